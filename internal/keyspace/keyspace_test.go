package keyspace

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rdbkit/rdbkit/internal/value"
)

func fixedClock() time.Time { return time.UnixMilli(1000) }

func TestSizeClasses(t *testing.T) {
	rooms := map[int]int{}
	for n := range maxBlob + 1 {
		class, room := sizeClass(n)
		if class >= sizeClasses || room < max(n, blobAlign) || room%blobAlign != 0 || room > n+max(n/8, blobAlign) {
			t.Fatalf("%d bytes get class %d with room %d", n, class, room)
		}
		if other, seen := rooms[class]; seen && other != room {
			t.Fatalf("class %d has rooms %d and %d", class, other, room)
		}
		rooms[class] = room
	}
}

type modelItem struct {
	text     string
	deadline int64
}

func describe(it *Item) modelItem {
	if it.Type() == value.TypeString {
		return modelItem{string(it.Bytes()), it.Deadline}
	}
	var text []byte
	for element := range it.Value().(*value.List).All() {
		text = append(text, element...)
	}
	return modelItem{"list:" + string(text), it.Deadline}
}

func randomText(rng *rand.Rand) []byte {
	size := rng.IntN(40)
	if rng.IntN(200) == 0 {
		size = maxBlob - 40 + rng.IntN(80)
	}
	return bytes.Repeat([]byte{byte('a' + rng.IntN(26))}, size)
}

func randomKey(rng *rand.Rand) []byte {
	n := rng.IntN(3000)
	if n < 4 {
		return bytes.Repeat([]byte("k"), []int{0, maxBlob + 1, longKey, longKey + 9}[n])
	}
	return fmt.Appendf(nil, "key:%d", n)
}

// mutate makes one random change to both db and model.
func mutate(rng *rand.Rand, db *DB, model map[string]modelItem) {
	key := randomKey(rng)
	old, exists := model[string(key)]
	switch op := rng.IntN(7); {
	case op < 2:
		it := StringItem(randomText(rng))
		db.Put(key, it)
		model[string(key)] = describe(&it)
	case op == 2:
		db.Delete(key)
		delete(model, string(key))
	case op == 3 && exists:
		old.deadline = []int64{NoDeadline, 2000 + rng.Int64N(1000)}[rng.IntN(2)]
		db.SetDeadline(key, old.deadline)
		model[string(key)] = old
	case op == 4 && exists:
		it, _ := db.Lookup(key, Replace)
		if target := randomKey(rng); !bytes.Equal(target, key) {
			db.Put(target, it)
			db.Delete(key)
			model[string(target)] = old
			delete(model, string(key))
		}
	case strings.HasPrefix(old.text, "list:"):
		it, _ := db.Lookup(key, Modify)
		it.Object().(*value.List).PushBack([]byte("x"))
		db.Changed(key, 1)
		model[string(key)] = modelItem{old.text + "x", old.deadline}
	default:
		list := value.NewList()
		list.PushBack([]byte("x"))
		packed, _ := value.Pack(list)
		db.Put(key, PackedItem(packed))
		model[string(key)] = modelItem{"list:x", NoDeadline}
	}
}

func TestSnapshotsStayAsTakenWhileWritesGoOn(t *testing.T) {
	rng := rand.New(rand.NewPCG(7, 7))
	ks := New(Options{Clock: fixedClock, Strategy: Timer})
	db, model := ks.DB(0), map[string]modelItem{}
	var readers sync.WaitGroup
	var finishes []chan struct{}
	for round := range 60 {
		for range 1500 {
			mutate(rng, db, model)
		}
		snapshot, want, finish := ks.Snapshot(), maps.Clone(model), make(chan struct{})
		finishes = append(finishes, finish)
		readers.Go(func() {
			defer snapshot.Release()
			for range 2 {
				got := map[string]modelItem{}
				for key, it := range snapshot.DBs[0].All() {
					got[string(key)] = describe(it)
				}
				if !maps.Equal(got, want) {
					t.Errorf("the snapshot of round %d changed", round)
				}
				<-finish
			}
		})
		if round%3 == 2 {
			for _, finish := range finishes {
				close(finish)
			}
			finishes = nil
			readers.Wait()
		}
	}

	first := Never - 1
	for key, want := range model {
		if it, ok := db.Lookup([]byte(key), Read); !ok || describe(&it) != want {
			t.Fatalf("key %.20q is %v, want %v", key, describe(&it), want)
		}
		if want.deadline != NoDeadline {
			first = min(first, want.deadline)
		}
	}
	if got := ks.QuietUntil(); got != first+1 {
		t.Errorf("QuietUntil = %d, want %d", got, first+1)
	}
	for key := range model {
		db.Delete([]byte(key))
	}
	if db.Len() != 0 || db.size() != 0 {
		t.Errorf("%d keys and %d bytes are left after deleting all", db.Len(), db.size())
	}
}

