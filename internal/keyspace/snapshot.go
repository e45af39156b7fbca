package keyspace

import (
	"iter"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
)

// pins track the open snapshots. Each snapshot starts a generation, and while
// any is open a write copies what an earlier generation made.
type pins struct {
	generation uint64
	open       atomic.Int32
}

func (p *pins) held() bool { return p.open.Load() > 0 }

// Snapshot is the dataset as it was at one instant. Any goroutine may read it,
// without the lock, while writes go on.
type Snapshot struct {
	// At is when it was taken.
	At int64
	// Replica is the role of the keyspace then.
	Replica bool
	// DBs are the databases that hold keys, in order.
	DBs     []SnapshotDB
	Globals Globals

	release func()
}

// SnapshotDB is one database of a snapshot.
type SnapshotDB struct {
	Index int
	// Keys and Volatile count all keys and those with a deadline, expired or not.
	Keys, Volatile int
	// HashesWithDeadlines counts the hashes that have a field with a deadline.
	HashesWithDeadlines int

	contents contents
	blobs    chunks
	at       int64
}

// Snapshot freezes the dataset, at the cost of a few words for each page of
// keys. The caller must Release it.
func (ks *Keyspace) Snapshot() *Snapshot {
	ks.pins.generation++
	ks.pins.open.Add(1)
	s := &Snapshot{At: ks.Now(), Replica: ks.Replica, Globals: ks.Globals.clone()}
	s.release = sync.OnceFunc(func() { ks.pins.open.Add(-1) })
	for db := range ks.Used() {
		s.DBs = append(s.DBs, SnapshotDB{
			Index: db.index, Keys: db.Len(), Volatile: db.Volatile(), HashesWithDeadlines: db.HashesWithDeadlines(),
			contents: contents{slices.Clone(db.pages), db.count, maps.Clone(db.metadata)},
			blobs:    slices.Clone(db.arena.chunks),
			at:       s.At,
		})
	}
	return s
}

// Release ends the use of the snapshot and of all that was read from it. It
// needs no lock, and may be called twice.
func (s *Snapshot) Release() { s.release() }

// All yields every key, expired or not. The Item is reused, and no value may be changed.
func (db *SnapshotDB) All() iter.Seq2[[]byte, *Item] {
	return func(yield func([]byte, *Item) bool) {
		var it Item
		for pos := range db.contents.count {
			if !yield(db.contents.load(&it, db.blobs, pos, db.at), &it) {
				return
			}
		}
	}
}
