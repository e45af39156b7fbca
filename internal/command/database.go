package command

import (
	"bytes"
	"slices"

	"github.com/rdbkit/rdbkit/internal/slot"
)

func init() {
	register(
		Spec{Name: "select", Arity: 2, Run: selectDB},
		Spec{Name: "dbsize", Arity: 1, Flags: ReadOnly, Run: dbSize},
		Spec{Name: "swapdb", Arity: 3, Flags: Write, Run: swapDB},
		Spec{Name: "flushdb", Arity: -1, Flags: Write, Run: func(c *Call) error { return flush(c, c.DB.Flush) }},
		Spec{Name: "flushall", Arity: -1, Flags: Write, Run: func(c *Call) error { return flush(c, c.Keyspace.FlushAll) }},
		Spec{Name: "sflush", Arity: -3, Flags: Write, Run: sflush},
		Spec{Name: "trimslots", Arity: -5, Flags: Write, Run: trimSlots},
		Spec{Name: "ping", Arity: -1, Run: ping},
		Spec{Name: "echo", Arity: 2, Run: echo},
		Spec{Name: "time", Arity: 1, Run: serverTime},
	)
}

func selectDB(c *Call) error {
	db, err := c.database(1, ErrNotInteger)
	if err != nil {
		return err
	}
	c.DB = db
	c.Reply.OK()
	return nil
}

func dbSize(c *Call) error {
	c.Reply.Int(int64(c.DB.Len()))
	return nil
}

func swapDB(c *Call) error {
	a, errA := c.database(1, "ERR invalid first DB index")
	b, errB := c.database(2, "ERR invalid second DB index")
	switch {
	case errA != nil && (IsReply(errA) || !IsReply(errB)):
		return errA
	case errB != nil:
		return errB
	}
	c.Keyspace.Swap(a, b)
	c.Reply.OK()
	return nil
}

func (c *Call) isFlushMode(i int) bool { return c.Keyword(i) == "SYNC" || c.Keyword(i) == "ASYNC" }

func flush(c *Call, empty func()) error {
	if len(c.Args) > 2 || len(c.Args) == 2 && !c.isFlushMode(1) {
		return ErrSyntax
	}
	empty()
	c.DB.Log(c.Args) // even where there was nothing to remove
	c.Reply.OK()
	return nil
}

// sflush is SFLUSH first last [first last …] [SYNC|ASYNC].
func sflush(c *Call) error {
	end := len(c.Args)
	if c.isFlushMode(end - 1) {
		end--
	}
	return flushSlots(c, 1, end)
}

// trimSlots is TRIMSLOTS RANGES count first last [first last …].
func trimSlots(c *Call) error {
	if count, err := c.Int(2); err != nil || c.Keyword(1) != "RANGES" || count != int64(len(c.Args)-3)/2 {
		return ErrSyntax
	}
	return flushSlots(c, 3, len(c.Args))
}

// flushSlots deletes the keys of the slot ranges in the arguments from i to end.
// A cluster node logs that when slots have moved away.
func flushSlots(c *Call, i, end int) error {
	if (end-i)%2 != 0 {
		return WrongArity(c.Spec.Name)
	}
	var chosen [slot.Count]bool
	for ; i < end; i += 2 {
		first, err := c.IntBetween(i, 0, slot.Count-1)
		if err != nil {
			return err
		}
		last, err := c.IntBetween(i+1, first, slot.Count-1)
		if err != nil {
			return err
		}
		for s := first; s <= last; s++ {
			chosen[s] = true
		}
	}
	for _, db := range slices.Collect(c.Keyspace.Used()) {
		var doomed [][]byte
		for key := range db.All() {
			if chosen[slot.Of(key)] {
				doomed = append(doomed, bytes.Clone(key))
			}
		}
		for _, key := range doomed {
			db.Remove(key)
		}
	}
	c.Reply.OK()
	return nil
}

func ping(c *Call) error {
	switch len(c.Args) {
	case 1:
		c.Reply.Status("PONG")
	case 2:
		c.Reply.Bulk(c.Args[1])
	default:
		return WrongArity(c.Spec.Name)
	}
	return nil
}

func echo(c *Call) error {
	c.Reply.Bulk(c.Args[1])
	return nil
}

func serverTime(c *Call) error {
	c.Reply.Array(2)
	c.Reply.BulkInt(c.now() / 1000)
	c.Reply.BulkInt(c.now() % 1000 * 1000)
	return nil
}
