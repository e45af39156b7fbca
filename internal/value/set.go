package value

import (
	"bytes"
	"iter"

	"github.com/rdbkit/rdbkit/internal/intset"
	"github.com/rdbkit/rdbkit/internal/listpack"
	"github.com/rdbkit/rdbkit/internal/num"
)

// Set is a set of byte strings: an intset, then a listpack, then a table as it
// grows. Its members have the positions 0 to Len-1, until it changes.
type Set struct {
	small    []byte // an intset or a listpack, unless table is set
	table    *dict
	isIntset bool
	// long is set once more members are expected than a listpack may have.
	long bool
}

// NewSet returns an empty set.
func NewSet() *Set { return &Set{small: intset.New(make([]byte, 0, 32)), isIntset: true} }

func (*Set) Type() Type { return TypeSet }

func (s *Set) Len() int {
	switch {
	case s.table != nil:
		return s.table.len()
	case s.isIntset:
		return intset.Len(s.small)
	}
	return listpack.Len(s.small)
}

func (s *Set) Encoding() string {
	switch {
	case s.table != nil:
		return "hashtable"
	case s.isIntset:
		return "intset"
	}
	return "listpack"
}

func (s *Set) Size() int64 {
	if s.table != nil {
		return 48 + s.table.size()
	}
	return 48 + int64(cap(s.small))
}

func (s *Set) Clone() Value {
	c := *s
	c.small = bytes.Clone(s.small)
	if s.table != nil {
		c.table = new(s.table.clone())
	}
	return &c
}

// Reserve prepares the set to hold n members in all.
func (s *Set) Reserve(n int) {
	switch {
	case s.table != nil:
		s.table.reserve(n)
	case n > maxIntsetLen || n > maxSetListpackLen && !s.isIntset:
		s.toTable(n)
	case n > maxSetListpackLen:
		s.long = true
	}
}

func (s *Set) toTable(room int) {
	table := new(dict)
	table.reserve(max(room, s.Len()))
	for member := range s.All() {
		table.add(member, nil)
	}
	*s = Set{table: table}
}

// leaveIntset picks the encoding for a set that is about to get member.
func (s *Set) leaveIntset(member []byte) {
	n := s.Len()
	if s.long || n >= maxSetListpackLen || len(member) > maxSmallText {
		s.toTable(n + 1)
		return
	}
	lp := listpack.New(make([]byte, 0, 2*len(s.small)+len(member)))
	for i := range n {
		lp = listpack.AppendInt(lp, intset.At(s.small, i))
	}
	*s = Set{small: lp}
}

// Add inserts member and reports whether it is new.
func (s *Set) Add(member []byte) (added bool) {
	if s.isIntset {
		if n, ok := num.ParseInt(member); ok {
			if s.small, added = intset.Add(s.small, n); s.Len() > maxIntsetLen {
				s.toTable(0)
			}
			return added
		}
		s.leaveIntset(member)
	}
	if s.table == nil {
		if _, found := listpack.Find(s.small, member, 1); found {
			return false
		}
		if s.Len() < maxSetListpackLen && len(member) <= maxSmallText {
			s.small = listpack.Append(s.small, member)
			return true
		}
		s.toTable(s.Len() + 1)
	}
	_, added = s.table.add(member, nil)
	return added
}

// find returns member's position, or its offset in a listpack.
func (s *Set) find(member []byte) (at int, ok bool) {
	switch {
	case s.table != nil:
		return s.table.find(member)
	case !s.isIntset:
		return listpack.Find(s.small, member, 1)
	}
	if n, ok := num.ParseInt(member); ok {
		return intset.Find(s.small, n)
	}
	return 0, false
}

// Has reports whether member is in the set.
func (s *Set) Has(member []byte) bool {
	_, ok := s.find(member)
	return ok
}

// Remove deletes member and reports whether it was there.
func (s *Set) Remove(member []byte) bool {
	at, ok := s.find(member)
	switch {
	case !ok:
	case s.table != nil:
		s.table.remove(at)
	case s.isIntset:
		s.small = intset.Delete(s.small, at)
	default:
		s.small = listpack.Delete(s.small, at, 1)
	}
	return ok
}

// At returns the member at a position.
func (s *Set) At(pos int) listpack.Entry {
	switch {
	case s.table != nil:
		return listpack.Entry{Str: s.table.key(pos)}
	case s.isIntset:
		return listpack.Int(intset.At(s.small, pos))
	}
	e, _ := listpack.At(s.small, listpack.Seek(s.small, pos))
	return e
}

// All yields each member, valid until the next.
func (s *Set) All() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		var scratch listpack.Scratch
		inListpack := s.table == nil && !s.isIntset
		for pos, off, n := 0, listpack.First, s.Len(); pos < n; pos++ {
			var e listpack.Entry
			if inListpack {
				e, off = listpack.At(s.small, off)
			} else {
				e = s.At(pos)
			}
			if !yield(e.Bytes(&scratch)) {
				return
			}
		}
	}
}

// Scan visits about count members from cursor, which is 0 at first, and returns
// the next cursor, which is 0 at the end. A small set is visited whole.
func (s *Set) Scan(cursor uint64, count int, visit func(member []byte)) uint64 {
	if s.table != nil {
		return s.table.scan(cursor, count, func(pos int) { visit(s.table.key(pos)) })
	}
	for member := range s.All() {
		visit(member)
	}
	return 0
}
