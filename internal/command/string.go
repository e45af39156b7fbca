package command

import (
	"errors"
	"math"
	"strconv"

	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/num"
	"github.com/rdbkit/rdbkit/internal/value"
)

func init() {
	register(
		Spec{Name: "get", Arity: 2, Flags: ReadOnly, Keys: oneKey, Run: get},
		Spec{Name: "mget", Arity: -2, Flags: ReadOnly, Keys: allKeys, Run: mget},
		Spec{Name: "getdel", Arity: 2, Flags: Write, Keys: oneKey, Run: getDel},
		Spec{Name: "getex", Arity: -2, Flags: Write, Keys: oneKey, Run: getEx},
		Spec{Name: "strlen", Arity: 2, Flags: ReadOnly, Keys: oneKey, Run: strlen},
		Spec{Name: "getrange", Arity: 4, Flags: ReadOnly, Keys: oneKey, Run: getRange},
		Spec{Name: "substr", Arity: 4, Flags: ReadOnly, Keys: oneKey, Run: getRange},
		Spec{Name: "setrange", Arity: 4, Flags: Write | Grows, Keys: oneKey, Run: setRange},
		Spec{Name: "append", Arity: 3, Flags: Write | Grows, Keys: oneKey, Run: appendString},
		Spec{Name: "incr", Arity: 2, Flags: Write | Grows, Keys: oneKey, Run: func(c *Call) error { return increment(c, 1) }},
		Spec{Name: "decr", Arity: 2, Flags: Write | Grows, Keys: oneKey, Run: func(c *Call) error { return increment(c, -1) }},
		Spec{Name: "incrby", Arity: 3, Flags: Write | Grows, Keys: oneKey, Run: incrBy},
		Spec{Name: "decrby", Arity: 3, Flags: Write | Grows, Keys: oneKey, Run: decrBy},
		Spec{Name: "incrbyfloat", Arity: 3, Flags: Write | Grows, Keys: oneKey, Run: incrByFloat},
	)
}

func (c *Call) bulkOrNull(b []byte, ok bool) {
	if ok {
		c.Reply.Bulk(b)
	} else {
		c.Reply.Null()
	}
}

// replyString replies with the string under key, or null, and reports which.
func (c *Call) replyString(key []byte) (found bool, err error) {
	it, err := c.lookupString(key, keyspace.Read)
	if err != nil {
		return false, err
	}
	found = it.Type() == value.TypeString
	c.bulkOrNull(it.Bytes(), found)
	return found, nil
}

func get(c *Call) error {
	_, err := c.replyString(c.key())
	return err
}

func mget(c *Call) error {
	c.Reply.Array(len(c.Args) - 1)
	for _, key := range c.Args[1:] {
		it, _ := c.DB.Lookup(key, keyspace.Read)
		c.bulkOrNull(it.Bytes(), it.Type() == value.TypeString)
	}
	return nil
}

func getDel(c *Call) error {
	found, err := c.replyString(c.key())
	if found {
		c.DB.Remove(c.key())
	}
	return err
}

func getEx(c *Call) error {
	opts, err := c.setOptions(2, optionPersist)
	if err != nil {
		return err
	}
	found, err := c.replyString(c.key())
	if !found {
		return err
	}
	deadline, err := opts.deadline(c)
	switch {
	case err != nil:
		return err
	case deadline != keyspace.NoDeadline:
		c.DB.Expire(c.key(), deadline, 0)
	case opts.given&optionPersist != 0:
		c.DB.Persist(c.key())
	}
	return nil
}

func strlen(c *Call) error {
	it, err := c.lookupString(c.key(), keyspace.Read)
	if err != nil {
		return err
	}
	c.Reply.Int(int64(len(it.Bytes())))
	return nil
}

func getRange(c *Call) error {
	start, err := c.Int(2)
	if err != nil {
		return err
	}
	end, err := c.Int(3)
	if err != nil {
		return err
	}
	it, err := c.lookupString(c.key(), keyspace.Read)
	if err != nil {
		return err
	}
	s := it.Bytes()
	backwards := start < 0 && end < 0 && start > end
	if start < 0 {
		start = max(start+int64(len(s)), 0)
	}
	if end < 0 {
		end = max(end+int64(len(s)), 0)
	}
	if end = min(end, int64(len(s))-1); backwards || start > end {
		start, end = 0, -1
	}
	c.Reply.Bulk(s[start : end+1])
	return nil
}

func setRange(c *Call) error {
	offset, err := c.Int(2)
	if err != nil {
		return err
	}
	if offset < 0 {
		return Error("ERR offset is out of range")
	}
	patch := c.Args[3]
	if len(patch) == 0 {
		it, err := c.lookupString(c.key(), keyspace.Replace)
		c.Reply.Int(int64(len(it.Bytes())))
		return err
	}
	return writeAt(c, offset, patch, "setrange")
}

func appendString(c *Call) error {
	it, err := c.lookupString(c.key(), keyspace.Replace)
	if err != nil {
		return err
	}
	return writeAt(c, int64(len(it.Bytes())), c.Args[2], "append")
}

func writeAt(c *Call, offset int64, patch []byte, event string) error {
	s, err := c.modifyString(c.key(), offset+int64(len(patch)))
	if err != nil {
		return err
	}
	copy(s.Bytes[offset:], patch)
	c.changed(c.key(), s, event, 1)
	c.Reply.Int(int64(s.Len()))
	return nil
}

func incrBy(c *Call) error {
	by, err := c.Int(2)
	if err != nil {
		return err
	}
	return increment(c, by)
}

func decrBy(c *Call) error {
	by, err := c.Int(2)
	if err != nil {
		return err
	}
	if by == math.MinInt64 {
		return Error("ERR decrement would overflow")
	}
	return increment(c, -by)
}

// addInts returns a + b, unless that overflows.
func addInts(a, b int64) (int64, error) {
	if sum := a + b; (sum > a) == (b > 0) {
		return sum, nil
	}
	return 0, errOverflow
}

// numberUnder returns the string under key, which counts as 0 if it is missing.
func (c *Call) numberUnder(key []byte) (keyspace.Item, []byte, error) {
	it, err := c.lookupString(key, keyspace.Replace)
	if it.Type() == value.TypeNone {
		return it, append(c.digits[:0], '0'), nil
	}
	return it, it.Bytes(), err
}

func increment(c *Call, by int64) error {
	it, text, err := c.numberUnder(c.key())
	if err != nil {
		return err
	}
	n, ok := num.ParseInt(text)
	if !ok {
		return ErrNotInteger
	}
	if n, err = addInts(n, by); err != nil {
		return err
	}
	c.updateString(&it, strconv.AppendInt(c.digits[:0], n, 10), "incrby")
	c.Reply.Int(n)
	return nil
}

func incrByFloat(c *Call) error {
	it, text, err := c.numberUnder(c.key())
	if err != nil {
		return err
	}
	sum, err := num.AddDecimal(text, c.Args[2])
	if errors.Is(err, num.ErrNotFinite) {
		return errNotFinite
	} else if err != nil {
		return errNotFloat
	}
	c.updateString(&it, sum, "incrbyfloat")
	c.DB.Effect("SET").Bytes(c.key(), sum).Word("KEEPTTL").Log()
	c.Reply.Bulk(sum)
	return nil
}

// updateString replaces the bytes of old, the string under the command's key.
func (c *Call) updateString(old *keyspace.Item, text []byte, event string) {
	c.replaceValue(c.key(), old, keyspace.StringItem(text))
	c.DB.Changed(c.key(), 1)
	c.DB.Notify(keyspace.StringEvents, event, c.key())
}
