package rdb

import (
	"slices"

	"github.com/rdbkit/rdbkit/internal/listpack"
	"github.com/rdbkit/rdbkit/internal/streamnode"
	"github.com/rdbkit/rdbkit/internal/value"
	"github.com/rdbkit/rdbkit/store"
)

// streamBuilder is the stream being written.
type streamBuilder struct {
	node        streamnode.Node // empty until an entry comes
	live        int64
	first, last StreamID
}

func (s *streamBuilder) reset() { *s = streamBuilder{node: streamnode.Node{Data: s.node.Data[:0]}} }

// streamEncodings are from the oldest to the newest.
var streamEncodings = [...]Encoding{encStream, encStream2, encStream3, encStream4, encStream5}

func (f Format) streamEncoding() (newest Encoding) {
	for _, enc := range streamEncodings {
		if f.accepts(enc) {
			newest = enc
		}
	}
	return newest
}

func (w *Writer) admitStreamPart(method string) error {
	if w.err == nil && (!w.open || w.key.Type != store.Stream) {
		return w.misuse("%s needs a stream", method)
	}
	return w.err
}

// WriteEntry adds an entry to a stream. Ids must ascend.
func (w *Writer) WriteEntry(e *StreamEntry) error {
	s := &w.stream
	switch err := w.admitStreamPart("WriteEntry"); {
	case err != nil:
		return err
	case s.live > 0 && e.ID.Compare(s.last) <= 0:
		return w.misuse("entry %v is out of order after %v", e.ID, s.last)
	case len(e.Fields)%2 != 0:
		return w.misuse("entry %v has a field without a value", e.ID)
	case s.live == 0:
		s.first = e.ID
		w.startBody(w.format.streamEncoding(), 0)
	}
	s.live, s.last = s.live+1, e.ID
	if len(s.node.Data) > 0 && s.node.HasRoom(e.Fields) {
		s.node.Append(streamnode.ID(e.ID), e.Fields)
	} else {
		w.flushStreamNode()
		s.node = streamnode.New(s.node.Data, streamnode.ID(e.ID), e.Fields)
	}
	return w.failure()
}

func (w *Writer) flushStreamNode() {
	if n := &w.stream.node; len(n.Data) > 0 {
		w.writeStreamNode(*n)
		n.Data = n.Data[:0]
	}
}

func (w *Writer) startStreamNode(master streamnode.ID) *output {
	o := w.body.to
	w.body.items++
	o.length(streamnode.RawIDSize)
	o.buf = master.AppendRaw(o.buf)
	return o
}

func (w *Writer) writeStreamNode(n streamnode.Node) {
	w.startStreamNode(n.Master).string(listpack.WithWidths(n.Data, w.widths))
}

// WriteStreamInfo ends a stream, after its entries. A LastID or EntriesAdded
// that is too low for those entries is raised. It may be left out for a stream
// that has nothing but entries.
func (w *Writer) WriteStreamInfo(info *StreamInfo) error {
	if err := w.admitStreamPart("WriteStreamInfo"); err != nil {
		return err
	}
	if err := info.validate(); err != nil {
		return w.misuse("%v", err)
	}
	w.closeStream(info)
	return w.failure()
}

func (w *Writer) closeStream(given *StreamInfo) {
	s, o, enc := &w.stream, &w.out, w.format.streamEncoding()
	if w.body.to == nil {
		w.startBody(enc, 0)
	}
	w.flushStreamNode()
	w.endBody()
	w.open = false

	info := *given
	info.Len, info.FirstID, info.EntriesAdded = s.live, s.first, max(info.EntriesAdded, uint64(s.live))
	if info.LastID.Compare(s.last) < 0 {
		info.LastID = s.last
	}
	w.omitted.countStream(&info, enc)
	o.length(uint64(info.Len))
	if o.streamID(info.LastID); enc >= encStream2 {
		o.streamID(info.FirstID)
		o.streamID(info.MaxDeletedID)
		o.length(info.EntriesAdded)
	}
	o.length(uint64(len(info.Groups)))
	for _, g := range info.Groups {
		o.group(g, enc)
	}
	if enc >= encStream4 {
		o.idempotency(info.Idempotency)
	}
}

