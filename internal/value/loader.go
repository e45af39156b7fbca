package value

import (
	"bytes"

	"github.com/rdbkit/rdbkit/internal/hashindex"
)

// Loader builds one set or hash from a file, much faster than by adding
// its items one by one. It only stores them until the end, when their number is
// known and the table can be made once, so it needs no size hint. The zero value
// is ready to use.
type Loader struct {
	table     dict
	count     int
	deadlines []loadedDeadline
}

type loadedDeadline struct {
	record   recordRef
	deadline int64
}

// Add stores a field, or a member with a nil value.
func (l *Loader) Add(name, value []byte) {
	l.table.store(name, value)
	l.count++
}

// AddExpiring stores a field that has a deadline.
func (l *Loader) AddExpiring(name, value []byte, deadline int64) {
	l.deadlines = append(l.deadlines, loadedDeadline{l.table.store(name, value), deadline})
	l.count++
}

// Set returns the members as a set, in the smallest encoding that fits, and
// resets the loader. If a member came twice it returns nil and that member.
func (l *Loader) Set() (s *Set, duplicate []byte) {
	defer l.reset()
	if l.count > maxIntsetLen {
		if duplicate = l.index(); duplicate != nil {
			return nil, duplicate
		}
		return &Set{table: new(l.table)}, nil
	}
	s = NewSet()
	s.Reserve(l.count)
	for _, member := range l.stored {
		if !s.Add(member) {
			return nil, member
		}
	}
	return s, nil
}

// Hash is like Set, for fields.
func (l *Loader) Hash() (h *Hash, duplicate []byte) {
	defer l.reset()
	if l.count > maxHashListpackLen {
		if duplicate = l.index(); duplicate != nil {
			return nil, duplicate
		}
		h = &Hash{table: new(l.table)}
	} else {
		h = NewHash()
		for ref := range l.stored {
			if name, value, _ := l.table.record(ref); !h.Set(name, value) {
				return nil, name
			}
		}
	}
	for _, d := range l.deadlines {
		name, _, _ := l.table.record(d.record)
		h.SetDeadline(name, d.deadline)
	}
	return h, nil
}

func (l *Loader) reset() { *l = Loader{} }

// stored yields each record with its name.
func (l *Loader) stored(yield func(recordRef, []byte) bool) {
	for id, c := range l.table.chunks {
		for offset := 0; offset < len(c.data); {
			name, _, size := decodeRecord(c.data[offset:])
			if !yield(recordRef{uint32(id), uint32(offset)}, name) {
				return
			}
			offset += size
		}
	}
}

// index makes the stored records the table's items, unless a name repeats.
func (l *Loader) index() (duplicate []byte) {
	d := &l.table
	d.records = make([]recordRef, 0, l.count)
	hashes := make([]uint32, 0, l.count)
	for ref, name := range l.stored {
		d.records, hashes = append(d.records, ref), append(hashes, hashindex.Hash(name))
	}
	repeat := d.index.Build(hashes, func(a, b uint32) bool { return bytes.Equal(d.key(int(a)), d.key(int(b))) })
	if repeat != hashindex.NoRepeat {
		return d.key(int(repeat))
	}
	return nil
}
