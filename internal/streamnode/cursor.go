package streamnode

import "github.com/rdbkit/rdbkit/internal/listpack"

// Cursor walks the live entries of a node, in one direction.
type Cursor struct {
	// Entry is the one that Next last reached.
	Entry

	node       Node
	reverse    bool
	masterLen  int // how many master field names there are
	masterAt   int // where they start
	first      int // where the first entry starts
	start, end int // of Entry
	flags      int
}

// Entry is one entry of a node. It is valid until the node changes.
type Entry struct {
	ID ID
	// Pairs counts the fields.
	Pairs int

	data     []byte
	namesAt  int // 0 if each name lies before its value
	valuesAt int
}

// Cursor returns a cursor that starts with the oldest entry.
func (n Node) Cursor() Cursor {
	c := Cursor{node: n}
	c.masterLen, c.masterAt = n.masterFields()
	c.first = listpack.Skip(n.Data, c.masterAt, c.masterLen+1)
	c.end = c.first
	return c
}

// ReverseCursor returns a cursor that starts with the newest entry.
func (n Node) ReverseCursor() Cursor {
	c := n.Cursor()
	c.reverse, c.start = true, listpack.End(n.Data)
	return c
}

// Next moves to the next live entry, and reports whether there is one. The zero
// Cursor has none.
func (c *Cursor) Next() bool {
	for {
		switch {
		case c.reverse && c.start > c.first:
			c.stepBack()
		case !c.reverse && c.end < listpack.End(c.node.Data):
			c.decode(c.end)
			c.end = listpack.Skip(c.node.Data, c.valuesAt, c.items()+1)
		default:
			return false
		}
		if c.flags&flagDeleted == 0 {
			return true
		}
	}
}

func (c *Cursor) stepBack() {
	lp := c.node.Data
	trailer := listpack.Prev(lp, c.start)
	items, _ := intAt(lp, trailer)
	c.decode(listpack.Skip(lp, trailer, -items))
}

// decode reads the head of the entry at off.
func (c *Cursor) decode(off int) {
	lp := c.node.Data
	c.start = off
	c.flags, off = intAt(lp, off)
	ms, off := listpack.IntAt(lp, off)
	seq, off := listpack.IntAt(lp, off)
	c.ID = ID{c.node.Master.Ms + uint64(ms), c.node.Master.Seq + uint64(seq)}
	c.Pairs, c.namesAt = c.masterLen, c.masterAt
	if c.flags&flagSameFields == 0 {
		c.namesAt = 0
		c.Pairs, off = intAt(lp, off)
	}
	c.data, c.valuesAt = lp, off
}

// items counts the names and values that the entry itself holds.
func (e *Entry) items() int {
	if e.namesAt == 0 {
		return 2 * e.Pairs
	}
	return e.Pairs
}

func (c *Cursor) flagDeleted() {
	lp := listpack.Replace(c.node.Data, c.start, listpack.Int(int64(c.flags|flagDeleted)))
	c.end += len(lp) - len(c.node.Data) // a foreign writer may have used a wide integer
	c.node.Data = lp
}

// Fields yields the entry's names and values: for name, value := range e.Fields.
func (e Entry) Fields(yield func(name, value listpack.Entry) bool) {
	for range e.Pairs {
		var name, value listpack.Entry
		if e.namesAt == 0 {
			name, e.valuesAt = listpack.At(e.data, e.valuesAt)
		} else {
			name, e.namesAt = listpack.At(e.data, e.namesAt)
		}
		if value, e.valuesAt = listpack.At(e.data, e.valuesAt); !yield(name, value) {
			return
		}
	}
}

// Texts is reusable room for the fields of an entry. The zero value is ready.
type Texts struct {
	fields [][]byte
	digits []byte
}

// Of returns the entry's names and values in turn, valid until the next call.
func (t *Texts) Of(e Entry) [][]byte {
	t.fields, t.digits = t.fields[:0], t.digits[:0]
	for name, value := range e.Fields {
		t.fields = append(t.fields, t.text(name), t.text(value))
	}
	return t.fields
}

func (t *Texts) text(e listpack.Entry) []byte {
	if !e.IsInt {
		return e.Str
	}
	start := len(t.digits)
	t.digits = e.AppendTo(t.digits)
	return t.digits[start:len(t.digits):len(t.digits)]
}
