package keyspace

import (
	"strconv"
	"testing"
	"time"
)

func TestEvictionTakesTheEarliestDeadlinesAndStopsAtPersistentKeys(t *testing.T) {
	const keys = 1000
	ks := New(Options{Clock: func() time.Time { return time.UnixMilli(0) }})
	db := ks.DB(2)
	db.Assign([]byte("persistent"), nil, NoDeadline)
	for i := range keys {
		db.Assign([]byte(strconv.Itoa(i)), nil, int64(1+i))
	}
	var e Evictor
	for range keys / 2 {
		e.Evict(ks, VolatileTTL, 5)
	}
	for i := keys * 9 / 10; i < keys; i++ {
		if _, ok := db.Lookup([]byte(strconv.Itoa(i)), Peek); !ok {
			t.Errorf("key %d is among the latest to expire, and went with the first half", i)
		}
	}
	if allocs := testing.AllocsPerRun(keys/2-1, func() { e.Evict(ks, VolatileTTL, 5) }); allocs > 0 {
		t.Errorf("%v allocations an eviction", allocs)
	}
	if e.Evict(ks, VolatileTTL, 5) || e.Evict(ks, NoEviction, 5) || db.Len() != 1 || ks.Stats.EvictedKeys != keys {
		t.Errorf("%d keys are left after %d evictions", db.Len(), ks.Stats.EvictedKeys)
	}
}
