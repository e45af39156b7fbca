package keyspace

import (
	"math"
	"slices"
	"strings"
)

// Policy chooses the keys to evict when memory is short.
type Policy uint8

// The policies of maxmemory-policy. A volatile one evicts only keys that have a deadline.
const (
	VolatileLRU Policy = iota
	VolatileLFU
	VolatileRandom
	VolatileTTL
	AllKeysLRU
	AllKeysLFU
	AllKeysRandom
	NoEviction
)

// Policies lists every Policy.
var Policies = []Policy{VolatileLRU, VolatileLFU, VolatileRandom, VolatileTTL, AllKeysLRU, AllKeysLFU, AllKeysRandom, NoEviction}

func (p Policy) String() string {
	return [...]string{"volatile-lru", "volatile-lfu", "volatile-random", "volatile-ttl",
		"allkeys-lru", "allkeys-lfu", "allkeys-random", "noeviction"}[p]
}

// UsesFrequency reports whether the policy needs Keyspace.TrackFrequency.
func (p Policy) UsesFrequency() bool { return strings.HasSuffix(p.String(), "lfu") }

func (p Policy) volatileOnly() bool { return p <= VolatileTTL }

const evictionPoolSize = 16

// An Evictor approximates a policy as Redis does: it samples a few keys for each
// eviction, and remembers the best candidates from one to the next. The zero
// value is ready.
type Evictor struct {
	pool   []candidate // the best last
	policy Policy
}

type candidate struct {
	score int64
	db    int
	key   []byte
}

// Evict removes one key, logs that as DEL and raises the event. It reports
// false if the policy allows none.
func (e *Evictor) Evict(ks *Keyspace, policy Policy, samples int) bool {
	if policy != e.policy {
		e.pool, e.policy = e.pool[:0], policy
	}
	for now := ks.Now(); policy != NoEviction && e.sample(ks, samples, now); {
		for len(e.pool) > 0 {
			best := e.pool[len(e.pool)-1]
			e.pool = e.pool[:len(e.pool)-1]
			db := ks.DB(best.db)
			// The key may have gone, been used or lost its deadline since it was sampled.
			if pos, ok := db.find(best.key); ok && e.stillDue(db.entry(pos), best.score, now) {
				ks.Stats.EvictedKeys++
				db.discard(pos, Event{Class: EvictedEvents, Name: "evicted"})
				return true
			}
		}
	}
	return false
}

// sample offers keys of every database to the pool, and reports whether there are any.
func (e *Evictor) sample(ks *Keyspace, samples int, now int64) (found bool) {
	for db := range ks.Used() {
		if e.policy.volatileOnly() && len(db.volatile) == 0 {
			continue
		}
		found = true
		for range samples {
			pos := ks.rand.Uint32N(db.count)
			if e.policy.volatileOnly() {
				pos = db.volatile[ks.rand.IntN(len(db.volatile))]
			}
			e.offer(e.score(db.entry(pos), now), db.index, db.keyAt(pos))
		}
	}
	return found
}

// score is higher for a key that should go sooner. It does not fall while the
// key is left alone.
func (e *Evictor) score(entry *entry, now int64) int64 {
	switch e.policy {
	case VolatileLRU, AllKeysLRU:
		return entry.usage(now).Idle - now/1000
	case VolatileLFU, AllKeysLFU:
		return math.MaxUint8 - int64(entry.usage(now).Frequency)
	case VolatileTTL:
		return -entry.deadline
	}
	return 0
}

func (e *Evictor) stillDue(entry *entry, score, now int64) bool {
	return (entry.deadline != NoDeadline || !e.policy.volatileOnly()) && e.score(entry, now) >= score
}

func (e *Evictor) offer(score int64, db int, key []byte) {
	at := 0
	for at < len(e.pool) && e.pool[at].score < score {
		at++
	}
	var room []byte // of a candidate that has left, so that sampling allocates nothing
	switch {
	case len(e.pool) < evictionPoolSize:
		if len(e.pool) < cap(e.pool) {
			room = e.pool[:len(e.pool)+1][len(e.pool)].key
		}
	case at == 0:
		return
	default:
		room = e.pool[0].key
		e.pool, at = slices.Delete(e.pool, 0, 1), at-1
	}
	e.pool = slices.Insert(e.pool, at, candidate{score, db, append(room[:0], key...)})
}
