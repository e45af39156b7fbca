package value

import (
	"bytes"
	"iter"
	"math"
	"sort"

	"github.com/rdbkit/rdbkit/internal/listpack"
)

const (
	maxNodeSize = 8 << 10

	// MaxListElement is the length of the longest element that a list can hold.
	MaxListElement int64 = math.MaxUint32 - 32
)

// List is a sequence held in listpack nodes. A node is never empty, and is over
// maxNodeSize only if it has a single element. Both ends change in constant
// time, and an index is found by binary search.
type List struct {
	buf    []listNode // the nodes are buf[head:], with room to grow on both sides
	head   int
	length int
	held   int64
}

type listNode struct {
	lp    []byte
	count int
	// start numbers the first element. Only differences mean anything, so an
	// edit can renumber whichever side of it is shorter.
	start int
}

// NewList returns an empty list.
func NewList() *List { return &List{} }

func (*List) Type() Type    { return TypeList }
func (l *List) Len() int    { return l.length }
func (l *List) Size() int64 { return 48 + 40*int64(cap(l.buf)) + l.held }

func (l *List) Encoding() string {
	if _, ok := l.packed(); ok || l.length == 0 {
		return "listpack"
	}
	return "quicklist"
}

func (l *List) packed() ([]byte, bool) {
	if nodes := l.nodes(); len(nodes) == 1 && len(nodes[0].lp) <= maxNodeSize {
		return nodes[0].lp, true
	}
	return nil, false
}

func (l *List) Clone() Value {
	c := &List{buf: make([]listNode, 0, len(l.nodes())), length: l.length}
	for _, n := range l.nodes() {
		n.lp = bytes.Clone(n.lp)
		c.buf, c.held = append(c.buf, n), c.held+int64(cap(n.lp))
	}
	return c
}

func (l *List) nodes() []listNode { return l.buf[l.head:] }

// locate returns the node that has element i, and the element's index in it.
func (l *List) locate(i int) (node, index int) {
	nodes := l.nodes()
	if i < nodes[0].count {
		return 0, i
	}
	i += nodes[0].start
	node = len(nodes) - 1
	if i < nodes[node].start {
		node = sort.Search(node, func(n int) bool { return nodes[n].start > i }) - 1
	}
	return node, i - nodes[node].start
}

// At returns element i, which must exist.
func (l *List) At(i int) listpack.Entry {
	node, index := l.locate(i)
	lp := l.nodes()[node].lp
	e, _ := listpack.At(lp, listpack.Seek(lp, index))
	return e
}

// Ascend yields the elements from index i to the last.
func (l *List) Ascend(i int) iter.Seq[listpack.Entry] {
	return func(yield func(listpack.Entry) bool) {
		if i >= l.length {
			return
		}
		node, index := l.locate(i)
		for _, n := range l.nodes()[node:] {
			for off := listpack.Seek(n.lp, index); off < listpack.End(n.lp); {
				var e listpack.Entry
				if e, off = listpack.At(n.lp, off); !yield(e) {
					return
				}
			}
			index = 0
		}
	}
}

// Descend yields the elements from the last to the first.
func (l *List) Descend() iter.Seq[listpack.Entry] {
	return func(yield func(listpack.Entry) bool) {
		for node := len(l.buf) - 1; node >= l.head; node-- {
			lp := l.buf[node].lp
			for off := listpack.End(lp); off > listpack.First; {
				off = listpack.Prev(lp, off)
				if e, _ := listpack.At(lp, off); !yield(e) {
					return
				}
			}
		}
	}
}

// All yields the text of each element, valid until the next.
func (l *List) All() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		var scratch listpack.Scratch
		for e := range l.Ascend(0) {
			if !yield(e.Bytes(&scratch)) {
				return
			}
		}
	}
}

// NodeCount is how many listpacks Nodes yields.
func (l *List) NodeCount() int { return len(l.nodes()) }

