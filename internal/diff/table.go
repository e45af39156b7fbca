package diff

import (
	"bufio"
	"encoding/binary"
	"io"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/rdbkit/rdbkit/internal/hashindex"
	"github.com/rdbkit/rdbkit/internal/spool"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

// pageSize is how many entries are allocated at a time, so that growing copies none.
const pageSize = 1 << 12

// entry stands for one key in 40 bytes with no pointer.
type entry struct {
	value    digest
	deadline int64
	// nameHi and nameLo are 96 bits of the digest of the database and the name.
	nameHi      uint64
	nameLo      uint32
	typ         store.Type
	hasDeadline bool
	hasFields   bool // with deadlines
	matched     bool
}

// item is a key that has been read and is not yet looked up. Its slices are reused.
type item struct {
	entry
	hash   uint32 // for the index
	db     int
	key    []byte
	offset int64
	fields []fieldDeadline
}

// identify takes all of a key but its value.
func (it *item) identify(rec *rdb.Record) {
	name := xxh3.Hash128Seed(rec.Key, uint64(rec.DB))
	it.entry = entry{nameHi: name.Hi, nameLo: uint32(name.Lo), typ: rec.Type, deadline: rec.Deadline, hasDeadline: rec.HasDeadline}
	it.hash, it.db, it.key, it.offset = uint32(name.Lo>>32), rec.DB, append(it.key[:0], rec.Key...), rec.Offset
}

// table finds the entries of one source. Their names are needed only for the keys
// that the other lacks, so they wait in order, in a temporary file if they are many.
type table struct {
	pages  []*[pageSize]entry
	count  uint32
	index  hashindex.Index
	fields map[uint32][]fieldDeadline
	names  spool.Overflow
	header []byte
}

func (t *table) at(pos uint32) *entry { return &t.pages[pos/pageSize][pos%pageSize] }

func (t *table) find(e *item) (pos uint32, found bool) {
	probe := t.index.Find(e.hash)
	for pos, ok := probe.Next(); ok; pos, ok = probe.Next() {
		if other := t.at(pos); other.nameHi == e.nameHi && other.nameLo == e.nameLo {
			return pos, true
		}
	}
	return 0, false
}

func (t *table) add(e *item) error {
	if t.count%pageSize == 0 {
		t.pages = append(t.pages, new([pageSize]entry))
	}
	if e.hasFields = len(e.fields) > 0; e.hasFields {
		if t.fields == nil {
			t.fields = map[uint32][]fieldDeadline{}
		}
		t.fields[t.count] = slices.Clone(e.fields)
	}
	*t.at(t.count) = e.entry
	t.index.Insert(e.hash, t.count)
	t.count++
	t.header = binary.AppendUvarint(binary.AppendUvarint(t.header[:0], uint64(e.db)), uint64(len(e.key)))
	t.header = append(t.header, e.key...)
	_, err := t.names.Write(t.header)
	return err
}

func (t *table) fieldsAt(pos uint32) []fieldDeadline {
	if !t.at(pos).hasFields {
		return nil
	}
	return t.fields[pos]
}

// each visits the entries in order. The key is reused.
func (t *table) each(visit func(db int, key []byte, e *entry) error) error {
	names := bufio.NewReaderSize(t.names.Reader(), chunk)
	var key []byte
	for pos := range t.count {
		db, err := binary.ReadUvarint(names)
		if err != nil {
			return err
		}
		size, err := binary.ReadUvarint(names)
		if err != nil {
			return err
		}
		key = slices.Grow(key[:0], int(size))[:size]
		if _, err := io.ReadFull(names, key); err != nil {
			return err
		}
		if err := visit(int(db), key, t.at(pos)); err != nil {
			return err
		}
	}
	return nil
}
