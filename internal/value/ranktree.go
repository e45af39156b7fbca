package value

import "slices"

const (
	rankFanout   = 63 // one more, while a node waits to split, fills a kilobyte
	rankNodeSize = 48 + 16*(rankFanout+1)
)

// rankItem is a member of a sorted set, by its position in the set's dict. In an
// inner node it is the first member of a subtree, and count is the subtree's size.
type rankItem struct {
	score float64
	pos   uint32
	count uint32
}

// rankNode is a leaf, or has a child for each item. Only the root can be empty.
type rankNode struct {
	items    []rankItem
	children []*rankNode
}

// rankTree is a B+ tree that holds a sequence and edits it by rank. It never
// compares items: its owner keeps them in order with the help of search.
type rankTree struct {
	root  *rankNode
	len   int
	nodes int
}

func newRankTree() rankTree { return rankTree{root: &rankNode{}, nodes: 1} }

// search counts the leading items for which before holds.
func (t *rankTree) search(before func(rankItem) bool) (rank int) {
	for n := t.root; ; {
		low, high := 0, len(n.items)
		for low < high {
			if mid := (low + high) / 2; before(n.items[mid]) {
				low = mid + 1
			} else {
				high = mid
			}
		}
		if n.children == nil || low == 0 {
			return rank + low
		}
		for _, skipped := range n.items[:low-1] {
			rank += int(skipped.count)
		}
		n = n.children[low-1]
	}
}

// child returns which child of n, a subtree of size items, holds rank, and the
// rank within it. The rank just past the end belongs to the last child.
func (n *rankNode) child(rank, size int) (i, within int) {
	if rank < size/2 {
		for ; rank >= int(n.items[i].count); i++ {
			rank -= int(n.items[i].count)
		}
		return i, rank
	}
	for i = len(n.items) - 1; ; i-- {
		if size -= int(n.items[i].count); size <= rank {
			return i, rank - size
		}
	}
}

// leaf returns the items of the leaf that holds rank, and the index among them.
func (t *rankTree) leaf(rank int) (items []rankItem, index int) {
	n, size := t.root, t.len
	for n.children != nil {
		var i int
		i, rank = n.child(rank, size)
		n, size = n.children[i], int(n.items[i].count)
	}
	return n.items, rank
}

func (t *rankTree) at(rank int) rankItem {
	items, i := t.leaf(rank)
	return items[i]
}

// renumber gives the item at rank another position.
func (t *rankTree) renumber(rank int, pos uint32) {
	n, size := t.root, t.len
	for n.children != nil {
		var i int
		if i, rank = n.child(rank, size); rank == 0 {
			n.items[i].pos = pos
		}
		n, size = n.children[i], int(n.items[i].count)
	}
	n.items[rank].pos = pos
}

// summary returns the item that stands for n in its parent.
func (n *rankNode) summary() rankItem {
	first := n.items[0]
	for _, item := range n.items[1:] {
		first.count += item.count
	}
	return first
}

func (t *rankTree) insert(rank int, score float64, pos uint32) {
	// Splitting off a single item at either end of the sequence leaves the nodes
	// full when the input is sorted.
	cut := rankFanout / 2
	switch rank {
	case 0:
		cut = 1
	case t.len:
		cut = rankFanout
	}
	left := t.root
	if right := t.insertUnder(left, t.len, rank, rankItem{score, pos, 1}, cut); right != nil {
		t.root = &rankNode{[]rankItem{left.summary(), right.summary()}, []*rankNode{left, right}}
		t.nodes++
	}
	t.len++
}

// insertUnder adds item to the subtree n. If n overflows, what follows its first
// cut items is returned as a new sibling.
func (t *rankTree) insertUnder(n *rankNode, size, rank int, item rankItem, cut int) *rankNode {
	if n.children == nil {
		n.items = slices.Insert(n.items, rank, item)
	} else {
		i, within := n.child(rank, size)
		child, count := n.children[i], n.items[i].count
		if sibling := t.insertUnder(child, int(count), within, item, cut); sibling != nil {
			n.items[i] = child.summary()
			n.items = slices.Insert(n.items, i+1, sibling.summary())
			n.children = slices.Insert(n.children, i+1, sibling)
		} else {
			if within == 0 {
				n.items[i] = item
			}
			n.items[i].count = count + 1
		}
	}
	if len(n.items) <= rankFanout {
		return nil
	}
	t.nodes++
	sibling := &rankNode{items: append(make([]rankItem, 0, rankFanout+1), n.items[cut:]...)}
	n.items = n.items[:cut]
	if n.children != nil {
		sibling.children = slices.Clone(n.children[cut:])
		n.children = slices.Delete(n.children, cut, len(n.children))
	}
	return sibling
}

func (t *rankTree) remove(rank int) {
	t.removeUnder(t.root, t.len, rank)
	t.len--
	for len(t.root.children) == 1 {
		t.root = t.root.children[0]
		t.nodes--
	}
}

func (t *rankTree) removeUnder(n *rankNode, size, rank int) {
	if n.children == nil {
		n.items = slices.Delete(n.items, rank, rank+1)
		return
	}
	i, within := n.child(rank, size)
	child, count := n.children[i], n.items[i].count
	t.removeUnder(child, int(count), within)
	if count == 1 {
		t.dropChild(n, i)
		return
	}
	n.items[i] = child.items[0]
	n.items[i].count = count - 1
	if len(child.items) < rankFanout/4 && !t.merge(n, i-1) {
		t.merge(n, i)
	}
}

// merge joins the children i and i+1 of n, if both exist and the result leaves
// room enough not to split again at once.
func (t *rankTree) merge(n *rankNode, i int) bool {
	if i < 0 || i+1 >= len(n.children) {
		return false
	}
	left, right := n.children[i], n.children[i+1]
	if len(left.items)+len(right.items) > rankFanout*3/4 {
		return false
	}
	left.items = append(left.items, right.items...)
	left.children = append(left.children, right.children...)
	n.items[i].count += n.items[i+1].count
	t.dropChild(n, i+1)
	return true
}

func (t *rankTree) dropChild(n *rankNode, i int) {
	n.items = slices.Delete(n.items, i, i+1)
	n.children = slices.Delete(n.children, i, i+1)
	t.nodes--
}

func (n *rankNode) clone() *rankNode {
	c := &rankNode{slices.Clone(n.items), slices.Clone(n.children)}
	for i, child := range c.children {
		c.children[i] = child.clone()
	}
	return c
}
