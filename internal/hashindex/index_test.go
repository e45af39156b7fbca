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

func TestBuildIndexesEveryItemAndFindsTheFirstRepeat(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 6))
	for _, n := range []int{10, 5000, 300_000} {
		for _, crowded := range []bool{false, true} {
			items, hashes := make([]int, n), make([]uint32, n)
			for i := range items {
				if items[i], hashes[i] = i, rng.Uint32(); crowded && i%4 == 0 {
					hashes[i] >>= 5 // so that segments must grow
				}
			}
			same := func(a, b uint32) bool { return items[a] == items[b] }
			var x Index
			if repeat := x.Build(hashes, same); repeat != NoRepeat {
				t.Fatalf("%d items: %d is called a repeat", n, repeat)
			}
			for pos, hash := range hashes {
				x.locate(hash, uint32(pos)) // panics if it is missing
			}
			for _, pos := range []int{n - 1, n - 2, n / 2 &^ 3} {
				items[pos], hashes[pos] = items[pos-4], hashes[pos-4]
				if repeat := new(Index).Build(hashes, same); repeat != uint32(pos) {
					t.Errorf("%d items: the first repeat is %d, not %d", n, pos, repeat)
				}
			}
		}
	}
}
