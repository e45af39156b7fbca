package value

import (
	"bytes"

	"github.com/rdbkit/rdbkit/internal/listpack"
)

// update records that a node's listpack was edited. It must not be empty.
func (l *List) update(node int, lp []byte) {
	nodes, count := l.nodes(), listpack.Len(lp)
	if len(lp) > maxNodeSize && count > 1 {
		// Half-full nodes, so that the next insertion does not split again.
		l.splice(node, node+1, splitNode(lp, maxNodeSize*5/8)...)
		return
	}
	n := &nodes[node]
	added := count - n.count
	l.length += added
	l.held += int64(cap(lp) - cap(n.lp))
	n.lp, n.count = lp, count
	switch {
	case added == 0:
	case node < len(nodes)/2:
		for i := range nodes[:node+1] {
			nodes[i].start -= added
		}
	default:
		for i := node + 1; i < len(nodes); i++ {
			nodes[i].start += added
		}
	}
}

// splice puts packs in place of nodes lo to hi-1. It moves and renumbers the
// nodes on the shorter side.
func (l *List) splice(lo, hi int, packs ...[]byte) {
	for _, n := range l.nodes()[lo:hi] {
		l.length -= n.count
		l.held -= int64(cap(n.lp))
	}
	growth := len(packs) - (hi - lo)
	front := lo < len(l.nodes())-hi
	if front {
		l.shiftFront(lo, growth)
	} else {
		l.shiftBack(hi, growth)
	}
	nodes := l.nodes()
	for i, lp := range packs {
		nodes[lo+i] = listNode{lp: lp, count: listpack.Len(lp)}
		l.length += nodes[lo+i].count
		l.held += int64(cap(lp))
	}
	if front {
		for i := lo + len(packs) - 1; i >= 0; i-- {
			nodes[i].start = nodes[i+1].start - nodes[i].count
		}
	} else {
		for i := max(lo, 1); i < len(nodes); i++ {
			nodes[i].start = nodes[i-1].start + nodes[i-1].count
		}
	}
	if len(nodes) < cap(l.buf)/16 {
		l.recentre(0)
	}
}

// shiftFront moves the nodes before lo outwards by growth places.
func (l *List) shiftFront(lo, growth int) {
	if growth > l.head {
		l.recentre(growth)
	}
	old := l.head
	l.head -= growth
	copy(l.buf[l.head:], l.buf[old:old+lo])
	clear(l.buf[min(old, l.head):l.head])
}

// shiftBack moves the nodes from hi on outwards by growth places.
func (l *List) shiftBack(hi, growth int) {
	if l.buf == nil {
		l.buf = make([]listNode, 0, growth)
	} else if growth > cap(l.buf)-len(l.buf) {
		l.recentre(growth)
	}
	old := l.buf
	l.buf = old[:len(old)+growth]
	copy(l.buf[l.head+hi+growth:], old[l.head+hi:])
	clear(old[min(len(l.buf), len(old)):])
}

// recentre moves the nodes to an array with at least room places on each side.
func (l *List) recentre(room int) {
	nodes := l.nodes()
	room += len(nodes) / 2
	l.buf = append(make([]listNode, room, len(nodes)+2*room), nodes...)
	l.head = room
}

// merge drops the empty nodes from lo to hi-1 and joins neighbours that fit.
func (l *List) merge(lo, hi int) {
	packs := make([][]byte, 0, 4)
	for _, n := range l.nodes()[lo:hi] {
		switch last := len(packs) - 1; {
		case len(n.lp) == listpack.EmptySize:
		case last >= 0 && len(packs[last])+len(n.lp)-listpack.EmptySize <= maxNodeSize:
			packs[last] = listpack.AppendRange(packs[last], n.lp, listpack.First, listpack.End(n.lp), listpack.Len(n.lp))
		default:
			packs = append(packs, snug(n.lp))
		}
	}
	l.splice(lo, hi, packs...)
}

// splitNode copies lp into listpacks of at most size bytes, or of one element.
func splitNode(lp []byte, size int) (packs [][]byte) {
	for from, end := listpack.First, listpack.End(lp); from < end; {
		to, count := listpack.Next(lp, from), 1
		for to < end && listpack.EmptySize+listpack.Next(lp, to)-from <= size {
			to, count = listpack.Next(lp, to), count+1
		}
		pack := listpack.New(make([]byte, 0, listpack.EmptySize+to-from))
		packs = append(packs, listpack.AppendRange(pack, lp, from, to, count))
		from = to
	}
	return packs
}

// snug returns b, or a copy if b leaves most of a large array unused.
func snug(b []byte) []byte {
	if cap(b) > maxNodeSize && len(b) < cap(b)/4 {
		return bytes.Clone(b)
	}
	return b
}
