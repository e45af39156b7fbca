package rdb

import (
	"github.com/rdbkit/rdbkit/internal/intset"
	"github.com/rdbkit/rdbkit/internal/listpack"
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
			if el.Value = listpack.Int(intset.At(n.data, i)).Bytes(&r.digits[0]); !yield(el, nil) {
				return false
			}
		}
		return true
	}
	for off := listpack.First; off < listpack.End(lp); {
		var e listpack.Entry
		e, off = listpack.At(lp, off)
		el.Value = e.Bytes(&r.digits[0])
		switch l.typ {
		case store.ZSet:
			e, off = listpack.At(lp, off)
			el.Score = r.packedScore(e)
		case store.Hash:
			e, off = listpack.At(lp, off)
			el.Field, el.Value = el.Value, e.Bytes(&r.digits[1])
			if l.deadlines {
				e, off = listpack.At(lp, off)
				el.Deadline = r.packedDeadline(e)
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

func (r *Reader) packedScore(e listpack.Entry) float64 {
	if e.IsInt {
		return float64(e.Int)
	}
	return r.in.parseScore(e.Str)
}

// packedDeadline returns the deadline of a field, or 0 for none.
func (r *Reader) packedDeadline(e listpack.Entry) int64 {
	if !e.IsInt || e.Int < 0 {
		r.in.corruptf("a field has the impossible deadline %s", excerpt(e.AppendTo(nil), 40))
	}
	return e.Int
}
