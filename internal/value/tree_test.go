package value

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestTreeMatchesAMap(t *testing.T) {
	const keys = 20000 // enough for three levels
	rng := rand.New(rand.NewPCG(1, 2))
	var tr tree[arrayBlockStart, int]
	model := map[arrayBlockStart]int{}
	random := func(int) int { return rng.IntN(keys) }
	rising := func(i int) int { return i }
	falling := func(i int) int { return keys - 1 - i }
	for phase, p := range []struct {
		key     func(int) int
		removes float64
	}{{rising, 0}, {random, .5}, {rising, 1}, {falling, 0}, {random, .9}, {falling, 1}, {random, .2}} {
		for i := range keys {
			k := arrayBlockStart(p.key(i))
			want, had := model[k]
			if rng.Float64() < p.removes {
				delete(model, k)
				if got, found := tr.remove(k); got != want || found != had {
					t.Fatalf("phase %d: remove(%d) = %d, %v", phase, k, got, found)
				}
			} else if v, added := tr.put(k); *v != want || added == had {
				t.Fatalf("phase %d: put(%d) = %d, %v", phase, k, *v, added)
			} else {
				*v, model[k] = i, i
			}
		}
		sorted := slices.Sorted(maps.Keys(model))
		var up, down []arrayBlockStart
		tr.ascend(0, func(k arrayBlockStart, _ *int) bool { up = append(up, k); return true })
		tr.descend(math.MaxUint64, func(k arrayBlockStart, _ *int) bool { down = append(down, k); return true })
		slices.Reverse(down)
		if tr.len != len(sorted) || !slices.Equal(up, sorted) || !slices.Equal(down, sorted) {
			t.Fatalf("phase %d: %d keys walk as %d and %d, want %d", phase, tr.len, len(up), len(down), len(sorted))
		}
		for k := range arrayBlockStart(keys) {
			i, found := slices.BinarySearch(sorted, k)
			if got, v := tr.ceiling(k); (v != nil) != (i < len(sorted)) || v != nil && got != sorted[i] {
				t.Fatalf("phase %d: ceiling(%d) = %d", phase, k, got)
			}
			if !found {
				i--
			}
			if got, v := tr.floor(k); (v != nil) != (i >= 0) || v != nil && got != sorted[i] || (tr.get(k) != nil) != found {
				t.Fatalf("phase %d: floor(%d) = %d", phase, k, got)
			}
		}
	}
}
