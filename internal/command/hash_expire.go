package command

import (
	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/num"
	"github.com/rdbkit/rdbkit/internal/value"
)

func init() {
	register(
		Spec{Name: "hexpire", Arity: -6, Flags: Write | Grows, Keys: oneKey, Run: hexpire(inSeconds)},
		Spec{Name: "hpexpire", Arity: -6, Flags: Write | Grows, Keys: oneKey, Run: hexpire(inMillis)},
		Spec{Name: "hexpireat", Arity: -6, Flags: Write | Grows, Keys: oneKey, Run: hexpire(atSeconds)},
		Spec{Name: "hpexpireat", Arity: -6, Flags: Write | Grows, Keys: oneKey, Run: hexpire(atMillis)},
		Spec{Name: "hpersist", Arity: -5, Flags: Write, Keys: oneKey, Run: hpersist},
		Spec{Name: "httl", Arity: -5, Flags: ReadOnly, Keys: oneKey, Run: httl(inSeconds)},
		Spec{Name: "hpttl", Arity: -5, Flags: ReadOnly, Keys: oneKey, Run: httl(inMillis)},
		Spec{Name: "hexpiretime", Arity: -5, Flags: ReadOnly, Keys: oneKey, Run: httl(atSeconds)},
		Spec{Name: "hpexpiretime", Arity: -5, Flags: ReadOnly, Keys: oneKey, Run: httl(atMillis)},
		Spec{Name: "hgetdel", Arity: -5, Flags: Write, Keys: oneKey, Run: hgetdel},
	)
}

// maxFieldDeadline is the latest that Redis accepts. Valkey has no such limit.
const maxFieldDeadline = 1<<46 - 1

// fieldDeadline parses argument i into Unix milliseconds.
func (c *Call) fieldDeadline(i int, form timeForm) (int64, error) {
	if n, ok := num.ParseInt(c.Args[i]); ok && n < 0 {
		return 0, Error("ERR invalid expire time, must be >= 0")
	}
	deadline, err := c.deadline(i, form, 0)
	if deadline > maxFieldDeadline && c.Origin == FromClient && !c.Valkey {
		return 0, Errorf("invalid expire time in '%s' command", c.Spec.Name)
	}
	return deadline, err
}

// fieldNames parses "FIELDS n name…", which must fill the arguments from at to end.
func (c *Call) fieldNames(at, end int, badCount Error) ([][]byte, error) {
	if c.Keyword(at) != "FIELDS" || at+1 >= end {
		return nil, Error("ERR Mandatory argument FIELDS is missing or not at the right position")
	}
	n, err := c.intAtLeast(at+1, 1, badCount)
	if err != nil {
		return nil, err
	}
	if n != int64(end-at-2) {
		return nil, Error("ERR The `numfields` parameter must match the number of arguments")
	}
	return c.Args[at+2 : end], nil
}

// namedFields parses "key FIELDS n name…". The hash is nil if the key is missing.
func (c *Call) namedFields(access keyspace.Access) (*value.Hash, [][]byte, error) {
	h, err := lookup[*value.Hash](c, c.key(), access)
	if err != nil {
		return nil, nil, err
	}
	names, err := c.fieldNames(2, len(c.Args), "ERR Number of fields must be a positive integer")
	return h, names, err
}

// fieldConditions parses the conditions of the HEXPIRE family, and returns the
// bounds of the arguments that are left. Redis 7.4 takes one, before the fields.
// A newer server may have accepted and logged several, or one after the fields.
func (c *Call) fieldConditions() (cond keyspace.Condition, at, end int) {
	at, end = 3, len(c.Args)
	strict := c.Origin == FromClient && !c.Valkey
	for ; expireCondition(c.Keyword(at)) != 0 && (cond == 0 || !strict); at++ {
		cond |= expireCondition(c.Keyword(at))
	}
	if strict || at+1 >= end {
		return cond, at, end
	}
	n, _ := num.ParseInt(c.Args[at+1])
	for ; n > 0 && int64(end-at-2) > n && expireCondition(c.Keyword(end-1)) != 0; end-- {
		cond |= expireCondition(c.Keyword(end - 1))
	}
	return cond, at, end
}

func (c *Call) replyOutcome(outcome keyspace.FieldOutcome) { c.Reply.Int(int64(outcome)) }

func hexpire(form timeForm) func(*Call) error {
	return func(c *Call) error {
		h, err := modify[*value.Hash](c, c.key())
		if err != nil {
			return err
		}
		deadline, err := c.fieldDeadline(2, form)
		if err != nil {
			return err
		}
		cond, at, end := c.fieldConditions()
		names, err := c.fieldNames(at, end, "ERR Parameter `numFields` should be greater than 0")
		if err != nil {
			return err
		}
		c.Reply.Array(len(names))
		c.DB.ExpireFields(c.key(), h, names, deadline, cond, c.replyOutcome)
		return nil
	}
}

func hpersist(c *Call) error {
	h, names, err := c.namedFields(keyspace.Modify)
	if err != nil {
		return err
	}
	c.Reply.Array(len(names))
	c.DB.PersistFields(c.key(), h, names, c.replyOutcome)
	return nil
}

func httl(form timeForm) func(*Call) error {
	return func(c *Call) error {
		h, names, err := c.namedFields(keyspace.ReadFields)
		c.Reply.Array(len(names))
		for _, name := range names {
			switch millis, exists := keyspace.FieldDeadline(h, name); {
			case !exists || c.Keyspace.Hides(millis):
				c.replyOutcome(keyspace.FieldMissing)
			case millis == keyspace.NoDeadline:
				c.replyOutcome(keyspace.FieldHasNoDeadline)
			default:
				if form.relative {
					millis = max(millis-c.now(), 0)
				}
				c.Reply.Int(millis/form.unit + min(millis%form.unit, 1)) // rounded up, unlike a key's
			}
		}
		return err
	}
}

func hgetdel(c *Call) error {
	h, names, err := c.namedFields(keyspace.Modify)
	c.Reply.Array(len(names))
	effect, removed := c.DB.Effect("HDEL").Bytes(c.key()), 0
	for _, name := range names {
		if c.replyValue(h, name); h != nil && h.Delete(name) {
			effect.Bytes(name)
			removed++
		}
	}
	if removed > 0 {
		effect.Log()
		c.changed(c.key(), h, "hdel", removed)
	}
	return err
}
