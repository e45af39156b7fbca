package rdb

import (
	"bytes"
	"slices"

	"github.com/rdbkit/rdbkit/internal/streamnode"
	"github.com/rdbkit/rdbkit/internal/value"
)

// The owners that a pending entry has besides consumers.
const (
	released = -1
	unowned  = -2
)

func (in *input) streamID() StreamID { return StreamID{in.length(), in.length()} }

func (in *input) rawID() (id StreamID) {
	if b := in.borrow(streamnode.RawIDSize); b != nil {
		id = StreamID(streamnode.RawID(b))
	}
	return id
}

func (r *Reader) readName() []byte { return bytes.Clone(r.in.string(&r.first)) }

// readStreamInfo reads what follows the nodes of a stream.
func (r *Reader) readStreamInfo() *StreamInfo {
	in, s, enc := &r.in, &r.stream, r.value.enc
	s.statedLen = in.length()
	info := &StreamInfo{Len: int64(s.nodes.Live), FirstID: StreamID(s.nodes.First), LastID: in.streamID()}
	if enc >= encStream2 {
		in.streamID() // the first id
		info.MaxDeletedID, info.EntriesAdded = in.streamID(), in.length()
	} else {
		info.EntriesAdded = s.nodes.Live
	}
	for n := in.count(); n > 0 && in.err == nil; n-- {
		info.Groups = append(info.Groups, r.readGroup(info))
	}
	if enc >= encStream4 {
		info.Idempotency = r.readIdempotency()
	}
	if err := info.validate(); err != nil {
		in.corrupt(err)
	}
	return info
}

func (r *Reader) readGroup(info *StreamInfo) StreamGroup {
	in, enc := &r.in, r.value.enc
	g := StreamGroup{Name: r.readName(), LastID: in.streamID()}
	if enc >= encStream2 {
		g.EntriesRead = int64(in.length())
	} else {
		g.EntriesRead = info.estimateEntriesRead(g.LastID)
	}
	for n := in.count(); n > 0 && in.err == nil; n-- {
		g.Pending = append(g.Pending, StreamPending{ID: in.rawID(), Consumer: unowned, DeliveredAt: in.time(), Deliveries: in.length()})
	}
	slices.SortFunc(g.Pending, func(a, b StreamPending) int { return a.ID.Compare(b.ID) })
	for n := in.count(); n > 0 && in.err == nil; n-- {
		c := StreamConsumer{Name: r.readName(), SeenAt: in.time()}
		if c.ActiveAt = c.SeenAt; enc >= encStream3 {
			c.ActiveAt = in.time()
		}
		r.readOwned(&g, len(g.Consumers))
		g.Consumers = append(g.Consumers, c)
	}
	if enc >= encStream5 {
		r.readOwned(&g, released)
	}
	return g
}

func (g *StreamGroup) findPending(id StreamID) (int, bool) {
	return slices.BinarySearchFunc(g.Pending, id, func(p StreamPending, id StreamID) int { return p.ID.Compare(id) })
}

// readOwned reads the ids of the pending entries that belong to owner.
func (r *Reader) readOwned(g *StreamGroup, owner int) {
	in := &r.in
	for n := in.count(); n > 0 && in.err == nil; n-- {
		id := in.rawID()
		i, ok := g.findPending(id)
		switch {
		case !ok:
			in.corruptf("a consumer holds entry %v, which is not pending in group %s", id, excerpt(g.Name, 40))
		case g.Pending[i].Consumer != unowned:
			in.corruptf("pending entry %v of group %s has two owners", id, excerpt(g.Name, 40))
		default:
			if g.Pending[i].Consumer = owner; owner == released {
				g.Released = append(g.Released, id)
			}
		}
	}
}

// estimateEntriesRead gives the counter that a server assigns to a group of a
// file that has none.
func (info *StreamInfo) estimateEntriesRead(last StreamID) int64 {
	added := int64(info.EntriesAdded)
	switch toEnd, toFirst := last.Compare(info.LastID), last.Compare(info.FirstID); {
	case added == 0 || toEnd == 0:
		return added
	case toEnd > 0 || toFirst > 0:
		return -1
	case toFirst == 0:
		return 1
	}
	return 0
}

func (r *Reader) readIdempotency() *StreamIdempotency {
	in := &r.in
	idem := &StreamIdempotency{Seconds: in.length(), MaxSize: in.length()}
	for n := in.count(); n > 0 && in.err == nil; n-- {
		p := StreamProducer{Name: r.readName()}
		for m := in.count(); m > 0 && in.err == nil; m-- {
			p.Messages = append(p.Messages, StreamMessage{r.readName(), in.streamID()})
		}
		idem.Producers = append(idem.Producers, p)
	}
	idem.Added, idem.Duplicates = in.length(), in.length()
	if idem.isDefault() {
		return nil
	}
	return idem
}

func (idem *StreamIdempotency) inRange() bool {
	return idem.Seconds-1 < value.MaxIdempotencySeconds && idem.MaxSize-1 < value.MaxIdempotencySize
}

func (idem *StreamIdempotency) isDefault() bool {
	return idem == nil || idem.Seconds == value.DefaultIdempotencySeconds && idem.MaxSize == value.DefaultIdempotencySize &&
		len(idem.Producers) == 0 && idem.Added == 0 && idem.Duplicates == 0
}
