package value

import (
	"bytes"
	"iter"
	"math"

	"github.com/rdbkit/rdbkit/internal/streamnode"
)

// StreamID names an entry of a stream.
type StreamID = streamnode.ID

// Approximate sizes of a stream's parts, without their bytes.
const (
	streamOverhead   = 200
	nodeOverhead     = 48
	groupOverhead    = 200
	consumerOverhead = 160
	pendingOverhead  = 64
)

// Stream is an append-only log of entries, with its consumer groups. Entries lie
// in nodes in their on-disk form, and every node has a live entry.
type Stream struct {
	// LastID is the highest ID ever added or set. It is not below any entry's.
	LastID StreamID
	// MaxDeletedID is the highest ID ever deleted, other than by trimming.
	MaxDeletedID StreamID
	// EntriesAdded counts every entry the stream has ever had.
	EntriesAdded uint64
	// Idempotency is nil until the stream is configured or used for it.
	Idempotency *Idempotency

	nodes   tree[StreamID, []byte] // by master ID
	groups  map[string]*Group
	firstID StreamID
	length  int
	bytes   int64
}

// NewStream returns an empty stream.
func NewStream() *Stream { return new(Stream) }

func (*Stream) Type() Type       { return TypeStream }
func (s *Stream) Len() int       { return s.length }
func (*Stream) Encoding() string { return "stream" }

func (s *Stream) Size() int64 {
	return streamOverhead + s.bytes + nodeOverhead*int64(s.nodes.len) + s.Idempotency.size()
}

func (s *Stream) Clone() Value {
	c := *s
	c.nodes = s.nodes.clone(func(data *[]byte) { *data = bytes.Clone(*data) })
	c.Idempotency = s.Idempotency.clone()
	c.groups = make(map[string]*Group, len(s.groups))
	for name, g := range s.groups {
		c.groups[name] = g.clone(&c)
	}
	return &c
}

// FirstID is the ID of the oldest entry, or 0-0 if there is none.
func (s *Stream) FirstID() StreamID { return s.firstID }

// TopID is the ID of the newest entry, or 0-0 if there is none.
func (s *Stream) TopID() StreamID {
	for e := range s.ReverseRange(StreamID{}, streamnode.MaxID) {
		return e.ID
	}
	return StreamID{}
}

// NodeCount is the number of nodes.
func (s *Stream) NodeCount() int { return s.nodes.len }

// Nodes yields the nodes, oldest first.
func (s *Stream) Nodes() iter.Seq[streamnode.Node] {
	return func(yield func(streamnode.Node) bool) {
		s.nodes.ascend(StreamID{}, func(master StreamID, data *[]byte) bool {
			return yield(streamnode.Node{Master: master, Data: *data})
		})
	}
}

// AppendNode adds a copy of the next node that one streamnode.Checker passed,
// unless it has no live entry. It moves LastID and EntriesAdded as Append would.
func (s *Stream) AppendNode(n streamnode.Node) {
	newest := n.ReverseCursor()
	if !newest.Next() {
		return
	}
	data, _ := s.nodes.put(n.Master)
	s.setNode(data, bytes.Clone(n.Data))
	s.LastID = newest.ID
	s.EntriesAdded += uint64(n.Live())
	if s.length += n.Live(); s.nodes.len == 1 {
		s.findFirstID()
	}
}

// Append adds an entry with an ID above LastID. fields holds names and values
// in turn.
func (s *Stream) Append(id StreamID, fields [][]byte) {
	master, data := s.nodes.floor(streamnode.MaxID)
	node := streamnode.Node{Master: master}
	if data != nil {
		node.Data = *data
	}
	if data != nil && node.HasRoom(fields) {
		node.Append(id, fields)
	} else {
		// The full node moves to an array of its own size, and the new one
		// takes over its room to grow.
		var buf []byte
		if data != nil && cap(*data) <= 2*streamnode.MaxBytes {
			buf, *data = *data, bytes.Clone(*data)
		}
		node = streamnode.New(buf, id, fields)
		data, _ = s.nodes.put(id)
	}
	s.setNode(data, node.Data)
	s.LastID = id
	if s.EntriesAdded < math.MaxInt64 {
		s.EntriesAdded++
	}
	if s.length++; s.length == 1 {
		s.firstID = id
	}
}

func (s *Stream) setNode(slot *[]byte, data []byte) {
	s.bytes += int64(len(data) - len(*slot))
	*slot = data
}

func (s *Stream) findFirstID() {
	s.firstID = StreamID{}
	for e := range s.Range(StreamID{}, streamnode.MaxID) {
		s.firstID = e.ID
		break
	}
}

// Get returns the entry with an ID.
func (s *Stream) Get(id StreamID) (e streamnode.Entry, ok bool) {
	master, data := s.nodes.floor(id)
	if data == nil {
		return e, false
	}
	// Entries are mostly claimed soon after they were added, so start at the
	// end if that seems much nearer.
	node, ahead := streamnode.Node{Master: master, Data: *data}, -1
	c := node.Cursor()
	if s.LastID.Ms-id.Ms < (id.Ms-master.Ms)/2 || id == s.LastID {
		c, ahead = node.ReverseCursor(), 1
	}
	for c.Next() {
		if order := c.ID.Compare(id); order != ahead {
			return c.Entry, order == 0
		}
	}
	return e, false
}

// Range yields the entries from lo to hi, both included, oldest first. Groups
// may change meanwhile, but not entries.
func (s *Stream) Range(lo, hi StreamID) iter.Seq[streamnode.Entry] {
	return func(yield func(streamnode.Entry) bool) {
		start, _ := s.nodes.floor(lo)
		s.nodes.ascend(start, func(master StreamID, data *[]byte) bool {
			for c := (streamnode.Node{Master: master, Data: *data}).Cursor(); c.Next(); {
				if hi.Less(c.ID) || !c.ID.Less(lo) && !yield(c.Entry) {
					return false
				}
			}
			return true
		})
	}
}

// ReverseRange is like Range, newest first.
func (s *Stream) ReverseRange(lo, hi StreamID) iter.Seq[streamnode.Entry] {
	return func(yield func(streamnode.Entry) bool) {
		s.nodes.descend(hi, func(master StreamID, data *[]byte) bool {
			for c := (streamnode.Node{Master: master, Data: *data}).ReverseCursor(); c.Next(); {
				if c.ID.Less(lo) || !hi.Less(c.ID) && !yield(c.Entry) {
					return false
				}
			}
			return true
		})
	}
}

// Delete removes an entry, and reports whether it was there. It stays pending
// wherever it is.
func (s *Stream) Delete(id StreamID) bool {
	master, data := s.nodes.floor(id)
	if data == nil {
		return false
	}
	node := streamnode.Node{Master: master, Data: *data}
	if node.Delete(func(e StreamID) (bool, bool) { return e == id, e.Less(id) }) == 0 {
		return false
	}
	s.length--
	s.storeNode(data, node)
	if id == s.firstID {
		s.findFirstID()
	}
	if s.MaxDeletedID.Less(id) {
		s.MaxDeletedID = id
	}
	return true
}

// storeNode puts an edited node back, or drops it if it has no live entry left.
func (s *Stream) storeNode(slot *[]byte, n streamnode.Node) (kept bool) {
	if s.setNode(slot, n.Data); n.Live() == 0 {
		s.dropNode(n)
		return false
	}
	return true
}

func (s *Stream) dropNode(n streamnode.Node) {
	s.length -= n.Live()
	s.bytes -= int64(len(n.Data))
	s.nodes.remove(n.Master)
}
