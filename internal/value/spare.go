package value

import "github.com/rdbkit/rdbkit/internal/listpack"

// Spare keeps the memory of one small collection of each type, so that unpacking
// the next allocates nothing. The zero value is empty.
type Spare [max(TypeList, TypeSet, TypeHash, TypeZSet) + 1]Value

// Keep takes a value that has a packed form and that nothing refers to any more.
func (s *Spare) Keep(v Value) { s[v.Type()] = v }

// Unpack is like p.Unpack.
func (s *Spare) Unpack(p Packed) Value {
	v := s[p.Type]
	if v == nil || !p.Fits() {
		return p.Unpack()
	}
	s[p.Type] = nil
	switch v := v.(type) {
	case *List:
		node := listNode{lp: append(v.buf[v.head].lp[:0], p.Data...), count: listpack.Len(p.Data)}
		*v = List{buf: append(v.buf[v.head:v.head], node), length: node.count, held: int64(cap(node.lp))}
	case *Set:
		*v = Set{small: append(v.small[:0], p.Data...), isIntset: p.Intset}
	case *Hash:
		*v = Hash{lp: append(v.lp[:0], p.Data...)}
	case *ZSet:
		*v = ZSet{small: append(v.small[:0], p.Data...)}
	}
	return v
}
