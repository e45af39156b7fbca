package record

import (
	"math"

	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/value"
)

var (
	streamShape   = shape{"a stream", 0, []string{"entries", "last_id", "max_deleted_id", "entries_added", "groups", "idmp"}}
	entryShape    = shape{"a stream entry", 2, []string{"id", "fields"}}
	groupShape    = shape{"a group", 2, []string{"name", "last_id", "entries_read", "pending", "consumers", "released"}}
	pendingShape  = shape{"a pending entry", 2, []string{"id", "consumer", "delivered_at", "deliveries"}}
	consumerShape = shape{"a consumer", 1, []string{"name", "seen_at", "active_at"}}
	idmpShape     = shape{`"idmp"`, 0, []string{"seconds", "max_size", "added", "duplicates", "producers"}}
	producerShape = shape{"a producer", 2, []string{"name", "ids"}}
)

// readStream gives the members that are absent the values that a server
// assumes when it loads a format without them.
func readStream(s *scanner) *value.Stream {
	stream := value.NewStream()
	var (
		lastID value.StreamID
		added  uint64
		groups []groupDraft
	)
	present := s.members(&streamShape, func(name string) {
		switch name {
		case "entries":
			readEntries(s, stream)
		case "last_id":
			lastID = s.id()
		case "max_deleted_id":
			stream.MaxDeletedID = s.id()
		case "entries_added":
			added = s.unsigned(name, math.MaxUint64)
		case "groups":
			s.array(func() { groups = append(groups, readGroup(s)) })
		case "idmp":
			stream.Idempotency = readIdempotency(s)
		}
	})
	if present&streamShape.bit("last_id") != 0 {
		if lastID.Less(stream.LastID) {
			s.fail(`"last_id" is %s, below the entry %s`, lastID, stream.LastID)
		}
		stream.LastID = lastID
	}
	stream.EntriesAdded = max(stream.EntriesAdded, added) // entries may have been added by hand
	for i := range groups {
		groups[i].addTo(s, stream)
	}
	return stream
}

func readEntries(s *scanner, stream *value.Stream) {
	var buffers [][]byte
	s.array(func() {
		var id value.StreamID
		count := 0
		s.members(&entryShape, func(name string) {
			if name == "id" {
				id = s.id()
				return
			}
			s.array(func() {
				if count == len(buffers) {
					buffers = append(buffers, nil)
				}
				buffers[count] = s.bytes(buffers[count][:0])
				count++
			})
		})
		switch {
		case s.err != nil:
		case count == 0 || count%2 != 0:
			s.fail(`the "fields" of the entry %s must be one or more names, each followed by its value`, id)
		case !stream.LastID.Less(id):
			s.fail("entry IDs must rise, and %s is not above %s", id, stream.LastID)
		default:
			stream.Append(id, buffers[:count])
		}
	})
}

type groupDraft struct {
	name        []byte
	lastID      value.StreamID
	entriesRead *int64
	pending     []pendingDraft
	consumers   []consumerDraft
	released    []value.StreamID
}

type pendingDraft struct {
	value.Pending
	consumer []byte
}

type consumerDraft struct {
	name             []byte
	seenAt, activeAt int64
}

func readGroup(s *scanner) (g groupDraft) {
	s.members(&groupShape, func(name string) {
		switch name {
		case "name":
			g.name = s.bytes(nil)
		case "last_id":
			g.lastID = s.id()
		case "entries_read":
			g.entriesRead = new(s.integer(name, math.MinInt64, math.MaxInt64))
		case "pending":
			s.array(func() { g.pending = append(g.pending, readPending(s)) })
		case "consumers":
			s.array(func() { g.consumers = append(g.consumers, readConsumer(s)) })
		case "released":
			s.array(func() { g.released = append(g.released, s.id()) })
		}
	})
	return g
}

func readPending(s *scanner) (p pendingDraft) {
	p.Deliveries = 1
	s.members(&pendingShape, func(name string) {
		switch name {
		case "id":
			p.ID = s.id()
		case "consumer":
			p.consumer = s.bytes(nil)
		case "delivered_at":
			p.DeliveredAt = s.integer(name, math.MinInt64, math.MaxInt64)
		case "deliveries":
			p.Deliveries = s.unsigned(name, math.MaxUint64)
		}
	})
	return p
}

func readConsumer(s *scanner) (c consumerDraft) {
	present := s.members(&consumerShape, func(name string) {
		switch name {
		case "name":
			c.name = s.bytes(nil)
		case "seen_at":
			c.seenAt = s.integer(name, math.MinInt64, math.MaxInt64)
		case "active_at":
			c.activeAt = s.integer(name, math.MinInt64, math.MaxInt64)
		}
	})
	if present&consumerShape.bit("active_at") == 0 {
		c.activeAt = c.seenAt
	}
	return c
}

func (d *groupDraft) addTo(s *scanner, stream *value.Stream) {
	if d.entriesRead == nil {
		d.entriesRead = new(stream.EntriesUpTo(d.lastID))
	}
	group := stream.AddGroup(d.name, d.lastID, *d.entriesRead)
	if group == nil {
		s.fail("the group %s comes twice", quote.Text(d.name))
		return
	}
	for _, c := range d.consumers {
		consumer := group.AddConsumer(c.name, c.seenAt)
		if consumer == nil {
			s.fail("the consumer %s comes twice", quote.Text(c.name))
			return
		}
		consumer.ActiveAt = c.activeAt
	}
	for _, p := range d.pending {
		if _, repeated := group.Pending(p.ID); repeated {
			s.fail("the entry %s is pending twice", p.ID)
		}
		// A consumer may really be named "", but its entries have a time.
		if len(p.consumer) > 0 || p.DeliveredAt != 0 {
			p.Owner = group.Consumer(p.consumer)
		}
		if p.Owner == nil && len(p.consumer) > 0 {
			s.fail(`the pending entry %s belongs to %s, who is not among the "consumers"`, p.ID, quote.Text(p.consumer))
		}
		group.SetPending(p.Pending)
	}
	for _, id := range d.released {
		if p, ok := group.Pending(id); ok && (p.Owner == nil || p.Owner.Name == "") {
			p.Owner = nil
			group.SetPending(p)
		}
	}
}

func readIdempotency(s *scanner) *value.Idempotency {
	type remembered struct {
		name  []byte
		entry value.StreamID
	}
	type producer struct {
		name []byte
		ids  []remembered
	}
	var producers []producer
	var added uint64
	state := value.NewIdempotency()
	s.members(&idmpShape, func(name string) {
		switch name {
		case "seconds":
			state.Seconds = uint64(s.integer(name, 1, value.MaxIdempotencySeconds))
		case "max_size":
			state.MaxSize = uint64(s.integer(name, 1, value.MaxIdempotencySize))
		case "added":
			added = s.unsigned(name, math.MaxUint64)
		case "duplicates":
			state.Duplicates = s.unsigned(name, math.MaxUint64)
		case "producers":
			s.array(func() {
				var p producer
				s.members(&producerShape, func(name string) {
					if name == "name" {
						p.name = s.bytes(nil)
						return
					}
					var id []byte
					s.mapping(&id, func() { p.ids, id = append(p.ids, remembered{id, s.id()}), nil })
				})
				producers = append(producers, p)
			})
		}
	})
	for _, p := range producers {
		for _, id := range p.ids {
			state.Record(p.name, id.name, id.entry)
		}
	}
	state.Added = added
	return state
}
