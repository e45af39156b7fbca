package value

import "github.com/rdbkit/rdbkit/internal/hashindex"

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
	for _, ref := range l.list() {
		if member, _, _ := l.table.record(ref); !s.Add(member) {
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
		for _, ref := range l.list() {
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

// list returns the stored records.
func (l *Loader) list() []recordRef {
	records := make([]recordRef, 0, l.count)
	for id, c := range l.table.chunks {
		for offset := 0; offset < len(c.data); {
			records = append(records, recordRef{uint32(id), uint32(offset)})
			_, _, size := decodeRecord(c.data[offset:])
			offset += size
		}
	}
	return records
}

// index makes the stored records the table's items, unless a name repeats.
func (l *Loader) index() (duplicate []byte) {
	d := &l.table
	d.records = l.list()
	d.index.Reserve(l.count)
	var batch [128]uint32
	for first := 0; first < l.count; first += len(batch) {
		hashes := batch[:min(len(batch), l.count-first)]
		for i := range hashes {
			hashes[i] = hashindex.Hash(d.key(first + i))
		}
		d.index.Warm(hashes)
		for i, hash := range hashes {
			name := d.key(first + i)
			if _, found := d.findHashed(name, hash); found {
				return name
			}
			d.index.Insert(hash, uint32(first+i))
		}
	}
	return nil
}
