package command

import "github.com/rdbkit/rdbkit/internal/value"

func init() {
	register(
		Spec{Name: "xdel", Arity: -3, Flags: Write, Keys: oneKey, Run: xdel},
		Spec{Name: "xdelex", Arity: -5, Flags: Write, Keys: oneKey, Run: func(c *Call) error { return xdelWithPolicy(c, false) }},
		Spec{Name: "xackdel", Arity: -6, Flags: Write, Keys: oneKey, Run: func(c *Call) error { return xdelWithPolicy(c, true) }},
	)
}

func xdel(c *Call) error {
	s, err := modify[*value.Stream](c, c.key())
	if s == nil {
		c.Reply.Int(0)
		return err
	}
	ids := streamIDs(c.Args[2:])
	if err := ids.check(); err != nil {
		return err
	}
	before := s.Len()
	for id := range ids.all {
		s.Delete(id)
	}
	c.changed(c.key(), s, "xdel", before-s.Len())
	c.Reply.Int(int64(before - s.Len()))
	return nil
}

// What XDELEX and XACKDEL reply for each ID.
const (
	entryMissing = -1
	entryDeleted = 1
	entrySpared  = 2
)

// xdelWithPolicy is XDELEX, or with ack XACKDEL.
func xdelWithPolicy(c *Call, ack bool) error {
	s, err := modify[*value.Stream](c, c.key())
	if err != nil {
		return err
	}
	var g *value.Group
	optionsAt := 2
	if ack {
		if optionsAt++; s != nil {
			g = s.Group(c.Args[2])
		}
	}
	ids, policy, err := c.deletionOptions(optionsAt)
	if err != nil {
		return err
	}
	c.Reply.Array(len(ids))
	if s == nil || ack && g == nil {
		for range ids {
			c.Reply.Int(entryMissing)
		}
		return nil
	}
	if err := ids.check(); err != nil {
		return err
	}
	before, released := s.Len(), 0
	for id := range ids.all {
		if ack && !g.Ack(id) {
			c.Reply.Int(entryMissing)
			continue
		}
		allowed, changed := s.Release(id, policy)
		if ack || changed {
			released++
		}
		switch {
		case !allowed:
			c.Reply.Int(entrySpared)
		case s.Delete(id) || ack:
			c.Reply.Int(entryDeleted)
		default:
			c.Reply.Int(entryMissing)
		}
	}
	c.DB.ChangedQuietly(c.key(), released)
	c.changed(c.key(), s, "xdel", before-s.Len())
	return nil
}

// deletionOptions parses a policy and "IDS n id…", in either order, from argument i on.
func (c *Call) deletionOptions(i int) (ids streamIDs, policy value.RefPolicy, err error) {
	for hasPolicy := false; i < len(c.Args); i++ {
		if p, ok := refPolicy(c.Keyword(i)); ok && !hasPolicy {
			policy, hasPolicy = p, true
			continue
		}
		if c.Keyword(i) != "IDS" || i+1 == len(c.Args) {
			return nil, 0, ErrSyntax
		}
		ids, err = c.countedStreamIDs(i+1, "ERR Number of IDs must be a positive integer", "ERR The `numids` parameter must match the number of arguments")
		if err != nil {
			return nil, 0, err
		}
		i += 1 + len(ids)
	}
	if ids == nil {
		err = Error("ERR IDS option is required")
	}
	return ids, policy, err
}

// countedStreamIDs returns the arguments that argument i counts.
func (c *Call) countedStreamIDs(i int, badCount, tooFew Error) (streamIDs, error) {
	n, err := c.intAtLeast(i, 1, badCount)
	if err == nil && n >= int64(len(c.Args)-i) {
		return nil, tooFew
	}
	return c.Args[i+1:][:n], err
}
