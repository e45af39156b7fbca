package rdb

import (
	"encoding/binary"
	"iter"

	"github.com/rdbkit/rdbkit/internal/listpack"
	"github.com/rdbkit/rdbkit/internal/num"
	"github.com/rdbkit/rdbkit/store"
)

const rawIDSize = 16

// The flags of an entry in a stream node.
const (
	entryDeleted    = 1
	entrySameFields = 2
)

type yieldEntry = func(*StreamEntry, error) bool

// streamState is what the nodes read so far have shown.
type streamState struct {
	live        int64
	first, last StreamID // of the live entries
	disordered  bool
	statedLen   uint64

	entry  StreamEntry
	names  []listpack.Entry // the master fields of the node
	digits []byte
}

func (s *streamState) reset() {
	s.live, s.first, s.last, s.disordered = 0, StreamID{}, StreamID{}, false
}

func (s *streamState) count(id StreamID) {
	if s.live == 0 {
		s.first = id
	} else if id.Compare(s.last) <= 0 {
		s.disordered = true
	}
	s.live++
	s.last = id
}

func (s *streamState) addField(e listpack.Entry) {
	text := e.Str
	if e.IsInt {
		start := len(s.digits)
		s.digits = e.AppendTo(s.digits)
		text = s.digits[start:len(s.digits):len(s.digits)]
	}
	s.entry.Fields = append(s.entry.Fields, text)
}

// Entries iterates over the entries of a stream, oldest first. The entry is
// reused. An error is the last thing it yields.
func (r *Reader) Entries() iter.Seq2[*StreamEntry, error] {
	return func(yield yieldEntry) { r.yieldEntries(yield) }
}

func (r *Reader) yieldEntries(yield yieldEntry) {
	if err := r.claim("Entries", r.valueType() == store.Stream); err != nil {
		yield(nil, err)
		return
	}
	for r.value.left > 0 && r.in.err == nil {
		if master, n := r.readStreamNode(); !r.eachInStreamNode(master, n, yield) {
			return
		}
	}
	if r.in.err != nil {
		yield(nil, r.failure())
	}
}

// StreamInfo passes over the entries that are still unread and returns the rest
// of the stream, which the caller may keep. The groups are held in memory whole.
func (r *Reader) StreamInfo() (*StreamInfo, error) {
	if isStream := r.valueType() == store.Stream; r.value.phase != valueStarted || !isStream {
		if err := r.claim("StreamInfo", isStream); err != nil {
			return nil, err
		}
	}
	if info := r.finishStream(); r.in.err == nil {
		return info, nil
	}
	return nil, r.failure()
}

func (r *Reader) finishStream() *StreamInfo {
	for r.value.left > 0 && r.in.err == nil {
		master, n := r.readStreamNode()
		r.eachInStreamNode(master, n, nil)
	}
	r.value.phase = valueDone
	return r.readStreamInfo()
}

func parseRawID(b []byte) (id StreamID) {
	if len(b) == rawIDSize {
		id = StreamID{binary.BigEndian.Uint64(b), binary.BigEndian.Uint64(b[8:])}
	}
	return id
}

func (r *Reader) readStreamNode() (master StreamID, n node) {
	r.value.left--
	key := r.in.string(&r.first)
	if len(key) != rawIDSize {
		r.in.corruptf("a stream node has an id of %d bytes", len(key))
	}
	return parseRawID(key), r.readNode()
}

// nodeCursor walks a stream node. It goes bad at the first surprise.
type nodeCursor struct {
	lp  []byte
	off int
	bad bool
}

func (c *nodeCursor) more() bool { return !c.bad && c.off < listpack.End(c.lp) }

func (c *nodeCursor) next() (e listpack.Entry) {
	if c.bad = !c.more(); !c.bad {
		e, c.off = listpack.At(c.lp, c.off)
	}
	return e
}

func (c *nodeCursor) int() int64 {
	e := c.next()
	if e.IsInt || c.bad {
		return e.Int
	}
	n, ok := num.ParseInt(e.Str)
	c.bad = !ok
	return n
}

// eachInStreamNode checks a node, counts its live entries and passes them to
// yield, which may be nil. It returns false if yield did.
func (r *Reader) eachInStreamNode(master StreamID, n node, yield yieldEntry) bool {
	if r.in.err != nil {
		return true
	}
	s, c, wanted := &r.stream, nodeCursor{lp: n.data, off: listpack.First}, true
	live, deleted := c.int(), c.int()
	s.names = s.names[:0]
	for fields := c.int(); fields != 0 && !c.bad; fields-- {
		s.names = append(s.names, c.next())
	}
	if c.int() != 0 || c.bad {
		r.in.corruptf("stream node %v has a malformed header", master)
		return true
	}
	for c.more() {
		flags := s.readEntry(&c, master)
		switch {
		case c.bad:
			r.in.corruptf("stream node %v has a malformed entry", master)
			return wanted
		case flags&entryDeleted != 0:
			deleted--
		default:
			live--
			s.count(s.entry.ID)
			wanted = wanted && (yield == nil || yield(&s.entry, nil))
		}
	}
	if live != 0 || deleted != 0 {
		r.in.corruptf("stream node %v miscounts its entries", master)
	}
	return wanted
}

func (s *streamState) readEntry(c *nodeCursor, master StreamID) (flags int64) {
	flags = c.int()
	s.entry.ID = StreamID{master.Ms + uint64(c.int()), master.Seq + uint64(c.int())}
	s.entry.Fields, s.digits = s.entry.Fields[:0], s.digits[:0]
	items := 3 + len(s.names)
	if flags&entrySameFields != 0 {
		for _, name := range s.names {
			s.addField(name)
			s.addField(c.next())
		}
	} else {
		for fields := c.int(); fields != 0 && !c.bad; fields-- {
			s.addField(c.next())
			s.addField(c.next())
		}
		items = 4 + len(s.entry.Fields)
	}
	if c.int() != int64(items) {
		c.bad = true
	}
	return flags
}
