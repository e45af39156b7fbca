package command

import (
	"cmp"
	"encoding/binary"
	"math/bits"

	"github.com/zeebo/xxh3"

	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/value"
)

func init() {
	register(
		Spec{Name: "xcfgset", Arity: -2, Flags: Write, Keys: oneKey, Run: xcfgSet},
		Spec{Name: "xidmprecord", Arity: 5, Flags: Write | Grows, Keys: oneKey, Run: xidmpRecord},
	)
}

// idempotentOptions are XADD's IDMP and IDMPAUTO.
type idempotentOptions struct {
	producer []byte
	name     []byte // nil to derive it from the fields
}

// parse is like trimOptions.parse.
func (o *idempotentOptions) parse(c *Call, word string, i int) (n int, err error) {
	if n = 2; word == "IDMP" {
		n = 3
	}
	switch {
	case i+n > len(c.Args):
		return 0, nil
	case o.producer != nil:
		return 0, Error("ERR syntax error, IDMP/IDMPAUTO specified multiple times")
	case len(c.Args[i+1]) == 0:
		return 0, Errorf("syntax error, %s requires a non-empty producer ID", word)
	case word == "IDMP":
		if o.name = c.Args[i+2]; len(o.name) == 0 {
			return 0, Error("ERR syntax error, IDMP requires a non-empty idempotent ID")
		}
	}
	o.producer = c.Args[i+1]
	return n, nil
}

// contentID is the idempotent ID that IDMPAUTO gives an entry. The order of the
// fields does not matter.
func contentID(fields [][]byte) []byte {
	var sum, xor xxh3.Uint128
	var pair []byte
	for i := 0; i < len(fields); i += 2 {
		pair = binary.LittleEndian.AppendUint64(append(pair[:0], fields[i]...), uint64(len(fields[i])))
		pair = append(pair, fields[i+1]...)
		h := xxh3.Hash128(pair)
		sum.Lo, sum.Hi = sum.Lo+h.Lo, sum.Hi+h.Hi
		xor.Lo, xor.Hi = xor.Lo^h.Lo, xor.Hi^h.Hi
	}
	id := binary.LittleEndian.AppendUint64(pair[:0], sum.Lo^bits.RotateLeft64(xor.Hi, 1))
	return binary.LittleEndian.AppendUint64(id, sum.Hi^bits.RotateLeft64(xor.Lo, 1))
}

func idempotencyOf(s *value.Stream) *value.Idempotency {
	if s.Idempotency == nil {
		s.Idempotency = value.NewIdempotency()
	}
	return s.Idempotency
}

// replyIfRetry answers an XADD that the stream has already seen.
func (r *xaddRequest) replyIfRetry(c *Call, s *value.Stream) bool {
	o, m := &r.idempotent, idempotencyOf(s)
	if o.name == nil {
		o.name = contentID(r.fields)
	}
	if c.Origin == FromClient {
		m.Expire(o.producer, c.now())
	} else if _, known := m.Lookup(o.producer, o.name); known && r.hasSeq {
		// Only an entry that was added is logged with its ID, so by its time
		// the writer had forgotten the first one.
		m.Expire(o.producer, int64(r.id.Ms))
	}
	id, known := m.Lookup(o.producer, o.name)
	if known {
		m.Duplicates++
		c.DB.ChangedQuietly(c.key(), 1)
		c.replyStreamID(id)
	}
	return known
}

func xidmpRecord(c *Call) error {
	producer, name := c.Args[2], c.Args[3]
	id, err := c.streamID(4)
	switch {
	case err != nil:
		return err
	case len(producer) == 0:
		return Error("ERR producer ID must be non-empty")
	case len(name) == 0:
		return Error("ERR idempotent ID must be non-empty")
	}
	s, err := c.existingStream(c.key(), keyspace.Modify)
	if err != nil {
		return err
	}
	if _, ok := s.Get(id); !ok {
		return Error("ERR No such message in stream")
	}
	if recorded, known := idempotencyOf(s).Lookup(producer, name); !known {
		s.Idempotency.Record(producer, name, id)
		c.DB.ChangedQuietly(c.key(), 1)
	} else if recorded != id {
		return Error("ERR IID already exists for this producer with a different stream ID")
	}
	c.Reply.OK()
	return nil
}

func xcfgSet(c *Call) error {
	s, err := c.existingStream(c.key(), keyspace.Modify)
	var seconds, size uint64
	for i := 2; i < len(c.Args) && err == nil; i += 2 {
		switch option, hasValue := c.Keyword(i), i+1 < len(c.Args); {
		case option == "IDMP-DURATION" && hasValue:
			err = c.idempotencySetting(i, &seconds, value.MaxIdempotencySeconds, "seconds")
		case option == "IDMP-MAXSIZE" && hasValue:
			err = c.idempotencySetting(i, &size, value.MaxIdempotencySize, "entries")
		default:
			err = ErrSyntax
		}
	}
	if err != nil {
		return err
	}
	if len(c.Args) == 2 {
		return Error("ERR At least one parameter must be specified")
	}
	m := idempotencyOf(s)
	if seconds, size = cmp.Or(seconds, m.Seconds), cmp.Or(size, m.MaxSize); seconds != m.Seconds || size != m.MaxSize {
		m.Seconds, m.MaxSize = seconds, size
		m.Clear()
		c.DB.ChangedQuietly(c.key(), 1)
	}
	c.Reply.OK()
	return nil
}

// idempotencySetting parses the value of the option at i into a setting that is still 0.
func (c *Call) idempotencySetting(i int, setting *uint64, most int64, unit string) error {
	if *setting != 0 {
		return Errorf("%s specified multiple times", c.Keyword(i))
	}
	n, err := c.Int(i + 1)
	if err == nil && (n < 1 || n > most) {
		err = Errorf("%s must be between 1 and %d %s", c.Keyword(i), most, unit)
	}
	*setting = uint64(n)
	return err
}