func (o *output) streamID(id StreamID) {
	o.length(id.Ms)
	o.length(id.Seq)
}

func (o *output) rawID(id StreamID) {
	o.buf = streamnode.ID(id).AppendRaw(o.buf)
	o.spill()
}

func (o *output) rawIDs(ids []StreamID) {
	o.length(uint64(len(ids)))
	for _, id := range ids {
		o.rawID(id)
	}
}

func (o *output) group(g StreamGroup, enc Encoding) {
	o.string(g.Name)
	if o.streamID(g.LastID); enc >= encStream2 {
		o.length(uint64(g.EntriesRead))
	}
	owned, unowned := make([][]StreamID, len(g.Consumers)), []StreamID(nil)
	o.length(uint64(len(g.Pending)))
	for _, p := range g.Pending {
		o.rawID(p.ID)
		o.time(p.DeliveredAt)
		o.length(p.Deliveries)
		if p.Consumer == released {
			unowned = append(unowned, p.ID)
		} else {
			owned[p.Consumer] = append(owned[p.Consumer], p.ID)
		}
	}
	if len(unowned) > 0 && enc < encStream5 {
		// They stay pending, and so can still be claimed.
		i := slices.IndexFunc(g.Consumers, func(c StreamConsumer) bool { return len(c.Name) == 0 })
		if i < 0 {
			i, owned = 0, slices.Insert(owned, 0, nil)
			g.Consumers = slices.Concat([]StreamConsumer{{ActiveAt: -1}}, g.Consumers)
		}
		owned[i] = append(owned[i], unowned...)
	}
	o.length(uint64(len(g.Consumers)))
	for i, c := range g.Consumers {
		o.string(c.Name)
		if o.time(c.SeenAt); enc >= encStream3 {
			o.time(c.ActiveAt)
		}
		o.rawIDs(owned[i])
	}
	if g.Released != nil {
		unowned = g.Released
	}
	if enc >= encStream5 {
		o.rawIDs(unowned)
	}
}

func (o *output) idempotency(idem *StreamIdempotency) {
	if idem == nil {
		idem = &StreamIdempotency{Seconds: value.DefaultIdempotencySeconds, MaxSize: value.DefaultIdempotencySize}
	}
	o.length(idem.Seconds)
	o.length(idem.MaxSize)
	o.length(uint64(len(idem.Producers)))
	for _, p := range idem.Producers {
		o.string(p.Name)
		o.length(uint64(len(p.Messages)))
		for _, m := range p.Messages {
			o.string(m.Name)
			o.streamID(m.ID)
		}
	}
	o.length(idem.Added)
	o.length(idem.Duplicates)
}

// countStream counts what enc has no place for and a server would not work out
// again.
func (m *Omitted) countStream(info *StreamInfo, enc Encoding) {
	counters := info.EntriesAdded != uint64(info.Len) || info.MaxDeletedID != StreamID{}
	var times, unowned bool
	for _, g := range info.Groups {
		counters = counters || g.EntriesRead != info.estimateEntriesRead(g.LastID)
		times = times || slices.ContainsFunc(g.Consumers, func(c StreamConsumer) bool { return c.ActiveAt != c.SeenAt })
		unowned = unowned || slices.ContainsFunc(g.Pending, func(p StreamPending) bool { return p.Consumer == released })
	}
	if counters && enc < encStream2 {
		m.StreamCounters++
	}
	if times && enc < encStream3 {
		m.ConsumerTimes++
	}
	if !info.Idempotency.isDefault() && enc < encStream4 {
		m.Idempotency++
	}
	if unowned && enc < encStream5 {
		m.Released++
	}
}
