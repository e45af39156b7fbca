package command

import (
	"bytes"

	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/listpack"
	"github.com/rdbkit/rdbkit/internal/value"
)

func init() {
	allButTimeout := KeySpec{First: 1, Last: -2, Step: 1}
	register(
		Spec{Name: "lpop", Arity: -2, Flags: Write, Keys: oneKey, Run: listPop(leftEnd)},
		Spec{Name: "rpop", Arity: -2, Flags: Write, Keys: oneKey, Run: listPop(rightEnd)},
		Spec{Name: "blpop", Arity: -3, Flags: Write | Blocking, Keys: allButTimeout, Run: blockingListPop(leftEnd)},
		Spec{Name: "brpop", Arity: -3, Flags: Write | Blocking, Keys: allButTimeout, Run: blockingListPop(rightEnd)},
		Spec{Name: "lmpop", Arity: -4, Flags: Write, Keys: KeySpec{}.andCounted(1), Run: lmpop(1)},
		Spec{Name: "blmpop", Arity: -5, Flags: Write | Blocking, Keys: KeySpec{}.andCounted(2), Run: lmpop(2)},
		Spec{Name: "rpoplpush", Arity: 3, Flags: Write | Grows, Keys: twoKeys, Run: rpoplpush},
		Spec{Name: "brpoplpush", Arity: 4, Flags: Write | Grows | Blocking, Keys: twoKeys, Run: rpoplpush},
		Spec{Name: "lmove", Arity: 5, Flags: Write | Grows, Keys: twoKeys, Run: lmove},
		Spec{Name: "blmove", Arity: 6, Flags: Write | Grows | Blocking, Keys: twoKeys, Run: lmove},
	)
}

// popOne replies with the element at one end of l, and removes it.
func (c *Call) popOne(key []byte, l *value.List, end *listEnd) {
	c.replyEntry(end.peek(l))
	end.drop(l, 1)
	c.changed(key, l, end.popEvent, 1)
}

// popMany is popOne for an array of up to count elements. It returns how many.
func (c *Call) popMany(key []byte, l *value.List, end *listEnd, count int64) int {
	n := int(min(count, int64(l.Len())))
	c.Reply.Array(n)
	c.replyEntries(end.walk(l), n)
	end.drop(l, n)
	c.changed(key, l, end.popEvent, n)
	return n
}

func listPop(end *listEnd) func(*Call) error {
	return func(c *Call) (err error) {
		count, counted := int64(0), len(c.Args) > 2
		if len(c.Args) > 3 {
			return WrongArity(c.Spec.Name)
		}
		if counted {
			if count, err = c.intAtLeast(2, 0, errNotPositive); err != nil {
				return err
			}
		}
		l, err := modify[*value.List](c, c.key())
		switch {
		case l == nil && counted:
			c.Reply.NullArray()
		case l == nil:
			c.Reply.Null()
		case counted:
			c.popMany(c.key(), l, end, count)
		default:
			c.popOne(c.key(), l, end)
		}
		return err
	}
}

// popFromFirst calls pop, which replies, for the first of keys that exists. If
// there is none, a blocking command waits until deadline.
func popFromFirst[T collection](c *Call, keys [][]byte, deadline int64, pop func(key []byte, v T)) error {
	var missing T
	for _, key := range keys {
		v, err := modify[T](c, key)
		if err != nil {
			return err
		}
		if v != missing {
			pop(key, v)
			return nil
		}
	}
	if c.mayWait() {
		return c.block(keys, missing.Type(), deadline)
	}
	c.Reply.NullArray()
	return nil
}

func (c *Call) mayWait() bool { return c.MayBlock && c.Spec.Flags&Blocking != 0 }

// timeoutIfBlocking parses argument i if the command is a blocking form.
func (c *Call) timeoutIfBlocking(i int) (int64, error) {
	if c.Spec.Flags&Blocking == 0 {
		return 0, nil
	}
	return c.timeout(i)
}

