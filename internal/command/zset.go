package command

import (
	"math"

	"github.com/rdbkit/rdbkit/internal/num"
	"github.com/rdbkit/rdbkit/internal/value"
)

func init() {
	register(
		Spec{Name: "zadd", Arity: -4, Flags: Write | Grows, Keys: oneKey, Run: zadd},
		Spec{Name: "zincrby", Arity: 4, Flags: Write | Grows, Keys: oneKey, Run: zadd},
		Spec{Name: "zrem", Arity: -3, Flags: Write, Keys: oneKey, Run: zrem},
		Spec{Name: "zcard", Arity: 2, Flags: ReadOnly, Keys: oneKey, Run: replyLen[*value.ZSet]},
		Spec{Name: "zscore", Arity: 3, Flags: ReadOnly, Keys: oneKey, Run: zscore},
		Spec{Name: "zmscore", Arity: -3, Flags: ReadOnly, Keys: oneKey, Run: zmscore},
		Spec{Name: "zrank", Arity: -3, Flags: ReadOnly, Keys: oneKey, Run: zrank(false)},
		Spec{Name: "zrevrank", Arity: -3, Flags: ReadOnly, Keys: oneKey, Run: zrank(true)},
		Spec{Name: "zrandmember", Arity: -2, Flags: ReadOnly, Keys: oneKey, Run: zrandmember},
		Spec{Name: "zscan", Arity: -3, Flags: ReadOnly, Keys: oneKey, Run: zscan},
	)
}

// zaddOptions are the words before the first score.
type zaddOptions struct {
	onlyNew, onlyExisting bool
	onlyHigher, onlyLower bool
	countUpdates          bool
	increment             bool
	firstScore            int
}

func (c *Call) zaddOptions() (zaddOptions, error) {
	o := zaddOptions{increment: c.Spec.Name == "zincrby", firstScore: 2}
	// A score is no keyword, and would crowd the cache of them.
	for more := true; more && o.firstScore < len(c.Args) && !startsAsNumber(c.Args[o.firstScore]); o.firstScore++ {
		switch c.Keyword(o.firstScore) {
		case "NX":
			o.onlyNew = true
		case "XX":
			o.onlyExisting = true
		case "GT":
			o.onlyHigher = true
		case "LT":
			o.onlyLower = true
		case "CH":
			o.countUpdates = true
		case "INCR":
			o.increment = true
		default:
			more = false
			o.firstScore--
		}
	}
	switch rest := len(c.Args) - o.firstScore; {
	case rest == 0 || rest%2 != 0:
		return o, ErrSyntax
	case o.onlyNew && o.onlyExisting:
		return o, Error("ERR XX and NX options at the same time are not compatible")
	case o.onlyNew && (o.onlyHigher || o.onlyLower) || o.onlyHigher && o.onlyLower:
		return o, Error("ERR GT, LT, and/or NX options at the same time are not compatible")
	case o.increment && rest > 2:
		return o, Error("ERR INCR option supports a single increment-element pair")
	}
	return o, nil
}

func startsAsNumber(b []byte) bool { return len(b) > 0 && b[0] <= '9' }

// allows reports whether an existing member's score may go from old to next.
func (o *zaddOptions) allows(old, next float64) bool {
	return !o.onlyNew && (!o.onlyHigher || next > old) && (!o.onlyLower || next < old)
}

func zadd(c *Call) error {
	o, err := c.zaddOptions()
	if err != nil {
		return err
	}
	scores := make([]float64, 0, 64)
	for i := o.firstScore; i < len(c.Args); i += 2 {
		score, err := c.float(i)
		if err != nil {
			return err
		}
		scores = append(scores, score)
	}
	var z *value.ZSet
	if o.onlyExisting {
		z, err = modify[*value.ZSet](c, c.key())
	} else {
		z, err = modifyOrCreate(c, c.key(), value.NewZSet)
	}
	if err != nil {
		return err
	}
	if z == nil {
		scores = nil
	} else {
		z.Reserve(len(scores))
	}

	added, updated, applied, last := 0, 0, false, 0.0
	for i, score := range scores {
		member := c.Args[o.firstScore+2*i+1]
		old, exists := z.Score(member)
		if exists && o.increment && !o.onlyNew {
			if score += old; math.IsNaN(score) {
				return Error("ERR resulting score is not a number (NaN)")
			}
		}
		if exists && !o.allows(old, score) || !exists && o.onlyExisting {
			continue
		}
		if applied, last = true, score; exists && score == old {
			continue
		}
		if z.Add(member, score) {
			added++
		} else {
			updated++
		}
		if score == 0 && math.Signbit(score) {
			z.UnsignZeros()
		}
	}

	event := "zadd"
	switch {
	case o.increment:
		event = "zincr"
		c.floatOrNull(last, applied)
	case o.countUpdates:
		c.Reply.Int(int64(added + updated))
	default:
		c.Reply.Int(int64(added))
	}
	c.changed(c.key(), z, event, added+updated)
	return nil
}

