package command

import (
	"iter"
	"math"
	"slices"

	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/value"
)

func init() {
	register(
		Spec{Name: "xack", Arity: -4, Flags: Write, Keys: oneKey, Run: xack},
		Spec{Name: "xnack", Arity: -7, Flags: Write, Keys: oneKey, Run: xnack},
		Spec{Name: "xpending", Arity: -3, Flags: ReadOnly, Keys: oneKey, Run: xpending},
	)
}

func xack(c *Call) error {
	g, err := c.findGroup(c.key(), c.Args[2], keyspace.Modify)
	if g.Group == nil {
		c.Reply.Int(0)
		return err
	}
	ids := streamIDs(c.Args[3:])
	if err := ids.check(); err != nil {
		return err
	}
	before := g.PendingCount()
	for id := range ids.all {
		g.Ack(id)
	}
	c.DB.ChangedQuietly(c.key(), before-g.PendingCount())
	c.Reply.Int(int64(before - g.PendingCount()))
	return nil
}

// xnackRequest is a parsed XNACK.
type xnackRequest struct {
	mode    string
	ids     streamIDs
	force   bool
	retries int64 // negative unless given
}

func (r *xnackRequest) parse(c *Call) (err error) {
	r.mode, r.retries = c.Keyword(3), -1
	if r.mode != "SILENT" && r.mode != "FAIL" && r.mode != "FATAL" {
		return Error("ERR mode must be SILENT, FAIL, or FATAL")
	}
	for i := 4; i < len(c.Args) && err == nil; i++ {
		switch option, hasValue := c.Keyword(i), i+1 < len(c.Args); {
		case option == "IDS" && hasValue:
			r.ids, err = c.countedStreamIDs(i+1, "ERR numids must be a positive integer", "ERR number of IDs doesn't match numids")
			i += 1 + len(r.ids)
		case option == "FORCE":
			r.force = true
		case option == "RETRYCOUNT" && hasValue:
			i++
			if r.retries, err = c.Int(i); r.retries < 0 {
				err = Error("ERR Invalid RETRYCOUNT value, must be >= 0")
			}
		default:
			err = Errorf("Unrecognized XNACK option '%s'", c.Args[i])
		}
	}
	switch {
	case err != nil:
		return err
	case r.ids == nil:
		return Error("ERR syntax error, expected IDS keyword")
	}
	return r.ids.check()
}

func (r *xnackRequest) deliveries(before uint64) uint64 {
	switch {
	case r.retries >= 0:
		return uint64(r.retries)
	case r.mode == "FATAL":
		return math.MaxInt64
	case r.mode == "SILENT" && before > 0:
		return before - 1
	}
	return before
}

func xnack(c *Call) error {
	g, err := c.existingGroup(keyspace.Modify)
	if err != nil {
		return err
	}
	var r xnackRequest
	if err := r.parse(c); err != nil {
		return err
	}
	released := 0
	for id := range r.ids.all {
		p, ok := g.Pending(id)
		if !ok && r.force {
			_, ok = g.stream.Get(id)
		}
		if ok {
			g.SetPending(value.Pending{ID: id, Deliveries: r.deliveries(p.Deliveries)})
			released++
		}
	}
	c.DB.ChangedQuietly(c.key(), released)
	c.Reply.Int(int64(released))
	return nil
}

// isIdle reports whether a pending entry has waited at least so long, as one
// without an owner always has.
func (c *Call) isIdle(p value.Pending, millis int64) bool {
	return millis == 0 || p.Owner == nil || c.now()-p.DeliveredAt >= millis
}

// pendingOf yields the entries that a consumer owns, from an ID up.
func pendingOf(g *value.Group, consumer *value.Consumer, from value.StreamID) iter.Seq[value.Pending] {
	return func(yield func(value.Pending) bool) {
		for id := range consumer.PendingFrom(from) {
			if p, _ := g.Pending(id); !yield(p) {
				return
			}
		}
	}
}

func ownerName(p value.Pending) string {
	if p.Owner == nil {
		return ""
	}
	return p.Owner.Name
}

// xpendingRequest is the long form of XPENDING, parsed.
type xpendingRequest struct {
	minIdle, count int64
	lo, hi         value.StreamID
	consumerAt     int // may be past the last argument
}

func (r *xpendingRequest) parse(c *Call) (err error) {
	if len(c.Args) < 6 || len(c.Args) > 9 {
		return ErrSyntax
	}
	at := 3
	if c.Keyword(at) == "IDLE" {
		if r.minIdle, err = c.Int(at + 1); err != nil {
			return err
		}
		if at += 2; len(c.Args) < at+3 {
			return ErrSyntax
		}
	}
	if r.count, err = c.Int(at + 2); err == nil {
		r.lo, r.hi, err = c.streamRange(at, at+1)
	}
	r.consumerAt = at + 3
	return err
}

func xpending(c *Call) error {
	if len(c.Args) == 3 {
		return xpendingSummary(c)
	}
	var r xpendingRequest
	if err := r.parse(c); err != nil {
		return err
	}
	g, err := c.existingGroup(keyspace.Read)
	if err != nil {
		return err
	}
	entries := g.PendingFrom(r.lo)
	if r.consumerAt < len(c.Args) {
		consumer := g.Consumer(c.Args[r.consumerAt])
		if consumer == nil {
			c.Reply.Array(0)
			return nil
		}
		entries = pendingOf(g.Group, consumer, r.lo)
	}
	mark, n := c.Reply.Mark(), 0
	for p := range entries {
		if int64(n) >= r.count || r.hi.Less(p.ID) {
			break
		}
		if !c.isIdle(p, r.minIdle) {
			continue
		}
		idle := int64(-1)
		if p.Owner != nil {
			idle = max(c.now()-p.DeliveredAt, 0)
		}
		c.replyPending(p, idle)
		n++
	}
	c.Reply.InsertArray(mark, n)
	return nil
}

// replyPending writes a pending entry with its idle time or its time of delivery.
func (c *Call) replyPending(p value.Pending, millis int64) {
	c.Reply.Array(4)
	c.replyStreamID(p.ID)
	c.Reply.BulkString(ownerName(p))
	c.Reply.Int(millis)
	c.Reply.Int(int64(p.Deliveries))
}

func xpendingSummary(c *Call) error {
	g, err := c.existingGroup(keyspace.Read)
	if err != nil {
		return err
	}
	c.Reply.Array(4)
	c.Reply.Int(int64(g.PendingCount()))
	if g.PendingCount() == 0 {
		c.Reply.Null()
		c.Reply.Null()
		c.Reply.NullArray()
		return nil
	}
	lo, hi := g.PendingBounds()
	c.replyStreamID(lo)
	c.replyStreamID(hi)
	owners := slices.DeleteFunc(g.Consumers(), func(consumer *value.Consumer) bool { return consumer.PendingCount() == 0 })
	c.Reply.Array(len(owners))
	for _, owner := range owners {
		c.Reply.Array(2)
		c.Reply.BulkString(owner.Name)
		c.Reply.BulkInt(int64(owner.PendingCount()))
	}
	return nil
}
