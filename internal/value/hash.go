package value

import (
	"bytes"
	"iter"

	"github.com/rdbkit/rdbkit/internal/listpack"
)

// Hash maps field names to values: a listpack, then a table as it grows. Its
// fields have the positions 0 to Len-1, until it changes.
//
// A field may have a deadline. The hash knows no clock: such a field stays, and
// is counted and returned, until it is deleted or RemoveExpired takes it.
type Hash struct {
	lp        []byte // name, value, name, value…, unless table is set
	table     *dict
	deadlines *deadlineHeap // nil unless a field has a deadline
}

// Field is one field of a hash.
type Field struct {
	Name, Value []byte
	Deadline    int64
	Expires     bool // whether Deadline is set
}

// FieldScratch has room for the text of a name and a value held as integers.
type FieldScratch struct{ name, value listpack.Scratch }

// NewHash returns an empty hash.
func NewHash() *Hash { return &Hash{lp: listpack.New(make([]byte, 0, 64))} }

func (*Hash) Type() Type { return TypeHash }

func (h *Hash) Len() int {
	if h.table != nil {
		return h.table.len()
	}
	return listpack.Len(h.lp) / 2
}

func (h *Hash) Encoding() string {
	switch {
	case h.table != nil:
		return "hashtable"
	case h.deadlines != nil:
		return "listpackex"
	}
	return "listpack"
}

func (h *Hash) Size() int64 {
	size := 48 + int64(cap(h.lp))
	if h.table != nil {
		size += h.table.size()
	}
	if h.deadlines != nil {
		size += h.deadlines.size()
	}
	return size
}

func (h *Hash) Clone() Value {
	c := &Hash{lp: bytes.Clone(h.lp)}
	if h.table != nil {
		c.table = new(h.table.clone())
	}
	if h.deadlines != nil {
		c.deadlines = h.deadlines.clone()
	}
	return c
}

// Reserve prepares the hash to hold n fields in all.
func (h *Hash) Reserve(n int) {
	if h.table != nil {
		h.table.reserve(n)
	} else if n > maxHashListpackLen {
		h.toTable(n)
	}
}

// toTable keeps every field at its position, so the deadlines stay valid.
func (h *Hash) toTable(room int) {
	table := new(dict)
	table.reserve(max(room, h.Len()))
	for f := range h.All() {
		table.add(f.Name, f.Value)
	}
	h.lp, h.table = nil, table
}

// A place is where a field is: its position and, in a listpack, its offset.
type place struct{ pos, off int }

func (h *Hash) find(name []byte) (at place, ok bool) {
	if h.table != nil {
		at.pos, ok = h.table.find(name)
		return at, ok
	}
	at.off, at.pos, ok = listpack.FindRow(h.lp, name, 2)
	return at, ok
}

func (h *Hash) placeOf(pos int) place {
	if h.table != nil {
		return place{pos: pos}
	}
	return place{pos, listpack.Seek(h.lp, 2*pos)}
}

// read returns a field and the place of the next.
func (h *Hash) read(at place, scratch *FieldScratch) (f Field, next place) {
	if h.table != nil {
		f.Name, f.Value = h.table.at(at.pos)
	} else {
		name, off := listpack.At(h.lp, at.off)
		value, off := listpack.At(h.lp, off)
		f.Name, f.Value, at.off = name.Bytes(&scratch.name), value.Bytes(&scratch.value), off
	}
	if h.deadlines != nil {
		f.Deadline, f.Expires = h.deadlines.get(at.pos)
	}
	at.pos++
	return f, at
}

// Get returns the field with the given name. It may point into scratch.
func (h *Hash) Get(name []byte, scratch *FieldScratch) (f Field, ok bool) {
	at, ok := h.find(name)
	if ok {
		f, _ = h.read(at, scratch)
	}
	return f, ok
}

// At returns the field at a position. It may point into scratch.
func (h *Hash) At(pos int, scratch *FieldScratch) Field {
	f, _ := h.read(h.placeOf(pos), scratch)
	return f
}

// All yields each field, valid until the next.
func (h *Hash) All() iter.Seq[Field] {
	return func(yield func(Field) bool) {
		var scratch FieldScratch
		for at, n := (place{off: listpack.First}), h.Len(); at.pos < n; {
			var f Field
			if f, at = h.read(at, &scratch); !yield(f) {
				return
			}
		}
	}
}

