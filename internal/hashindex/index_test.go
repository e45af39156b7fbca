package hashindex

import (
	"math/rand/v2"
	"testing"
)

func holds(x *Index, hash, pos uint32) bool {
	for p := x.Find(hash); ; {
		got, ok := p.Next()
		if !ok || got == pos {
			return ok
		}
	}
}

func TestIndexFollowsADenseArray(t *testing.T) {
	for _, reserve := range []int{0, 100, 5000} {
		rng := rand.New(rand.NewPCG(1, uint64(reserve)))
		var x Index
		x.Reserve(reserve)
		var hashes []uint32
		for range 60_000 {
			if len(hashes) == 0 || rng.IntN(3) > 0 {
				hash := rng.Uint32()
				if len(hashes) > 0 && rng.IntN(20) == 0 {
					hash = hashes[rng.IntN(len(hashes))]
				}
				x.Insert(hash, uint32(len(hashes)))
				hashes = append(hashes, hash)
				continue
			}
			pos, last := uint32(rng.IntN(len(hashes))), uint32(len(hashes)-1)
			x.Delete(hashes[pos], pos)
			if holds(&x, hashes[pos], pos) {
				t.Fatalf("position %d is found after Delete", pos)
			}
			if pos != last {
				x.Move(hashes[last], last, pos)
			}
			hashes[pos] = hashes[last]
			hashes = hashes[:last]
		}
		clone := x.Clone()
		for pos, hash := range hashes {
			x.Delete(hash, uint32(pos))
		}
		for pos, hash := range hashes {
			if !holds(&clone, hash, uint32(pos)) {
				t.Fatalf("reserve %d: the clone lost position %d", reserve, pos)
			}
		}
	}
}
