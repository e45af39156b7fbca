package command

import (
	"errors"
	"strconv"

	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/num"
	"github.com/rdbkit/rdbkit/internal/value"
)

func init() {
	register(
		Spec{Name: "hset", Arity: -4, Flags: Write | Grows, Keys: oneKey, Run: hset},
		Spec{Name: "hmset", Arity: -4, Flags: Write | Grows, Keys: oneKey, Run: hset},
		Spec{Name: "hsetnx", Arity: 4, Flags: Write | Grows, Keys: oneKey, Run: hsetnx},
		Spec{Name: "hincrby", Arity: 4, Flags: Write | Grows, Keys: oneKey, Run: hincrby},
		Spec{Name: "hincrbyfloat", Arity: 4, Flags: Write | Grows, Keys: oneKey, Run: hincrbyfloat},
		Spec{Name: "hdel", Arity: -3, Flags: Write, Keys: oneKey, Run: hdel},
		Spec{Name: "hget", Arity: 3, Flags: ReadOnly, Keys: oneKey, Run: hget},
		Spec{Name: "hmget", Arity: -3, Flags: ReadOnly, Keys: oneKey, Run: hmget},
		Spec{Name: "hexists", Arity: 3, Flags: ReadOnly, Keys: oneKey, Run: hexists},
		Spec{Name: "hstrlen", Arity: 3, Flags: ReadOnly, Keys: oneKey, Run: hstrlen},
		Spec{Name: "hlen", Arity: 2, Flags: ReadOnly, Keys: oneKey, Run: replyLen[*value.Hash]},
		Spec{Name: "hkeys", Arity: 2, Flags: ReadOnly | Unordered, Keys: oneKey, Run: wholeHash(true, false)},
		Spec{Name: "hvals", Arity: 2, Flags: ReadOnly | Unordered, Keys: oneKey, Run: wholeHash(false, true)},
		Spec{Name: "hgetall", Arity: 2, Flags: ReadOnly | Unordered, Keys: oneKey, Run: wholeHash(true, true)},
		Spec{Name: "hrandfield", Arity: -2, Flags: ReadOnly, Keys: oneKey, Run: hrandfield},
		Spec{Name: "hscan", Arity: -3, Flags: ReadOnly, Keys: oneKey, Run: hscan},
	)
}

// field reads a field of h, which may be nil.
//
// A lookup leaves an expired field only on a replica and while commands are
// replayed. Redis, loading a log, keeps such a field but reads it as missing.
// Valkey reads it.
func (c *Call) field(h *value.Hash, name []byte, scratch *value.FieldScratch) (f value.Field, ok bool) {
	if h == nil {
		return f, false
	}
	f, ok = h.Get(name, scratch)
	if f.Expires && f.Deadline < c.now() && (c.Origin == FromLog && !c.Valkey || c.Keyspace.Hides(f.Deadline)) {
		return value.Field{}, false
	}
	return f, ok
}

func (c *Call) hasField(h *value.Hash, name []byte) bool {
	var scratch value.FieldScratch
	_, ok := c.field(h, name, &scratch)
	return ok
}

func (c *Call) replyValue(h *value.Hash, name []byte) {
	var scratch value.FieldScratch
	f, ok := c.field(h, name, &scratch)
	c.bulkOrNull(f.Value, ok)
}

func (c *Call) replyValues(h *value.Hash, names [][]byte) {
	c.Reply.Array(len(names))
	for _, name := range names {
		c.replyValue(h, name)
	}
}

func (c *Call) replyField(f value.Field, name, val bool) {
	if name {
		c.Reply.Bulk(f.Name)
	}
	if val {
		c.Reply.Bulk(f.Value)
	}
}

// assignFields gives pairs of name and value to put, which is Hash.Set or
// Hash.Update, creating the hash if need be. It returns how many fields are new.
func (c *Call) assignFields(pairs [][]byte, put func(h *value.Hash, name, val []byte) bool) (h *value.Hash, added int, err error) {
	if h, err = modifyOrCreate(c, c.key(), value.NewHash); err != nil {
		return nil, 0, err
	}
	h.Reserve(len(pairs) / 2)
	for i := 0; i < len(pairs); i += 2 {
		if put(h, pairs[i], pairs[i+1]) {
			added++
		}
	}
	c.changed(c.key(), h, "hset", len(pairs)/2)
	return h, added, nil
}

func hset(c *Call) error {
	if len(c.Args)%2 != 0 {
		return WrongArity(c.Spec.Name)
	}
	_, added, err := c.assignFields(c.Args[2:], (*value.Hash).Set)
	if c.Spec.Name == "hmset" {
		c.Reply.OK()
	} else {
		c.Reply.Int(int64(added))
	}
	return err
}

