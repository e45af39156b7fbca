package value

import "slices"

// treeFanout is the most entries, or children, that a tree node holds.
const treeFanout = 64

type treeKey[K any] interface{ Compare(K) int }

// tree is a sorted map, a B+ tree. The zero value is empty. Pointers to its
// values are valid until it next changes.
//
// Nodes are freed when empty and never merged: streams and arrays lose their
// entries mostly in order.
type tree[K treeKey[K], V any] struct {
	root treeNode[K, V]
	len  int
}

// In a leaf, keys[i] is the key of values[i]. In a branch it is the lowest key
// that may be under children[i], except that the first child has no bound.
type treeNode[K treeKey[K], V any] struct {
	keys     []K
	values   []V
	children []*treeNode[K, V]
}

// search returns the position of the first key that is not below k.
func (n *treeNode[K, V]) search(from int, k K) (int, bool) {
	lo, hi := from, len(n.keys)
	if lo == hi || n.keys[hi-1].Compare(k) < 0 {
		return hi, false
	}
	for lo < hi {
		if mid := (lo + hi) / 2; n.keys[mid].Compare(k) < 0 {
			lo = mid + 1
		} else {
			hi = mid
		}
	}
	return lo, n.keys[lo].Compare(k) == 0
}

func (n *treeNode[K, V]) childFor(k K) int {
	i, found := n.search(1, k)
	if found {
		return i
	}
	return i - 1
}

// get returns the value under k, or nil.
func (t *tree[K, V]) get(k K) *V {
	n := &t.root
	for n.children != nil {
		n = n.children[n.childFor(k)]
	}
	if i, found := n.search(0, k); found {
		return &n.values[i]
	}
	return nil
}

// put returns the value under k, adding a zero one if there is none.
func (t *tree[K, V]) put(k K) (v *V, added bool) {
	v, added, right := t.root.put(k, true)
	if right != nil {
		left := t.root
		t.root = treeNode[K, V]{keys: []K{left.keys[0], right.keys[0]}, children: []*treeNode[K, V]{&left, right}}
	}
	if added {
		t.len++
	}
	return v, added
}

// put also returns the new right sibling, if n had to split. The rightmost node
// of each level is called last.
func (n *treeNode[K, V]) put(k K, last bool) (v *V, added bool, right *treeNode[K, V]) {
	if n.children == nil {
		i, found := n.search(0, k)
		if found {
			return &n.values[i], false, nil
		}
		var zero V
		n, i, right = n.makeRoom(i, last)
		n.keys, n.values = slices.Insert(n.keys, i, k), slices.Insert(n.values, i, zero)
		return &n.values[i], true, right
	}
	i := n.childFor(k)
	v, added, child := n.children[i].put(k, last && i == len(n.keys)-1)
	if child != nil {
		n, i, right = n.makeRoom(i+1, last)
		n.keys, n.children = slices.Insert(n.keys, i, child.keys[0]), slices.Insert(n.children, i, child)
	}
	return v, added, right
}

// makeRoom splits n if it is full, and says where its position i now is.
func (n *treeNode[K, V]) makeRoom(i int, last bool) (into *treeNode[K, V], at int, right *treeNode[K, V]) {
	if len(n.keys) < treeFanout {
		return n, i, nil
	}
	keep := treeFanout / 2
	if last && i == treeFanout {
		keep = treeFanout // keys that arrive in order leave full nodes behind
	}
	right = new(treeNode[K, V])
	n.keys, right.keys = splitOff(n.keys, keep)
	if n.children == nil {
		n.values, right.values = splitOff(n.values, keep)
	} else {
		n.children, right.children = splitOff(n.children, keep)
	}
	if i < keep || i == keep && keep < treeFanout {
		return n, i, right
	}
	return right, i - keep, right
}

func splitOff[T any](s []T, keep int) (left, right []T) {
	right = append(make([]T, 0, treeFanout), s[keep:]...)
	return slices.Delete(s, keep, len(s)), right
}

// remove deletes k, and returns the value it had.
func (t *tree[K, V]) remove(k K) (old V, found bool) {
	if old, found = t.root.remove(k); found {
		t.len--
	}
	for len(t.root.children) == 1 {
		t.root = *t.root.children[0]
	}
	return old, found
}

func (n *treeNode[K, V]) remove(k K) (old V, found bool) {
	if n.children == nil {
		var i int
		if i, found = n.search(0, k); found {
			old = n.values[i]
			n.keys, n.values = removeAt(n.keys, i), removeAt(n.values, i)
		}
		return old, found
	}
	i := n.childFor(k)
	old, found = n.children[i].remove(k)
	if len(n.children[i].keys) == 0 {
		n.keys, n.children = removeAt(n.keys, i), removeAt(n.children, i)
	}
	return old, found
}

// removeAt deletes s[i], and gives memory back when little of it is in use.
func removeAt[T any](s []T, i int) []T {
	s = slices.Delete(s, i, i+1)
	if cap(s) >= treeFanout && len(s) == treeFanout/8 {
		return slices.Clone(s)
	}
	return s
}

// ascend visits the keys from k up, until visit returns false. The tree must
// not change meanwhile.
func (t *tree[K, V]) ascend(k K, visit func(K, *V) bool) { t.root.ascend(k, visit) }

func (n *treeNode[K, V]) ascend(k K, visit func(K, *V) bool) bool {
	if n.children != nil {
		for _, child := range n.children[n.childFor(k):] {
			if !child.ascend(k, visit) {
				return false
			}
		}
		return true
	}
	for i, _ := n.search(0, k); i < len(n.keys); i++ {
		if !visit(n.keys[i], &n.values[i]) {
			return false
		}
	}
	return true
}

// descend is like ascend, from k down.
func (t *tree[K, V]) descend(k K, visit func(K, *V) bool) { t.root.descend(k, visit) }

func (n *treeNode[K, V]) descend(k K, visit func(K, *V) bool) bool {
	if n.children != nil {
		for i := n.childFor(k); i >= 0; i-- {
			if !n.children[i].descend(k, visit) {
				return false
			}
		}
		return true
	}
	i, found := n.search(0, k)
	if !found {
		i--
	}
	for ; i >= 0; i-- {
		if !visit(n.keys[i], &n.values[i]) {
			return false
		}
	}
	return true
}

// ceiling returns the first entry at or above k. Its value is nil if there is none.
func (t *tree[K, V]) ceiling(k K) (key K, value *V) {
	t.ascend(k, func(k K, v *V) bool { key, value = k, v; return false })
	return key, value
}

// floor returns the last entry at or below k. Its value is nil if there is none.
func (t *tree[K, V]) floor(k K) (key K, value *V) {
	t.descend(k, func(k K, v *V) bool { key, value = k, v; return false })
	return key, value
}

// clone copies the tree, and calls detach on each value of the copy.
func (t *tree[K, V]) clone(detach func(*V)) tree[K, V] {
	return tree[K, V]{*t.root.clone(detach), t.len}
}

func (n *treeNode[K, V]) clone(detach func(*V)) *treeNode[K, V] {
	c := &treeNode[K, V]{slices.Clone(n.keys), slices.Clone(n.values), slices.Clone(n.children)}
	for i := range c.values {
		detach(&c.values[i])
	}
	for i, child := range c.children {
		c.children[i] = child.clone(detach)
	}
	return c
}
