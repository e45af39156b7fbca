package bitmap

import (
	"bytes"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"
)

func bitAt(b []byte, pos int64) bool { return pos/8 < int64(len(b)) && b[pos/8]&(0x80>>(pos%8)) != 0 }

// randomBitmap has long stretches of one bit, for the word-wide paths.
func randomBitmap(rng *rand.Rand) []byte {
	b := bytes.Repeat([]byte{0xFF * byte(rng.IntN(2))}, 1+rng.IntN(40))
	for range rng.IntN(4) {
		b[rng.IntN(len(b))] = byte(rng.Uint32())
	}
	return b
}

func TestCountAndFindMatchABitByBitWalk(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 5000 {
		b := randomBitmap(rng)
		last := rng.Int64N(8 * int64(len(b)))
		first := rng.Int64N(last + 1)
		var ones int64
		firstOf := map[bool]int64{false: -1, true: -1}
		for pos := last; pos >= first; pos-- {
			if firstOf[bitAt(b, pos)] = pos; bitAt(b, pos) {
				ones++
			}
		}
		if got := Count(b, first, last); got != ones {
			t.Fatalf("Count(%x, %d, %d) = %d, want %d", b, first, last, got, ones)
		}
		for one, want := range firstOf {
			if got := Find(b, one, first, last); got != want {
				t.Fatalf("Find(%x, %v, %d, %d) = %d, want %d", b, one, first, last, got, want)
			}
		}
	}
}

func TestCombineMatchesTruthTables(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		sources := make([][]byte, 2+rng.IntN(3))
		size := 0
		for i := range sources {
			sources[i] = randomBitmap(rng)[1:]
			size = max(size, len(sources[i]))
		}
		var results [One + 1][]byte
		for op := range results {
			results[op] = Combine(Op(op), sources)
		}
		for pos := range 8 * int64(size) {
			set := 0
			for _, s := range sources {
				if bitAt(s, pos) {
					set++
				}
			}
			first := bitAt(sources[0], pos)
			for op, want := range map[Op]bool{
				And: set == len(sources), Or: set > 0, Xor: set%2 == 1, One: set == 1,
				Diff: first && set == 1, Diff1: !first && set > 0, AndOr: first && set > 1,
			} {
				if got := results[op]; len(got) != size || bitAt(got, pos) != want {
					t.Fatalf("operator %d on %x gives %x: wrong at bit %d", op, sources, got, pos)
				}
			}
		}
	}
	if got := Combine(Not, [][]byte{[]byte("\x00\x01\x02\x03\x04\x05\x06\x07\xf0")}); string(got) != "\xff\xfe\xfd\xfc\xfb\xfa\xf9\xf8\x0f" {
		t.Errorf("Not gives %x", got)
	}
}

func TestFieldArithmeticMatchesBigIntegers(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 20000 {
		f := Field{Offset: rng.Int64N(16), Width: 1 + rng.IntN(64)}
		f.Signed = f.Width == 64 || rng.IntN(2) == 0
		b := slices.Concat(randomBitmap(rng), randomBitmap(rng), make([]byte, 10))
		n := f.Get(b)
		delta := []int64{math.MinInt64, math.MaxInt64, 0, int64(rng.Uint64()) >> rng.IntN(64)}[rng.IntN(4)]

		span, lo := new(big.Int).Lsh(big.NewInt(1), uint(f.Width)), new(big.Int)
		if f.Signed {
			lo.Neg(new(big.Int).Rsh(span, 1))
		}
		exact := big.NewInt(n)
		exact.Add(exact, big.NewInt(delta))
		wrapped := new(big.Int).Sub(exact, lo)
		wrapped.Mod(wrapped, span).Add(wrapped, lo)
		saturated := map[int]int64{-1: lo.Int64(), 0: wrapped.Int64(), 1: lo.Int64() + int64(uint64(1)<<f.Width-1)}[exact.Cmp(wrapped)]

		gotWrapped, _ := f.Add(n, delta, Wrap)
		gotSaturated, _ := f.Add(n, delta, Saturate)
		_, ok := f.Add(n, delta, Fail)
		if gotWrapped != wrapped.Int64() || gotSaturated != saturated || ok != (exact.Cmp(wrapped) == 0) {
			t.Fatalf("%+v: %d + %d wraps to %d, saturates to %d, fits: %v", f, n, delta, gotWrapped, gotSaturated, ok)
		}

		before := slices.Clone(b)
		if f.Set(b, gotWrapped); f.Get(b) != gotWrapped {
			t.Fatalf("%+v: set %d, got %d", f, gotWrapped, f.Get(b))
		}
		if f.Set(b, n); !bytes.Equal(b, before) {
			t.Fatalf("%+v: Set changed other bits: %x, was %x", f, b, before)
		}
	}
}
