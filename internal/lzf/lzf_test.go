package lzf

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
)

// sample mixes noise, text, runs and near and far repeats.
func sample(rng *rand.Rand, size int) []byte {
	var p []byte
	for len(p) < size {
		switch rng.IntN(4) {
		case 0:
			for range rng.IntN(70) {
				p = append(p, byte(rng.Uint32()))
			}
		case 1:
			p = fmt.Appendf(p, `{"id":%d,"name":"%x"},`, rng.IntN(1000), rng.Uint32())
		default:
			if distance := 1 + rng.IntN(1<<rng.IntN(15)); distance <= len(p) {
				for range rng.IntN(1 << rng.IntN(10)) {
					p = append(p, p[len(p)-distance])
				}
			}
		}
	}
	return p[:size]
}

// checkDecoders requires the fast decoders to give the plain one's result, and
// to stay inside dst.
func checkDecoders(t *testing.T, src []byte, size int) ([]byte, error) {
	t.Helper()
	want := make([]byte, size)
	wantErr := decompressFrom(want, src, 0, 0)
	for name, bulk := range map[string]func(dst, src []byte) (int, int){"words": decompressWords, "bulk": decompressBulk} {
		const margin = 300
		guard := bytes.Repeat([]byte{0xa5}, margin)
		padded := bytes.Repeat(guard[:1], size+2*margin)
		got := padded[margin : margin+size]
		out, in := bulk(got, src)
		err := decompressFrom(got, src, out, in)
		if !errors.Is(err, wantErr) || err == nil && !bytes.Equal(got, want) {
			t.Fatalf("%s on %x: got %x, %v; want %x, %v", name, src, got, err, want, wantErr)
		}
		if !bytes.HasPrefix(padded, guard) || !bytes.HasSuffix(padded, guard) {
			t.Fatalf("%s on %x wrote outside dst", name, src)
		}
	}
	return want, wantErr
}

func checkRoundTrip(t *testing.T, c *Compressor, plain []byte) []byte {
	t.Helper()
	out, ok := c.Append([]byte("head"), plain)
	packed, kept := bytes.CutPrefix(out, []byte("head"))
	if !kept || !ok && len(packed) > 0 || ok && len(packed) > len(plain)-minSaving {
		t.Fatalf("%x gave %x, %v", plain, out, ok)
	}
	if ok {
		if got, err := checkDecoders(t, packed, len(plain)); err != nil || !bytes.Equal(got, plain) {
			t.Fatalf("%x came back as %x, %v", plain, got, err)
		}
	}
	return packed
}

func TestDecompress(t *testing.T) {
	for _, c := range []struct {
		src, want string
		err       error
	}{
		{"", "", nil},
		{"\x02abc", "abc", nil},
		{"\x01ab\x40\x01", "ababab", nil},
		{"\x00a\xe0\x01\x00", "aaaaaaaaaaa", nil},
		{"\x02ab", "abc", errCut},
		{"\x00a\x20", "aaaa", errCut},
		{"\x00a\xe0\x01", "aaaaaaaaaaa", errCut},
		{"\x00a\x20\x01", "aaaa", errReference},
		{"\x02abc", "ab", errTooLong},
		{"\x00a\x20\x00", "aaa", errTooLong},
		{"\x02abc", "abcd", errTooShort},
	} {
		got := make([]byte, len(c.want))
		if err := Decompress(got, []byte(c.src)); !errors.Is(err, c.err) || err == nil && string(got) != c.want {
			t.Errorf("%q: got %q, %v; want %q, %v", c.src, got, err, c.want, c.err)
		}
	}
}

func TestRoundTripAndDamage(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	var c Compressor
	compressed := 0
	for range 3000 {
		plain := sample(rng, rng.IntN(1<<rng.IntN(16)))
		if packed := checkRoundTrip(t, &c, plain); len(packed) > 0 {
			compressed++
			packed[rng.IntN(len(packed))] = byte(rng.Uint32())
			_, _ = checkDecoders(t, packed, len(plain))
			_, _ = checkDecoders(t, packed, rng.IntN(len(plain)))
		}
	}
	if compressed < 1000 {
		t.Errorf("only %d samples were compressed", compressed)
	}
}

func TestOutputDependsOnlyOnInput(t *testing.T) {
	plain := sample(rand.New(rand.NewPCG(3, 4)), 5000)
	want, _ := new(Compressor).Append(nil, plain)
	used := Compressor{base: math.MaxUint32 - 50_000} // about to wrap
	for range 10 {
		if got, _ := used.Append(nil, plain); !bytes.Equal(got, want) {
			t.Fatalf("the output changed at base %d", used.base)
		}
	}
}

func TestMaxRatioIsTight(t *testing.T) {
	plain := make([]byte, 1<<20)
	packed := checkRoundTrip(t, new(Compressor), plain)
	if ratio := len(plain) / len(packed); ratio != MaxRatio-1 {
		t.Fatalf("zeros shrink %d times", ratio)
	}
}

func TestNoAllocation(t *testing.T) {
	plain := sample(rand.New(rand.NewPCG(5, 6)), 1000)
	var c Compressor
	var packed []byte
	if n := testing.AllocsPerRun(10, func() {
		packed, _ = c.Append(packed[:0], plain)
		_ = Decompress(plain, packed)
	}); n != 0 {
		t.Fatalf("%v allocations", n)
	}
}

func FuzzDecompress(f *testing.F) {
	packed, _ := new(Compressor).Append(nil, sample(rand.New(rand.NewPCG(7, 8)), 600))
	f.Add(packed, uint16(600))
	f.Fuzz(func(t *testing.T, src []byte, size uint16) { _, _ = checkDecoders(t, src, int(size)) })
}

func FuzzRoundTrip(f *testing.F) {
	f.Add(sample(rand.New(rand.NewPCG(7, 8)), 600))
	f.Fuzz(func(t *testing.T, plain []byte) { checkRoundTrip(t, new(Compressor), plain) })
}

// BenchmarkCodec uses many short values, so that branches cannot be learnt.
func BenchmarkCodec(b *testing.B) {
	const size = 400
	rng := rand.New(rand.NewPCG(9, 10))
	var c Compressor
	var plain, packed [1 << 13][]byte
	for i := range plain {
		for len(plain[i]) < size {
			plain[i] = fmt.Appendf(plain[i], "field%d:%x,", len(plain[i])/20, rng.Uint64()>>rng.IntN(48))
		}
		plain[i] = plain[i][:size]
		packed[i], _ = c.Append(nil, plain[i])
	}
	buf := make([]byte, 2*size)
	b.Run("compress", func(b *testing.B) {
		b.SetBytes(size)
		for i := 0; b.Loop(); i++ {
			c.Append(buf[:0], plain[i%len(plain)])
		}
	})
	b.Run("decompress", func(b *testing.B) {
		b.SetBytes(size)
		for i := 0; b.Loop(); i++ {
			if err := Decompress(buf[:size], packed[i%len(packed)]); err != nil {
				b.Fatal(err)
			}
		}
	})
}
