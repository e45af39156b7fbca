package rdb

import (
	"github.com/rdbkit/rdbkit/internal/intset"
	"github.com/rdbkit/rdbkit/internal/listpack"
	"github.com/rdbkit/rdbkit/internal/num"
	"github.com/rdbkit/rdbkit/internal/ziplist"
	"github.com/rdbkit/rdbkit/internal/zipmap"
	"github.com/rdbkit/rdbkit/store"
)

// node is one packed string of a value, with its structure checked.
type node struct {
	head   stringHead
	stored []byte // the bytes after the head, as the file has them
	// data is an intset, a listpack, which ziplists and zipmaps are turned
	// into, or the one element of a plain node.
	data  []byte
	count int // of entries
	plain bool
}

// readContainer reports whether the list node that follows is a bare element.
func (r *Reader) readContainer() (plain bool) {
	container := r.in.length()
	if container != nodePlain && container != nodePacked {
		r.in.corruptf("a list node has the unknown container %d", container)
	}
	return container == nodePlain
}

func (r *Reader) readStored(n *node) {
	n.head = r.in.stringHead()
	n.stored = r.in.bytes(n.head.stored, &r.first.stored)
	n.data = r.in.expand(n.head, n.stored, &r.first)
}

func (r *Reader) readNode() (n node) {
	in, l := &r.in, &layouts[r.value.enc]
	first := !r.value.sawNode
	r.value.sawNode = true
	n.plain = r.value.enc == encQuicklist2 && r.readContainer()
	r.readStored(&n)
	if in.err != nil || n.plain {
		n.count = 1
		return n
	}
	var err error
	switch l.packing {
	case packListpack:
		n.count, err = listpack.Validate(n.data)
	case packIntset:
		n.count, err = intset.Validate(n.data)
	case packZiplist:
		n.data, err = ziplist.ToListpack(r.converted, n.data)
	case packZipmap:
		n.data, err = zipmap.ToListpack(r.converted, n.data)
	}
	switch {
	case err != nil:
		in.corrupt(err)
	case l.packing == packZiplist || l.packing == packZipmap:
		r.converted, n.count = n.data, listpack.Len(n.data)
	}
	if in.err == nil && l.packing == packListpack {
		r.needs.noteWidths(n.data)
	}
	// The empty nodes that servers write were passed over with the value's head.
	if n.count == 0 && first {
		in.corruptf("a packed %v has no elements", l.typ)
	}
	if n.count%int(l.stride) != 0 {
		in.corruptf("a packed %v has %d entries, which is no multiple of %d", l.typ, n.count, l.stride)
	}
	return n
}

// eachInNode is eachElement for one node.
func (r *Reader) eachInNode(n node, yield yieldElement) bool {
	el, l, lp := &r.element, &layouts[r.value.enc], n.data
	switch {
	case n.plain:
		el.Value = n.data
		return yield(el, nil)
	case l.packing == packIntset:
		for i := range n.count {
			if el.Value = num.AppendInt(r.digits[0][:0], intset.At(n.data, i)); !yield(el, nil) {
				return false
			}
		}
		return true
	}
	for off := listpack.First; off < listpack.End(lp); {
		switch l.typ {
		default:
			el.Value, off = listpack.TextAt(lp, off, &r.digits[0])
		case store.ZSet:
			el.Value, off = listpack.TextAt(lp, off, &r.digits[0])
			el.Score, off = r.packedScore(lp, off)
		case store.Hash:
			el.Field, off = listpack.TextAt(lp, off, &r.digits[0])
			el.Value, off = listpack.TextAt(lp, off, &r.digits[1])
			if l.deadlines {
				el.Deadline, off = r.packedDeadline(lp, off)
				el.HasDeadline = el.Deadline != 0
			}
		}
		if r.in.err != nil {
			break
		}
		if !yield(el, nil) {
			return false
		}
	}
	return true
}

func (r *Reader) packedScore(lp []byte, off int) (score float64, next int) {
	if listpack.IsInt(lp, off) {
		n, next := listpack.IntAt(lp, off)
		return float64(n), next
	}
	text, next := listpack.TextAt(lp, off, nil)
	return r.in.parseScore(text), next
}

// packedDeadline returns the deadline of a field, or 0 for none.
func (r *Reader) packedDeadline(lp []byte, off int) (deadline int64, next int) {
	e, next := listpack.At(lp, off)
	if !e.IsInt || e.Int < 0 {
		r.in.corruptf("a field has the impossible deadline %s", excerpt(e.AppendTo(nil), 40))
	}
	return e.Int, next
}
