package command

import (
	"math"

	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/streamnode"
	"github.com/rdbkit/rdbkit/internal/value"
)

func init() {
	register(
		Spec{Name: "xclaim", Arity: -6, Flags: Write, Keys: oneKey, Run: xclaim},
		Spec{Name: "xautoclaim", Arity: -6, Flags: Write, Keys: oneKey, Run: xautoClaim},
	)
}

const (
	defaultAutoClaimCount = 100
	maxAutoClaimCount     = math.MaxInt64 / streamnode.RawIDSize
	autoClaimTriesEach    = 10
)

// A claim is the work of one XCLAIM or XAUTOCLAIM.
type claim struct {
	group    groupRef
	consumer *value.Consumer
	minIdle  int64
	at       int64 // the new time of delivery
	retries  int64 // the new number of deliveries, unless negative
	justID   bool
	force    bool
	lastID   value.StreamID

	taken int
}

// take hands a pending entry to the consumer, if it is idle enough, and replies with it.
func (k *claim) take(c *Call, p value.Pending, e streamnode.Entry) {
	if !c.isIdle(p, max(k.minIdle, 0)) {
		return
	}
	p.Owner, p.DeliveredAt = k.consumer, k.at
	if k.retries >= 0 {
		p.Deliveries = uint64(k.retries)
	} else if !k.justID {
		p.Deliveries++
	}
	k.group.deliver(c, p)
	k.consumer.ActiveAt = c.now()
	if k.taken++; k.justID {
		c.replyStreamID(p.ID)
	} else {
		c.replyStreamEntry(e)
	}
}

// parseOptions parses XCLAIM's options, from argument i on.
func (k *claim) parseOptions(c *Call, i int) (err error) {
	for ; i < len(c.Args) && err == nil; i++ {
		switch option, hasValue := c.Keyword(i), i+1 < len(c.Args); {
		case option == "FORCE":
			k.force = true
		case option == "JUSTID":
			k.justID = true
		case option == "IDLE" && hasValue:
			i++
			k.at, err = c.intOr(i, "ERR Invalid IDLE option argument for XCLAIM")
			k.at = c.now() - k.at
		case option == "TIME" && hasValue:
			i++
			k.at, err = c.intOr(i, "ERR Invalid TIME option argument for XCLAIM")
		case option == "RETRYCOUNT" && hasValue:
			i++
			k.retries, err = c.intOr(i, "ERR Invalid RETRYCOUNT option argument for XCLAIM")
		case option == "LASTID" && hasValue:
			i++
			k.lastID, err = c.streamID(i)
		default:
			err = Errorf("Unrecognized XCLAIM option '%s'", c.Args[i])
		}
	}
	if k.at < 0 || k.at > c.now() {
		k.at = c.now()
	}
	return err
}

func xclaim(c *Call) error {
	g, err := c.existingGroup(keyspace.Modify)
	if err != nil {
		return err
	}
	k := claim{group: g, at: c.now(), retries: -1}
	if k.minIdle, err = c.intOr(4, "ERR Invalid min-idle-time argument for XCLAIM"); err != nil {
		return err
	}
	ids := streamIDs(c.Args[5:])
	ids = ids[:ids.valid()]
	if err := k.parseOptions(c, 5+len(ids)); err != nil {
		return err
	}

	advanced := g.LastID.Less(k.lastID)
	if advanced {
		g.LastID = k.lastID
	}
	k.consumer = g.join(c, c.Args[3])
	mark, others := c.Reply.Mark(), 0
	for id := range ids.all {
		p, pending := g.Pending(id)
		e, exists := g.stream.Get(id)
		switch {
		case pending && (exists || k.isOldLoggedClaim(c, p)):
			k.take(c, p, e)
		case pending:
			g.forget(c, id)
			others++
		case exists && k.force:
			k.take(c, value.Pending{ID: id, Deliveries: 1}, e)
		}
	}
	if advanced && k.taken == 0 {
		g.logPosition(c)
		others++
	}
	c.DB.ChangedQuietly(g.key, k.taken+others)
	c.Reply.InsertArray(mark, k.taken)
	return nil
}

// isOldLoggedClaim reports whether a server before Redis 7.0 logged this claim of
// a deleted entry. Those hand such an entry over. Later ones drop it, and log
// that as a claim by the owner it already has.
func (k *claim) isOldLoggedClaim(c *Call, p value.Pending) bool {
	return c.Origin != FromClient && k.force && k.justID && p.Owner != nil && p.Owner != k.consumer
}

// parseAuto parses the arguments of XAUTOCLAIM that follow the consumer.
func (k *claim) parseAuto(c *Call) (from value.StreamID, count int64, err error) {
	const errCount Error = "ERR COUNT must be > 0"
	count = defaultAutoClaimCount
	if k.minIdle, err = c.intOr(4, "ERR Invalid min-idle-time argument for XAUTOCLAIM"); err == nil {
		from, err = c.streamRangeStart(5)
	}
	for i := 6; i < len(c.Args) && err == nil; i++ {
		switch option := c.Keyword(i); {
		case option == "COUNT" && i+1 < len(c.Args):
			i++
			if count, err = c.intAtLeast(i, 1, errCount); count > maxAutoClaimCount {
				err = errCount
			}
		case option == "JUSTID":
			k.justID = true
		default:
			err = ErrSyntax
		}
	}
	return from, count, err
}

func xautoClaim(c *Call) error {
	k := claim{at: c.now(), retries: -1}
	from, count, err := k.parseAuto(c)
	if err != nil {
		return err
	}
	if k.group, err = c.existingGroup(keyspace.Modify); err != nil {
		return err
	}
	g := k.group
	k.consumer = g.join(c, c.Args[3])

	// The reply starts with where the walk ends, so the walk comes first.
	var cursor value.StreamID
	var idle, deleted []value.StreamID
	tries := count * autoClaimTriesEach
	for p := range g.PendingFrom(from) {
		if tries--; tries < 0 || int64(len(idle)+len(deleted)) == count {
			cursor = p.ID
			break
		}
		if _, exists := g.stream.Get(p.ID); !exists {
			deleted = append(deleted, p.ID)
		} else if c.isIdle(p, max(k.minIdle, 0)) {
			idle = append(idle, p.ID)
		}
	}

	c.Reply.Array(3)
	c.replyStreamID(cursor)
	c.Reply.Array(len(idle))
	for _, id := range idle {
		p, _ := g.Pending(id)
		e, _ := g.stream.Get(id)
		k.take(c, p, e)
	}
	c.Reply.Array(len(deleted))
	for _, id := range deleted {
		g.forget(c, id)
		c.replyStreamID(id)
	}
	c.DB.ChangedQuietly(g.key, len(idle)+len(deleted))
	return nil
}