func TestScanFindsEveryKeyThatStays(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	db := New(Options{Clock: fixedClock}).DB(0)
	unseen := map[string]bool{}
	for i := range 2000 {
		key := fmt.Sprint("stays:", i)
		unseen[key] = true
		db.Put([]byte(key), StringItem(nil))
		db.Put(fmt.Append(nil, "goes:", i), StringItem(nil))
	}
	for cursor, more := uint64(0), true; more; more = cursor != 0 {
		cursor = db.Scan(cursor, 7, func(key []byte, _ *Item) bool {
			delete(unseen, string(key))
			return true
		})
		for range 9 {
			db.Delete(fmt.Append(nil, "goes:", rng.IntN(2000)))
		}
		db.Put(fmt.Append(nil, "goes:", rng.IntN(2000)), StringItem(nil))
	}
	if len(unseen) > 0 {
		t.Errorf("the scan missed %d keys", len(unseen))
	}
}

// fill gives db n keys with one deadline.
func fill(db *DB, prefix string, n int, deadline int64) {
	for i := range n {
		it := StringItem(nil)
		it.Deadline = deadline
		db.Insert(fmt.Append(nil, prefix, i), it)
	}
}

func TestCycleStopsOnceAQuarterOrLessIsExpired(t *testing.T) {
	ks := New(Options{Clock: fixedClock})
	fill(ks.DB(0), "old", 9000, 999)
	fill(ks.DB(0), "new", 1000, 61_000)
	ks.Tick()
	if left := ks.Len() - 1000; left == 0 || left > 2000 {
		t.Errorf("%d expired keys are left, want about a third as many as the 1000 live", left)
	}
	if got := ks.DB(0).AverageTTL(); got != 60_000 {
		t.Errorf("AverageTTL = %d, want 60000", got)
	}
}

func TestCycleVisitsSixteenDatabasesAndResumes(t *testing.T) {
	now := fixedClock()
	ks := New(Options{Databases: 40, Clock: func() time.Time { return now }})
	for n := range 40 {
		fill(ks.DB(n), "k", 1, 999)
	}
	for _, left := range []int{24, 8, 0} {
		next := ks.Tick()
		if ks.Tick(); ks.Len() != left || next != now.UnixMilli()+100 {
			t.Fatalf("%d keys are left and the next tick is at %d, want %d in 100 ms", ks.Len(), next, left)
		}
		now = time.UnixMilli(next)
	}
}

func TestCycleOutOfTimeIsFollowedByFastCycles(t *testing.T) {
	now := fixedClock()
	ks := New(Options{Clock: func() time.Time { return now }})
	fill(ks.DB(0), "k", 10_000, 999)
	removed := map[Cause]int{}
	ks.Listen(ExpiredEvents, func(e Event) {
		removed[e.Cause]++
		now = now.Add(10 * time.Microsecond)
	})
	next := ks.Tick()
	if removed[BySlowCycle] != 2500 || next > now.UnixMilli() {
		t.Fatalf("the slow cycle removed %d keys, want 25 ms worth, and then a fast cycle at once", removed[BySlowCycle])
	}
	ks.Tick()
	next = ks.Tick() // too soon for another
	if removed[ByFastCycle] != 100 || next != 1027 {
		t.Fatalf("fast cycles removed %d keys, the next is at %d; want 1 ms worth, and 1027", removed[ByFastCycle], next)
	}
}

func TestWritesDoNotAllocate(t *testing.T) {
	db := New(Options{Clock: fixedClock}).DB(0)
	fill(db, "k", 100, 5000)
	key, short, long := []byte("key"), make([]byte, 10), make([]byte, 100)
	if allocs := testing.AllocsPerRun(100, func() {
		db.Assign(key, short, 9000)
		db.Assign(key, long, KeepDeadline)
		db.Lookup(key, Read)
		db.Remove(key)
	}); allocs != 0 {
		t.Errorf("%v allocations, want none", allocs)
	}
}
