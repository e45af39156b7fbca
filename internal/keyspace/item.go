package keyspace

import (
	"bytes"
	"math"

	"github.com/rdbkit/rdbkit/internal/value"
)

// NoDeadline is the deadline of a persistent key.
const NoDeadline int64 = math.MinInt64

// Expired reports whether deadline has passed at now. A key is alive at its
// deadline itself.
func Expired(deadline, now int64) bool { return deadline != NoDeadline && now > deadline }

// Item is a key's value and what goes with it. One that came from a database
// points into it, and is valid until that key is next changed or opened.
type Item struct {
	Deadline int64
	Usage    Usage
	// Metadata is what modules attached to the key, as an RDB file holds it.
	Metadata []byte

	typ    value.Type
	intset bool
	shared bool        // a snapshot may be reading object
	inline []byte      // a string or a packed collection, unless object is set
	object value.Value // owned by the database once stored
}

// StringItem returns a persistent string. Storing it copies b.
func StringItem(b []byte) Item { return Item{Deadline: NoDeadline, typ: value.TypeString, inline: b} }

// PackedItem returns a persistent collection. Storing it copies p.Data.
func PackedItem(p value.Packed) Item {
	return Item{Deadline: NoDeadline, typ: p.Type, intset: p.Intset, inline: p.Data}
}

// ObjectItem returns a persistent value. Storing it hands v to the database.
func ObjectItem(v value.Value) Item { return Item{Deadline: NoDeadline, typ: v.Type(), object: v} }

// Type returns the type of the value, TypeNone for the zero Item.
func (it *Item) Type() value.Type { return it.typ }

// Bytes returns the bytes of a string.
func (it *Item) Bytes() []byte {
	if s, ok := it.object.(*value.String); ok {
		return s.Bytes
	}
	return it.inline
}

// Object returns the value if it is held as an object, else nil.
func (it *Item) Object() value.Value { return it.object }

// Packed returns the value if it is a collection still in its on-disk form.
func (it *Item) Packed() (value.Packed, bool) {
	return value.Packed{Type: it.typ, Intset: it.intset, Data: it.inline}, it.object == nil && it.typ != value.TypeString
}

// Value returns the value as an object, making a copy where it is not held as one.
func (it *Item) Value() value.Value {
	if it.object != nil {
		return it.object
	}
	if p, ok := it.Packed(); ok {
		return p.Unpack()
	}
	return &value.String{Bytes: bytes.Clone(it.inline)}
}

// Size is about how many bytes the value and its entry occupy.
func (it *Item) Size() int64 {
	if it.object != nil {
		return entryOverhead + it.object.Size()
	}
	return entryOverhead + int64(len(it.inline))
}

// Clone returns an item that may be stored under a second key.
func (it *Item) Clone() Item {
	c := *it
	if c.object != nil {
		c.object, c.shared = c.object.Clone(), false
	}
	return c
}

// WithoutExpiredFields returns the item less the fields that are expired at
// now, and false if none is left. The item itself stays as it is.
func (it *Item) WithoutExpiredFields(now int64) (Item, bool) {
	if !Expired(fieldDeadline(it.object), now) {
		return *it, true
	}
	c := it.Clone()
	c.object.(value.Expiring).RemoveExpired(now, math.MaxInt, nil)
	return c, c.object.Len() > 0
}

// fieldDeadline returns the earliest deadline of a field of v, which may be nil.
func fieldDeadline(v value.Value) int64 {
	if v != nil && v.Type() == value.TypeHash {
		if deadline, ok := v.(value.Expiring).NextDeadline(); ok {
			return deadline
		}
	}
	return NoDeadline
}
