package streamnode

import (
	"errors"
	"fmt"

	"github.com/rdbkit/rdbkit/internal/listpack"
)

// Checker validates the nodes of one stream, in order. The zero value is ready.
type Checker struct {
	// Live counts the live entries of the nodes so far.
	Live uint64
	// First and Last are their lowest and highest IDs.
	First, Last ID
}

// Check validates the next node down to every item, and that live IDs ascend.
// A node without a live entry is valid: servers before Redis 8.8 leave them.
//
// Deleted entries may be out of order, because before Redis 7.0 XSETID could go
// back past one.
func (c *Checker) Check(n Node) error {
	total, err := listpack.Validate(n.Data)
	if err == nil {
		err = c.checkEntries(n, &itemReader{lp: n.Data, off: listpack.First, left: total})
	}
	if err != nil {
		return fmt.Errorf("stream node %v: %w", n.Master, err)
	}
	return nil
}

func (c *Checker) checkEntries(n Node, r *itemReader) error {
	statedLive, statedDeleted := r.count(), r.count()
	masterFields := r.count()
	r.skip(masterFields)
	if r.integer() != 0 {
		return errors.New("master fields do not end with 0")
	}
	live, deleted := 0, 0
	for r.left > 0 {
		before := r.left
		flags := r.integer()
		id := ID{n.Master.Ms + uint64(r.integer()), n.Master.Seq + uint64(r.integer())}
		if flags&flagSameFields != 0 {
			r.skip(masterFields)
		} else {
			r.skip(2 * r.count())
		}
		items := int64(before - r.left)
		stated := r.integer()
		switch {
		case r.err != nil:
		case stated != items:
			return fmt.Errorf("entry %v of %d items says it has %d", id, items, stated)
		case flags&flagDeleted != 0:
			deleted++
		case id.Less(n.Master):
			return fmt.Errorf("entry %v is below the node's own ID", id)
		case c.Live > 0 && (!c.Last.Less(id) || live == 0 && !c.Last.Less(n.Master)):
			return fmt.Errorf("entry %v is out of order after %v", id, c.Last)
		default:
			if c.Live == 0 {
				c.First = id
			}
			c.Live, c.Last = c.Live+1, id
			live++
		}
	}
	if r.err == nil && (live != statedLive || deleted != statedDeleted) {
		return fmt.Errorf("%d live and %d deleted entries are counted as %d and %d", live, deleted, statedLive, statedDeleted)
	}
	return r.err
}

// itemReader reads a valid listpack. After its first error it yields zeros.
type itemReader struct {
	lp   []byte
	off  int
	left int
	err  error
}

var (
	errCutShort   = errors.New("items end too early")
	errNotInteger = errors.New("a string stands where an integer must")
	errBadCount   = errors.New("a count is negative or more than the node holds")
)

func (r *itemReader) fail(err error) {
	if r.left = 0; r.err == nil {
		r.err = err
	}
}

func (r *itemReader) integer() int64 {
	if r.left == 0 {
		r.fail(errCutShort)
		return 0
	}
	var e listpack.Entry
	r.left--
	if e, r.off = listpack.At(r.lp, r.off); !e.IsInt {
		r.fail(errNotInteger)
	}
	return e.Int
}

func (r *itemReader) count() int {
	n := r.integer()
	if n < 0 || n > int64(r.left) {
		r.fail(errBadCount)
		return 0
	}
	return int(n)
}

func (r *itemReader) skip(n int) {
	if n > r.left {
		r.fail(errCutShort)
		return
	}
	r.off, r.left = listpack.Skip(r.lp, r.off, n), r.left-n
}
