package keyspace

import (
	"slices"

	"github.com/rdbkit/rdbkit/internal/value"
)

const (
	pageBits    = 9
	pageEntries = 1 << pageBits
	// entryOverhead is an entry and its share of the index, in bytes.
	entryOverhead = 48
	// longKey as a key's length means that the key fills a chunk of its own.
	longKey = 1<<16 - 1
)

// An entry describes one key in 32 bytes. Its blob holds the key, then the
// value unless that is an object.
type entry struct {
	deadline int64
	chunk    uint32
	hash     uint32
	volatile uint32 // position in table.volatile, if there is a deadline
	used     uint32 // see usage.go
	offset   uint16
	keyLen   uint16
	valueLen uint16
	typ      value.Type
	flags    uint8
}

const (
	flagObject uint8 = 1 << iota
	flagIntset
	flagIdle
	flagFrequency
	flagMetadata
	// The shared flags mean that a snapshot may be reading the blob or the
	// object. They count only while one is open.
	flagSharedBlob
	flagSharedObject
)

func (e *entry) ref() blobRef { return blobRef{e.chunk, e.offset} }

// An object is a value on the Go heap, with the size last counted for it.
type object struct {
	value value.Value
	size  int64
}

// A page is the unit of copy-on-write.
type page struct {
	// entries is a slice, since Go checks a pointer to an array for nil by reading
	// its first byte, which would be a second cache miss.
	entries     []entry
	objects     *[pageEntries]object // nil until one of the entries has an object
	objectCount int
	// owner is the generation that made the page. Later ones must copy it.
	owner uint64
}

// contents are the keys of a database, as both a table and a snapshot read them.
type contents struct {
	pages    []page
	count    uint32
	metadata map[string][]byte
}

// entry returns the entry at pos, for reading only.
func (c *contents) entry(pos uint32) *entry { return &c.pages[pos>>pageBits].entries[pos%pageEntries] }

// object returns the object of an entry that has one.
func (c *contents) object(pos uint32) *object {
	return &c.pages[pos>>pageBits].objects[pos%pageEntries]
}

func (e *entry) key(c chunks) []byte {
	blob := c.from(e.ref())
	if e.keyLen == longKey {
		return blob
	}
	return blob[:e.keyLen:e.keyLen]
}

// load fills it with the item at pos, and returns the key.
func (c *contents) load(it *Item, blobs chunks, pos uint32, now int64) []byte {
	e := c.entry(pos)
	key := e.key(blobs)
	*it = Item{Deadline: e.deadline, Usage: e.usage(now), typ: e.typ, intset: e.flags&flagIntset != 0}
	if e.flags&flagObject != 0 {
		it.object = c.object(pos).value
	} else {
		end := len(key) + int(e.valueLen)
		it.inline = blobs.from(e.ref())[len(key):end:end]
	}
	if e.flags&flagMetadata != 0 {
		it.Metadata = c.metadata[string(key)]
	}
	return key
}

// copyFor returns a copy of the page that the given generation may change.
func (p page) copyFor(generation uint64) page {
	entries := slices.Clone(p.entries)
	for i := range entries {
		entries[i].flags |= flagSharedBlob | flagSharedObject
	}
	c := page{entries: entries, objectCount: p.objectCount, owner: generation}
	if p.objects != nil {
		objects := *p.objects
		c.objects = &objects
	}
	return c
}
