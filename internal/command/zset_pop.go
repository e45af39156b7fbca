package command

import "github.com/rdbkit/rdbkit/internal/value"

func init() {
	allButTimeout := KeySpec{First: 1, Last: -2, Step: 1}
	register(
		Spec{Name: "zpopmin", Arity: -2, Flags: Write, Keys: oneKey, Run: lowestScores.pop},
		Spec{Name: "zpopmax", Arity: -2, Flags: Write, Keys: oneKey, Run: highestScores.pop},
		Spec{Name: "bzpopmin", Arity: -3, Flags: Write | Blocking, Keys: allButTimeout, Run: lowestScores.blockingPop},
		Spec{Name: "bzpopmax", Arity: -3, Flags: Write | Blocking, Keys: allButTimeout, Run: highestScores.blockingPop},
		Spec{Name: "zmpop", Arity: -4, Flags: Write, Keys: KeySpec{}.andCounted(1), Run: zmpop(1)},
		Spec{Name: "bzmpop", Arity: -5, Flags: Write | Blocking, Keys: KeySpec{}.andCounted(2), Run: zmpop(2)},
	)
}

// zsetEnd is one end of a sorted set.
type zsetEnd struct {
	highest        bool
	command, event string
}

var (
	lowestScores  = zsetEnd{false, "ZPOPMIN", "zpopmin"}
	highestScores = zsetEnd{true, "ZPOPMAX", "zpopmax"}
)

// ranks returns the ranks of up to count members at this end of z.
func (end zsetEnd) ranks(z *value.ZSet, count int64) (from, to int) {
	n := int(min(count, int64(z.Len())))
	if end.highest {
		return z.Len() - n, z.Len()
	}
	return 0, n
}

func (c *Call) removeRanks(key []byte, z *value.ZSet, from, to int, event string) {
	z.RemoveRange(from, to)
	c.changed(key, z, event, to-from)
}

func (end zsetEnd) pop(c *Call) (err error) {
	count, style := int64(1), flatScores
	if len(c.Args) > 3 {
		return ErrSyntax
	}
	if len(c.Args) == 3 {
		if count, err = c.intAtLeast(2, 0, errNotPositive); err != nil {
			return err
		}
		style = c.scoreStyle(true)
	}
	z, err := modify[*value.ZSet](c, c.key())
	if z == nil {
		c.Reply.Array(0)
		return err
	}
	from, to := end.ranks(z, count)
	c.replyMembers(z, from, to, end.highest, style)
	c.removeRanks(c.key(), z, from, to, end.event)
	return nil
}

func (end zsetEnd) blockingPop(c *Call) error {
	deadline, err := c.timeout(len(c.Args) - 1)
	if err != nil {
		return err
	}
	return popFromFirst(c, c.Args[1:len(c.Args)-1], deadline, func(key []byte, z *value.ZSet) {
		from, to := end.ranks(z, 1)
		c.Reply.Array(3)
		c.Reply.Bulk(key)
		c.writeMembers(z, from, to, end.highest, flatScores)
		c.removeRanks(key, z, from, to, end.event)
		c.DB.Effect(end.command).Bytes(key).Log()
	})
}

func zmpop(countAt int) func(*Call) error {
	return func(c *Call) error {
		opts, err := c.multiPopOptions(countAt, "MIN", "MAX")
		if err != nil {
			return err
		}
		return popFromFirst(c, opts.keys, opts.deadline, func(key []byte, z *value.ZSet) {
			end := highestScores
			if opts.first {
				end = lowestScores
			}
			from, to := end.ranks(z, opts.count)
			c.Reply.Array(2)
			c.Reply.Bulk(key)
			c.replyMembers(z, from, to, end.highest, pairedScores)
			c.removeRanks(key, z, from, to, end.event)
			c.DB.Effect(end.command).Bytes(key).Int(int64(to - from)).Log()
		})
	}
}
