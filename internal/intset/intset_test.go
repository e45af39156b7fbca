package intset

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func members(set []byte) (all []int64) {
	for i := range Len(set) {
		all = append(all, At(set, i))
	}
	return all
}

func TestAddWidens(t *testing.T) {
	set, _ := Add(New(nil), 32767)
	set, _ = Add(set, -2)
	if want := []byte{2, 0, 0, 0, 2, 0, 0, 0, 0xFE, 0xFF, 0xFF, 0x7F}; !bytes.Equal(set, want) {
		t.Fatalf("got %x", set)
	}
	set, _ = Add(set, 32768)
	if want := []byte{4, 0, 0, 0, 3, 0, 0, 0, 0xFE, 0xFF, 0xFF, 0xFF, 0xFF, 0x7F, 0, 0, 0, 0x80, 0, 0}; !bytes.Equal(set, want) {
		t.Fatalf("got %x", set)
	}
}

func TestEditsMatchASlice(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	set, model := New(nil), []int64(nil)
	for step := range 2000 {
		n := int64(rng.Uint64()) >> (63 - rng.IntN(1+step/32))
		want, present := slices.BinarySearch(model, n)
		if i, ok := Find(set, n); i != want || ok != present {
			t.Fatalf("Find(%d) = %d, %v in %v", n, i, ok, model)
		}
		var added bool
		if set, added = Add(set, n); added == present {
			t.Fatalf("Add(%d) = %v in %v", n, added, model)
		}
		if present {
			set, model = Delete(set, want), slices.Delete(model, want, want+1)
		} else {
			model = slices.Insert(model, want, n)
		}
		if count, err := Validate(set); err != nil || count != len(model) || !slices.Equal(members(set), model) {
			t.Fatalf("got %v (%v), want %v", members(set), err, model)
		}
	}
}

func TestValidateNamesTheFault(t *testing.T) {
	for want, set := range map[string][]byte{
		"shorter than its header": {2, 0, 0, 0},
		"not 2, 4 or 8":           {2, 1, 0, 0, 0, 0, 0, 0},
		"says it has 2147483649":  {2, 0, 0, 0, 1, 0, 0, 0x80, 5, 0},
		"duplicate member 5":      {2, 0, 0, 0, 2, 0, 0, 0, 5, 0, 5, 0},
		"-1 follows 5":            {2, 0, 0, 0, 2, 0, 0, 0, 5, 0, 0xFF, 0xFF},
	} {
		if _, err := Validate(set); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%x: got %v, want %q", set, err, want)
		}
	}
}

func FuzzValidate(f *testing.F) {
	f.Add([]byte{2, 0, 0, 0, 2, 0, 0, 0, 0xFE, 0xFF, 0xFF, 0x7F})
	f.Add([]byte{8, 0, 0, 0, 1, 0, 0, 0, 1, 2, 3, 4, 5, 6, 7, 8})
	f.Fuzz(func(t *testing.T, set []byte) {
		if _, err := Validate(set); err != nil {
			return
		}
		for i, n := range members(set) {
			if at, ok := Find(set, n); !ok || at != i {
				t.Errorf("member %d is found at %d, %v", i, at, ok)
			}
		}
	})
}
