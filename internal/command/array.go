package command

import (
	"math"
	"strconv"

	"github.com/rdbkit/rdbkit/internal/num"
	"github.com/rdbkit/rdbkit/internal/value"
)

func init() {
	register(
		Spec{Name: "arset", Arity: -4, Flags: Write | Grows, Keys: oneKey, Run: arSet},
		Spec{Name: "armset", Arity: -4, Flags: Write | Grows, Keys: oneKey, Run: arMSet},
		Spec{Name: "arinsert", Arity: -3, Flags: Write | Grows, Keys: oneKey, Run: arInsert},
		Spec{Name: "arring", Arity: -4, Flags: Write | Grows, Keys: oneKey, Run: arRing},
		Spec{Name: "arseek", Arity: 3, Flags: Write, Keys: oneKey, Run: arSeek},
		Spec{Name: "ardel", Arity: -3, Flags: Write, Keys: oneKey, Run: func(c *Call) error { return arDelete(c, 1) }},
		Spec{Name: "ardelrange", Arity: -4, Flags: Write, Keys: oneKey, Run: func(c *Call) error { return arDelete(c, 2) }},
	)
}

const errArrayIndex Error = "ERR invalid array index"

// arrayIndex parses argument i.
func (c *Call) arrayIndex(i int) (uint64, error) {
	index, ok := num.ParseUint(c.Args[i])
	if !ok || index > value.MaxArrayIndex {
		return 0, errArrayIndex
	}
	return index, nil
}

// checkArrayIndexes checks every step-th argument after the key, so that
// checkedArrayIndex may be used on them.
func (c *Call) checkArrayIndexes(step int) (err error) {
	for i := 2; i < len(c.Args) && err == nil; i += step {
		_, err = c.arrayIndex(i)
	}
	return err
}

func (c *Call) checkedArrayIndex(i int) uint64 {
	index, _ := num.ParseUint(c.Args[i])
	return index
}

// replyUnsigned writes an integer that may be too high for an int64.
func (c *Call) replyUnsigned(n uint64) {
	if n <= math.MaxInt64 {
		c.Reply.Int(int64(n))
	} else {
		c.Reply.Raw(append(strconv.AppendUint([]byte(":"), n, 10), "\r\n"...))
	}
}

// fitsArray reports whether n values fit from an index on.
func fitsArray(from uint64, n int) bool { return from <= math.MaxUint64-uint64(n) }

func arSet(c *Call) error {
	from, err := c.arrayIndex(2)
	if err != nil {
		return err
	}
	values := c.Args[3:]
	if !fitsArray(from, len(values)) {
		return Error("ERR array index overflow")
	}
	a, err := modifyOrCreate(c, c.key(), value.NewArray)
	if err != nil {
		return err
	}
	before := a.Len()
	for i, v := range values {
		a.Set(from+uint64(i), v)
	}
	c.changed(c.key(), a, "arset", len(values))
	c.Reply.Int(int64(a.Len() - before))
	return nil
}

func arMSet(c *Call) error {
	if len(c.Args)%2 != 0 {
		return WrongArity(c.Spec.Name)
	}
	if err := c.checkArrayIndexes(2); err != nil {
		return err
	}
	a, err := modifyOrCreate(c, c.key(), value.NewArray)
	if err != nil {
		return err
	}
	before := a.Len()
	for i := 2; i < len(c.Args); i += 2 {
		a.Set(c.checkedArrayIndex(i), c.Args[i+1])
	}
	c.changed(c.key(), a, "armset", len(c.Args)/2-1)
	c.Reply.Int(int64(a.Len() - before))
	return nil
}

func arInsert(c *Call) error {
	a, err := modifyOrCreate(c, c.key(), value.NewArray)
	if err != nil {
		return err
	}
	if !fitsArray(a.Next, len(c.Args)-2) { // never in a new array
		return Error("ERR insert index overflow")
	}
	c.insertInRing(a, math.MaxUint64, c.Args[2:])
	return nil
}

func arRing(c *Call) error {
	size, err := c.intOr(2, "ERR invalid size")
	if err != nil {
		return err
	}
	if size <= 0 {
		return Error("ERR size must be positive")
	}
	a, err := modifyOrCreate(c, c.key(), value.NewArray)
	if err != nil {
		return err
	}
	a.ResizeRing(uint64(size))
	c.insertInRing(a, uint64(size), c.Args[3:])
	return nil
}

// insertInRing writes values at the cursor, and replies with the last index.
func (c *Call) insertInRing(a *value.Array, size uint64, values [][]byte) {
	for _, v := range values {
		a.Next %= size
		a.Set(a.Next, v)
		a.Next++
	}
	c.changed(c.key(), a, c.Spec.Name, len(values))
	c.replyUnsigned(a.Next - 1)
}

func arSeek(c *Call) error {
	next, ok := num.ParseUint(c.Args[2])
	if !ok {
		return errArrayIndex
	}
	a, err := modify[*value.Array](c, c.key())
	if a != nil {
		a.Next = next
		c.changed(c.key(), a, "arseek", 1)
	}
	c.Reply.Bool(a != nil)
	return err
}

// arDelete deletes ranges that are given by one index each, or by two.
func arDelete(c *Call, indexesEach int) error {
	if len(c.Args)%indexesEach != 0 {
		return WrongArity(c.Spec.Name)
	}
	if err := c.checkArrayIndexes(1); err != nil {
		return err
	}
	a, err := modify[*value.Array](c, c.key())
	deleted := 0
	for i := 2; i < len(c.Args) && a != nil; i += indexesEach {
		from, to := c.checkedArrayIndex(i), c.checkedArrayIndex(i+indexesEach-1)
		deleted += a.DeleteRange(min(from, to), max(from, to))
	}
	c.changed(c.key(), a, c.Spec.Name, deleted)
	c.Reply.Int(int64(deleted))
	return err
}
