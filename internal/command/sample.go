package command

import (
	"iter"
	"math"
	"math/rand/v2"

	"github.com/rdbkit/rdbkit/internal/value"
)

const (
	// A negative count repeats elements without end, and a reply is built in
	// memory. It may pass the size of its collection by this much.
	maxSampleExcess = 128 << 20
	minBulkSize     = len("$0\r\n\r\n")
)

// sampleOptions are those of SRANDMEMBER, HRANDFIELD and ZRANDMEMBER.
type sampleOptions struct {
	counted bool
	count   int64 // negative allows repeats
	pairs   bool  // each element comes with its value or score
}

// sampleOptions parses "[count [pairsWord]]" after the key. pairsWord may be "".
func (c *Call) sampleOptions(pairsWord string) (opts sampleOptions, err error) {
	if len(c.Args) == 2 {
		return opts, nil
	}
	opts.counted, opts.pairs = true, len(c.Args) > 3
	if opts.pairs && pairsWord == "" {
		return opts, ErrSyntax
	}
	switch opts.count, err = c.IntBetween(2, -math.MaxInt64, math.MaxInt64); {
	case err != nil || !opts.pairs:
		return opts, err
	case len(c.Args) > 4 || c.Keyword(3) != pairsWord:
		return opts, ErrSyntax
	case max(opts.count, -opts.count) > math.MaxInt64/2:
		return opts, Error("ERR value is out of range")
	}
	return opts, nil
}

// replySample replies with random elements of v, which may be a nil pointer.
// write writes the element at a position, and its partner if opts.pairs.
func replySample[T collection](c *Call, v T, opts sampleOptions, write func(pos int)) error {
	var missing T
	switch {
	case v == missing && opts.counted:
		c.Reply.Array(0)
	case v == missing:
		c.Reply.Null()
	case !opts.counted:
		write(c.Keyspace.Rand().IntN(v.Len()))
	case !c.Reply.Discard:
		return c.replyCountedSample(v, opts, write)
	}
	return nil
}

func (c *Call) replyCountedSample(v value.Value, opts sampleOptions, write func(pos int)) error {
	const errTooLarge Error = "ERR value is out of range, the reply would be too large"
	limit, pick := maxSampleExcess+v.Size(), repeatedPositions
	count := -opts.count
	if opts.count >= 0 {
		count, limit, pick = min(opts.count, int64(v.Len())), math.MaxInt64, distinctPositions
	}
	if count > limit/int64(minBulkSize) {
		return errTooLarge
	}
	mark := c.Reply.Mark()
	if opts.pairs && !c.Reply.RESP3 {
		c.Reply.Array(2 * int(count))
	} else {
		c.Reply.Array(int(count))
	}
	for pos := range pick(c.Keyspace.Rand(), v.Len(), int(count)) {
		if opts.pairs && c.Reply.RESP3 {
			c.Reply.Array(2)
		}
		if write(pos); int64(c.Reply.Len()-mark) > limit {
			return errTooLarge
		}
	}
	return nil
}

// repeatedPositions yields count random positions below size.
func repeatedPositions(rng *rand.Rand, size, count int) iter.Seq[int] {
	return func(yield func(int) bool) {
		for i := 0; i < count && yield(rng.IntN(size)); {
			i++
		}
	}
}

// distinctPositions yields count different positions below size, each set of
// them equally likely, in time proportional to count.
func distinctPositions(rng *rand.Rand, size, count int) iter.Seq[int] {
	return func(yield func(int) bool) {
		if count >= size/16 {
			for pos, wanted := 0, count; wanted > 0; pos++ {
				if rng.IntN(size-pos) < wanted {
					if wanted--; !yield(pos) {
						return
					}
				}
			}
			return
		}
		for taken := make(map[int]bool, count); len(taken) < count; {
			if pos := rng.IntN(size); !taken[pos] {
				if taken[pos] = true; !yield(pos) {
					return
				}
			}
		}
	}
}
