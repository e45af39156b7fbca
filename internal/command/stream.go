package command

import (
	"bytes"
	"iter"
	"math"

	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/listpack"
	"github.com/rdbkit/rdbkit/internal/streamnode"
	"github.com/rdbkit/rdbkit/internal/value"
)

func init() {
	register(
		Spec{Name: "xlen", Arity: 2, Flags: ReadOnly, Keys: oneKey, Run: replyLen[*value.Stream]},
		Spec{Name: "xrange", Arity: -4, Flags: ReadOnly, Keys: oneKey, Run: func(c *Call) error { return xrange(c, 2, 3, (*value.Stream).Range) }},
		Spec{Name: "xrevrange", Arity: -4, Flags: ReadOnly, Keys: oneKey, Run: func(c *Call) error { return xrange(c, 3, 2, (*value.Stream).ReverseRange) }},
		Spec{Name: "xsetid", Arity: -3, Flags: Write | Grows, Keys: oneKey, Run: xsetID},
	)
}

const (
	errStreamID Error = "ERR Invalid stream ID specified as stream command argument"

	maxStreamIDArgument = 127
)

func parseStreamID(text []byte, missingSeq uint64) (value.StreamID, error) {
	id, ok := streamnode.ParseID(text, missingSeq)
	if !ok || len(text) > maxStreamIDArgument {
		return id, errStreamID
	}
	return id, nil
}

// streamID parses argument i.
func (c *Call) streamID(i int) (value.StreamID, error) { return parseStreamID(c.Args[i], 0) }

// parseStreamBound is parseStreamID, and accepts "-" and "+" too.
func parseStreamBound(text []byte, missingSeq uint64) (value.StreamID, error) {
	switch string(text) {
	case "-":
		return value.StreamID{}, nil
	case "+":
		return streamnode.MaxID, nil
	}
	return parseStreamID(text, missingSeq)
}

// streamRangeStart parses argument i as the lowest ID of a range. "(" excludes.
func (c *Call) streamRangeStart(i int) (value.StreamID, error) {
	return parseStreamRangeEdge(c.Args[i], 0, value.StreamID.Next, "ERR invalid start ID for the interval")
}

// streamRange parses two arguments as the lowest and the highest ID of a range.
func (c *Call) streamRange(loAt, hiAt int) (lo, hi value.StreamID, err error) {
	if lo, err = c.streamRangeStart(loAt); err == nil {
		hi, err = parseStreamRangeEdge(c.Args[hiAt], math.MaxUint64, value.StreamID.Prev, "ERR invalid end ID for the interval")
	}
	return lo, hi, err
}

func parseStreamRangeEdge(text []byte, missingSeq uint64, inwards func(value.StreamID) (value.StreamID, bool), wrapped Error) (value.StreamID, error) {
	text, excluded := bytes.CutPrefix(text, []byte("("))
	if !excluded {
		return parseStreamBound(text, missingSeq)
	}
	id, err := parseStreamID(text, missingSeq)
	if err != nil {
		return id, err
	}
	id, ok := inwards(id)
	if !ok {
		return id, wrapped
	}
	return id, nil
}

// streamIDs are arguments that name entries. A command checks them all before
// it changes anything, and parses them again as it goes, to allocate nothing.
type streamIDs [][]byte

// valid counts the arguments before the first that is no ID.
func (ids streamIDs) valid() int {
	for i, text := range ids {
		if _, err := parseStreamID(text, 0); err != nil {
			return i
		}
	}
	return len(ids)
}

func (ids streamIDs) check() error {
	if ids.valid() < len(ids) {
		return errStreamID
	}
	return nil
}

func (ids streamIDs) all(yield func(value.StreamID) bool) {
	for _, text := range ids {
		if id, _ := streamnode.ParseID(text, 0); !yield(id) {
			return
		}
	}
}

func addStreamID(effect *keyspace.Effect, id value.StreamID) *keyspace.Effect {
	var text [streamnode.MaxIDText]byte
	return effect.Copy(id.Append(text[:0]))
}

