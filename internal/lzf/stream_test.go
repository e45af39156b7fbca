package lzf

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

// expandInSteps feeds a Stream at most step bytes at a time.
func expandInSteps(src []byte, size, step int) (out []byte, err error) {
	var s Stream
	s.Reset(int64(size))
	for len(src) > 0 {
		n := min(step, len(src))
		piece, used, err := s.Expand(src[:n], n == len(src))
		if err != nil {
			return nil, err
		}
		out, src = append(out, piece...), src[used:]
	}
	return out, nil
}

func TestStreamExpandsInPieces(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var plain []byte
	for len(plain) < 4*pieceSize {
		plain = append(plain, bytes.Repeat([]byte{byte(random.Uint32()), byte(random.IntN(3))}, 1+random.IntN(1<<random.IntN(9)))...)
	}
	packed, _ := new(Compressor).Append(nil, plain)
	for _, step := range []int{MaxItem, 1000, len(packed)} {
		if got, err := expandInSteps(packed, len(plain), step); err != nil || !bytes.Equal(got, plain) {
			t.Errorf("steps of %d gave %d bytes, %v", step, len(got), err)
		}
	}
}

func FuzzStream(f *testing.F) {
	for size := range uint16(3) {
		f.Add([]byte("\x01ab\xE0\x05\x01"), 15+size)
	}
	f.Add([]byte("\x20\x00"), uint16(3))
	f.Add([]byte("\x05a"), uint16(6))
	f.Fuzz(func(t *testing.T, src []byte, size uint16) {
		want := make([]byte, size)
		wantErr := Decompress(want, src)
		got, err := expandInSteps(src, int(size), MaxItem)
		if len(src) > 0 && ((err == nil) != (wantErr == nil) || err == nil && !bytes.Equal(got, want)) {
			t.Errorf("got %q, %v; Decompress gives %q, %v", got, err, want, wantErr)
		}
	})
}
