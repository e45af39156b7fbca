// Package keyspace holds numbered databases of keys and applies Redis's expiry
// rules to them. Package store is its public face.
//
// A database is a dense array of fixed-size entries, a hash index into that
// array, and an arena that holds each key beside its value where the value is
// small. None of the three contains pointers. Only a long string, a large
// collection or one that a command has touched is a Go object.
//
// A Keyspace is not safe for concurrent use: whoever shares one holds its lock.
// A Snapshot needs no lock.
package keyspace

import (
	"cmp"
	"iter"
	"math/rand/v2"
	"sync"
	"time"
)

// DefaultDatabases is how many databases a server has unless told otherwise.
const DefaultDatabases = 16

// Options configure a Keyspace. The zero value is a master with 16 databases,
// the system clock and periodic expiry.
type Options struct {
	Databases int
	Clock     func() time.Time
	Seed      uint64
	Strategy  Strategy
	Replica   bool
}

// Stats count what happened since the keyspace was made.
type Stats struct {
	Hits, Misses  int64
	ExpiredKeys   int64
	ExpiredFields int64
	EvictedKeys   int64
	// CyclesOutOfTime counts the expiry cycles that their time limit ended.
	CyclesOutOfTime int64
}

// Keyspace is a set of databases with one clock.
type Keyspace struct {
	// Replica leaves the removal of expired keys to a master, and hides them from reads.
	Replica bool
	// StaleReads makes a replica return expired keys instead of hiding them.
	StaleReads bool
	// Replaying is set while commands come from a log or a master. Nothing is
	// expired then, and a deadline in the past is stored like any other.
	Replaying bool
	// TrackFrequency makes accesses feed an LFU counter instead of the idle time.
	TrackFrequency bool
	// Period is the time between ticks of the periodic strategy.
	Period time.Duration
	// OnChange, if set, hears of each key that changes, and with a nil key of a
	// database that was flushed or swapped. It must not use the keyspace.
	OnChange func(db int, key []byte)
	// Yield, if set, is called after each millisecond of a Tick's work. It may let
	// go of the lock for a moment, so that a long cycle keeps nobody waiting.
	Yield func()

	Stats   Stats
	Globals Globals

	mu    sync.Mutex
	dbs   []*DB // nil until first used
	clock func() time.Time
	rand  *rand.Rand
	pins  pins
	dirty int64

	depth int   // of nested Begin calls
	now   int64 // the time that stands still while depth > 0

	expirer
	journaling
	listeners
}

// New returns an empty keyspace.
func New(opts Options) *Keyspace {
	ks := &Keyspace{
		Replica: opts.Replica,
		Period:  100 * time.Millisecond,
		dbs:     make([]*DB, cmp.Or(max(opts.Databases, 0), DefaultDatabases)),
		clock:   opts.Clock,
		rand:    rand.New(rand.NewPCG(opts.Seed, 0)),
	}
	ks.expirer = expirer{strategy: opts.Strategy, alarm: Never, sooner: make(chan struct{}, 1)}
	if ks.clock == nil {
		ks.clock = time.Now
	}
	return ks
}

// Lock takes the lock that guards everything but snapshots.
func (ks *Keyspace) Lock() { ks.mu.Lock() }

// LockIdle is Lock at a moment when no unit of work is open. A slow script lets
// go of the lock half way, so that its server can say that it is busy.
func (ks *Keyspace) LockIdle() {
	for ks.mu.Lock(); ks.depth > 0; ks.mu.Lock() {
		ks.mu.Unlock()
		time.Sleep(10 * time.Millisecond)
	}
}

// Unlock releases the lock, then delivers the events that subscribers wait for.
func (ks *Keyspace) Unlock() {
	if len(ks.undelivered) > 0 && !ks.delivering {
		ks.deliver()
	}
	ks.mu.Unlock()
}

// Databases returns how many databases there are.
func (ks *Keyspace) Databases() int { return len(ks.dbs) }

// DB returns database n, adding databases if there are too few. The caller
// bounds n.
func (ks *Keyspace) DB(n int) *DB {
	if n >= len(ks.dbs) {
		ks.dbs = append(ks.dbs, make([]*DB, n+1-len(ks.dbs))...)
	}
	if ks.dbs[n] == nil {
		ks.dbs[n] = &DB{ks: ks, index: n, table: ks.newTable()}
	}
	return ks.dbs[n]
}

// Used yields the databases that hold keys, in order.
func (ks *Keyspace) Used() iter.Seq[*DB] {
	return func(yield func(*DB) bool) {
		for _, db := range ks.dbs {
			if db != nil && db.Len() > 0 && !yield(db) {
				return
			}
		}
	}
}

// Len counts the keys of all databases, those expired but not yet removed too.
func (ks *Keyspace) Len() (n int) {
	for db := range ks.Used() {
		n += db.Len()
	}
	return n
}

// Size is about how many bytes the keys and values occupy.
func (ks *Keyspace) Size() (n int64) {
	for db := range ks.Used() {
		n += db.size()
	}
	return n
}

// Rand returns the seeded source of all randomness.
func (ks *Keyspace) Rand() *rand.Rand { return ks.rand }

// Dirty counts the changes made so far. Expiry is not one.
func (ks *Keyspace) Dirty() int64 { return ks.dirty }

// AddDirty counts changes that are not those of one key.
func (ks *Keyspace) AddDirty(n int) { ks.dirty += int64(n) }

// Clock reads the clock, even while Now stands still.
func (ks *Keyspace) Clock() time.Time { return ks.clock() }

// Now returns the time in Unix milliseconds.
func (ks *Keyspace) Now() int64 {
	if ks.depth > 0 {
		return ks.now
	}
	return ks.clock().UnixMilli()
}

// Begin starts a unit of work: until the matching End time stands still, and
// the effects reach the journals as one group. Units nest.
func (ks *Keyspace) Begin() { ks.BeginAt(ks.Now()) }

// BeginAt is Begin for a caller that has just read the clock.
func (ks *Keyspace) BeginAt(now int64) {
	if ks.depth == 0 {
		ks.now = now
	}
	ks.depth++
}

// End ends a unit of work.
func (ks *Keyspace) End() {
	if ks.depth--; ks.depth == 0 {
		ks.commit(ks.now)
	}
}

// FlushAll empties every database.
func (ks *Keyspace) FlushAll() {
	for db := range ks.Used() {
		db.Flush()
	}
}

// Swap exchanges the contents of two databases.
func (ks *Keyspace) Swap(a, b *DB) {
	if a != b {
		a.replaced(b.table)
		b.replaced(a.table)
		a.table, b.table = b.table, a.table
	}
	ks.dirty++
}

// Adopt replaces the data with that of from, which must not be used again.
// Nothing is logged. It lets a load run beside the keyspace that it replaces.
func (ks *Keyspace) Adopt(from *Keyspace) {
	ks.FlushAll()
	for source := range from.Used() {
		db := ks.DB(source.index)
		db.replaced(source.table)
		db.table = source.table
		db.pins, db.ordered = &ks.pins, ks.strategy == Timer
		db.disown()
		db.reorder()
	}
	ks.Globals = from.Globals
}