func hsetnx(c *Call) error {
	h, err := modifyOrCreate(c, c.key(), value.NewHash)
	if err != nil {
		return err
	}
	missing := !c.hasField(h, c.Args[2])
	if missing {
		h.Set(c.Args[2], c.Args[3])
		c.changed(c.key(), h, "hset", 1)
	}
	c.Reply.Bool(missing)
	return nil
}

func hincrby(c *Call) error {
	by, err := c.Int(3)
	if err != nil {
		return err
	}
	h, err := modifyOrCreate(c, c.key(), value.NewHash)
	if err != nil {
		return err
	}
	var scratch value.FieldScratch
	f, exists := c.field(h, c.Args[2], &scratch)
	n, ok := num.ParseInt(f.Value)
	if exists && !ok {
		return Error("ERR hash value is not an integer")
	}
	if n, err = addInts(n, by); err != nil {
		return err
	}
	text := strconv.AppendInt(c.digits[:0], n, 10)
	h.Update(c.Args[2], text)
	c.changed(c.key(), h, "hincrby", 1)
	if f.Expires {
		// Replayed as typed after the deadline, it would count from 0.
		c.logField(h, c.Args[2], text)
	}
	c.Reply.Int(n)
	return nil
}

func hincrbyfloat(c *Call) error {
	if _, ok := num.ParseLongDouble(c.Args[3]); !ok {
		return errNotFloat
	}
	if num.IsInf(c.Args[3]) {
		return Error("ERR value is NaN or Infinity")
	}
	h, err := modify[*value.Hash](c, c.key())
	if err != nil {
		return err
	}
	f, exists := c.field(h, c.Args[2], new(value.FieldScratch))
	if !exists {
		f.Value = []byte("0")
	}
	sum, err := num.AddDecimal(f.Value, c.Args[3])
	if errors.Is(err, num.ErrNotFinite) {
		return errNotFinite
	} else if err != nil {
		return Error("ERR hash value is not a float")
	}
	if h, err = modifyOrCreate(c, c.key(), value.NewHash); err != nil {
		return err
	}
	h.Update(c.Args[2], sum)
	c.changed(c.key(), h, "hincrbyfloat", 1)
	c.logField(h, c.Args[2], sum)
	c.Reply.Bulk(sum)
	return nil
}

// logField logs a field's new value, and then the deadline that HSET would clear.
func (c *Call) logField(h *value.Hash, name, val []byte) {
	c.DB.Effect("HSET").Bytes(c.key(), name, val).Log()
	c.logKeptDeadline(h, name)
}

func (c *Call) logKeptDeadline(h *value.Hash, name []byte) {
	if deadline, ok := h.Deadline(name); ok {
		c.DB.LogFieldDeadline(c.key(), deadline, name)
	}
}

func hdel(c *Call) error { return removeNamed(c, "hdel", (*value.Hash).Delete) }

func hget(c *Call) error {
	h, err := lookup[*value.Hash](c, c.key(), keyspace.ReadFields)
	c.replyValue(h, c.Args[2])
	return err
}

func hmget(c *Call) error {
	h, err := lookup[*value.Hash](c, c.key(), keyspace.ReadFields)
	c.replyValues(h, c.Args[2:])
	return err
}

func hexists(c *Call) error {
	h, err := lookup[*value.Hash](c, c.key(), keyspace.ReadFields)
	c.Reply.Bool(c.hasField(h, c.Args[2]))
	return err
}

func hstrlen(c *Call) error {
	h, err := lookup[*value.Hash](c, c.key(), keyspace.ReadFields)
	var scratch value.FieldScratch
	f, _ := c.field(h, c.Args[2], &scratch)
	c.Reply.Int(int64(len(f.Value)))
	return err
}

func wholeHash(names, values bool) func(*Call) error {
	return func(c *Call) error {
		h, err := read[*value.Hash](c, c.key())
		if h == nil {
			h = value.NewHash()
		}
		if names && values {
			c.Reply.Map(h.Len())
		} else {
			c.Reply.Array(h.Len())
		}
		for f := range h.All() {
			c.replyField(f, names, values)
		}
		return err
	}
}

func hrandfield(c *Call) error {
	opts, err := c.sampleOptions("WITHVALUES")
	if err != nil {
		return err
	}
	h, err := read[*value.Hash](c, c.key())
	if err != nil {
		return err
	}
	return replySample(c, h, opts, func(pos int) {
		var scratch value.FieldScratch
		c.replyField(h.At(pos, &scratch), true, opts.pairs)
	})
}

func hscan(c *Call) error {
	return scanCollection(c, func(h *value.Hash, r *scanRequest) (items int, next uint64) {
		next = h.Scan(r.cursor, r.count, func(f value.Field) {
			if r.matches(f.Name) {
				c.replyField(f, true, !r.noValues)
				items++
			}
		})
		if !r.noValues {
			items *= 2
		}
		return items, next
	})
}
