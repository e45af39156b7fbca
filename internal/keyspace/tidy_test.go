package keyspace

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/value"
)

func pushAndTidy(db *DB, key, element []byte) {
	it, ok := db.Lookup(key, Modify)
	if !ok {
		it = ObjectItem(value.NewList())
	}
	if it.Object().(*value.List).PushBack(element); !ok {
		db.Put(key, it)
	}
	db.Changed(key, 1)
	db.Tidy()
}

func TestTidyKeepsEveryValueAndFewGaps(t *testing.T) {
	ks := New(Options{Clock: fixedClock})
	db, want, random := ks.DB(0), map[string]string{}, rand.New(rand.NewPCG(1, 2))
	holds := func(snapshot *Snapshot, want map[string]string) {
		t.Helper()
		defer snapshot.Release()
		got := map[string]string{}
		for key, it := range snapshot.DBs[0].All() {
			got[string(key)] = describe(it).text
		}
		if !maps.Equal(got, want) {
			t.Fatalf("the %d keys differ from the %d of the model", len(got), len(want))
		}
	}
	var frozen *Snapshot
	var wantFrozen map[string]string
	compactions := 0
	for step := range 120000 {
		n, gaps := random.IntN(8000), db.arena.freeBytes
		key, text := fmt.Sprint("key:", n), strings.Repeat(fmt.Sprint(step, ","), 1+random.IntN(40))
		switch {
		case step%50 == 0:
			db.Delete([]byte(key))
			delete(want, key)
		case n%500 == 0: // a name with a chunk of its own
			key = strings.Repeat(key, 3*n+maxBlob/4)
			fallthrough
		case n%5 == 0:
			db.Put([]byte(key), StringItem([]byte(text)))
			want[key] = text
		default:
			pushAndTidy(db, []byte(key), []byte(text))
			want[key] = "list:" + strings.TrimPrefix(want[key], "list:") + text
		}
		if gaps > minCompacted/2 && db.arena.freeBytes == 0 {
			compactions++
		}
		switch step {
		case 30000:
			frozen, wantFrozen = ks.Snapshot(), maps.Clone(want)
		case 31000:
			holds(frozen, wantFrozen)
		}
	}
	holds(ks.Snapshot(), want)
	if compactions < 2 {
		t.Errorf("the arena was compacted %d times", compactions)
	}
}

func TestTidiedWritesAllocateNothing(t *testing.T) {
	db, key := New(Options{Clock: fixedClock}).DB(0), []byte("queue")
	pushAndTidy(db, key, key)
	allocations := testing.AllocsPerRun(100, func() {
		it, _ := db.Lookup(key, Modify)
		it.Object().(*value.List).PushBack(key)
		db.Tidy()
	})
	if it, _ := db.Lookup(key, Replace); allocations > 0 || it.Object() != nil || db.pages[0].objects != nil {
		t.Errorf("a write allocates %v times and leaves the object %v", allocations, it.Object())
	}
}