func (c *Call) replyStreamID(id value.StreamID) {
	if !c.Reply.Discard {
		var text [streamnode.MaxIDText]byte
		c.Reply.Bulk(id.Append(text[:0]))
	}
}

func (c *Call) replyStreamEntry(e streamnode.Entry) {
	c.Reply.Array(2)
	c.replyStreamID(e.ID)
	c.Reply.Array(2 * e.Pairs)
	var scratch listpack.Scratch
	for name, val := range e.Fields {
		c.Reply.Bulk(name.Bytes(&scratch))
		c.Reply.Bulk(val.Bytes(&scratch))
	}
}

// replyEach writes an array with one reply for each item, up to limit unless
// that is 0, and returns its length.
func replyEach[T any](c *Call, items iter.Seq[T], limit int64, reply func(T)) int {
	mark, n := c.Reply.Mark(), 0
	for item := range items {
		reply(item)
		if n++; int64(n) == limit {
			break
		}
	}
	c.Reply.InsertArray(mark, n)
	return n
}

// existingStream returns the stream under key, which must be there.
func (c *Call) existingStream(key []byte, access keyspace.Access) (*value.Stream, error) {
	s, err := lookup[*value.Stream](c, key, access)
	if s == nil && err == nil {
		err = errNoKey
	}
	return s, err
}

// streamStateChanged records a change to anything in a stream but its entries.
func (c *Call) streamStateChanged(key []byte, event string) {
	c.DB.ChangedQuietly(key, 1)
	c.DB.Notify(keyspace.StreamEvents, event, key)
}

func xrange(c *Call, loAt, hiAt int, entries func(s *value.Stream, lo, hi value.StreamID) iter.Seq[streamnode.Entry]) error {
	lo, hi, err := c.streamRange(loAt, hiAt)
	if err != nil {
		return err
	}
	count := int64(math.MaxInt64)
	for i := 4; i < len(c.Args); i += 2 {
		if c.Keyword(i) != "COUNT" || i+1 == len(c.Args) {
			return ErrSyntax
		}
		if count, err = c.Int(i + 1); err != nil {
			return err
		}
	}
	s, err := read[*value.Stream](c, c.key())
	switch {
	case s == nil:
		c.Reply.Array(0)
	case count <= 0:
		c.Reply.NullArray()
	default:
		replyEach(c, entries(s, lo, hi), count, c.replyStreamEntry)
	}
	return err
}

func xsetID(c *Call) error {
	id, err := c.streamID(2)
	added, maxDeleted := int64(-1), value.StreamID{}
	for i := 3; i < len(c.Args) && err == nil; i += 2 {
		switch option, hasValue := c.Keyword(i), i+1 < len(c.Args); {
		case option == "ENTRIESADDED" && hasValue:
			if added, err = c.Int(i + 1); added < 0 {
				err = Error("ERR entries_added must be positive")
			}
		case option == "MAXDELETEDID" && hasValue:
			if maxDeleted, err = c.streamID(i + 1); err == nil && id.Less(maxDeleted) {
				err = Error("ERR The ID specified in XSETID is smaller than the provided max_deleted_entry_id")
			}
		default:
			err = ErrSyntax
		}
	}
	if err != nil {
		return err
	}
	s, err := c.existingStream(c.key(), keyspace.Modify)
	switch {
	case err != nil:
		return err
	case id.Less(s.MaxDeletedID) && c.Origin == FromClient: // servers before 7.2 allowed it, and logged it
		return Error("ERR The ID specified in XSETID is smaller than current max_deleted_entry_id")
	case id.Less(s.TopID()):
		return Error("ERR The ID specified in XSETID is smaller than the target stream top item")
	case added >= 0 && added < int64(s.Len()):
		return Error("ERR The entries_added specified in XSETID is smaller than the target stream length")
	}
	s.LastID = id
	if added >= 0 {
		s.EntriesAdded = uint64(added)
	}
	if !maxDeleted.IsZero() {
		s.MaxDeletedID = maxDeleted
	}
	c.streamStateChanged(c.key(), "xsetid")
	c.Reply.OK()
	return nil
}
