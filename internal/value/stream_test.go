package value

import (
	"bytes"
	"fmt"
	"iter"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rdbkit/rdbkit/internal/streamnode"
)

type modelEntry struct {
	id     StreamID
	fields string
}

func entriesOf(seq iter.Seq[streamnode.Entry]) (entries []modelEntry) {
	var texts streamnode.Texts
	for e := range seq {
		entries = append(entries, modelEntry{e.ID, string(bytes.Join(texts.Of(e), []byte(" ")))})
	}
	return entries
}

// checkStream compares s with the model, directly and through a copy of its nodes.
func checkStream(t *testing.T, s *Stream, model []modelEntry) {
	t.Helper()
	var checker streamnode.Checker
	loaded := NewStream()
	for node := range s.Nodes() {
		if err := checker.Check(node); err != nil {
			t.Fatal(err)
		}
		loaded.AppendNode(node)
	}
	for _, got := range []*Stream{s, loaded} {
		if !slices.Equal(entriesOf(got.Range(StreamID{}, streamnode.MaxID)), model) || got.Len() != len(model) {
			t.Fatalf("the %d entries differ from the model's %d", got.Len(), len(model))
		}
		if got.FirstID() != checker.First || got.TopID() != checker.Last || got.Size() != loaded.Size() {
			t.Fatalf("first %v, top %v, size %d; want %+v, size %d", got.FirstID(), got.TopID(), got.Size(), checker, loaded.Size())
		}
	}
}

func TestStreamMatchesASlice(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	s := NewStream()
	var model []modelEntry
	recentID := func() StreamID {
		return StreamID{Ms: s.LastID.Ms - rng.Uint64N(min(s.LastID.Ms, 400)+1), Seq: rng.Uint64N(3)}
	}
	for step := range 8000 {
		id := recentID()
		at, found := slices.BinarySearchFunc(model, id, func(e modelEntry, id StreamID) int { return e.id.Compare(id) })
		switch op := rng.IntN(200); {
		case op < 120:
			if id, _ = s.LastID.Next(); op%2 == 0 {
				id = StreamID{Ms: id.Ms + 1}
			}
			fields := []string{"a %d", "a %d", "7 %d b text", "a %0200d"}[rng.IntN(4)]
			model = append(model, modelEntry{id, fmt.Sprintf(fields, step)})
			s.Append(id, bytes.Fields([]byte(model[len(model)-1].fields)))
		case op < 185:
			if _, ok := s.Get(id); ok != found || s.Delete(id) != found {
				t.Fatalf("step %d: entry %v is in the model: %v", step, id, found)
			}
			if found {
				model = slices.Delete(model, at, at+1)
			}
		case op < 196:
			hi := recentID()
			want := slices.DeleteFunc(slices.Clone(model[at:]), func(e modelEntry) bool { return hi.Less(e.id) })
			backwards := entriesOf(s.ReverseRange(id, hi))
			slices.Reverse(backwards)
			if !slices.Equal(entriesOf(s.Range(id, hi)), want) || !slices.Equal(backwards, want) {
				t.Fatalf("step %d: the range from %v to %v differs", step, id, hi)
			}
		case op < 198:
			trim := Trim{ByID: op == 196, MinID: id, MaxLen: int64(len(model) - at), Approximate: rng.IntN(2) == 0}
			got, _ := s.Trim(trim)
			if got > at || got < at && (!trim.Approximate || at-got > streamnode.MaxEntries) {
				t.Fatalf("step %d: %+v removed %d of %d", step, trim, got, at)
			}
			model = model[got:]
		default:
			checkStream(t, s, model)
			defer checkStream(t, s, slices.Clone(model))
			s = s.Clone().(*Stream)
		}
	}
}

