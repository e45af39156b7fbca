package rdb

import (
	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/listpack"
	"github.com/rdbkit/rdbkit/internal/value"
	"github.com/rdbkit/rdbkit/store"
)

// writeItem writes one key of a keyspace.
func (w *Writer) writeItem(db int, key []byte, it *keyspace.Item) error {
	rec := Record{
		DB: db, Key: key, Type: store.Type(it.Type()), Meta: it.Metadata,
		Deadline: it.Deadline, HasDeadline: it.Deadline != keyspace.NoDeadline,
		Idle: it.Usage.Idle, HasIdle: it.Usage.HasIdle,
		Freq: it.Usage.Frequency, HasFreq: it.Usage.HasFrequency,
	}
	if err := w.admit(&rec); err != nil {
		return err
	}
	if rec.Type == store.String {
		w.writeHeader(&rec, encString)
		w.out.string(it.Bytes())
		return w.failure()
	}
	p, packed := it.Packed()
	if !packed {
		p, packed = value.Pack(it.Object())
	}
	if packed && w.writePacked(&rec, p) {
		return w.failure()
	}
	if err := w.writeObject(&rec, it.Value()); err != nil {
		return err
	}
	return w.failure()
}

// writePacked writes a value as it is held, if the format allows.
func (w *Writer) writePacked(rec *Record, p value.Packed) bool {
	switch {
	case p.Intset && w.format.accepts(encIntset):
		w.writeHeader(rec, encIntset)
		w.out.string(p.Data)
	case p.Intset:
		return false
	case rec.Type == store.List && w.format.accepts(encQuicklist):
		w.body = body{to: &w.out, enc: w.format.quicklistEncoding()}
		w.writeHeader(rec, w.body.enc)
		w.out.length(1)
		w.writeListNode(p.Data)
	case rec.Type == store.Set && !w.format.accepts(encSetListpack):
		w.writeHeader(rec, encSet)
		w.out.length(uint64(p.Len()))
		for off := listpack.First; off < listpack.End(p.Data); {
			var member listpack.Entry
			member, off = listpack.At(p.Data, off)
			w.out.string(member.Bytes(&w.digits))
		}
	default:
		return w.writeListpack(rec, p.Data)
	}
	return true
}

func (w *Writer) writeObject(rec *Record, v value.Value) error {
	rec.Len = int64(v.Len())
	w.openKey(rec)
	switch v := v.(type) {
	case *value.Module:
		_, err := w.Write(v.Payload)
		return err
	case *value.Stream:
		w.writeStream(v)
		return nil
	case *value.List:
		w.writeList(v)
	case *value.Hash:
		if err := w.writeHash(v); err != nil {
			return err
		}
	case *value.Set:
		w.startSequence(rec.Len)
		for member := range v.All() {
			w.writeSequenceItem(&Element{Value: member})
		}
	case *value.ZSet:
		// Highest first, a server inserts each at the head of its skip list.
		w.startSequence(rec.Len)
		for member, score := range v.Backward() {
			w.writeSequenceItem(&Element{Value: member, Score: score})
		}
	case *value.Array:
		w.key.Cursor, w.key.HasCursor = v.Next-1, v.Next != 0
		w.startSequence(rec.Len)
		for index, item := range v.All() {
			w.writeSequenceItem(&Element{Index: index, Value: item})
		}
	}
	w.endBody()
	w.open = false
	return nil
}

func (w *Writer) writeList(list *value.List) {
	if !w.format.accepts(encQuicklist) {
		w.startSequence(int64(list.Len()))
		for item := range list.All() {
			w.writeSequenceItem(&Element{Value: item})
		}
		return
	}
	w.startBody(w.format.quicklistEncoding(), int64(list.NodeCount()))
	for lp := range list.Nodes() {
		w.writeListNode(lp)
	}
}

func (w *Writer) writeHash(hash *value.Hash) error {
	enc := encHash
	if first, ok := hash.NextDeadline(); ok {
		w.key.FieldDeadlines = true
		for f := range hash.All() {
			if !f.Expires {
				continue
			}
			if err := w.admitDeadline(&Element{Deadline: f.Deadline}); err != nil {
				return err
			}
		}
		enc, _ = w.format.fieldDeadlineEncoding()
		w.body.base = storedDeadline(first)
	}
	w.startBody(enc, int64(hash.Len()))
	for f := range hash.All() {
		w.writeSequenceItem(&Element{Field: f.Name, Value: f.Value, Deadline: f.Deadline, HasDeadline: f.Expires})
	}
	return nil
}

func (w *Writer) writeStream(s *value.Stream) {
	w.startBody(w.format.streamEncoding(), int64(s.NodeCount()))
	for n := range s.Nodes() {
		w.writeStreamNode(n)
	}
	w.stream.live, w.stream.first, w.stream.last = int64(s.Len()), StreamID(s.FirstID()), StreamID(s.TopID())
	w.closeStream(streamInfoOf(s))
}

func streamInfoOf(s *value.Stream) *StreamInfo {
	info := &StreamInfo{
		Len: int64(s.Len()), FirstID: StreamID(s.FirstID()), LastID: StreamID(s.LastID),
		MaxDeletedID: StreamID(s.MaxDeletedID), EntriesAdded: s.EntriesAdded,
	}
	for _, g := range s.Groups() {
		info.Groups = append(info.Groups, groupOf(g))
	}
	if idem := s.Idempotency; idem != nil {
		info.Idempotency = &StreamIdempotency{Seconds: idem.Seconds, MaxSize: idem.MaxSize, Added: idem.Added, Duplicates: idem.Duplicates}
		for _, p := range idem.Producers() {
			producer := StreamProducer{Name: []byte(p.Name)}
			for _, id := range p.IDs {
				producer.Messages = append(producer.Messages, StreamMessage{[]byte(id.Name), StreamID(id.Entry)})
			}
			info.Idempotency.Producers = append(info.Idempotency.Producers, producer)
		}
	}
	return info
}

func groupOf(g *value.Group) StreamGroup {
	group := StreamGroup{Name: []byte(g.Name), LastID: StreamID(g.LastID), EntriesRead: g.EntriesRead}
	indexes := map[*value.Consumer]int{nil: released}
	for i, c := range g.Consumers() {
		indexes[c] = i
		group.Consumers = append(group.Consumers, StreamConsumer{[]byte(c.Name), c.SeenAt, c.ActiveAt})
	}
	for p := range g.PendingFrom(value.StreamID{}) {
		group.Pending = append(group.Pending, StreamPending{StreamID(p.ID), indexes[p.Owner], p.DeliveredAt, p.Deliveries})
	}
	for _, id := range g.Unowned() {
		group.Released = append(group.Released, StreamID(id))
	}
	return group
}
