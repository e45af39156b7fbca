package command

import (
	"math"

	"github.com/rdbkit/rdbkit/internal/keyspace"
)

func init() {
	register(
		Spec{Name: "expire", Arity: -3, Flags: Write, Keys: oneKey, Run: expire(inSeconds)},
		Spec{Name: "pexpire", Arity: -3, Flags: Write, Keys: oneKey, Run: expire(inMillis)},
		Spec{Name: "expireat", Arity: -3, Flags: Write, Keys: oneKey, Run: expire(atSeconds)},
		Spec{Name: "pexpireat", Arity: -3, Flags: Write, Keys: oneKey, Run: expire(atMillis)},
		Spec{Name: "persist", Arity: 2, Flags: Write, Keys: oneKey, Run: persist},
		Spec{Name: "ttl", Arity: 2, Flags: ReadOnly, Keys: oneKey, Run: ttl(inSeconds)},
		Spec{Name: "pttl", Arity: 2, Flags: ReadOnly, Keys: oneKey, Run: ttl(inMillis)},
		Spec{Name: "expiretime", Arity: 2, Flags: ReadOnly, Keys: oneKey, Run: ttl(atSeconds)},
		Spec{Name: "pexpiretime", Arity: 2, Flags: ReadOnly, Keys: oneKey, Run: ttl(atMillis)},
	)
}

// timeForm is one of the four ways to spell a deadline.
type timeForm struct {
	unit     int64 // in milliseconds
	relative bool
}

var (
	inSeconds = timeForm{1000, true}
	inMillis  = timeForm{1, true}
	atSeconds = timeForm{1000, false}
	atMillis  = timeForm{1, false}
)

// timeOption returns the form that the option EX, PX, EXAT or PXAT announces.
func timeOption(word string) (timeForm, bool) {
	switch word {
	case "EX":
		return inSeconds, true
	case "PX":
		return inMillis, true
	case "EXAT":
		return atSeconds, true
	case "PXAT":
		return atMillis, true
	}
	return timeForm{}, false
}

// deadline parses argument i, which must be no less than least, into Unix
// milliseconds. Every deadline that a command is given passes through here.
func (c *Call) deadline(i int, form timeForm, least int64) (int64, error) {
	n, err := c.Int(i)
	if err != nil {
		return 0, err
	}
	base := int64(0)
	if form.relative {
		base = c.now()
		if c.OnRelativeTTL != nil {
			c.OnRelativeTTL()
		}
	}
	if n < least || n > (math.MaxInt64-max(base, 0))/form.unit || n < math.MinInt64/form.unit {
		return 0, Errorf("invalid expire time in '%s' command", c.Spec.Name)
	}
	return n*form.unit + base, nil
}

// expireCondition returns the condition that NX, XX, GT or LT names, or 0.
func expireCondition(word string) keyspace.Condition {
	switch word {
	case "NX":
		return keyspace.IfPersistent
	case "XX":
		return keyspace.IfVolatile
	case "GT":
		return keyspace.IfLater
	case "LT":
		return keyspace.IfEarlier
	}
	return 0
}

func (c *Call) expireConditions(from int) (all keyspace.Condition, err error) {
	for i := from; i < len(c.Args); i++ {
		cond := expireCondition(c.Keyword(i))
		if cond == 0 {
			return 0, Errorf("Unsupported option %s", c.Args[i])
		}
		all |= cond
	}
	switch {
	case all&keyspace.IfPersistent != 0 && all != keyspace.IfPersistent:
		return 0, Error("ERR NX and XX, GT or LT options at the same time are not compatible")
	case all&keyspace.IfLater != 0 && all&keyspace.IfEarlier != 0:
		return 0, Error("ERR GT and LT options at the same time are not compatible")
	}
	return all, nil
}

func expire(form timeForm) func(*Call) error {
	return func(c *Call) error {
		cond, err := c.expireConditions(3)
		if err != nil {
			return err
		}
		deadline, err := c.deadline(2, form, math.MinInt64)
		if err != nil {
			return err
		}
		c.Reply.Bool(c.DB.Expire(c.key(), deadline, cond))
		return nil
	}
}

func persist(c *Call) error {
	c.Reply.Bool(c.DB.Persist(c.key()))
	return nil
}

func ttl(form timeForm) func(*Call) error {
	return func(c *Call) error {
		switch it, ok := c.DB.Lookup(c.key(), keyspace.Describe); {
		case !ok:
			c.Reply.Int(-2)
		case it.Deadline == keyspace.NoDeadline:
			c.Reply.Int(-1)
		default:
			millis := max(it.Deadline, 0)
			if form.relative {
				millis = max(millis-c.now(), 0)
			}
			c.Reply.Int(millis/form.unit + millis%form.unit*2/form.unit) // to the nearest unit
		}
		return nil
	}
}
