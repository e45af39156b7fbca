package command

import (
	"github.com/rdbkit/rdbkit/internal/listpack"
	"github.com/rdbkit/rdbkit/internal/value"
)

func init() {
	register(
		Spec{Name: "sadd", Arity: -3, Flags: Write | Grows, Keys: oneKey, Run: sadd},
		Spec{Name: "srem", Arity: -3, Flags: Write, Keys: oneKey, Run: srem},
		Spec{Name: "smove", Arity: 4, Flags: Write, Keys: twoKeys, Run: smove},
		Spec{Name: "spop", Arity: -2, Flags: Write | Unordered, Keys: oneKey, Run: spop},
		Spec{Name: "scard", Arity: 2, Flags: ReadOnly, Keys: oneKey, Run: replyLen[*value.Set]},
		Spec{Name: "sismember", Arity: 3, Flags: ReadOnly, Keys: oneKey, Run: sismember},
		Spec{Name: "smismember", Arity: -3, Flags: ReadOnly, Keys: oneKey, Run: smismember},
		Spec{Name: "smembers", Arity: 2, Flags: ReadOnly | Unordered, Keys: oneKey, Run: smembers},
		Spec{Name: "srandmember", Arity: -2, Flags: ReadOnly, Keys: oneKey, Run: srandmember},
		Spec{Name: "sscan", Arity: -3, Flags: ReadOnly, Keys: oneKey, Run: sscan},
	)
}

// membersPerSREM bounds the commands that log an SPOP.
const membersPerSREM = 1024

func sadd(c *Call) error {
	s, err := modifyOrCreate(c, c.key(), value.NewSet)
	if err != nil {
		return err
	}
	s.Reserve(len(c.Args) - 2)
	before := s.Len()
	for _, member := range c.Args[2:] {
		s.Add(member)
	}
	c.changed(c.key(), s, "sadd", s.Len()-before)
	c.Reply.Int(int64(s.Len() - before))
	return nil
}

// removeNamed is SREM or HDEL.
func removeNamed[T collection](c *Call, event string, remove func(T, []byte) bool) error {
	var missing T
	v, err := modify[T](c, c.key())
	removed := 0
	if v != missing {
		for _, name := range c.Args[2:] {
			if remove(v, name) {
				removed++
			}
		}
		c.changed(c.key(), v, event, removed)
	}
	c.Reply.Int(int64(removed))
	return err
}

func srem(c *Call) error { return removeNamed(c, "srem", (*value.Set).Remove) }

func smove(c *Call) error {
	source, sourceErr := modify[*value.Set](c, c.Args[1])
	target, err := modify[*value.Set](c, c.Args[2])
	member := c.Args[3]
	switch {
	case source == nil:
		c.Reply.Int(0)
		return sourceErr
	case err != nil:
		return err
	case source == target || !source.Has(member):
		c.Reply.Bool(source.Has(member))
		return nil
	}
	source.Remove(member)
	c.changed(c.Args[1], source, "srem", 1)
	if target, err = modifyOrCreate(c, c.Args[2], value.NewSet); err == nil && target.Add(member) {
		c.changed(c.Args[2], target, "sadd", 1)
	}
	c.Reply.Int(1)
	return err
}

func spop(c *Call) (err error) {
	count, counted := int64(1), len(c.Args) > 2
	if len(c.Args) > 3 {
		return ErrSyntax
	}
	if counted {
		if count, err = c.intAtLeast(2, 0, errNotPositive); err != nil {
			return err
		}
	}
	s, err := modify[*value.Set](c, c.key())
	switch {
	case s == nil && counted:
		c.Reply.Set(0)
	case s == nil:
		c.Reply.Null()
	case !counted:
		c.popMembers(s, 1)
	case count < int64(s.Len()):
		c.Reply.Set(int(count))
		c.popMembers(s, int(count))
	default:
		c.replySet(s)
		c.changed(c.key(), s, "spop", s.Len())
		c.DB.Remove(c.key())
	}
	return err
}

// popMembers writes and removes count random members of s.
func (c *Call) popMembers(s *value.Set, count int) {
	var scratch listpack.Scratch
	for left := count; left > 0; left -= membersPerSREM {
		effect := c.DB.Effect("SREM").Bytes(c.key())
		for range min(left, membersPerSREM) {
			member := s.At(c.Keyspace.Rand().IntN(s.Len())).Bytes(&scratch)
			c.Reply.Bulk(member)
			effect.Copy(member)
			s.Remove(member)
		}
		effect.Log()
	}
	c.changed(c.key(), s, "spop", count)
}

func sismember(c *Call) error {
	s, err := read[*value.Set](c, c.key())
	c.Reply.Bool(s != nil && s.Has(c.Args[2]))
	return err
}

func smismember(c *Call) error {
	s, err := read[*value.Set](c, c.key())
	c.Reply.Array(len(c.Args) - 2)
	for _, member := range c.Args[2:] {
		c.Reply.Bool(s != nil && s.Has(member))
	}
	return err
}

func (c *Call) replySet(s *value.Set) {
	c.Reply.Set(s.Len())
	for member := range s.All() {
		c.Reply.Bulk(member)
	}
}

func smembers(c *Call) error {
	s, err := read[*value.Set](c, c.key())
	if s == nil {
		c.Reply.Set(0)
		return err
	}
	c.replySet(s)
	return nil
}

func srandmember(c *Call) error {
	opts, err := c.sampleOptions("")
	if err != nil {
		return err
	}
	s, err := read[*value.Set](c, c.key())
	if err != nil {
		return err
	}
	return replySample(c, s, opts, func(pos int) { c.replyEntry(s.At(pos)) })
}

func sscan(c *Call) error {
	return scanCollection(c, func(s *value.Set, r *scanRequest) (items int, next uint64) {
		next = s.Scan(r.cursor, r.count, func(member []byte) {
			if r.matches(member) {
				c.Reply.Bulk(member)
				items++
			}
		})
		return items, next
	})
}
