package store

import (
	"context"
	"time"

	"github.com/rdbkit/rdbkit/internal/keyspace"
)

// Strategy is how a master finds the expired keys that nobody asks for.
type Strategy uint8

const (
	// Periodic samples keys that have a deadline every 100 ms, as Redis does.
	Periodic = Strategy(keyspace.Periodic)
	// Lazy leaves them until they are next accessed.
	Lazy = Strategy(keyspace.Lazy)
	// Timer removes each in the first millisecond in which it is expired.
	Timer = Strategy(keyspace.Timer)
)

// String returns "periodic", "lazy" or "timer".
func (s Strategy) String() string {
	switch s {
	case Lazy:
		return "lazy"
	case Timer:
		return "timer"
	default:
		return "periodic"
	}
}

// Options configure a Store. The zero value is a master with 16 databases, the
// system clock and periodic expiry.
type Options struct {
	// Databases is how many there are at first. A file that names more adds them.
	Databases int
	Role      Role
	Expiry    Strategy
	// Clock tells the time. It also measures the time limits of expiry work.
	Clock func() time.Time
	// Seed fixes every random choice.
	Seed uint64
}

// Store is a set of numbered databases. Make one with New.
type Store keyspace.Handle

// New returns an empty Store.
func New(opts Options) *Store {
	return (*Store)(keyspace.New(keyspace.Options{
		Databases: opts.Databases,
		Clock:     opts.Clock,
		Seed:      opts.Seed,
		Strategy:  keyspace.Strategy(opts.Expiry),
		Replica:   opts.Role == Replica,
	}).Handle())
}

// lock returns the keyspace with its lock held.
func (s *Store) lock() *keyspace.Keyspace {
	ks := keyspace.Of(s)
	ks.Lock()
	return ks
}

// Now returns the time of the store's clock.
func (s *Store) Now() time.Time { return keyspace.Of(s).Clock() }

// Role returns the present role.
func (s *Store) Role() Role {
	ks := s.lock()
	defer ks.Unlock()
	if ks.Replica {
		return Replica
	}
	return Master
}

// SetRole changes the role. A promoted replica starts to expire its keys.
func (s *Store) SetRole(role Role) {
	ks := s.lock()
	defer ks.Unlock()
	ks.Replica = role == Replica
}

// Databases returns how many databases there are.
func (s *Store) Databases() int {
	ks := s.lock()
	defer ks.Unlock()
	return ks.Databases()
}

// Stats describe a Store. The counters run from its creation.
type Stats struct {
	// Keys counts those of all databases, the expired but not yet removed too.
	Keys int
	// Bytes is about how much memory the keys and values occupy.
	Bytes int64
	// Hits and Misses count the reads that found their key, and those that did not.
	Hits, Misses               int64
	ExpiredKeys, ExpiredFields int64
	// Changes counts the changes by writes, which is what save rules go by.
	Changes int64
}

// Stats returns the present figures.
func (s *Store) Stats() Stats {
	ks := s.lock()
	defer ks.Unlock()
	return Stats{
		Keys: ks.Len(), Bytes: ks.Size(), Hits: ks.Stats.Hits, Misses: ks.Stats.Misses,
		ExpiredKeys: ks.Stats.ExpiredKeys, ExpiredFields: ks.Stats.ExpiredFields, Changes: ks.Dirty(),
	}
}

// Tick does the expiry work that is due. It returns when it next has work as
// things stand, or the zero Time if it has none.
func (s *Store) Tick() (next time.Time) {
	ks := s.lock()
	defer ks.Unlock()
	if due := ks.Tick(); due != keyspace.Never {
		return time.UnixMilli(due)
	}
	return time.Time{}
}

// Run calls Tick whenever it is due, until ctx ends. It sleeps in real time: with
// a clock of your own, call Tick as you move it.
func (s *Store) Run(ctx context.Context) {
	ks := keyspace.Of(s)
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ks.Sooner():
		case <-timer.C:
		}
		wait := time.Second // a change of role or of the clock is noticed after this long
		if next := s.Tick(); !next.IsZero() {
			wait = min(wait, next.Sub(s.Now()))
		}
		timer.Reset(wait)
	}
}

// Snapshot is the data of a Store at one instant, which rdb.Save and aof.Rewrite
// can write while the Store goes on changing.
type Snapshot keyspace.SnapshotHandle

// Snapshot freezes the data. It copies nothing at first: until Release, a write
// copies what it is about to change.
func (s *Store) Snapshot() *Snapshot {
	ks := s.lock()
	defer ks.Unlock()
	return (*Snapshot)(ks.Snapshot().Handle())
}

// Time returns when the snapshot was taken.
func (s *Snapshot) Time() time.Time { return time.UnixMilli(keyspace.SnapshotOf(s).At) }

// Release ends the use of the snapshot.
func (s *Snapshot) Release() { keyspace.SnapshotOf(s).Release() }
