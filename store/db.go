package store

import (
	"bytes"
	"errors"
	"iter"
	"time"

	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/value"
)

var (
	// ErrNotFound reports a key or a field that is missing or expired.
	ErrNotFound = errors.New("no such key or field")
	// ErrWrongType reports a key that holds another type of value.
	ErrWrongType = errors.New("the key holds another type of value")
)

// DB is one database of a Store. What its methods return are copies.
//
// A write returns the error of a Journal that cannot take it, and then changes
// nothing. If the journal fails during the write, the change is in memory only.
// On a replica a write counts as one of its master, and so sees expired keys.
type DB struct {
	ks *keyspace.Keyspace
	db *keyspace.DB
}

// DB returns database n. It panics unless 0 <= n < Databases.
func (s *Store) DB(n int) DB {
	ks := s.lock()
	defer ks.Unlock()
	if n < 0 || n >= ks.Databases() {
		panic("store: database number out of range")
	}
	return DB{ks, ks.DB(n)}
}

// begin takes the lock and stops the time, until end.
func (d DB) begin() {
	d.ks.Lock()
	d.ks.Begin()
}

func (d DB) end() {
	d.ks.End()
	d.ks.Unlock()
}

// write runs change as one unit of work, unless a journal refuses.
func (d DB) write(change func() error) error {
	d.ks.Lock()
	defer d.ks.Unlock()
	if err := d.ks.JournalErr(); err != nil {
		return err
	}
	d.ks.Replaying = d.ks.Replica
	d.ks.Begin()
	err := change()
	d.ks.End()
	d.ks.Replaying = false
	if err != nil {
		return err
	}
	return d.ks.JournalErr()
}

func (d DB) lookup(key string, typ value.Type, access keyspace.Access) (keyspace.Item, error) {
	it, ok := d.db.Lookup([]byte(key), access)
	switch {
	case !ok:
		return it, ErrNotFound
	case it.Type() != typ:
		return it, ErrWrongType
	}
	return it, nil
}

// Size counts the keys, those expired but not yet removed too, and those among
// them that have a deadline.
func (d DB) Size() (keys, withDeadline int) {
	d.begin()
	defer d.end()
	return d.db.Len(), d.db.Volatile()
}

// AverageTTL returns the periodic cycle's estimate of the mean time to live.
func (d DB) AverageTTL() time.Duration {
	d.begin()
	defer d.end()
	return duration(d.db.AverageTTL())
}

// Keys yields each key that is not expired and stays while it runs. The loop may
// use the Store. A key may come twice if others are deleted meanwhile.
func (d DB) Keys() iter.Seq[string] {
	const batchSize = 256
	return func(yield func(string) bool) {
		for cursor, more := uint64(0), true; more; more = cursor != 0 {
			var batch []string
			d.begin()
			cursor = d.db.Scan(cursor, batchSize, func(key []byte, _ *keyspace.Item) bool {
				batch = append(batch, string(key))
				return true
			})
			d.end()
			for _, key := range batch {
				if !yield(key) {
					return
				}
			}
		}
	}
}

// KeyInfo describes a key.
type KeyInfo struct {
	Type Type
	// Deadline is the zero Time for a persistent key.
	Deadline time.Time
	// Idle is the time since the value was last used, in whole seconds.
	Idle time.Duration
}

// Info describes key without counting as a use of it.
func (d DB) Info(key string) (info KeyInfo, ok bool) {
	d.begin()
	defer d.end()
	it, ok := d.db.Lookup([]byte(key), keyspace.Describe)
	return KeyInfo{Type(it.Type()), instant(it.Deadline), time.Duration(it.Usage.Idle) * time.Second}, ok
}

// Get returns the string under key.
func (d DB) Get(key string) ([]byte, error) {
	d.begin()
	defer d.end()
	return d.get(key)
}

func (d DB) get(key string) ([]byte, error) {
	it, err := d.lookup(key, value.TypeString, keyspace.Read)
	if err != nil {
		return nil, err
	}
	return bytes.Clone(it.Bytes()), nil
}

// Set makes key a persistent string, whatever it was.
func (d DB) Set(key string, val []byte) error {
	return d.write(func() error {
		d.db.Assign([]byte(key), val, keyspace.NoDeadline)
		return nil
	})
}

// Delete removes key, and reports whether it was there.
func (d DB) Delete(key string) (deleted bool, err error) {
	err = d.write(func() error {
		deleted = d.db.Remove([]byte(key))
		return nil
	})
	return deleted, err
}
