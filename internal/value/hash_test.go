package value

import (
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
)

type modelField struct {
	value    string
	deadline int64
	expires  bool
}

func checkHash(t *testing.T, h *Hash, model map[string]modelField) {
	t.Helper()
	seen, deadlines, expired, next := 0, 0, 0, int64(math.MaxInt64)
	for f := range h.All() {
		want, ok := model[string(f.Name)]
		if !ok || want != (modelField{string(f.Value), f.Deadline, f.Expires}) {
			t.Fatalf("field %s is %.10q until %d, want %.10v", f.Name, f.Value, f.Deadline, want)
		}
		if seen++; f.Expires {
			deadlines, next = deadlines+1, min(next, f.Deadline)
		}
		if f.Expires && f.Deadline < 500 {
			expired++
		}
	}
	if seen != len(model) || h.Len() != seen || h.Deadlines() != deadlines || h.Expired(500) != expired {
		t.Fatalf("%d of %d fields; %d of %d deadlines; %d of %d expired", seen, len(model), h.Deadlines(), deadlines, h.Expired(500), expired)
	}
	if got, ok := h.NextDeadline(); ok != (deadlines > 0) || ok && got != next {
		t.Fatalf("next deadline %d, %v; want %d", got, ok, next)
	}
}

func TestHashMatchesAMap(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, shape := range []struct{ names, valueBits int }{{3, 3}, {100, 6}, {2000, 4}, {300, 15}} {
		h, model := NewHash(), map[string]modelField{}
		for step := range 10_000 {
			name := strconv.FormatInt(rng.Int64N(int64(shape.names)), 16)
			value := strings.Repeat(strconv.Itoa(step%10), rng.IntN(1<<rng.IntN(shape.valueBits+1)))
			key := []byte(name)
			was, exists := model[name]
			if f, ok := h.Get(key, new(FieldScratch)); ok != exists || string(f.Value) != was.value {
				t.Fatalf("step %d: Get(%s) differs", step, name)
			}
			var got, want bool
			switch op := rng.IntN(20); {
			case op < 4:
				got, want, model[name] = h.Set(key, []byte(value)), !exists, modelField{value: value}
			case op < 8:
				got, want, model[name] = h.Update(key, []byte(value)), !exists, modelField{value, was.deadline, was.expires}
			case op < 15:
				deadline := rng.Int64N(1000) - 5
				if got, want = h.SetDeadline(key, deadline), exists; exists {
					model[name] = modelField{was.value, deadline, true}
				}
			case op < 16:
				if got, want = h.Persist(key), was.expires; exists {
					model[name] = modelField{value: was.value}
				}
			case op < 19:
				got, want = h.Delete(key), exists
				delete(model, name)
			default:
				now := rng.Int64N(300)
				due := min(h.Expired(now), 3)
				got, want = true, due == h.RemoveExpired(now, 3, func(name []byte) {
					if f := model[string(name)]; !f.expires || f.deadline >= now {
						t.Fatalf("step %d: %s is not expired", step, name)
					}
					delete(model, string(name))
				})
			}
			if got != want {
				t.Fatalf("step %d: got %v for field %s", step, got, name)
			}
			if step%100 == 0 {
				clone := h.Clone().(*Hash)
				h.Set(key, []byte(strings.Repeat("x", len(model[name].value))))
				h.RemoveExpired(1000, 5, nil)
				h = clone
				checkHash(t, h, model)
			}
		}
	}
}

func TestHashEncodings(t *testing.T) {
	h := NewHash()
	expect := func(want string) {
		t.Helper()
		if _, packs := Pack(h); h.Encoding() != want || packs != (want == "listpack") {
			t.Errorf("a %s that packs: %v; want a %s", h.Encoding(), packs, want)
		}
	}
	for i := range 512 {
		h.Set([]byte(strconv.Itoa(i)), make([]byte, 64))
	}
	expect("listpack")
	h.SetDeadline([]byte("7"), 0)
	expect("listpackex")
	h.Set([]byte("one more"), nil)
	expect("hashtable")
	if deadline, ok := h.Deadline([]byte("7")); !ok || deadline != 0 {
		t.Error("the deadline was lost on the way to a table")
	}
	h = NewHash()
	h.Set([]byte("f"), make([]byte, 65))
	expect("hashtable")
}

func TestTableGivesMemoryBack(t *testing.T) {
	h, value := NewHash(), make([]byte, 100)
	for round := range 5 {
		for i := range 20_000 {
			h.Set([]byte(strconv.Itoa(i)), value[round:])
		}
	}
	if h.Size() > 20_000*200 {
		t.Errorf("overwritten values are kept: %d bytes", h.Size())
	}
	for i := range 20_000 {
		if i%200 != 0 {
			h.Delete([]byte(strconv.Itoa(i)))
		}
	}
	if h.Len() != 100 || h.Size() > 2*maxChunkSize {
		t.Errorf("%d fields take %d bytes", h.Len(), h.Size())
	}
}

func TestCollectionsDoNotAllocatePerElement(t *testing.T) {
	for _, n := range []int{10, 1000} {
		l, s, h := NewList(), setOf("m", n), NewHash()
		for member := range s.All() {
			l.PushBack(member)
			h.Set(member, []byte("12"))
		}
		allocs := testing.AllocsPerRun(100, func() {
			var scratch FieldScratch
			f, _ := h.Get([]byte("m5"), &scratch)
			h.Set(f.Name, []byte("13"))
			s.Add([]byte("m5"))
			l.PushBack([]byte("m5"))
			l.Trim(1, 0)
		})
		if allocs != 0 {
			t.Errorf("%v allocations with %d elements", allocs, n)
		}
	}
}
