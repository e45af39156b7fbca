// Package streamnode validates, reads and edits the nodes in which a stream
// keeps its entries, on disk and in memory. A node is one listpack:
//
//	node  = live count, deleted count, n, n master field names, 0, entries
//	entry = flags, ms delta, seq delta, fields, number of items before this one
//
// An entry's fields are n values if it has the master's field names, and
// otherwise m and m pairs. Its ID is the node's master ID plus the deltas, which
// wrap round. A deleted entry stays in place with a flag.
//
// Only a [Checker] accepts untrusted bytes: everything else needs a node that
// passed it or was built here.
package streamnode

import "github.com/rdbkit/rdbkit/internal/listpack"

// A server closes a node at these limits by default.
const (
	MaxEntries = 100
	MaxBytes   = 4096
)

const (
	flagDeleted    = 1
	flagSameFields = 2
)

// Node is a run of entries.
type Node struct {
	Master ID
	Data   []byte
}

// intAt returns the integer at off, and the offset of the next item.
func intAt(lp []byte, off int) (int, int) {
	n, next := listpack.IntAt(lp, off)
	return int(n), next
}

// New returns a node with one entry, built in buf's array. buf may be nil.
// Here and below, fields holds names and values in turn.
func New(buf []byte, id ID, fields [][]byte) Node {
	lp := listpack.AppendInt(listpack.AppendInt(listpack.New(buf), 0), 0)
	lp = listpack.AppendInt(lp, int64(len(fields)/2))
	for i := 0; i < len(fields); i += 2 {
		lp = listpack.Append(lp, fields[i])
	}
	n := Node{id, listpack.AppendInt(lp, 0)}
	n.Append(id, fields)
	return n
}

// Live counts the entries that are not deleted.
func (n Node) Live() int {
	live, _ := intAt(n.Data, listpack.First)
	return live
}

// HasRoom reports whether a server would add an entry with these fields to n,
// rather than start a new node.
func (n Node) HasRoom(fields [][]byte) bool {
	size := len(n.Data)
	for _, f := range fields {
		size += len(f)
	}
	live, off := intAt(n.Data, listpack.First)
	deleted, _ := intAt(n.Data, off)
	return size < MaxBytes && live+deleted < MaxEntries
}

// Append adds an entry, whose ID must be above those of the live entries.
func (n *Node) Append(id ID, fields [][]byte) {
	flags, first, step := int64(0), 0, 1
	if n.hasMasterFields(fields) {
		flags, first, step = flagSameFields, 1, 2
	}
	lp := listpack.AppendInt(n.Data, flags)
	lp = listpack.AppendInt(lp, int64(id.Ms-n.Master.Ms))
	lp = listpack.AppendInt(lp, int64(id.Seq-n.Master.Seq))
	items := 3 + len(fields)/step
	if flags != flagSameFields {
		lp = listpack.AppendInt(lp, int64(len(fields)/2))
		items++
	}
	for i := first; i < len(fields); i += step {
		lp = listpack.Append(lp, fields[i])
	}
	n.Data = addTo(listpack.AppendInt(lp, int64(items)), listpack.First, 1)
}

func addTo(lp []byte, off, delta int) []byte {
	count, _ := intAt(lp, off)
	return listpack.Replace(lp, off, listpack.Int(int64(count+delta)))
}

// masterFields returns the number of master field names, and where they start.
func (n Node) masterFields() (count, off int) {
	return intAt(n.Data, listpack.Skip(n.Data, listpack.First, 2))
}

func (n Node) hasMasterFields(fields [][]byte) bool {
	count, off := n.masterFields()
	if 2*count != len(fields) {
		return false
	}
	for i := range count {
		var name listpack.Entry
		name, off = listpack.At(n.Data, off)
		if want := listpack.Match(fields[2*i]); !want.Is(name) {
			return false
		}
	}
	return true
}

// Delete offers each live entry to decide, oldest first, until it asks for no
// more. It flags those to remove as deleted, and returns their number.
func (n *Node) Delete(decide func(ID) (remove, more bool)) int {
	removed := 0
	c := n.Cursor()
	for more := true; more && c.Next(); {
		var remove bool
		if remove, more = decide(c.ID); remove {
			c.flagDeleted()
			removed++
		}
	}
	if removed > 0 {
		lp := addTo(c.node.Data, listpack.First, -removed)
		n.Data = addTo(lp, listpack.Next(lp, listpack.First), removed)
	}
	return removed
}

// LastID returns the ID of the last entry, be it live or deleted. The node must
// have one.
func (n Node) LastID() ID {
	c := n.ReverseCursor()
	c.stepBack()
	return c.ID
}
