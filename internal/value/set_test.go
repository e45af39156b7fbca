package value

import (
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/intset"
	"github.com/rdbkit/rdbkit/internal/listpack"
)

func setOf(prefix string, n int, more ...string) *Set {
	s := NewSet()
	for i := range n {
		s.Add([]byte(prefix + strconv.Itoa(i)))
	}
	for _, member := range more {
		s.Add([]byte(member))
	}
	return s
}

func TestSetEncodings(t *testing.T) {
	for i, test := range []struct {
		set  *Set
		want string
	}{
		{setOf("", 512), "intset"},
		{setOf("", 513), "hashtable"},
		{setOf("", 127, "01"), "listpack"},
		{setOf("", 128, "a"), "hashtable"},
		{setOf("m", 128, "m0"), "listpack"},
		{setOf("m", 129), "hashtable"},
		{setOf("m", 1, strings.Repeat("x", 64)), "listpack"},
		{setOf("m", 1, strings.Repeat("x", 65)), "hashtable"},
	} {
		p, packs := Pack(test.set)
		if got := test.set.Encoding(); got != test.want || packs == (got == "hashtable") {
			t.Errorf("set %d is a %s and packs: %v; want a %s", i, got, packs, test.want)
		}
		if packs && !slices.Equal(textsOf(p.Unpack().(*Set).All()), textsOf(test.set.All())) {
			t.Errorf("set %d changes when packed", i)
		}
	}
}

func TestUnpackConvertsWhatIsTooLong(t *testing.T) {
	lp, ints := listpack.New(nil), intset.New(nil)
	for i := range int64(6000) {
		lp = listpack.AppendInt(lp, i)
		ints, _ = intset.Add(ints, i)
	}
	for _, p := range []Packed{{TypeList, false, lp}, {TypeSet, false, lp}, {TypeSet, true, ints}, {TypeHash, false, lp}} {
		v := p.Unpack()
		if _, packs := Pack(v); p.Fits() || packs || v.Len() != p.Len() {
			t.Errorf("a %s of %d became a %s of %d", p.Type, p.Len(), v.Encoding(), v.Len())
		}
	}
}

func TestSetMatchesAMap(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, shape := range []struct {
		prefixes []string
		members  int
	}{{[]string{"", "-", "99999"}, 1}, {[]string{"1", "-99999"}, 200}, {[]string{"", "m"}, 50}, {[]string{"", "m"}, 3000}} {
		s, model := NewSet(), map[string]bool{}
		for step := range 10_000 {
			member := shape.prefixes[rng.IntN(len(shape.prefixes))] + strconv.Itoa(rng.IntN(shape.members))
			was := model[member]
			if s.Has([]byte(member)) != was {
				t.Fatalf("Has(%s) is not %v", member, was)
			}
			if rng.IntN(10_000) > step {
				if model[member] = true; s.Add([]byte(member)) == was {
					t.Fatalf("Add(%s) = %v", member, was)
				}
			} else if delete(model, member); s.Remove([]byte(member)) != was {
				t.Fatalf("Remove(%s) = %v", member, !was)
			}
			if step%500 != 0 {
				continue
			}
			s = s.Clone().(*Set)
			got := textsOf(s.All())
			for pos, member := range got {
				if string(s.At(pos).AppendTo(nil)) != member {
					t.Fatalf("At(%d) is not %s", pos, member)
				}
			}
			if slices.Sort(got); !slices.Equal(got, slices.Sorted(maps.Keys(model))) {
				t.Fatalf("step %d: the %s differs from the model", step, s.Encoding())
			}
		}
	}
}

func TestScanMissesNothingThatStays(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	s, unseen := NewSet(), map[string]bool{}
	for i := range 2000 {
		s.Add([]byte("goes" + strconv.Itoa(i)))
		s.Add([]byte("stays" + strconv.Itoa(i)))
		unseen["stays"+strconv.Itoa(i)] = true
	}
	visit := func(member []byte) { delete(unseen, string(member)) }
	for cursor := s.Scan(0, 10, visit); cursor != 0; cursor = s.Scan(cursor, 10, visit) {
		for range 30 {
			s.Remove([]byte("goes" + strconv.Itoa(rng.IntN(2000))))
		}
		s.Add([]byte("goes" + strconv.Itoa(rng.IntN(2000))))
	}
	if len(unseen) > 0 {
		t.Errorf("%d members were missed", len(unseen))
	}
}
