package command

import (
	"cmp"
	"iter"
	"math"
	"slices"

	"github.com/rdbkit/rdbkit/internal/value"
)

func init() {
	register(
		Spec{Name: "arget", Arity: 3, Flags: ReadOnly, Keys: oneKey, Run: arGet},
		Spec{Name: "armget", Arity: -3, Flags: ReadOnly, Keys: oneKey, Run: func(c *Call) error { c.Reply.Array(len(c.Args) - 2); return arGet(c) }},
		Spec{Name: "arlen", Arity: 2, Flags: ReadOnly, Keys: oneKey, Run: arLen},
		Spec{Name: "arcount", Arity: 2, Flags: ReadOnly, Keys: oneKey, Run: replyLen[*value.Array]},
		Spec{Name: "arnext", Arity: 2, Flags: ReadOnly, Keys: oneKey, Run: arNext},
		Spec{Name: "argetrange", Arity: 4, Flags: ReadOnly, Keys: oneKey, Run: arGetRange},
		Spec{Name: "arscan", Arity: -4, Flags: ReadOnly, Keys: oneKey, Run: arScan},
		Spec{Name: "arlastitems", Arity: -3, Flags: ReadOnly, Keys: oneKey, Run: arLastItems},
	)
}

// maxArrayReply bounds a reply that empty slots could make endless.
const maxArrayReply = 1_000_000

// readArray returns the array under the command's key. It is an empty one if
// the key is missing, and beside an error.
func (c *Call) readArray() (*value.Array, error) {
	a, err := read[*value.Array](c, c.key())
	if a == nil {
		a = value.NewArray()
	}
	return a, err
}

// arrayRange parses the two arguments after the key.
func (c *Call) arrayRange() (from, to uint64, err error) {
	if from, err = c.arrayIndex(2); err == nil {
		to, err = c.arrayIndex(3)
	}
	return from, to, err
}

func arGet(c *Call) error {
	a, err := c.readArray()
	if err == nil {
		err = c.checkArrayIndexes(1)
	}
	for i := 2; i < len(c.Args) && err == nil; i++ {
		c.bulkOrNull(a.Get(c.checkedArrayIndex(i)))
	}
	return err
}

func arLen(c *Call) error {
	a, err := c.readArray()
	c.replyUnsigned(a.Span())
	return err
}

func arNext(c *Call) error {
	a, err := c.readArray()
	if a.Next > value.MaxArrayIndex {
		c.Reply.Null()
	} else {
		c.replyUnsigned(a.Next)
	}
	return err
}

func arGetRange(c *Call) error {
	from, to, err := c.arrayRange()
	if err != nil {
		return err
	}
	a, err := c.readArray()
	if err != nil {
		return err
	}
	n := max(from, to) - min(from, to) + 1
	if n > maxArrayReply {
		return Errorf("range exceeds maximum of %d items", maxArrayReply)
	}
	c.Reply.Array(int(n))
	for i := range n {
		if from > to {
			i = -i
		}
		c.bulkOrNull(a.Get(from + i))
	}
	return nil
}

// arrayLimit parses the value of a LIMIT option.
func (c *Call) arrayLimit(i int) (int64, error) {
	limit, err := c.Int(i)
	if err == nil && limit <= 0 {
		err = Error("ERR LIMIT must be positive")
	}
	return limit, err
}

func arScan(c *Call) error {
	from, to, err := c.arrayRange()
	limit := int64(math.MaxInt64)
	switch {
	case err != nil || len(c.Args) == 4:
	case len(c.Args) != 6:
		err = WrongArity(c.Spec.Name)
	case c.Keyword(4) != "LIMIT":
		err = ErrSyntax
	default:
		limit, err = c.arrayLimit(5)
	}
	if err != nil {
		return err
	}
	a, err := c.readArray()
	c.replyArrayItems(a.Range(from, to), func([]byte) bool { return true }, true, limit)
	return err
}

// replyArrayItems replies with the indexes of up to limit wanted values, or
// with pairs of index and value.
func (c *Call) replyArrayItems(items iter.Seq2[uint64, []byte], wanted func([]byte) bool, withValues bool, limit int64) {
	mark, n := c.Reply.Mark(), 0
	for index, v := range items {
		switch {
		case !wanted(v):
			continue
		case withValues:
			c.Reply.Array(2)
			c.replyUnsigned(index)
			c.Reply.Bulk(v)
		default:
			c.replyUnsigned(index)
		}
		if n++; int64(n) == limit {
			break
		}
	}
	c.Reply.InsertArray(mark, n)
}

func arLastItems(c *Call) error {
	count, err := c.intOr(2, "ERR invalid COUNT")
	switch {
	case count <= 0:
		c.Reply.Array(0)
		return err
	case len(c.Args) > 4:
		return WrongArity(c.Spec.Name)
	case len(c.Args) == 4 && c.Keyword(3) != "REV":
		return ErrSyntax
	}
	a, err := c.readArray()
	span := a.Span()
	n := min(uint64(count), span)
	if n > uint64(max(a.Len(), maxArrayReply)) {
		return Errorf("count exceeds maximum of %d items", maxArrayReply)
	}
	indexes := make([]uint64, n)
	for i, index := 0, min(a.Next, span); i < len(indexes); i++ {
		index = cmp.Or(index, span) - 1
		indexes[i] = index
	}
	if len(c.Args) == 3 {
		slices.Reverse(indexes)
	}
	c.Reply.Array(len(indexes))
	for _, index := range indexes {
		c.bulkOrNull(a.Get(index))
	}
	return err
}
