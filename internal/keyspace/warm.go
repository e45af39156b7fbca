package keyspace

import (
	"runtime"

	"github.com/rdbkit/rdbkit/internal/hashindex"
	"github.com/rdbkit/rdbkit/internal/value"
)

// WarmBatch is how many keys Warm takes at most.
const WarmBatch = 32

const cacheLine = 64

// blobToFetch returns as much of an entry's blob as is worth loading early.
func (t *table) blobToFetch(e *entry) []byte {
	return t.arena.chunks.from(e.ref())[:min(int(e.keyLen)+int(e.valueLen), maxRepacked)]
}

// Warm brings the keys and their values into the processor's cache, and changes
// nothing. A lookup is a chain of loads that each wait for memory; taking many
// keys one link at a time lets those waits overlap.
func (db *DB) Warm(keys [][]byte) {
	var (
		hashes, positions [WarmBatch]uint32
		values            [WarmBatch]value.Value
		scratch           [2 * WarmBatch][]byte
		sum               byte
	)
	for i, key := range keys {
		hashes[i] = hashindex.Hash(key)
	}
	db.byHash.Warm(hashes[:len(keys)])
	found := positions[:0]
	for _, hash := range hashes[:len(keys)] {
		probe := db.byHash.Find(hash)
		if pos, ok := probe.Next(); ok {
			found = append(found, pos)
		}
	}
	for _, pos := range found {
		sum += db.entry(pos).flags
	}
	objects := values[:0]
	for _, pos := range found {
		e := db.entry(pos)
		blob := db.blobToFetch(e)
		for i := len(blob) - 1; i > 0; i -= cacheLine {
			sum += blob[i]
		}
		if len(blob) > 0 {
			sum += blob[0]
		}
		if e.flags&flagObject != 0 {
			objects = append(objects, db.object(pos).value)
		}
	}
	runtime.KeepAlive(sum + value.Warm(objects, scratch[:0]))
}