func TestPendingMatchesAMap(t *testing.T) {
	type owned struct {
		owner string
		at    int64
	}
	check := func(g *Group, model map[StreamID]owned) {
		got := map[StreamID]owned{}
		for _, c := range g.Consumers() {
			for id := range c.PendingFrom(StreamID{}) {
				if p, _ := g.Pending(id); p.Owner == c {
					got[id] = owned{c.Name, p.DeliveredAt}
				} else {
					t.Fatalf("%v is listed under %s, who does not own it", id, c.Name)
				}
			}
		}
		released := int64(-1)
		for _, id := range g.Unowned() {
			p, _ := g.Pending(id)
			if got[id] = (owned{"", p.DeliveredAt}); p.DeliveredAt < released {
				t.Fatalf("%v is out of the order of release", id)
			}
			released = p.DeliveredAt
		}
		if !maps.Equal(got, model) || g.PendingCount() != len(model) {
			t.Fatalf("got %v, want %v", got, model)
		}
	}

	rng := rand.New(rand.NewPCG(1, 2))
	s, model := NewStream(), map[StreamID]owned{}
	g := s.AddGroup([]byte("g"), StreamID{}, 0)
	for step := range int64(10000) {
		id, name := StreamID{Ms: rng.Uint64N(500)}, []string{"", "ann", "bob"}[rng.IntN(3)]
		if name != "" {
			g.AddConsumer([]byte(name), step)
		}
		switch op, c := rng.IntN(300), g.Consumer([]byte(name)); {
		case op < 200:
			g.SetPending(Pending{ID: id, Owner: c, DeliveredAt: step})
			model[id] = owned{name, step}
		case op < 297:
			if _, had := model[id]; g.Ack(id) != had {
				t.Fatalf("step %d: Ack misreported", step)
			}
			delete(model, id)
		case op == 297 && c != nil:
			g.DeleteConsumer(c)
			maps.DeleteFunc(model, func(_ StreamID, o owned) bool { return o.owner == name })
		default:
			defer check(g, maps.Clone(model))
			s = s.Clone().(*Stream)
			g = s.Group([]byte("g"))
		}
	}
	check(g, model)
	if s.DeleteGroup(g); s.Size() != NewStream().Size() {
		t.Errorf("an emptied stream has size %d", s.Size())
	}
}

func TestIdempotencyForgetsTheOldest(t *testing.T) {
	m, producer := NewIdempotency(), []byte("p")
	m.MaxSize, m.Seconds = 2, 1
	for i, name := range []string{"a", "b", "b", "c"} {
		m.Record(producer, []byte(name), StreamID{Ms: uint64(i)})
	}
	frozen := m.clone()
	m.Expire(producer, 1002)
	if got := fmt.Sprint(frozen.Producers()[0].IDs, m.Producers()[0].IDs, m.Added); got != "[{b 1-0} {c 3-0}] [{c 3-0}] 3" {
		t.Errorf("got %s", got)
	}
	if m.Expire(producer, 1003); len(m.Producers()) != 0 || m.size() != 0 {
		t.Errorf("%d producers and %d bytes are left", len(m.Producers()), m.size())
	}
}

// cycleEntry takes one entry through the life it has in a capped work queue.
func cycleEntry(s *Stream, g *Group, c *Consumer, fields [][]byte) {
	id := StreamID{Ms: s.LastID.Ms + 1}
	s.Append(id, fields)
	s.Trim(Trim{MaxLen: 100_000})
	s.Get(id)
	g.SetPending(Pending{ID: id, Owner: c})
	g.Ack(StreamID{Ms: id.Ms - 100_000})
}

func workQueue() func() {
	s, fields := NewStream(), bytes.Fields([]byte("job resize size 640"))
	g := s.AddGroup([]byte("g"), StreamID{}, 0)
	c := g.AddConsumer([]byte("c"), 0)
	return func() { cycleEntry(s, g, c, fields) }
}

func TestStreamDoesNotAllocatePerEntry(t *testing.T) {
	if n := testing.AllocsPerRun(150_000, workQueue()); n != 0 {
		t.Errorf("%v allocations an entry", n)
	}
}

func BenchmarkStreamQueue(b *testing.B) {
	for cycle := workQueue(); b.Loop(); {
		cycle()
	}
}
