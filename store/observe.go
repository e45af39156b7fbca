package store

import (
	"time"

	"github.com/rdbkit/rdbkit/internal/keyspace"
)

// A Journal records the effects of writes and expiries as Redis commands, with
// absolute deadlines and nothing left to chance. An aof.Appender is one, and so
// is whatever feeds a replica. Its methods are called with the Store locked, and
// must not use it.
type Journal interface {
	// Append adds a command to the current group. It must copy what it keeps.
	Append(db int, args [][]byte)
	// Commit ends a group, whose commands are to be applied all or not at all.
	// The time is in Unix milliseconds.
	Commit(now int64)
	// Err returns why writes must be refused for now, or nil.
	Err() error
}

// Attach sends all further effects to j, which must be comparable, until detach
// is called.
func (s *Store) Attach(j Journal) (detach func()) {
	ks := s.lock()
	defer ks.Unlock()
	ks.Attach(j)
	return s.locked(func() { ks.Detach(j) })
}

// locked returns a function that calls f under the lock.
func (s *Store) locked(f func()) func() {
	return func() {
		defer s.lock().Unlock()
		f()
	}
}

// Event tells that something happened to a key.
type Event struct {
	// Name is that of Redis's keyspace notification: "set", "del", "expire",
	// "expired", "hexpired", "lpush" and so on.
	Name string
	DB   int
	Key  string
	Time time.Time
	// Cause is what found an expiry: "lazy", "periodic", "fast cycle", "timer" or
	// "load". It is empty for other events.
	Cause string
}

// Subscribe calls hear for each event, in order and one at a time, until cancel
// is called. It runs on a goroutine that is leaving a method of the Store, after
// the lock is released, so it may use the Store.
func (s *Store) Subscribe(hear func(Event)) (cancel func()) {
	ks := s.lock()
	defer ks.Unlock()
	return s.locked(ks.Subscribe(keyspace.AllEvents, func(e keyspace.Event) {
		hear(Event{e.Name, e.DB, string(e.Key), time.UnixMilli(e.At), e.Cause.String()})
	}))
}

// Watch notices whether any of some keys changes or expires, as WATCH does.
type Watch struct {
	db    DB
	watch keyspace.Watch
}

// Watch starts watching keys. Stop the Watch when it is no longer needed.
func (d DB) Watch(keys ...string) *Watch {
	d.begin()
	defer d.end()
	w := &Watch{db: d}
	for _, key := range keys {
		w.watch.Add(d.db, []byte(key))
	}
	return w
}

// Changed reports whether a key has changed or expired since the Watch began.
func (w *Watch) Changed() bool {
	w.db.begin()
	defer w.db.end()
	return w.watch.Broken()
}

// Stop ends the Watch.
func (w *Watch) Stop() {
	w.db.begin()
	defer w.db.end()
	w.watch.Reset()
}
