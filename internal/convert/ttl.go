package convert

import (
	"math"
	"math/bits"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/rdbkit/rdbkit/rdb"
)

// maxRedisField is the latest deadline that Redis's commands give a hash field.
const maxRedisField = 1<<46 - 1

// TTLChange changes the deadlines of keys and hash fields. Rebase and Shift come
// first, then a master drops what is expired, and Spread or Strip come last.
type TTLChange struct {
	// Rebase moves deadlines by the time from the source's saving to its At.
	Rebase bool
	Shift  time.Duration
	// Spread is the longest delay that is added. The delay follows from Seed and
	// the names of the key and field, and from nothing else.
	Spread time.Duration
	Seed   uint64
	Strip  bool
}

func (c *TTLChange) changes() bool { return c.shifts() || c.Spread > 0 || c.Strip }
func (c *TTLChange) shifts() bool  { return c.Rebase || c.Shift != 0 }

// retimer applies a TTLChange to one source.
type retimer struct {
	shift, spread int64
	seed          uint64
	// expiredBefore is the earliest deadline that survives.
	expiredBefore int64
	fieldLimit    int64
}

func fieldLimit(format rdb.Format) int64 {
	if format.Dialect == rdb.Valkey {
		return math.MaxInt64
	}
	return maxRedisField
}

func (t *retimer) expired(deadline int64) bool {
	moved, _ := addWithin(deadline, t.shift, math.MaxInt64)
	return moved < t.expiredBefore
}

// forKey returns a key's new deadline, and whether it had to be cut back to a limit.
func (t *retimer) forKey(deadline int64, key []byte) (moved int64, capped bool) {
	by := t.shift
	if t.spread > 0 {
		by += t.delay(xxh3.HashSeed(key, t.seed))
	}
	return addWithin(deadline, by, math.MaxInt64)
}

// forField is forKey for a hash field. A deadline that was past the limit
// already is not brought forward, so that it shows as a loss.
func (t *retimer) forField(deadline int64, key, field []byte) (moved int64, capped bool) {
	by := t.shift
	if t.spread > 0 {
		by += t.delay(xxh3.HashSeed(field, xxh3.HashSeed(key, t.seed)))
	}
	return addWithin(deadline, by, max(t.fieldLimit, deadline))
}

func (t *retimer) delay(random uint64) int64 {
	delay, _ := bits.Mul64(random, uint64(t.spread)+1)
	return int64(delay)
}

// addWithin moves a deadline no later than limit, and no earlier than 1, since
// servers take 0 or -1 for no deadline.
func addWithin(deadline, by, limit int64) (moved int64, capped bool) {
	switch {
	case by > 0 && deadline > limit-by:
		return limit, true
	case by < 0 && deadline <= -by:
		return min(deadline, 1), false
	case deadline+by <= 0 && by != 0:
		return 1, false
	}
	return deadline + by, false
}