// Nodes yields the list as listpacks. One that is over 8 KB has one element.
func (l *List) Nodes() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for _, n := range l.nodes() {
			if !yield(n.lp) {
				return
			}
		}
	}
}

// AppendNode adds the elements of a valid listpack at the end.
func (l *List) AppendNode(lp []byte) {
	end := len(l.nodes())
	switch {
	case len(lp) > maxNodeSize:
		l.splice(end, end, splitNode(lp, maxNodeSize)...)
	case len(lp) > listpack.EmptySize:
		l.splice(end, end, bytes.Clone(lp))
	}
}

// PushFront adds an element at the start.
func (l *List) PushFront(element []byte) { l.insertBetween(0, listpack.Text(element)) }

// PushBack adds an element at the end.
func (l *List) PushBack(element []byte) { l.insertBetween(len(l.nodes()), listpack.Text(element)) }

// Insert adds an element so that it has index i, from 0 to Len.
func (l *List) Insert(i int, element []byte) {
	if i == l.length {
		l.PushBack(element)
		return
	}
	node, index := l.locate(i)
	if index == 0 {
		l.insertBetween(node, listpack.Text(element))
		return
	}
	lp := l.nodes()[node].lp
	l.update(node, listpack.Insert(lp, listpack.Seek(lp, index), listpack.Text(element)))
}

// insertBetween adds e just before the given node, which may be past the last.
func (l *List) insertBetween(node int, e listpack.Entry) {
	nodes, size := l.nodes(), e.Size()
	switch {
	case node > 0 && len(nodes[node-1].lp)+size <= maxNodeSize:
		l.update(node-1, listpack.AppendEntry(nodes[node-1].lp, e))
	case node < len(nodes) && len(nodes[node].lp)+size <= maxNodeSize:
		l.update(node, listpack.Insert(nodes[node].lp, listpack.First, e))
	default:
		room := max(listpack.EmptySize+size, 64)
		if len(nodes) >= 4 && size < maxNodeSize/8 {
			room = maxNodeSize // a long list is likely to fill it
		}
		l.splice(node, node, listpack.AppendEntry(listpack.New(make([]byte, 0, room)), e))
	}
}

// Set replaces element i, which must exist.
func (l *List) Set(i int, element []byte) {
	node, index := l.locate(i)
	lp := l.nodes()[node].lp
	l.update(node, snug(listpack.Replace(lp, listpack.Seek(lp, index), listpack.Text(element))))
}

// Trim removes elements from both ends, at most Len in all.
func (l *List) Trim(front, back int) {
	if front+back == l.length {
		*l = List{}
		return
	}
	if front > 0 {
		node, index := l.locate(front)
		if node > 0 {
			l.splice(0, node)
		}
		l.update(0, listpack.Delete(l.nodes()[0].lp, listpack.First, index))
	}
	if back > 0 {
		node, index := l.locate(l.length - back - 1)
		if end := len(l.nodes()); node+1 < end {
			l.splice(node+1, end)
		}
		n := l.nodes()[node]
		l.update(node, listpack.Delete(n.lp, listpack.Seek(n.lp, index+1), n.count-index-1))
	}
}

// Remove deletes up to limit elements equal to element, the first ones or the
// last ones, and returns how many.
func (l *List) Remove(element []byte, limit int, fromBack bool) int {
	nodes, match := l.nodes(), listpack.Match(element)
	removed, lo, hi := 0, len(nodes), 0
	for i := 0; i < len(nodes) && removed < limit; i++ {
		node := i
		if fromBack {
			node = len(nodes) - 1 - i
		}
		found := match.Count(nodes[node].lp)
		if found == 0 {
			continue
		}
		take, spare := min(found, limit-removed), 0
		if fromBack {
			spare = found - take
		}
		nodes[node].lp = match.Delete(nodes[node].lp, spare, take)
		removed, lo, hi = removed+take, min(lo, node), max(hi, node+1)
	}
	if removed > 0 {
		l.merge(max(lo-1, 0), min(hi+1, len(nodes)))
	}
	return removed
}
