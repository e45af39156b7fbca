package command

import (
	"iter"

	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/streamnode"
	"github.com/rdbkit/rdbkit/internal/value"
)

func init() {
	register(Spec{Name: "xinfo", Arity: -2, Subcommands: []Spec{
		{Name: "stream", Arity: -3, Flags: ReadOnly, Keys: subjectKey, Run: xinfoStream},
		{Name: "groups", Arity: 3, Flags: ReadOnly, Keys: subjectKey, Run: xinfoGroups},
		{Name: "consumers", Arity: 4, Flags: ReadOnly, Keys: subjectKey, Run: xinfoConsumers},
		Help("xinfo", "STREAM <key> [FULL [COUNT <count>]]", "GROUPS <key>", "CONSUMERS <key> <group>"),
	}})
}

const defaultInfoCount = 10

// streamInfo writes the members of XINFO's maps.
type streamInfo struct{ *Call }

func (c streamInfo) name(name string) {
	c.Reply.BulkString("name")
	c.Reply.BulkString(name)
}

func (c streamInfo) id(name string, id value.StreamID) {
	c.Reply.BulkString(name)
	c.replyStreamID(id)
}

func (c streamInfo) number(name string, n int64) { c.numberOrNull(name, n, true) }

func (c streamInfo) count(name string, n int) { c.number(name, int64(n)) }

func (c streamInfo) numberOrNull(name string, n int64, known bool) {
	if c.Reply.BulkString(name); known {
		c.Reply.Int(n)
	} else {
		c.Reply.Null()
	}
}

func (c streamInfo) firstOf(name string, entries iter.Seq[streamnode.Entry]) {
	c.Reply.BulkString(name)
	for e := range entries {
		c.replyStreamEntry(e)
		return
	}
	c.Reply.Null()
}

// position writes three members.
func (c streamInfo) position(g *value.Group) {
	c.id("last-delivered-id", g.LastID)
	c.numberOrNull("entries-read", g.EntriesRead, g.EntriesRead != value.UnknownEntriesRead)
	lag, known := g.Lag()
	c.numberOrNull("lag", lag, known)
}

// counters writes seven members.
func (c streamInfo) counters(s *value.Stream) {
	c.count("length", s.Len())
	c.count("radix-tree-keys", s.NodeCount())
	c.count("radix-tree-nodes", s.NodeCount()+1) // there is no radix tree: this is the least it would have
	c.id("last-generated-id", s.LastID)
	c.id("max-deleted-entry-id", s.MaxDeletedID)
	c.number("entries-added", int64(s.EntriesAdded))
	c.id("recorded-first-entry-id", s.FirstID())
}

func xinfoStream(c *Call) error {
	s, err := c.existingStream(c.Args[2], keyspace.Read)
	if err != nil {
		return err
	}
	info, all := streamInfo{c}, s.Range(value.StreamID{}, streamnode.MaxID)
	limit := int64(defaultInfoCount)
	switch full := c.Keyword(3) == "FULL"; {
	case len(c.Args) == 3:
		c.Reply.Map(10)
		info.counters(s)
		info.count("groups", s.GroupCount())
		info.firstOf("first-entry", all)
		info.firstOf("last-entry", s.ReverseRange(value.StreamID{}, streamnode.MaxID))
		return nil
	case len(c.Args) == 6 && full && c.Keyword(4) == "COUNT":
		if limit, err = c.Int(5); err != nil {
			return err
		} else if limit < 0 {
			limit = defaultInfoCount
		}
	case len(c.Args) != 4 || !full:
		return c.streamSubcommandSyntax()
	}
	c.Reply.Map(9)
	info.counters(s)
	c.Reply.BulkString("entries")
	replyEach(c, all, limit, c.replyStreamEntry)
	c.Reply.BulkString("groups")
	c.Reply.Array(s.GroupCount())
	for _, g := range s.Groups() {
		info.fullGroup(g, limit)
	}
	return nil
}

func (c streamInfo) fullGroup(g *value.Group, limit int64) {
	c.Reply.Map(7)
	c.name(g.Name)
	c.position(g)
	c.count("pel-count", g.PendingCount())
	c.Reply.BulkString("pending")
	replyEach(c.Call, g.PendingFrom(value.StreamID{}), limit, func(p value.Pending) { c.replyPending(p, p.DeliveredAt) })
	c.Reply.BulkString("consumers")
	c.Reply.Array(g.ConsumerCount())
	for _, consumer := range g.Consumers() {
		c.Reply.Map(5)
		c.name(consumer.Name)
		c.number("seen-time", consumer.SeenAt)
		c.number("active-time", consumer.ActiveAt)
		c.count("pel-count", consumer.PendingCount())
		c.Reply.BulkString("pending")
		replyEach(c.Call, pendingOf(g, consumer, value.StreamID{}), limit, func(p value.Pending) {
			c.Reply.Array(3)
			c.replyStreamID(p.ID)
			c.Reply.Int(p.DeliveredAt)
			c.Reply.Int(int64(p.Deliveries))
		})
	}
}

func xinfoGroups(c *Call) error {
	s, err := c.existingStream(c.Args[2], keyspace.Read)
	if err != nil {
		return err
	}
	info := streamInfo{c}
	c.Reply.Array(s.GroupCount())
	for _, g := range s.Groups() {
		c.Reply.Map(6)
		info.name(g.Name)
		info.count("consumers", g.ConsumerCount())
		info.count("pending", g.PendingCount())
		info.position(g)
	}
	return nil
}

func xinfoConsumers(c *Call) error {
	s, err := c.existingStream(c.Args[2], keyspace.Read)
	if err != nil {
		return err
	}
	g, err := c.subjectGroup(s)
	if err != nil {
		return err
	}
	info := streamInfo{c}
	c.Reply.Array(g.ConsumerCount())
	for _, consumer := range g.Consumers() {
		inactive := int64(-1)
		if consumer.ActiveAt != value.NeverActive {
			inactive = c.now() - consumer.ActiveAt
		}
		c.Reply.Map(4)
		info.name(consumer.Name)
		info.count("pending", consumer.PendingCount())
		info.number("idle", max(c.now()-consumer.SeenAt, 0))
		info.number("inactive", inactive)
	}
	return nil
}
