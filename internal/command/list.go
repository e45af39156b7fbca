package command

import (
	"iter"
	"math"

	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/listpack"
	"github.com/rdbkit/rdbkit/internal/value"
)

func init() {
	register(
		Spec{Name: "lpush", Arity: -3, Flags: Write | Grows, Keys: oneKey, Run: listPush(leftEnd, true)},
		Spec{Name: "rpush", Arity: -3, Flags: Write | Grows, Keys: oneKey, Run: listPush(rightEnd, true)},
		Spec{Name: "lpushx", Arity: -3, Flags: Write | Grows, Keys: oneKey, Run: listPush(leftEnd, false)},
		Spec{Name: "rpushx", Arity: -3, Flags: Write | Grows, Keys: oneKey, Run: listPush(rightEnd, false)},
		Spec{Name: "linsert", Arity: 5, Flags: Write | Grows, Keys: oneKey, Run: linsert},
		Spec{Name: "lset", Arity: 4, Flags: Write | Grows, Keys: oneKey, Run: lset},
		Spec{Name: "ltrim", Arity: 4, Flags: Write, Keys: oneKey, Run: ltrim},
		Spec{Name: "lrem", Arity: 4, Flags: Write, Keys: oneKey, Run: lrem},
		Spec{Name: "llen", Arity: 2, Flags: ReadOnly, Keys: oneKey, Run: replyLen[*value.List]},
		Spec{Name: "lindex", Arity: 3, Flags: ReadOnly, Keys: oneKey, Run: lindex},
		Spec{Name: "lrange", Arity: 4, Flags: ReadOnly, Keys: oneKey, Run: lrange},
		Spec{Name: "lpos", Arity: -3, Flags: ReadOnly, Keys: oneKey, Run: lpos},
	)
}

// listEnd is one end of a list, with the names of what happens there.
type listEnd struct {
	left                            bool
	pushEvent, popEvent, popCommand string
}

var (
	leftEnd  = &listEnd{true, "lpush", "lpop", "LPOP"}
	rightEnd = &listEnd{false, "rpush", "rpop", "RPOP"}
)

func (e *listEnd) push(l *value.List, element []byte) {
	if e.left {
		l.PushFront(element)
	} else {
		l.PushBack(element)
	}
}

// peek returns the element at this end.
func (e *listEnd) peek(l *value.List) listpack.Entry {
	if e.left {
		return l.At(0)
	}
	return l.At(l.Len() - 1)
}

// walk yields the elements from this end on.
func (e *listEnd) walk(l *value.List) iter.Seq[listpack.Entry] {
	return func(yield func(listpack.Entry) bool) {
		if e.left {
			l.Ascend(0)(yield)
		} else {
			l.Descend()(yield)
		}
	}
}

func (e *listEnd) drop(l *value.List, n int) {
	if e.left {
		l.Trim(n, 0)
	} else {
		l.Trim(0, n)
	}
}

func (c *Call) replyEntry(e listpack.Entry) {
	if e.IsInt {
		c.Reply.BulkInt(e.Int)
	} else {
		c.Reply.Bulk(e.Str)
	}
}

// replyEntries writes the first n of entries.
func (c *Call) replyEntries(entries iter.Seq[listpack.Entry], n int) {
	if n == 0 || c.Reply.Discard {
		return
	}
	for e := range entries {
		c.replyEntry(e)
		if n--; n == 0 {
			return
		}
	}
}

// replyLen is LLEN, SCARD or HLEN.
func replyLen[T collection](c *Call) error {
	var missing T
	v, err := read[T](c, c.key())
	if v == missing {
		c.Reply.Int(0)
		return err
	}
	c.Reply.Int(int64(v.Len()))
	return nil
}

// indexRange turns two inclusive indexes, which count from the end if negative,
// into the bounds of a slice.
func indexRange(start, stop int64, length int) (from, to int) {
	n := int64(length)
	if start < 0 {
		start = max(start+n, 0)
	}
	if stop < 0 {
		stop += n
	}
	if start > stop || start >= n {
		return 0, 0
	}
	return int(start), int(min(stop, n-1)) + 1
}

// listIndex parses argument 2 into an index of l, or -1 if l has no such element.
func (c *Call) listIndex(l *value.List) (int, error) {
	i, err := c.Int(2)
	if i < 0 {
		i += int64(l.Len())
	}
	if i < 0 || i >= int64(l.Len()) {
		return -1, err
	}
	return int(i), err
}

// listRange parses "key start stop". The list is nil if the key is missing.
func (c *Call) listRange(access keyspace.Access) (l *value.List, from, to int, err error) {
	start, err := c.Int(2)
	if err != nil {
		return nil, 0, 0, err
	}
	stop, err := c.Int(3)
	if err != nil {
		return nil, 0, 0, err
	}
	if l, err = lookup[*value.List](c, c.key(), access); l != nil {
		from, to = indexRange(start, stop, l.Len())
	}
	return l, from, to, err
}

func listPush(end *listEnd, create bool) func(*Call) error {
	return func(c *Call) (err error) {
		var l *value.List
		if create {
			l, err = modifyOrCreate(c, c.key(), value.NewList)
		} else {
			l, err = modify[*value.List](c, c.key())
		}
		if l == nil {
			c.Reply.Int(0)
			return err
		}
		for _, element := range c.Args[2:] {
			end.push(l, element)
		}
		c.changed(c.key(), l, end.pushEvent, len(c.Args)-2)
		c.Reply.Int(int64(l.Len()))
		return nil
	}
}