// Scan visits about count fields from cursor, which is 0 at first, and returns
// the next cursor, which is 0 at the end. A small hash is visited whole.
func (h *Hash) Scan(cursor uint64, count int, visit func(Field)) uint64 {
	if h.table != nil {
		return h.table.scan(cursor, count, func(pos int) { visit(h.At(pos, nil)) })
	}
	for f := range h.All() {
		visit(f)
	}
	return 0
}

// Set gives a field a value and no deadline, and reports whether it is new.
func (h *Hash) Set(name, value []byte) (added bool) {
	pos, added := h.put(name, value)
	if !added {
		h.clearDeadline(pos)
	}
	return added
}

// Update is like Set, but keeps the field's deadline.
func (h *Hash) Update(name, value []byte) (added bool) {
	_, added = h.put(name, value)
	return added
}

func (h *Hash) put(name, value []byte) (pos int, added bool) {
	if h.table == nil {
		at, found := h.find(name)
		switch {
		case len(name) > maxSmallText || len(value) > maxSmallText:
		case found:
			h.lp = listpack.Replace(h.lp, listpack.Next(h.lp, at.off), listpack.Text(value))
			return at.pos, false
		case at.pos < maxHashListpackLen:
			h.lp = listpack.Append(listpack.Append(h.lp, name), value)
			return at.pos, true
		}
		h.toTable(h.Len() + 1)
	}
	if pos, added = h.table.add(name, value); !added {
		h.table.setValue(pos, value)
	}
	return pos, added
}

// Delete removes a field and reports whether it was there.
func (h *Hash) Delete(name []byte) bool {
	at, ok := h.find(name)
	if ok {
		h.remove(at)
	}
	return ok
}

func (h *Hash) remove(at place) {
	h.clearDeadline(at.pos)
	if h.table != nil {
		h.table.remove(at.pos)
		if h.deadlines != nil {
			h.deadlines.fillGap(at.pos, h.table.len())
		}
		return
	}
	h.lp = listpack.Delete(h.lp, at.off, 2)
	if h.deadlines != nil {
		h.deadlines.closeGap(at.pos)
	}
}

// Deadline returns a field's deadline, if it exists and has one.
func (h *Hash) Deadline(name []byte) (deadline int64, ok bool) {
	if h.deadlines == nil {
		return 0, false
	}
	at, ok := h.find(name)
	if !ok {
		return 0, false
	}
	return h.deadlines.get(at.pos)
}

// SetDeadline gives a field a deadline and reports whether the field exists.
func (h *Hash) SetDeadline(name []byte, deadline int64) bool {
	at, ok := h.find(name)
	if ok {
		if h.deadlines == nil {
			h.deadlines = new(deadlineHeap)
		}
		h.deadlines.set(at.pos, deadline)
	}
	return ok
}

// Persist removes a field's deadline and reports whether it had one.
func (h *Hash) Persist(name []byte) bool {
	at, ok := h.find(name)
	return ok && h.clearDeadline(at.pos)
}

func (h *Hash) clearDeadline(pos int) bool {
	if h.deadlines == nil || !h.deadlines.clear(pos) {
		return false
	}
	if len(h.deadlines.heap) == 0 {
		h.deadlines = nil
	}
	return true
}

// Deadlines counts the fields that have a deadline.
func (h *Hash) Deadlines() int {
	if h.deadlines == nil {
		return 0
	}
	return len(h.deadlines.heap)
}

// Expired counts the fields whose deadline is before now, in time proportional
// to their number.
func (h *Hash) Expired(now int64) int {
	if h.deadlines == nil {
		return 0
	}
	return h.deadlines.countBefore(now, 0)
}

func (h *Hash) NextDeadline() (deadline int64, ok bool) {
	if h.deadlines == nil {
		return 0, false
	}
	return h.deadlines.heap[0].deadline, true
}

func (h *Hash) RemoveExpired(now int64, limit int, removed func(field []byte)) (n int) {
	var scratch *FieldScratch
	for ; n < limit && h.deadlines != nil && h.deadlines.heap[0].deadline < now; n++ {
		at := h.placeOf(int(h.deadlines.heap[0].pos))
		if removed != nil {
			if scratch == nil {
				scratch = new(FieldScratch)
			}
			f, _ := h.read(at, scratch)
			removed(f.Name)
		}
		h.remove(at)
	}
	return n
}