func blockingListPop(end *listEnd) func(*Call) error {
	return func(c *Call) error {
		last := len(c.Args) - 1
		deadline, err := c.timeout(last)
		if err != nil {
			return err
		}
		return popFromFirst(c, c.Args[1:last], deadline, func(key []byte, l *value.List) {
			c.Reply.Array(2)
			c.Reply.Bulk(key)
			c.popOne(key, l, end)
			c.DB.Effect(end.popCommand).Bytes(key).Log()
		})
	}
}

const errNoKeys Error = "ERR numkeys should be greater than 0"

// multiPopOptions are those of LMPOP, ZMPOP and their blocking forms.
type multiPopOptions struct {
	keys     [][]byte
	first    bool // the first of the two ends was named
	count    int64
	deadline int64
}

// multiPopOptions parses "numkeys key… first|second [COUNT n]" from argument at,
// and then the timeout of a blocking form.
func (c *Call) multiPopOptions(at int, first, second string) (opts multiPopOptions, err error) {
	n, err := c.intAtLeast(at, 1, errNoKeys)
	if err != nil {
		return opts, err
	}
	if n >= int64(len(c.Args)-at-1) {
		return opts, ErrSyntax
	}
	i := at + 1 + int(n)
	opts = multiPopOptions{keys: c.Args[at+1 : i], first: c.Keyword(i) == first, count: 1}
	if !opts.first && c.Keyword(i) != second {
		return opts, ErrSyntax
	}
	if i++; c.Keyword(i) == "COUNT" && i+1 < len(c.Args) {
		if opts.count, err = c.intAtLeast(i+1, 1, "ERR count should be greater than 0"); err != nil {
			return opts, err
		}
		i += 2
	}
	if i < len(c.Args) {
		return opts, ErrSyntax
	}
	opts.deadline, err = c.timeoutIfBlocking(1)
	return opts, err
}

func lmpop(countAt int) func(*Call) error {
	return func(c *Call) error {
		opts, err := c.multiPopOptions(countAt, "LEFT", "RIGHT")
		if err != nil {
			return err
		}
		end := rightEnd
		if opts.first {
			end = leftEnd
		}
		return popFromFirst(c, opts.keys, opts.deadline, func(key []byte, l *value.List) {
			c.Reply.Array(2)
			c.Reply.Bulk(key)
			n := c.popMany(key, l, end, opts.count)
			c.DB.Effect(end.popCommand).Bytes(key).Int(int64(n)).Log()
		})
	}
}

// listEnd returns the end that argument i names, or nil.
func (c *Call) listEnd(i int) *listEnd {
	switch c.Keyword(i) {
	case "LEFT":
		return leftEnd
	case "RIGHT":
		return rightEnd
	}
	return nil
}

func lmove(c *Call) error {
	from, to := c.listEnd(3), c.listEnd(4)
	if from == nil || to == nil {
		return ErrSyntax
	}
	return moveElement(c, from, to, "LMOVE")
}

func rpoplpush(c *Call) error { return moveElement(c, rightEnd, leftEnd, "RPOPLPUSH") }

// moveElement serves a command or its blocking form, which is logged as plainName.
func moveElement(c *Call, from, to *listEnd, plainName string) error {
	last := len(c.Args) - 1
	deadline, err := c.timeoutIfBlocking(last)
	if err != nil {
		return err
	}
	source, err := modify[*value.List](c, c.Args[1])
	switch {
	case err != nil:
		return err
	case source == nil && c.mayWait():
		return c.block(c.Args[1:2], value.TypeList, deadline)
	case source == nil:
		c.Reply.Null()
		return nil
	}
	target, err := modifyOrCreate(c, c.Args[2], value.NewList)
	if err != nil {
		return err
	}
	var scratch listpack.Scratch
	element := from.peek(source).Bytes(&scratch)
	c.Reply.Bulk(element)
	if source == target {
		element = bytes.Clone(element)
	}
	if source != target || from != to {
		to.push(target, element)
		from.drop(source, 1)
	}
	// The move counts as one change, at the source.
	c.DB.Changed(c.Args[2], 0)
	c.DB.Notify(keyspace.ListEvents, to.pushEvent, c.Args[2])
	c.changed(c.Args[1], source, from.popEvent, 1)
	if c.Spec.Flags&Blocking != 0 {
		c.DB.Effect(plainName).Bytes(c.Args[1:last]...).Log()
	}
	return nil
}
