package command

import (
	"bytes"
	"fmt"

	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/value"
)

func init() {
	register(Spec{Name: "xgroup", Arity: -2, Subcommands: []Spec{
		{Name: "create", Arity: -5, Flags: Write | Grows, Keys: subjectKey, Run: xgroupCreate},
		{Name: "setid", Arity: -5, Flags: Write, Keys: subjectKey, Run: xgroupSetID},
		{Name: "destroy", Arity: 4, Flags: Write, Keys: subjectKey, Run: xgroupDestroy},
		{Name: "createconsumer", Arity: 5, Flags: Write | Grows, Keys: subjectKey, Run: xgroupCreateConsumer},
		{Name: "delconsumer", Arity: 5, Flags: Write, Keys: subjectKey, Run: xgroupDeleteConsumer},
		Help("xgroup",
			"CREATE <key> <group> <id|$> [MKSTREAM] [ENTRIESREAD <count>]",
			"SETID <key> <group> <id|$> [ENTRIESREAD <count>]",
			"DESTROY <key> <group>",
			"CREATECONSUMER <key> <group> <consumer>",
			"DELCONSUMER <key> <group> <consumer>"),
	}})
}

const errGroupNeedsKey Error = "ERR The XGROUP subcommand requires the key to exist. " +
	"Note that for CREATE you may want to use the MKSTREAM option to create an empty stream automatically."

// streamSubcommandSyntax is the error for bad options of XGROUP and XINFO.
func (c *Call) streamSubcommandSyntax() error {
	return Errorf("unknown subcommand or wrong number of arguments for '%.128s'. Try %s HELP.", c.Args[1], bytes.ToUpper(c.Args[0]))
}

// subjectGroup returns the group that a subcommand names after its key.
func (c *Call) subjectGroup(s *value.Stream) (*value.Group, error) {
	g := s.Group(c.Args[3])
	if g == nil {
		return nil, Error(fmt.Sprintf("NOGROUP No such consumer group '%s' for key name '%s'", c.Args[3], c.Args[2]))
	}
	return g, nil
}

func (c *Call) xgroupStream() (*value.Stream, error) {
	s, err := modify[*value.Stream](c, c.Args[2])
	if s == nil && err == nil {
		err = errGroupNeedsKey
	}
	return s, err
}

func (c *Call) xgroupTarget() (*value.Stream, *value.Group, error) {
	s, err := c.xgroupStream()
	if err != nil {
		return nil, nil, err
	}
	g, err := c.subjectGroup(s)
	return s, g, err
}

func (c *Call) xgroupOptions(creating bool) (entriesRead int64, makeStream bool, err error) {
	entriesRead = value.UnknownEntriesRead
	for i := 5; i < len(c.Args) && err == nil; i++ {
		switch option := c.Keyword(i); {
		case option == "MKSTREAM" && creating:
			makeStream = true
		case option == "ENTRIESREAD" && i+1 < len(c.Args):
			i++
			if entriesRead, err = c.Int(i); entriesRead < value.UnknownEntriesRead {
				err = Error("ERR value for ENTRIESREAD must be positive or -1")
			}
		default:
			err = c.streamSubcommandSyntax()
		}
	}
	return entriesRead, makeStream, err
}

func xgroupCreate(c *Call) error {
	entriesRead, makeStream, err := c.xgroupOptions(true)
	if err != nil {
		return err
	}
	key := c.Args[2]
	s, err := modify[*value.Stream](c, key)
	var id value.StreamID
	switch {
	case err != nil:
	case s == nil && !makeStream:
		err = errGroupNeedsKey
	case len(c.Args) > 8:
		err = c.streamSubcommandSyntax()
	case string(c.Args[4]) != "$":
		id, err = c.streamID(4)
	case s != nil:
		id = s.LastID
	}
	if err != nil {
		return err
	}
	if s == nil {
		s = value.NewStream()
		c.DB.Put(key, keyspace.ObjectItem(s))
		c.DB.Changed(key, 0)
	}
	if s.AddGroup(c.Args[3], id, entriesRead) == nil {
		return Error("BUSYGROUP Consumer Group name already exists")
	}
	c.streamStateChanged(key, "xgroup-create")
	c.Reply.OK()
	return nil
}

