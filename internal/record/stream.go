package record

import (
	"github.com/rdbkit/rdbkit/internal/value"
	"github.com/rdbkit/rdbkit/rdb"
)

func (w *Writer) writeStream(r *rdb.Reader) error {
	out, lead := w.out, byte('[')
	out.Buf = append(out.Buf, `{"entries":`...)
	for entry, err := range r.Entries() {
		if err != nil {
			return err
		}
		b := AppendID(append(append(out.Buf, lead), `{"id":`...), entry.ID)
		out.Buf = append(AppendArray(append(b, `,"fields":`...), entry.Fields, AppendBytes), '}')
		if err := out.Spill(); err != nil {
			return err
		}
		if lead = ','; w.Meter != nil {
			w.Meter.AddEntry(entry)
		}
	}
	info, err := r.StreamInfo()
	if err != nil {
		return err
	}
	if w.Meter != nil {
		w.Meter.AddStreamInfo(info)
	}
	b := AppendID(append(closeArray(out.Buf, lead), `,"last_id":`...), info.LastID)
	b = AppendID(append(b, `,"max_deleted_id":`...), info.MaxDeletedID)
	b = appendUint(b, `,"entries_added":`, info.EntriesAdded)
	b = AppendArray(append(b, `,"groups":`...), info.Groups, w.appendGroup)
	if idmp := info.Idempotency; idmp != nil && !isUnused(idmp) {
		b = appendIdempotency(append(b, `,"idmp":`...), idmp)
	}
	out.Buf = append(b, '}')
	return nil
}

// AppendArray appends items as a JSON array.
func AppendArray[T any](dst []byte, items []T, appendItem func([]byte, T) []byte) []byte {
	lead := byte('[')
	for _, item := range items {
		dst, lead = appendItem(append(dst, lead), item), ','
	}
	return closeArray(dst, lead)
}

// spill passes a long list on as it grows. A write error sticks, and Write returns it.
func (w *Writer) spill(b []byte) []byte {
	w.out.Buf = b
	_ = w.out.Spill()
	return w.out.Buf
}

func (w *Writer) appendGroup(b []byte, g rdb.StreamGroup) []byte {
	b = AppendBytes(append(b, `{"name":`...), g.Name)
	b = AppendID(append(b, `,"last_id":`...), g.LastID)
	b = appendInt(b, `,"entries_read":`, g.EntriesRead)
	var released []rdb.StreamID
	b = AppendArray(append(b, `,"pending":`...), g.Pending, func(b []byte, p rdb.StreamPending) []byte {
		var owner []byte
		if p.Consumer >= 0 {
			owner = g.Consumers[p.Consumer].Name
		} else {
			released = append(released, p.ID)
		}
		b = AppendID(append(b, `{"id":`...), p.ID)
		b = AppendBytes(append(b, `,"consumer":`...), owner)
		b = appendInt(b, `,"delivered_at":`, p.DeliveredAt)
		return w.spill(append(appendUint(b, `,"deliveries":`, p.Deliveries), '}'))
	})
	b = AppendArray(append(b, `,"consumers":`...), g.Consumers, func(b []byte, c rdb.StreamConsumer) []byte {
		b = appendInt(AppendBytes(append(b, `{"name":`...), c.Name), `,"seen_at":`, c.SeenAt)
		return w.spill(append(appendInt(b, `,"active_at":`, c.ActiveAt), '}'))
	})
	if len(released) > 0 {
		b = AppendArray(append(b, `,"released":`...), released, AppendID)
	}
	return append(b, '}')
}

// isUnused reports the state that every stream has in the formats that record it.
func isUnused(idmp *rdb.StreamIdempotency) bool {
	return idmp.Seconds == value.DefaultIdempotencySeconds && idmp.MaxSize == value.DefaultIdempotencySize &&
		len(idmp.Producers) == 0 && idmp.Added == 0 && idmp.Duplicates == 0
}

func appendIdempotency(b []byte, idmp *rdb.StreamIdempotency) []byte {
	b = appendUint(appendUint(b, `{"seconds":`, idmp.Seconds), `,"max_size":`, idmp.MaxSize)
	b = appendUint(appendUint(b, `,"added":`, idmp.Added), `,"duplicates":`, idmp.Duplicates)
	b = AppendArray(append(b, `,"producers":`...), idmp.Producers, func(b []byte, p rdb.StreamProducer) []byte {
		b = append(AppendBytes(append(b, `{"name":`...), p.Name), `,"ids":`...)
		b = AppendArray(b, p.Messages, func(b []byte, m rdb.StreamMessage) []byte {
			return append(AppendID(append(AppendBytes(append(b, '['), m.Name), ','), m.ID), ']')
		})
		return append(b, '}')
	})
	return append(b, '}')
}
