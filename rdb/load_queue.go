package rdb

import (
	"bytes"
	"slices"
	"sync/atomic"

	"github.com/rdbkit/rdbkit/internal/keyspace"
)

const (
	batchKeys  = 1024
	batchBytes = 256 << 10
	batches    = 4
)

// keyBatch is some keys of one database on their way into a keyspace.
type keyBatch struct {
	db      int
	reserve int // what a hint announced for the database
	keys    [][]byte
	items   []keyspace.Item
	places  []keyPlace
	text    []byte // holds the keys and the values that are not objects
}

// keyPlace is where a key starts in the file, and how many come before it.
type keyPlace struct{ offset, keys int64 }

// keep returns a copy of b that lasts as long as the batch.
func (b *keyBatch) keep(text []byte) []byte {
	// Growing leaves the earlier copies in the old array, where they stay valid.
	b.text = append(b.text, text...)
	return slices.Clip(b.text[len(b.text)-len(text):])
}

// loadQueue stores keys on a goroutine of its own while the next are decoded.
// Until finish returns, the databases belong to that goroutine.
type loadQueue struct {
	open        *keyBatch
	full, empty chan *keyBatch
	done        chan struct{}
	failed      atomic.Bool

	stored    int64
	duplicate *Position
}

func startLoadQueue(ks *keyspace.Keyspace) *loadQueue {
	q := &loadQueue{
		open: new(keyBatch), done: make(chan struct{}),
		full: make(chan *keyBatch, batches), empty: make(chan *keyBatch, batches),
	}
	for range batches - 1 {
		q.empty <- new(keyBatch)
	}
	go func() {
		defer close(q.done)
		for b := range q.full {
			if q.duplicate == nil && (len(b.keys) > 0 || b.reserve > 0) {
				q.store(ks.DB(b.db), b)
			}
			*b = keyBatch{keys: b.keys[:0], items: b.items[:0], places: b.places[:0], text: b.text[:0]}
			q.empty <- b
		}
	}()
	return q
}

func (q *loadQueue) store(db *keyspace.DB, b *keyBatch) {
	if b.reserve > 0 {
		db.Reserve(b.reserve)
	}
	n := db.InsertAll(b.keys, b.items)
	if q.stored += int64(n); n < len(b.keys) {
		at := b.places[n]
		q.duplicate = &Position{Offset: at.offset, Record: at.offset, Keys: at.keys, DB: b.db, Key: append([]byte{}, b.keys[n]...)}
		q.failed.Store(true)
	}
}

// batchFor returns a batch of db that has room.
func (q *loadQueue) batchFor(db int) *keyBatch {
	b := q.open
	if b.db != db && (len(b.keys) > 0 || b.reserve > 0) || len(b.keys) == batchKeys || len(b.text) >= batchBytes {
		q.full <- b
		q.open = <-q.empty
	}
	q.open.db = db
	return q.open
}

// add queues a key. It copies what points into the Reader.
func (q *loadQueue) add(rec *Record, it *keyspace.Item, keysBefore int64) {
	b := q.batchFor(rec.DB)
	if p, ok := it.Packed(); ok {
		p.Data = b.keep(p.Data)
		*it = keyspace.PackedItem(p)
	} else if it.Object() == nil {
		*it = keyspace.StringItem(b.keep(it.Bytes()))
	}
	setHeader(it, rec)
	it.Metadata = bytes.Clone(rec.Meta)
	b.keys, b.items = append(b.keys, b.keep(rec.Key)), append(b.items, *it)
	b.places = append(b.places, keyPlace{rec.Offset, keysBefore})
}

// finish waits until every key is stored, or one has proved a duplicate.
func (q *loadQueue) finish() {
	q.full <- q.open
	close(q.full)
	<-q.done
}
