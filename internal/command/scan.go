package command

import (
	"math"
	"strconv"
	"strings"

	"github.com/rdbkit/rdbkit/internal/glob"
	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/num"
	"github.com/rdbkit/rdbkit/internal/value"
)

func init() {
	register(
		Spec{Name: "scan", Arity: -2, Flags: ReadOnly, Run: scanKeys},
		Spec{Name: "keys", Arity: 2, Flags: ReadOnly | Unordered, Run: keys},
		Spec{Name: "randomkey", Arity: 1, Flags: ReadOnly, Run: randomKey},
	)
}

// scanRequest is the cursor and the options of a command of the SCAN family.
type scanRequest struct {
	cursor   uint64
	count    int
	pattern  []byte // nil matches all
	typeName []byte // SCAN only
	noValues bool   // HSCAN only
}

func (r *scanRequest) matches(name []byte) bool {
	return r.pattern == nil || glob.Match(r.pattern, name)
}

// cursor parses argument i as C's strtoul does, but for leading space: nothing
// is 0, and a negative number wraps round.
func (c *Call) cursor(i int) (uint64, error) {
	arg := c.Args[i]
	if n, ok := num.ParseInt(arg); ok || len(arg) == 0 {
		return uint64(n), nil
	}
	cursor, ok := num.ParseUint(arg)
	if !ok || arg[0] <= ' ' {
		return 0, Error("ERR invalid cursor")
	}
	return cursor, nil
}

// scanOptions parses the arguments from i on.
func (c *Call) scanOptions(cursor uint64, i int) (scanRequest, error) {
	r := scanRequest{cursor: cursor, count: 10}
	for ; i < len(c.Args); i += 2 {
		switch word := c.Keyword(i); {
		case word == "NOVALUES" && c.Spec.Name == "hscan":
			r.noValues = true
			i--
		case i+1 == len(c.Args):
			return r, ErrSyntax
		case word == "MATCH":
			r.pattern = append([]byte{}, c.Args[i+1]...)
		case word == "TYPE" && c.Spec.Name == "scan":
			r.typeName = append([]byte{}, c.Args[i+1]...)
		case word == "COUNT":
			count, err := c.Int(i + 1)
			if err != nil {
				return r, err
			}
			if count < 1 {
				return r, ErrSyntax
			}
			r.count = int(min(count, math.MaxInt32))
		default:
			return r, ErrSyntax
		}
	}
	return r, nil
}

// scanCollection is HSCAN, SSCAN or ZSCAN. step writes the items of one step,
// and returns how many it wrote and the next cursor.
func scanCollection[T collection](c *Call, step func(v T, r *scanRequest) (items int, next uint64)) error {
	cursor, err := c.cursor(2)
	if err != nil {
		return err
	}
	var missing T
	v, err := read[T](c, c.key())
	if err != nil {
		return err
	}
	mark, items, next := c.Reply.Mark(), 0, uint64(0)
	if v != missing {
		r, err := c.scanOptions(cursor, 3)
		if err != nil {
			return err
		}
		items, next = step(v, &r)
	}
	c.finishScan(mark, items, next)
	return nil
}

// finishScan puts the cursor and the count before the items written since mark.
func (c *Call) finishScan(mark, items int, next uint64) {
	written := append([]byte(nil), c.Reply.Bytes()[mark:]...)
	c.Reply.Truncate(mark)
	c.Reply.Array(2)
	c.Reply.BulkString(strconv.FormatUint(next, 10))
	c.Reply.Array(items)
	c.Reply.Raw(written)
}

// typeName is what TYPE says.
func typeName(it *keyspace.Item) string {
	if module, ok := it.Object().(*value.Module); ok {
		return module.Name
	}
	return it.Type().String()
}

func scanKeys(c *Call) error {
	cursor, err := c.cursor(1)
	if err != nil {
		return err
	}
	r, err := c.scanOptions(cursor, 2)
	if err != nil {
		return err
	}
	mark, found := c.Reply.Mark(), 0
	next := c.DB.Scan(cursor, r.count, func(key []byte, it *keyspace.Item) bool {
		if r.matches(key) && (r.typeName == nil || strings.EqualFold(string(r.typeName), typeName(it))) {
			c.Reply.Bulk(key)
			found++
		}
		return true
	})
	c.finishScan(mark, found, next)
	return nil
}

func keys(c *Call) error {
	mark, found := c.Reply.Mark(), 0
	for key := range c.DB.All() {
		if string(c.Args[1]) == "*" || glob.Match(c.Args[1], key) {
			c.Reply.Bulk(key)
			found++
		}
	}
	c.Reply.InsertArray(mark, found)
	return nil
}

func randomKey(c *Call) error {
	key, ok := c.DB.RandomKey()
	c.bulkOrNull(key, ok)
	return nil
}
