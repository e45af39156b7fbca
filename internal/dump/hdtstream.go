package dump

import (
	"strconv"

	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/internal/streamnode"
	"github.com/rdbkit/rdbkit/rdb"
)

// hdtStreamVersion numbers the stream layouts as HDT3213/rdb does.
func hdtStreamVersion(e rdb.Encoding) int64 {
	switch e.Code() {
	case 15:
		return 1
	case 19:
		return 2
	}
	return 3
}

// readStream groups the live entries as a server's storage nodes would.
func (w *hdtWriter) readStream(rec *rdb.Record, r *rdb.Reader) error {
	version := hdtStreamVersion(rec.Encoding)
	w.raw(`,"version":`)
	w.number(version)
	count := 0
	for entry, err := range r.Entries() {
		if err != nil {
			return err
		}
		w.meter.AddEntry(entry)
		if count%streamnode.MaxEntries == 0 {
			w.startNode(entry, count == 0)
		}
		w.separate(count % streamnode.MaxEntries)
		w.message(entry)
		count++
	}
	if count > 0 {
		w.raw("]}]")
	}
	info, err := r.StreamInfo()
	if err != nil {
		return err
	}
	w.meter.AddStreamInfo(info)
	hdtList(w, "groups", info.Groups, w.group)
	w.raw(`,"len":`)
	w.number(info.Len)
	w.id(`,"lastId":`, info.LastID)
	if version > 1 {
		w.id(`,"firstId":`, info.FirstID)
		w.id(`,"maxDeletedId":`, info.MaxDeletedID)
		if info.EntriesAdded > 0 {
			w.buf = strconv.AppendUint(append(w.buf, `,"addedEntriesCount":`...), info.EntriesAdded, 10)
		}
	}
	return nil
}

func (w *hdtWriter) id(lead string, id rdb.StreamID) {
	w.buf = record.AppendID(append(w.buf, lead...), id)
}

func (w *hdtWriter) startNode(master *rdb.StreamEntry, first bool) {
	if first {
		w.raw(`,"entries":[`)
	} else {
		w.raw("]},")
	}
	w.id(`{"firstMsgId":`, master.ID)
	w.raw(`,"fields":[`)
	for i := 0; i < len(master.Fields); i += 2 {
		w.separate(i)
		w.text(master.Fields[i])
	}
	w.raw(`],"msgs":[`)
}

func (w *hdtWriter) message(entry *rdb.StreamEntry) {
	w.id(`{"id":`, entry.ID)
	w.raw(`,"fields":{`)
	for i := 0; i < len(entry.Fields); i += 2 {
		w.separate(i)
		w.text(entry.Fields[i])
		w.raw(":")
		w.text(entry.Fields[i+1])
	}
	w.raw(`},"deleted":false}`)
}

// hdtList writes an array member, unless it is empty.
func hdtList[T any](w *hdtWriter, name string, items []T, write func(i int, item T)) {
	if len(items) == 0 {
		return
	}
	w.raw(`,"` + name + `":[`)
	for i, item := range items {
		w.separate(i)
		write(i, item)
	}
	w.raw("]")
}

func (w *hdtWriter) group(_ int, g rdb.StreamGroup) {
	w.raw(`{"name":`)
	w.text(g.Name)
	w.id(`,"lastId":`, g.LastID)
	owned := make([][]rdb.StreamID, len(g.Consumers))
	hdtList(w, "pending", g.Pending, func(_ int, p rdb.StreamPending) {
		if p.Consumer >= 0 {
			owned[p.Consumer] = append(owned[p.Consumer], p.ID)
		}
		w.id(`{"id":`, p.ID)
		w.raw(`,"deliveryTime":`)
		w.number(p.DeliveredAt)
		w.buf = append(strconv.AppendUint(append(w.buf, `,"deliveryCount":`...), p.Deliveries, 10), '}')
	})
	hdtList(w, "consumers", g.Consumers, func(i int, c rdb.StreamConsumer) {
		w.raw(`{"name":`)
		w.text(c.Name)
		w.raw(`,"seenTime":`)
		w.number(c.SeenAt)
		hdtList(w, "pending", owned[i], func(_ int, id rdb.StreamID) { w.id("", id) })
		w.raw(`,"activeTime":`)
		w.number(c.ActiveAt)
		w.raw("}")
	})
	if g.EntriesRead > 0 {
		w.raw(`,"entriesRead":`)
		w.number(g.EntriesRead)
	}
	w.raw("}")
}
