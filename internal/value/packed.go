package value

import (
	"bytes"

	"github.com/rdbkit/rdbkit/internal/intset"
	"github.com/rdbkit/rdbkit/internal/listpack"
)

// What a small collection may hold: the defaults of Redis 7.2.
const (
	maxIntsetLen       = 512
	maxSetListpackLen  = 128
	maxHashListpackLen = 512
	maxSmallText       = 64
)

// Len counts the elements.
func (p Packed) Len() int {
	switch {
	case p.Intset:
		return intset.Len(p.Data)
	case p.Type == TypeHash || p.Type == TypeZSet:
		return listpack.Len(p.Data) / 2
	}
	return listpack.Len(p.Data)
}

// Fits reports whether the collection is short enough to stay packed. A server
// with raised limits writes longer ones, which Unpack converts.
func (p Packed) Fits() bool {
	switch {
	case p.Intset:
		return p.Len() <= maxIntsetLen
	case p.Type == TypeList:
		return len(p.Data) <= maxNodeSize
	case p.Type == TypeHash:
		return p.Len() <= maxHashListpackLen
	}
	return p.Len() <= maxSetListpackLen // a sorted set has the same limit
}

// Unpack returns the collection as a value of its own. Data must be valid, with
// no member or field twice.
func (p Packed) Unpack() Value {
	switch p.Type {
	case TypeList:
		l := NewList()
		l.AppendNode(p.Data)
		return l
	case TypeSet:
		s := &Set{small: bytes.Clone(p.Data), isIntset: p.Intset}
		if !p.Fits() {
			s.toTable(0)
		}
		return s
	case TypeHash:
		h := &Hash{lp: bytes.Clone(p.Data)}
		if !p.Fits() {
			h.toTable(0)
		}
		return h
	case TypeZSet:
		return unpackZSet(p.Data)
	}
	panic("value: a " + p.Type.String() + " has no packed form")
}

// Pack returns v's packed form, which points into v, if v is held that way. A
// hash with field deadlines has none.
func Pack(v Value) (Packed, bool) {
	p, ok := Packed{Type: v.Type()}, false
	switch v := v.(type) {
	case *List:
		p.Data, ok = v.packed()
	case *Set:
		p.Data, p.Intset, ok = v.small, v.isIntset, v.table == nil
	case *Hash:
		p.Data, ok = v.lp, v.table == nil && v.deadlines == nil
	case *ZSet:
		p.Data, ok = v.packed()
	}
	return p, ok
}