func xgroupSetID(c *Call) error {
	entriesRead, _, err := c.xgroupOptions(false)
	if err != nil {
		return err
	}
	s, g, err := c.xgroupTarget()
	if err != nil {
		return err
	}
	if len(c.Args) > 7 {
		return c.streamSubcommandSyntax()
	}
	id := s.LastID
	if string(c.Args[4]) != "$" {
		if id, err = parseStreamBound(c.Args[4], 0); err != nil {
			return err
		}
	}
	g.LastID, g.EntriesRead = id, entriesRead
	c.streamStateChanged(c.Args[2], "xgroup-setid")
	c.Reply.OK()
	return nil
}

func xgroupDestroy(c *Call) error {
	s, err := c.xgroupStream()
	if err != nil {
		return err
	}
	g := s.Group(c.Args[3])
	if g != nil {
		s.DeleteGroup(g)
		c.streamStateChanged(c.Args[2], "xgroup-destroy")
		c.DB.Wake(c.Args[2]) // those who wait in the group get an error
	}
	c.Reply.Bool(g != nil)
	return nil
}

func xgroupCreateConsumer(c *Call) error {
	_, g, err := c.xgroupTarget()
	if err != nil {
		return err
	}
	created := g.AddConsumer(c.Args[4], c.now()) != nil
	if created {
		c.streamStateChanged(c.Args[2], "xgroup-createconsumer")
	}
	c.Reply.Bool(created)
	return nil
}

func xgroupDeleteConsumer(c *Call) error {
	_, g, err := c.xgroupTarget()
	if err != nil {
		return err
	}
	pending := 0
	if consumer := g.Consumer(c.Args[4]); consumer != nil {
		pending = consumer.PendingCount()
		g.DeleteConsumer(consumer)
		c.streamStateChanged(c.Args[2], "xgroup-delconsumer")
	}
	c.Reply.Int(int64(pending))
	return nil
}

// A groupRef is a consumer group that a command works in. What such commands do
// depends on the clock, so they log their effects.
type groupRef struct {
	*value.Group
	stream *value.Stream
	key    []byte
}

// findGroup looks a group up. Its Group is nil if it or the key is missing.
func (c *Call) findGroup(key, name []byte, access keyspace.Access) (g groupRef, err error) {
	g.key = key
	if g.stream, err = lookup[*value.Stream](c, key, access); g.stream != nil {
		g.Group = g.stream.Group(name)
	}
	return g, err
}

// existingGroup returns the group that the first two arguments name.
func (c *Call) existingGroup(access keyspace.Access) (groupRef, error) {
	g, err := c.findGroup(c.key(), c.Args[2], access)
	if g.Group == nil && err == nil {
		err = noGroup(c.key(), c.Args[2], "")
	}
	return g, err
}

func noGroup(key, name []byte, context string) error {
	return Error(fmt.Sprintf("NOGROUP No such key '%s' or consumer group '%s'%s", key, name, context))
}

// join returns the consumer with a name, created if need be, and seen just now.
func (g groupRef) join(c *Call, name []byte) *value.Consumer {
	c.unlogged = true
	consumer := g.Consumer(name)
	if consumer == nil {
		consumer = g.AddConsumer(name, 0)
		c.streamStateChanged(g.key, "xgroup-createconsumer")
		c.DB.Effect("XGROUP").Word("CREATECONSUMER").Bytes(g.key).Word(g.Name).Bytes(name).Log()
	}
	consumer.SeenAt = c.now()
	return consumer
}

// deliver makes an entry pending for its owner.
func (g groupRef) deliver(c *Call, p value.Pending) {
	g.SetPending(p)
	effect := c.DB.Effect("XCLAIM").Bytes(g.key).Word(g.Name).Word(p.Owner.Name).Int(0)
	addStreamID(effect, p.ID).Word("TIME").Int(p.DeliveredAt).Word("RETRYCOUNT").Int(int64(p.Deliveries))
	addStreamID(effect.Word("FORCE").Word("JUSTID").Word("LASTID"), g.LastID).Log()
}

// forget removes a pending entry that is no longer in the stream.
func (g groupRef) forget(c *Call, id value.StreamID) {
	g.Ack(id)
	addStreamID(c.DB.Effect("XACK").Bytes(g.key).Word(g.Name), id).Log()
}

func (g groupRef) logPosition(c *Call) {
	effect := c.DB.Effect("XGROUP").Word("SETID").Bytes(g.key).Word(g.Name)
	addStreamID(effect, g.LastID).Word("ENTRIESREAD").Int(g.EntriesRead).Log()
}
