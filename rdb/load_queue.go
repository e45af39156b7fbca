package rdb

import (
	"bytes"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/rdbkit/rdbkit/internal/keyspace"
)

const (
	batchKeys  = 1024
	batchBytes = 256 << 10
	// maxBatches is as many as one goroutine that only reads can keep busy.
	maxBatches = 8
)

// keyBatch is some keys of one database on their way into a keyspace.
type keyBatch struct {
	db      int
	reserve int // what a hint announced for the database
	keys    [][]byte
	items   []keyspace.Item
	places  []keyPlace
	text    []byte // holds the keys and the values that are not objects

	// raw holds the keys that follow those above, until a goroutine of the
	// batch's own has added them.
	raw      Batch
	decoder  itemDecoder
	decoding sync.WaitGroup
	damage   *CorruptError
}

// keyPlace is where a key starts in the file, and how many come before it.
type keyPlace struct{ offset, keys int64 }

func (b *keyBatch) empty() bool { return len(b.keys) == 0 && b.reserve == 0 && b.raw.Size() == 0 }

// keep returns a copy of b that lasts as long as the batch.
func (b *keyBatch) keep(text []byte) []byte {
	// Growing leaves the earlier copies in the old array, where they stay valid.
	b.text = append(b.text, text...)
	return slices.Clip(b.text[len(b.text)-len(text):])
}

// decode reads the value of rec and adds the key, unless it is expired or damaged.
// It copies what points into the Reader.
func (b *keyBatch) decode(rec *Record, r *Reader) error {
	b.decoder.r = r
	it, ok := b.decoder.liveItem(rec)
	if !ok {
		return r.failure()
	}
	if p, ok := it.Packed(); ok {
		p.Data = b.keep(p.Data)
		it = keyspace.PackedItem(p)
	} else if it.Object() == nil {
		it = keyspace.StringItem(b.keep(it.Bytes()))
	}
	setHeader(&it, rec)
	it.Metadata = bytes.Clone(rec.Meta)
	b.keys, b.items = append(b.keys, b.keep(rec.Key)), append(b.items, it)
	b.places = append(b.places, keyPlace{rec.Offset, r.keys})
	return nil
}

func (b *keyBatch) decodeRaw() { b.damage = b.raw.drainToDamage(b.decode) }

// loadQueue stores keys on a goroutine of its own, in the file's order, while the
// next are decoded. Until finish returns, the databases belong to that goroutine.
type loadQueue struct {
	batches     []keyBatch
	open        *keyBatch
	full, empty chan *keyBatch
	done        chan struct{}
	failed      atomic.Bool

	stored int64
	damage *CorruptError
}

func startLoadQueue(ks *keyspace.Keyspace, decoder itemDecoder) *loadQueue {
	n := min(runtime.GOMAXPROCS(0)+2, maxBatches)
	q := &loadQueue{batches: make([]keyBatch, n), done: make(chan struct{}), full: make(chan *keyBatch, n), empty: make(chan *keyBatch, n)}
	for i := range q.batches {
		q.batches[i].decoder = decoder
		q.empty <- &q.batches[i]
	}
	q.open = <-q.empty
	go func() {
		defer close(q.done)
		for b := range q.full {
			if b.decoding.Wait(); q.damage == nil {
				q.store(ks, b)
			}
			b.reserve, b.keys, b.items, b.places, b.text = 0, b.keys[:0], b.items[:0], b.places[:0], b.text[:0]
			q.empty <- b
		}
	}()
	return q
}

func (q *loadQueue) store(ks *keyspace.Keyspace, b *keyBatch) {
	if b.reserve > 0 {
		ks.DB(b.db).Reserve(b.reserve)
	}
	n := 0
	if len(b.keys) > 0 {
		n = ks.DB(b.db).InsertAll(b.keys, b.items)
	}
	q.stored, q.damage = q.stored+int64(n), b.damage
	if n < len(b.keys) {
		at := b.places[n]
		q.damage = &CorruptError{Position{Offset: at.offset, Record: at.offset, Keys: at.keys, DB: b.db, Key: append([]byte{}, b.keys[n]...)}, errDuplicateKey}
	}
	if q.damage != nil {
		q.failed.Store(true)
	}
}

// batchFor returns a batch of db that has room.
func (q *loadQueue) batchFor(db int) *keyBatch {
	if b := q.open; b.db != db && !b.empty() || len(b.keys) == batchKeys || max(len(b.text), b.raw.Size()) >= batchBytes {
		q.handOver()
	}
	q.open.db = db
	return q.open
}

func (q *loadQueue) handOver() {
	b := q.open
	if b.raw.Size() > 0 {
		b.decoding.Go(b.decodeRaw)
	}
	q.full <- b
	q.open = <-q.empty
}

// add queues the key that r has just returned. Collections are worth decoding on
// another goroutine, and strings are not. A batch goes by its first few keys.
func (q *loadQueue) add(rec *Record, r *Reader) {
	const few = 4
	b := q.batchFor(rec.DB)
	isRaw := b.raw.Size() > 0
	if (isRaw || len(b.keys) < few && r.value.enc != encString) && b.raw.Add(r) {
		return
	}
	if isRaw {
		q.handOver()
		b = q.batchFor(rec.DB)
	}
	_ = b.decode(rec, r) // the Reader keeps its error
}

// finish waits until every key is stored, or one has proved damaged or a duplicate.
func (q *loadQueue) finish() {
	q.handOver()
	close(q.full)
	<-q.done
}
