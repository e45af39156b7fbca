package command

import (
	"bytes"

	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/streamnode"
	"github.com/rdbkit/rdbkit/internal/value"
)

func init() {
	keys := KeySpec{More: xreadKeys}
	register(
		Spec{Name: "xread", Arity: -4, Flags: ReadOnly | Blocking, Keys: keys, Run: func(c *Call) error { return xread(c, false) }},
		Spec{Name: "xreadgroup", Arity: -7, Flags: Write | Blocking, Keys: keys, Run: func(c *Call) error { return xread(c, true) }},
	)
}

func xreadKeys(args [][]byte) [][]byte {
	for i := 1; i < len(args); i++ {
		if bytes.EqualFold(args[i], []byte("GROUP")) {
			i += 2 // the names may be anything
		} else if bytes.EqualFold(args[i], []byte("STREAMS")) {
			return args[i+1:][:(len(args)-i-1)/2]
		}
	}
	return nil
}

// xreadRequest is a parsed XREAD or XREADGROUP.
type xreadRequest struct {
	grouped         bool
	group, consumer []byte
	noAck           bool
	count           int64 // 0 for no limit
	blocks          bool
	deadline        int64
	keys, ids       [][]byte
}

func (r *xreadRequest) parse(c *Call) (err error) {
	hasGroup := false
	for i := 1; i < len(c.Args) && r.keys == nil && err == nil; i++ {
		switch option, more := c.Keyword(i), len(c.Args)-i-1; {
		case option == "BLOCK" && more > 0 && c.InScript:
			err = Errorf("%s command is not allowed with BLOCK option from scripts", c.Args[0])
		case option == "BLOCK" && more > 0:
			i, r.blocks = i+1, true
			r.deadline, err = c.TimeoutMillis(i)
		case option == "COUNT" && more > 0:
			i++
			r.count, err = c.Int(i)
		case option == "STREAMS" && more%2 != 0:
			newest := map[bool]rune{false: '$', true: '>'}[r.grouped]
			err = Errorf("Unbalanced '%s' list of streams: for each stream key an ID or '%c' must be specified.", c.Spec.Name, newest)
		case option == "STREAMS" && more > 0:
			r.keys, r.ids = c.Args[i+1:][:more/2], c.Args[i+1+more/2:]
		case option == "NOACK" && r.grouped:
			r.noAck = true
		case option == "GROUP" && more >= 2 && r.grouped:
			r.group, r.consumer, hasGroup = c.Args[i+1], c.Args[i+2], true
			i += 2
		case option == "NOACK" || option == "GROUP" && more >= 2:
			err = Errorf("The %s option is only supported by XREADGROUP. You called XREAD instead.", option)
		default:
			err = ErrSyntax
		}
	}
	switch {
	case err != nil:
		return err
	case r.keys == nil:
		return ErrSyntax
	case r.grouped && !hasGroup:
		return Error("ERR Missing GROUP option for XREADGROUP")
	}
	return nil
}

// An xreadSource is one of the streams to read. The stream is nil if it is missing.
type xreadSource struct {
	groupRef
	// after is the last ID that the reader has. In a group, the highest ID
	// asks for what has never been delivered.
	after value.StreamID
}

func (r *xreadRequest) open(c *Call, key, id []byte) (src xreadSource, err error) {
	if !r.grouped {
		src.key = key
		src.stream, err = read[*value.Stream](c, key)
	} else if src.groupRef, err = c.findGroup(key, r.group, keyspace.Modify); src.Group == nil && err == nil {
		err = noGroup(key, r.group, " in XREADGROUP with GROUP option")
	}
	switch {
	case err != nil:
	case string(id) == ">" && r.grouped:
		src.after = streamnode.MaxID
	case string(id) == ">":
		err = Error("ERR The > ID can be specified only when calling XREADGROUP using the GROUP <group> <consumer> option.")
	case string(id) == "$" && r.grouped:
		err = Error("ERR The $ ID is meaningless in the context of XREADGROUP: you want to read the history of this consumer " +
			"by specifying a proper ID, or use the > ID to get new messages. The $ ID would just return an empty result set.")
	case r.grouped || string(id) != "$" && string(id) != "+":
		src.after, err = parseStreamID(id, 0)
	case src.stream == nil:
	case string(id) == "+" && src.stream.Len() > 0:
		src.after, _ = src.stream.TopID().Prev()
	default:
		src.after = src.stream.LastID
	}
	return src, err
}

func xread(c *Call, grouped bool) error {
	r := xreadRequest{grouped: grouped}
	if err := r.parse(c); err != nil {
		return err
	}
	sources := make([]xreadSource, 0, 4)
	for i, key := range r.keys {
		src, err := r.open(c, key, r.ids[i])
		if err != nil {
			return err
		}
		sources = append(sources, src)
	}

	mark, served := c.Reply.Mark(), 0
	for _, src := range sources {
		if r.serve(c, src) {
			served++
		}
	}
	switch {
	case served > 0 && c.Reply.RESP3:
		c.Reply.InsertMap(mark, served)
	case served > 0:
		c.Reply.InsertArray(mark, served)
	case r.blocks && c.MayBlock:
		blocked := c.block(r.keys, value.TypeStream, r.deadline)
		blocked.WakeOnDelete = grouped
		for i := 0; i < len(sources) && !grouped; i++ { // "$" must keep the meaning it has now
			blocked.Args[len(c.Args)-len(sources)+i] = sources[i].after.Append(nil)
		}
		return blocked
	default:
		c.Reply.NullArray()
	}
	return nil
}

// serve writes one stream's part of the reply, and reports whether it has one.
func (r *xreadRequest) serve(c *Call, src xreadSource) bool {
	var consumer *value.Consumer
	history := r.grouped && src.after != streamnode.MaxID
	if r.grouped {
		if consumer = src.join(c, r.consumer); !history {
			src.after = src.LastID
		}
	}
	if src.stream == nil || !history && !src.after.Less(src.stream.TopID()) {
		return false
	}
	if !c.Reply.RESP3 {
		c.Reply.Array(2)
	}
	c.Reply.Bulk(src.key)
	from, _ := src.after.Next()
	switch {
	case history:
		replyEach(c, consumer.PendingFrom(from), r.count, func(id value.StreamID) { src.redeliver(c, id) })
	case r.grouped:
		replyEach(c, src.stream.Range(from, streamnode.MaxID), r.count, func(e streamnode.Entry) {
			c.replyStreamEntry(e)
			if src.Advance(e.ID); !r.noAck {
				consumer.ActiveAt = c.now()
				src.deliver(c, value.Pending{ID: e.ID, Owner: consumer, DeliveredAt: c.now(), Deliveries: 1})
			}
		})
		src.logPosition(c) // XCLAIM does not carry the count of entries read
	default:
		replyEach(c, src.stream.Range(from, streamnode.MaxID), r.count, c.replyStreamEntry)
	}
	if r.grouped {
		c.DB.ChangedQuietly(src.key, 1)
	}
	return true
}

// redeliver replies with a pending entry to the consumer that owns it.
func (g groupRef) redeliver(c *Call, id value.StreamID) {
	e, exists := g.stream.Get(id)
	if !exists {
		c.Reply.Array(2)
		c.replyStreamID(id)
		c.Reply.NullArray()
		return
	}
	c.replyStreamEntry(e)
	p, _ := g.Pending(id)
	p.DeliveredAt = c.now()
	p.Deliveries++
	g.deliver(c, p)
}
