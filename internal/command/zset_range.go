package command

import (
	"bytes"
	"math"

	"github.com/rdbkit/rdbkit/internal/num"
	"github.com/rdbkit/rdbkit/internal/value"
)

func init() {
	reader := func(name string, by rangeKind, reverse bool) Spec {
		return Spec{Name: name, Arity: -4, Flags: ReadOnly, Keys: oneKey, Run: zrange(by, reverse)}
	}
	register(
		reader("zrange", byOption, false),
		reader("zrevrange", byRank, true),
		reader("zrangebyscore", byScore, false),
		reader("zrevrangebyscore", byScore, true),
		reader("zrangebylex", byName, false),
		reader("zrevrangebylex", byName, true),
		Spec{Name: "zrangestore", Arity: -5, Flags: Write | Grows, Keys: twoKeys, Run: zrangestore},
		Spec{Name: "zcount", Arity: 4, Flags: ReadOnly, Keys: oneKey, Run: zcount(byScore)},
		Spec{Name: "zlexcount", Arity: 4, Flags: ReadOnly, Keys: oneKey, Run: zcount(byName)},
		Spec{Name: "zremrangebyrank", Arity: 4, Flags: Write, Keys: oneKey, Run: zremrange(byRank)},
		Spec{Name: "zremrangebyscore", Arity: 4, Flags: Write, Keys: oneKey, Run: zremrange(byScore)},
		Spec{Name: "zremrangebylex", Arity: 4, Flags: Write, Keys: oneKey, Run: zremrange(byName)},
	)
}

// rangeKind is what the bounds of a range are.
type rangeKind uint8

const (
	byOption rangeKind = iota // the options say, and also give the direction
	byRank
	byScore
	byName
)

// zsetRange selects consecutive members of a sorted set.
type zsetRange struct {
	by            rangeKind
	reverse       bool
	withScores    bool
	offset, limit int64 // a negative limit is none
	bounds        [2]rangeBound
}

// rangeBound uses the fields for its kind of range. Exclusive also serves a score.
type rangeBound struct {
	index int64
	score float64
	value.LexBound
}

// rangeWithOptions parses the two bounds from argument at, and the options after them.
func (c *Call) rangeWithOptions(at int, by rangeKind, reverse, mayHaveScores bool) (r zsetRange, err error) {
	r = zsetRange{by: by, reverse: reverse, limit: -1}
	for i := at + 2; i < len(c.Args) && err == nil; i++ {
		switch word := c.Keyword(i); {
		case word == "WITHSCORES" && mayHaveScores:
			r.withScores = true
		case word == "LIMIT" && i+2 < len(c.Args):
			r.offset, r.limit, err = c.twoInts(i + 1)
			i += 2
		case word == "REV" && by == byOption && !r.reverse:
			r.reverse = true
		case word == "BYLEX" && r.by == byOption:
			r.by = byName
		case word == "BYSCORE" && r.by == byOption:
			r.by = byScore
		default:
			err = ErrSyntax
		}
	}
	if r.by == byOption {
		r.by = byRank
	}
	switch {
	case err != nil:
		return r, err
	case r.limit != -1 && r.by == byRank:
		return r, Error("ERR syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX")
	case r.withScores && r.by == byName:
		return r, Error("ERR syntax error, WITHSCORES not supported in combination with BYLEX")
	}
	for i := range r.bounds {
		if r.bounds[i], err = parseBound(c.Args[at+i], r.by); err != nil {
			break
		}
	}
	return r, err
}

func (c *Call) twoInts(i int) (first, second int64, err error) {
	if first, err = c.Int(i); err == nil {
		second, err = c.Int(i + 1)
	}
	return first, second, err
}

func parseBound(text []byte, by rangeKind) (b rangeBound, err error) {
	var ok bool
	switch by {
	case byScore:
		text, b.Exclusive = bytes.CutPrefix(text, []byte("("))
		if b.score, ok = num.ParseLooseFloat(text); !ok {
			err = Error("ERR min or max is not a float")
		}
	case byName:
		switch {
		case string(text) == "-":
			b.Infinity = -1
		case string(text) == "+":
			b.Infinity = 1
		case len(text) > 0 && (text[0] == '(' || text[0] == '['):
			b.Member, b.Exclusive = text[1:], text[0] == '('
		default:
			err = Error("ERR min or max not valid string range item")
		}
	default:
		if b.index, ok = num.ParseInt(text); !ok {
			err = ErrNotInteger
		}
	}
	return b, err
}

// ranks returns the ranks in z, which may be missing, that r selects.
func (r *zsetRange) ranks(z *value.ZSet) (from, to int) {
	if z == nil || r.by != byRank && r.offset < 0 {
		return 0, 0
	}
	low, high := r.bounds[0], r.bounds[1]
	if r.by == byRank {
		if from, to = indexRange(low.index, high.index, z.Len()); r.reverse {
			return z.Len() - to, z.Len() - from
		}
		return from, to
	}

	if r.reverse {
		low, high = high, low
	}
	skip := int(min(r.offset, int64(z.Len())))
	if r.by == byName {
		from, to = z.LexSpan(low.LexBound, high.LexBound, r.reverse, skip)
		skip = 0
	} else {
		from, to = z.ScoreRank(low.score, low.Exclusive), z.ScoreRank(high.score, !high.Exclusive)
	}
	limit := r.limit
	if limit < 0 {
		limit = math.MaxInt64
	}
	switch n := int(min(int64(to-from-skip), limit)); {
	case n <= 0:
		return 0, 0
	case r.reverse:
		return to - skip - n, to - skip
	default:
		return from + skip, from + skip + n
	}
}

// readRange returns the set whose key is argument at, which may be missing, and
// the range that follows.
func (c *Call) readRange(at int, by rangeKind, reverse bool) (z *value.ZSet, r zsetRange, err error) {
	if r, err = c.rangeWithOptions(at+1, by, reverse, c.Spec.Flags&Write == 0); err == nil {
		z, err = read[*value.ZSet](c, c.Args[at])
	}
	return z, r, err
}

func zrange(by rangeKind, reverse bool) func(*Call) error {
	return func(c *Call) error {
		z, r, err := c.readRange(1, by, reverse)
		from, to := r.ranks(z)
		c.replyMembers(z, from, to, r.reverse, c.scoreStyle(r.withScores))
		return err
	}
}

func zcount(by rangeKind) func(*Call) error {
	return func(c *Call) error {
		z, r, err := c.readRange(1, by, false)
		from, to := r.ranks(z)
		c.Reply.Int(int64(to - from))
		return err
	}
}

func zrangestore(c *Call) error {
	z, r, err := c.readRange(2, byOption, false)
	if err != nil {
		return err
	}
	result := value.NewZSet()
	if from, to := r.ranks(z); from < to {
		result.Reserve(to - from)
		for member, score := range z.Range(from, to, false) {
			result.Add(member, score)
		}
	}
	c.storeZSet(c.key(), result, c.Spec.Name)
	return nil
}

func zremrange(by rangeKind) func(*Call) error {
	return func(c *Call) error {
		r, err := c.rangeWithOptions(2, by, false, false)
		if err != nil {
			return err
		}
		z, err := modify[*value.ZSet](c, c.key())
		from, to := r.ranks(z)
		if from < to {
			c.removeRanks(c.key(), z, from, to, c.Spec.Name)
		}
		c.Reply.Int(int64(to - from))
		return err
	}
}
