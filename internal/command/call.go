package command

import (
	"bytes"
	"math"

	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/num"
	"github.com/rdbkit/rdbkit/internal/value"
)

// Call is a command being run.
type Call struct {
	*Session
	Spec *Spec
	// Args starts with the name. The bytes belong to the caller.
	Args [][]byte

	// unlogged keeps a command that logged no effect from being logged as typed.
	unlogged bool
}

const (
	maxWord        = 32 // bytes of a keyword
	cachedKeywords = 256
)

// key returns the first argument after the name.
func (c *Call) key() []byte { return c.Args[1] }

func (c *Call) now() int64 { return c.Keyspace.Now() }

// Keyword returns argument i in upper case, or "" if there is no such argument
// or it is too long to be a keyword.
func (c *Call) Keyword(i int) string {
	var upper [maxWord]byte
	if i >= len(c.Args) || len(c.Args[i]) > len(upper) {
		return ""
	}
	for j, b := range c.Args[i] {
		if 'a' <= b && b <= 'z' {
			b -= 'a' - 'A'
		}
		upper[j] = b
	}
	word, ok := c.keywords[string(upper[:len(c.Args[i])])]
	if !ok {
		if c.keywords == nil || len(c.keywords) == cachedKeywords {
			c.keywords = map[string]string{}
		}
		word = string(upper[:len(c.Args[i])])
		c.keywords[word] = word
	}
	return word
}

// Int parses argument i.
func (c *Call) Int(i int) (int64, error) { return c.intOr(i, ErrNotInteger) }

func (c *Call) intOr(i int, invalid Error) (int64, error) {
	n, ok := num.ParseInt(c.Args[i])
	if !ok {
		return 0, invalid
	}
	return n, nil
}

// intAtLeast parses argument i, and gives one error for all that is wrong with it.
func (c *Call) intAtLeast(i int, least int64, invalid Error) (int64, error) {
	n, ok := num.ParseInt(c.Args[i])
	if !ok || n < least {
		return 0, invalid
	}
	return n, nil
}

// IntBetween parses argument i, which must be in a range.
func (c *Call) IntBetween(i int, least, most int64) (int64, error) {
	n, err := c.Int(i)
	if err == nil && (n < least || n > most) {
		return 0, Errorf("value is out of range, value must between %d and %d", least, most)
	}
	return n, err
}

func (c *Call) float(i int) (float64, error) {
	f, ok := num.ParseFloat(c.Args[i])
	if !ok {
		return 0, errNotFloat
	}
	return f, nil
}

// database returns the database that argument i names.
func (c *Call) database(i int, notInteger Error) (*keyspace.DB, error) {
	n, ok := num.ParseInt(c.Args[i])
	limit := max(c.Keyspace.Databases(), c.MaxDatabases)
	switch {
	case !ok:
		return nil, notInteger
	case n < math.MinInt32 || n > math.MaxInt32:
		if notInteger != ErrNotInteger {
			return nil, notInteger
		}
		_, err := c.IntBetween(i, math.MinInt32, math.MaxInt32)
		return nil, err
	case n < 0:
		return nil, Error("ERR DB index is out of range")
	case n >= int64(limit):
		return nil, &LimitError{"databases", limit, "DB index is out of range"}
	}
	return c.Keyspace.DB(int(n)), nil
}

// timeout parses argument i, in seconds with a fraction, into Blocked.Deadline.
func (c *Call) timeout(i int) (int64, error) {
	seconds, ok := num.ParseLongDouble(c.Args[i])
	switch millis := math.Ceil(seconds * 1000); {
	case !ok:
		return 0, Error("ERR timeout is not a float or out of range")
	case millis >= math.MaxInt64:
		return 0, errTimeoutRange
	default:
		return c.deadlineIn(int64(max(millis, -1)))
	}
}

// TimeoutMillis is timeout for whole milliseconds.
func (c *Call) TimeoutMillis(i int) (int64, error) {
	millis, err := c.intOr(i, "ERR timeout is not an integer or out of range")
	if err != nil {
		return 0, err
	}
	return c.deadlineIn(millis)
}

const errTimeoutRange Error = "ERR timeout is out of range"

func (c *Call) deadlineIn(millis int64) (int64, error) {
	switch {
	case millis < 0:
		return 0, Error("ERR timeout is negative")
	case millis == 0:
		return 0, nil
	case millis > math.MaxInt64-c.now():
		return 0, errTimeoutRange
	}
	return c.now() + millis, nil
}

// block returns what a command that found nothing returns if c.MayBlock.
func (c *Call) block(keys [][]byte, typ value.Type, deadline int64) *Blocked {
	return &Blocked{Keys: cloneArgs(keys), Type: typ, Deadline: deadline, Args: cloneArgs(c.Args)}
}

func cloneArgs(args [][]byte) [][]byte {
	clone := make([][]byte, len(args))
	for i, arg := range args {
		clone[i] = bytes.Clone(arg)
	}
	return clone
}