func (c *Call) floatOrNull(f float64, ok bool) {
	if ok {
		c.Reply.Float(f)
	} else {
		c.Reply.Null()
	}
}

func zrem(c *Call) error { return removeNamed(c, "zrem", (*value.ZSet).Remove) }

// scoreIn is z.Score for a set that may be missing.
func scoreIn(z *value.ZSet, member []byte) (score float64, ok bool) {
	if z == nil {
		return 0, false
	}
	return z.Score(member)
}

func zscore(c *Call) error {
	z, err := read[*value.ZSet](c, c.key())
	c.floatOrNull(scoreIn(z, c.Args[2]))
	return err
}

// replyForMembers replies with an array, for which write writes one element
// about each member named after the key.
func (c *Call) replyForMembers(write func(score float64, ok bool)) error {
	z, err := read[*value.ZSet](c, c.key())
	c.Reply.Array(len(c.Args) - 2)
	for _, member := range c.Args[2:] {
		write(scoreIn(z, member))
	}
	return err
}

func zmscore(c *Call) error { return c.replyForMembers(c.floatOrNull) }

func zrank(reverse bool) func(*Call) error {
	return func(c *Call) error {
		withScore := len(c.Args) > 3
		if len(c.Args) > 4 {
			return WrongArity(c.Spec.Name)
		}
		if withScore && c.Keyword(3) != "WITHSCORE" {
			return ErrSyntax
		}
		z, err := read[*value.ZSet](c, c.key())
		score, ok := scoreIn(z, c.Args[2])
		if !ok {
			if withScore {
				c.Reply.NullArray()
			} else {
				c.Reply.Null()
			}
			return err
		}
		rank, _ := z.Rank(c.Args[2])
		if reverse {
			rank = z.Len() - 1 - rank
		}
		if !withScore {
			c.Reply.Int(int64(rank))
			return nil
		}
		c.Reply.Array(2)
		c.Reply.Int(int64(rank))
		c.Reply.Float(score)
		return nil
	}
}

func zrandmember(c *Call) error {
	opts, err := c.sampleOptions("WITHSCORES")
	if err != nil {
		return err
	}
	z, err := read[*value.ZSet](c, c.key())
	if err != nil {
		return err
	}
	style := bareMembers
	if opts.pairs {
		style = flatScores
	}
	return replySample(c, z, opts, func(rank int) { c.writeMembers(z, rank, rank+1, false, style) })
}

func zscan(c *Call) error {
	return scanCollection(c, func(z *value.ZSet, r *scanRequest) (items int, next uint64) {
		var text []byte
		next = z.Scan(r.cursor, r.count, func(member []byte, score float64) {
			if r.matches(member) {
				text = num.AppendFloat(text[:0], score)
				c.Reply.Bulk(member)
				c.Reply.Bulk(text)
				items += 2
			}
		})
		return items, next
	})
}

// scoreStyle is how a reply lays members and scores out.
type scoreStyle uint8

const (
	bareMembers scoreStyle = iota
	flatScores
	pairedScores
)

// scoreStyle returns the usual style of the client's protocol.
func (c *Call) scoreStyle(withScores bool) scoreStyle {
	switch {
	case !withScores:
		return bareMembers
	case c.Reply.RESP3:
		return pairedScores
	}
	return flatScores
}

// replyMembers replies with an array of the members in a range of ranks.
func (c *Call) replyMembers(z *value.ZSet, from, to int, reverse bool, style scoreStyle) {
	if style == flatScores {
		c.Reply.Array(2 * (to - from))
	} else {
		c.Reply.Array(to - from)
	}
	c.writeMembers(z, from, to, reverse, style)
}

func (c *Call) writeMembers(z *value.ZSet, from, to int, reverse bool, style scoreStyle) {
	if c.Reply.Discard || from == to {
		return
	}
	for member, score := range z.Range(from, to, reverse) {
		if style == pairedScores {
			c.Reply.Array(2)
		}
		if c.Reply.Bulk(member); style != bareMembers {
			c.Reply.Float(score)
		}
	}
}

// storeZSet is storeResult for a sorted set.
func (c *Call) storeZSet(key []byte, z *value.ZSet, event string) {
	z.UnsignZeros()
	c.storeResult(key, z, event)
}
