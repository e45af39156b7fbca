package prefix

import (
	"cmp"
	"slices"
	"strings"
)

// Names that are data but look like words, as in user:alice, cannot be folded
// by their spelling. They show by their number: a node that grows too many
// children merges the light ones into its * child.
const (
	maxChildren = 1024
	maxNodes    = 50_000

	// In the result, a node with more than manyChildren keeps only those that
	// hold minKeys keys, or a large share of its bytes.
	manyChildren = 24
	minKeys      = 8
)

// A Count is a number of keys, or of commands, and their size.
type Count struct {
	N     int64
	Bytes int64
}

// Add adds other to c.
func (c *Count) Add(other Count) {
	c.N += other.N
	c.Bytes += other.Bytes
}

// A Group is a pattern with the keys that it stands for.
type Group struct {
	Pattern string
	Count
	// Classes divides Count by the class given to Tree.Add.
	Classes []Count
	// Partial means that some keys of this pattern may be counted under a
	// sibling that has * in its place.
	Partial bool
	// Children, if any, divide the group completely. The largest is first.
	Children []Group
}

// A Tree adds up keys by pattern. Its memory does not depend on their number.
type Tree struct {
	rules   Rules
	classes int
	root    *node
	nodes   int
	label   []byte
}

type node struct {
	label     string // a folded part and its separator
	separator int    // the length of that separator
	Count
	classes  []Count
	children map[string]*node
	crowded  bool // it has merged children for want of room
	partial  bool
}

// NewTree returns an empty tree whose keys fall into so many classes.
func NewTree(rules Rules, classes int) *Tree {
	t := &Tree{rules: rules, classes: classes}
	t.root = t.newNode("", 0)
	return t
}

func (t *Tree) newNode(label string, separator int) *node {
	t.nodes++
	return &node{label: label, separator: separator, classes: make([]Count, t.classes)}
}

// Add counts a key of the given size and class.
func (t *Tree) Add(key []byte, bytes int64, class int) {
	if t.nodes >= maxNodes {
		t.shrink()
	}
	n, count := t.root, Count{1, bytes}
	for parts := t.rules.split(key); ; {
		n.Add(count)
		n.classes[class].Add(count)
		if !parts.more {
			return
		}
		var separator []byte
		t.label, separator = parts.appendNext(t.label[:0])
		child := n.children[string(t.label)]
		if child == nil {
			if len(n.children) >= maxChildren {
				t.makeRoom(n)
			}
			child = t.child(n, string(t.label), len(separator))
		}
		n = child
	}
}

// child returns the child of n with that label, adding it if need be.
func (t *Tree) child(n *node, label string, separator int) *node {
	child := n.children[label]
	if child == nil {
		child = t.newNode(label, separator)
		child.partial = n.crowded && !child.isWildcard()
		if n.children == nil {
			n.children = map[string]*node{}
		}
		n.children[label] = child
	}
	return child
}

func (n *node) isWildcard() bool { return len(n.label) == 1+n.separator && n.label[0] == wildcard }

func heavierFirst(a, b *node) int {
	if a.Bytes != b.Bytes {
		return cmp.Compare(b.Bytes, a.Bytes)
	}
	return strings.Compare(a.label, b.label)
}

// sortedChildren gives every walk a fixed order, so that results can be repeated.
func (n *node) sortedChildren() []*node {
	children := make([]*node, 0, len(n.children))
	for _, child := range n.children {
		children = append(children, child)
	}
	slices.SortFunc(children, heavierFirst)
	return children
}

// makeRoom merges all but the heaviest quarter of the children of n. A name
// seen only once goes too, unless it is large, so that a name that is just
// starting to repeat can stay.
func (t *Tree) makeRoom(n *node) {
	n.crowded = true
	kept := 0
	for _, child := range n.sortedChildren() {
		if kept < maxChildren/4 && (child.N > 1 || child.Bytes >= n.Bytes/100) {
			kept++
		} else {
			t.fold(n, child)
		}
	}
}

// fold merges a child of n into the sibling that has * for its name.
func (t *Tree) fold(n, child *node) {
	if !child.isWildcard() {
		delete(n.children, child.label)
		t.merge(t.child(n, string(wildcard)+child.label[len(child.label)-child.separator:], child.separator), child)
	}
}

func (t *Tree) merge(into, from *node) {
	t.nodes--
	into.Add(from.Count)
	for i, count := range from.classes {
		into.classes[i].Add(count)
	}
	wasCrowded := into.crowded
	into.crowded = wasCrowded || from.crowded
	if into.children == nil {
		into.children, from.children = from.children, nil
	}
	for label, child := range from.children {
		if twin := into.children[label]; twin != nil {
			t.merge(twin, child)
		} else {
			child.partial = child.partial || wasCrowded && !child.isWildcard()
			into.children[label] = child
		}
	}
	if len(into.children) > maxChildren {
		t.makeRoom(into)
	}
}

// shrink halves the tree by folding ever heavier nodes. Wildcards with many
// different separators cannot be folded, so at last it cuts off light branches.
func (t *Tree) shrink() {
	for limit := t.root.Bytes/maxNodes + 1; t.nodes > maxNodes/2; limit *= 2 {
		t.foldBelow(t.root, limit)
	}
}

func (t *Tree) foldBelow(n *node, limit int64) {
	for _, child := range n.sortedChildren() {
		if child.Bytes < limit && !child.isWildcard() {
			n.crowded = true
			t.fold(n, child)
		}
	}
	for _, child := range n.children {
		if child.Bytes < limit/2 {
			t.cut(child)
		} else {
			t.foldBelow(child, limit)
		}
	}
}

// cut gives n a single wildcard child for all that lies below it.
func (t *Tree) cut(n *node) {
	if len(n.children) == 0 {
		return
	}
	t.nodes -= n.descendants()
	n.children, n.crowded = nil, true
	rest := t.child(n, string(wildcard), 0)
	rest.Count = n.Count
	copy(rest.classes, n.classes)
}

func (n *node) descendants() int {
	count := len(n.children)
	for _, child := range n.children {
		count += child.descendants()
	}
	return count
}

// Groups ends the counting and returns the group of all keys, with the pattern *.
// No group has more than a few children beyond width, and none is divided that
// has less than a ten-thousandth of all bytes.
func (t *Tree) Groups(width int) Group {
	g := t.group(t.root, "", width)
	if g.Pattern != string(wildcard) && g.N > 0 {
		return Group{Pattern: string(wildcard), Count: g.Count, Classes: g.Classes, Children: []Group{g}}
	}
	return g
}

func (t *Tree) group(n *node, path string, width int) Group {
	path += n.label
	many := n.crowded || len(n.children) > manyChildren
	for i, child := range n.sortedChildren() {
		rare := child.N < minKeys || n.crowded && child.N < n.N/500
		if i >= width || many && rare && child.Bytes < n.Bytes/20 {
			t.fold(n, child)
		}
	}
	g := Group{Pattern: path, Count: n.Count, Classes: n.classes, Partial: n.partial}
	if n.separator > 0 || n == t.root {
		g.Pattern += string(wildcard)
	}
	switch children := n.sortedChildren(); {
	case len(children) == 1:
		g = t.group(children[0], path, width)
		g.Partial = g.Partial || n.partial
	case n.Bytes >= t.root.Bytes/10_000:
		for _, child := range children {
			child.partial = child.partial || n.partial
			g.Children = append(g.Children, t.group(child, path, width))
		}
	}
	return g
}