func linsert(c *Call) error {
	i := 0
	switch c.Keyword(2) {
	case "BEFORE":
	case "AFTER":
		i++
	default:
		return ErrSyntax
	}
	l, err := modify[*value.List](c, c.key())
	if l == nil {
		c.Reply.Int(0)
		return err
	}
	pivot := listpack.Match(c.Args[3])
	for e := range l.Ascend(0) {
		if pivot.Is(e) {
			l.Insert(i, c.Args[4])
			c.changed(c.key(), l, "linsert", 1)
			c.Reply.Int(int64(l.Len()))
			return nil
		}
		i++
	}
	c.Reply.Int(-1)
	return nil
}

func lset(c *Call) error {
	l, err := modify[*value.List](c, c.key())
	if err != nil {
		return err
	}
	if l == nil {
		return errNoKey
	}
	i, err := c.listIndex(l)
	if err != nil {
		return err
	}
	if i < 0 {
		return Error("ERR index out of range")
	}
	l.Set(i, c.Args[3])
	c.changed(c.key(), l, "lset", 1)
	c.Reply.OK()
	return nil
}

func ltrim(c *Call) error {
	l, from, to, err := c.listRange(keyspace.Modify)
	c.Reply.OK()
	if l == nil {
		return err
	}
	removed := l.Len() - (to - from)
	l.Trim(from, l.Len()-to)
	if removed == 0 {
		// Redis tells watchers and subscribers even so.
		c.DB.Changed(c.key(), 0)
		c.DB.Notify(keyspace.ListEvents, "ltrim", c.key())
	}
	c.changed(c.key(), l, "ltrim", removed)
	return nil
}

func lrem(c *Call) error {
	count, err := c.Int(2)
	if err != nil {
		return err
	}
	l, err := modify[*value.List](c, c.key())
	if l == nil {
		c.Reply.Int(0)
		return err
	}
	limit := int64(l.Len())
	if count != 0 && count != math.MinInt64 {
		limit = min(limit, max(count, -count))
	}
	removed := l.Remove(c.Args[3], int(limit), count < 0)
	c.changed(c.key(), l, "lrem", removed)
	c.Reply.Int(int64(removed))
	return nil
}

func lindex(c *Call) error {
	l, err := read[*value.List](c, c.key())
	i := -1
	if l != nil {
		i, err = c.listIndex(l)
	}
	if i < 0 {
		c.Reply.Null()
	} else {
		c.replyEntry(l.At(i))
	}
	return err
}

func lrange(c *Call) error {
	l, from, to, err := c.listRange(keyspace.Read)
	c.Reply.Array(to - from)
	if l != nil {
		c.replyEntries(l.Ascend(from), to-from)
	}
	return err
}

type lposOptions struct {
	rank   int64
	count  int64 // 0 for all; -1 if not given
	maxLen int64 // 0 for no limit
}

func (c *Call) lposOptions() (opts lposOptions, err error) {
	opts = lposOptions{rank: 1, count: -1}
	for i := 3; i < len(c.Args) && err == nil; i += 2 {
		switch word := c.Keyword(i); {
		case i+1 == len(c.Args):
			err = ErrSyntax
		case word == "RANK":
			if opts.rank, err = c.IntBetween(i+1, -math.MaxInt64, math.MaxInt64); err == nil && opts.rank == 0 {
				err = Error("ERR RANK can't be zero: use 1 to start from the first match, 2 from the second ... " +
					"or use negative to start from the end of the list")
			}
		case word == "COUNT":
			opts.count, err = c.intAtLeast(i+1, 0, "ERR COUNT can't be negative")
		case word == "MAXLEN":
			opts.maxLen, err = c.intAtLeast(i+1, 0, "ERR MAXLEN can't be negative")
		default:
			err = ErrSyntax
		}
	}
	return opts, err
}

// positions yields the indexes of element from the match of the given rank on.
func (opts lposOptions) positions(l *value.List, element []byte) iter.Seq[int] {
	return func(yield func(int) bool) {
		end, index, step, skip := leftEnd, 0, 1, opts.rank-1
		if opts.rank < 0 {
			end, index, step, skip = rightEnd, l.Len()-1, -1, -opts.rank-1
		}
		match, seen := listpack.Match(element), int64(0)
		for e := range end.walk(l) {
			if match.Is(e) {
				if skip--; skip < 0 && !yield(index) {
					return
				}
			}
			if seen++; seen == opts.maxLen {
				return
			}
			index += step
		}
	}
}

func lpos(c *Call) error {
	opts, err := c.lposOptions()
	if err != nil {
		return err
	}
	l, err := read[*value.List](c, c.key())
	mark, found := c.Reply.Mark(), 0
	if l != nil {
		for index := range opts.positions(l, c.Args[2]) {
			c.Reply.Int(int64(index))
			if found++; opts.count < 0 || int64(found) == opts.count {
				break
			}
		}
	}
	if opts.count >= 0 {
		c.Reply.InsertArray(mark, found)
	} else if found == 0 {
		c.Reply.Null()
	}
	return err
}
