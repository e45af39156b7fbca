package value

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func arrayText(a *Array, from, to uint64) (items []string) {
	for index, v := range a.Range(from, to) {
		items = append(items, fmt.Sprintf("%d=%s", index, v))
	}
	return items
}

func TestArrayMatchesAMap(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	index := func() uint64 {
		return []uint64{rng.Uint64N(150), rng.Uint64N(150), MaxArrayIndex - rng.Uint64N(70)}[rng.IntN(3)]
	}
	a, model := NewArray(), map[uint64]string{}
	for step := range 4000 {
		from, to := index(), index()
		if rng.IntN(40) == 0 {
			frozen, before := a, arrayText(a, 0, MaxArrayIndex)
			a = a.Clone().(*Array)
			defer func() {
				if !slices.Equal(arrayText(frozen, 0, MaxArrayIndex), before) {
					t.Errorf("a change to the clone of step %d reached the original", step)
				}
			}()
		}
		if rng.IntN(5) > 0 {
			_, had := model[from]
			model[from] = strings.Repeat(string(rune('a'+step%26)), rng.IntN(3)*rng.IntN(100))
			if a.Set(from, []byte(model[from])) == had {
				t.Fatalf("step %d: Set misreported", step)
			}
		} else {
			hi, before := from+min(rng.Uint64N(3)*rng.Uint64N(40), MaxArrayIndex-from), len(model)
			maps.DeleteFunc(model, func(i uint64, _ string) bool { return from <= i && i <= hi })
			if got := a.DeleteRange(from, hi); got != before-len(model) {
				t.Fatalf("step %d: deleted %d, want %d", step, got, before-len(model))
			}
		}
		var want []string
		var span uint64
		for _, i := range slices.Sorted(maps.Keys(model)) {
			if span = i + 1; min(from, to) <= i && i <= max(from, to) {
				want = append(want, fmt.Sprintf("%d=%s", i, model[i]))
			}
		}
		if from > to {
			slices.Reverse(want)
		}
		if got := arrayText(a, from, to); !slices.Equal(got, want) || a.Len() != len(model) || a.Span() != span {
			t.Fatalf("step %d: %d values, span %d; from %d to %d got %q, want %q", step, a.Len(), a.Span(), from, to, got, want)
		}
		wantValue, had := model[to]
		if got, ok := a.Get(to); string(got) != wantValue || ok != had {
			t.Fatalf("step %d: Get(%d) = %q, %v", step, to, got, ok)
		}
	}
	if a.DeleteRange(0, MaxArrayIndex); a.Size() != NewArray().Size() {
		t.Errorf("an emptied array has size %d", a.Size())
	}
}

func TestArrayResizeRing(t *testing.T) {
	for _, c := range []struct {
		slots      string // "." is empty
		next, size uint64
		want       string
		wantNext   uint64
	}{
		{"deabc", 2, 5, "0=d 1=e 2=a 3=b 4=c", 2},
		{"deabc", 2, 3, "0=c 1=d 2=e", 3},
		{"deabc", 2, 9, "0=a 1=b 2=c 3=d 4=e", 5},
		{"de.bc", 2, 9, "0=b 1=c 2=d 3=e", 4},
		{"abc", 3, 9, "0=a 1=b 2=c", 3},
		{"a.c", 0, 9, "0=a 2=c", 0},
		{"abc", 0, 2, "0=b 1=c", 2},
		{"abc", 8, 2, "0=a 1=b", 2},
		{"a.c", 2, 2, "", 0},
	} {
		a := &Array{Next: c.next}
		for i, v := range []byte(c.slots) {
			if v != '.' {
				a.Set(uint64(i), []byte{v})
			}
		}
		a.ResizeRing(c.size)
		if got := strings.Join(arrayText(a, 0, MaxArrayIndex), " "); got != c.want || a.Next != c.wantNext {
			t.Errorf("%+v: got %q, next %d", c, got, a.Next)
		}
	}
}
