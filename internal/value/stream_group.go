package value

import (
	"cmp"
	"iter"
	"maps"
	"slices"

	"github.com/rdbkit/rdbkit/internal/streamnode"
)

const (
	// UnknownEntriesRead is the EntriesRead of a group whose count was lost.
	UnknownEntriesRead = -1
	// NeverActive is the ActiveAt of a consumer that has not been given an entry.
	NeverActive = -1
)

// Group is a consumer group of a stream.
type Group struct {
	// Name must not be changed.
	Name string
	// LastID is the highest ID delivered.
	LastID StreamID
	// EntriesRead is the place of LastID among all the entries ever added.
	EntriesRead int64

	stream    *Stream
	consumers map[string]*Consumer
	pending   tree[StreamID, delivery]
	releases  uint64 // how many times an entry was left without an owner
}

// Consumer is a member of a group.
type Consumer struct {
	// Name must not be changed.
	Name string
	// SeenAt is when it last tried to read or claim, and ActiveAt when it last
	// succeeded.
	SeenAt, ActiveAt int64

	pending tree[StreamID, struct{}]
}

// Pending is an entry that was delivered and is not yet acknowledged.
type Pending struct {
	ID StreamID
	// Owner is nil for an entry that XNACK released.
	Owner       *Consumer
	DeliveredAt int64
	Deliveries  uint64
}

type delivery struct {
	owner   *Consumer
	at      int64
	count   uint64
	release uint64 // orders the entries without an owner
}

func (d *delivery) pending(id StreamID) Pending { return Pending{id, d.owner, d.at, d.count} }

func sortedByName[V any](byName map[string]V) []V {
	sorted := make([]V, 0, len(byName))
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		sorted = append(sorted, byName[name])
	}
	return sorted
}

// Group returns the group with a name, or nil.
func (s *Stream) Group(name []byte) *Group { return s.groups[string(name)] }

// GroupCount is the number of groups.
func (s *Stream) GroupCount() int { return len(s.groups) }

// Groups returns the groups, sorted by name.
func (s *Stream) Groups() []*Group { return sortedByName(s.groups) }

// AddGroup adds a group. It returns nil if the name is taken.
func (s *Stream) AddGroup(name []byte, lastID StreamID, entriesRead int64) *Group {
	if s.Group(name) != nil {
		return nil
	}
	if s.groups == nil {
		s.groups = make(map[string]*Group)
	}
	g := &Group{Name: string(name), LastID: lastID, EntriesRead: entriesRead, stream: s, consumers: make(map[string]*Consumer)}
	s.groups[g.Name] = g
	s.bytes += groupOverhead + int64(len(name))
	return g
}

// DeleteGroup removes one of the stream's groups.
func (s *Stream) DeleteGroup(g *Group) {
	s.bytes -= groupOverhead + int64(len(g.Name)) + pendingOverhead*int64(g.pending.len)
	for name := range g.consumers {
		s.bytes -= consumerOverhead + int64(len(name))
	}
	delete(s.groups, g.Name)
}

func (g *Group) clone(s *Stream) *Group {
	c := *g
	c.stream = s
	c.consumers = make(map[string]*Consumer, len(g.consumers))
	for name, consumer := range g.consumers {
		copied := *consumer
		copied.pending = consumer.pending.clone(func(*struct{}) {})
		c.consumers[name] = &copied
	}
	c.pending = g.pending.clone(func(d *delivery) {
		if d.owner != nil {
			d.owner = c.consumers[d.owner.Name]
		}
	})
	return &c
}

// Consumer returns the consumer with a name, or nil.
func (g *Group) Consumer(name []byte) *Consumer { return g.consumers[string(name)] }

// ConsumerCount is the number of consumers.
func (g *Group) ConsumerCount() int { return len(g.consumers) }

// Consumers returns the consumers, sorted by name.
func (g *Group) Consumers() []*Consumer { return sortedByName(g.consumers) }

// AddConsumer adds a consumer. It returns nil if the name is taken.
func (g *Group) AddConsumer(name []byte, seenAt int64) *Consumer {
	if g.Consumer(name) != nil {
		return nil
	}
	c := &Consumer{Name: string(name), SeenAt: seenAt, ActiveAt: NeverActive}
	g.consumers[c.Name] = c
	g.stream.bytes += consumerOverhead + int64(len(name))
	return c
}

// DeleteConsumer removes one of the group's consumers, and its pending entries.
func (g *Group) DeleteConsumer(c *Consumer) {
	for id := range c.PendingFrom(StreamID{}) {
		g.pending.remove(id)
	}
	g.stream.bytes -= consumerOverhead + int64(len(c.Name)) + pendingOverhead*int64(c.pending.len)
	delete(g.consumers, c.Name)
}

// PendingCount is the number of entries that the consumer owns.
func (c *Consumer) PendingCount() int { return c.pending.len }

// PendingFrom yields the IDs that the consumer owns, from an ID up. No entry
// may change owner meanwhile.
func (c *Consumer) PendingFrom(from StreamID) iter.Seq[StreamID] {
	return func(yield func(StreamID) bool) {
		c.pending.ascend(from, func(id StreamID, _ *struct{}) bool { return yield(id) })
	}
}

// PendingCount is the number of pending entries.
func (g *Group) PendingCount() int { return g.pending.len }

// Pending returns the state of a pending entry. If the ID is not pending, only
// p.ID is set.
func (g *Group) Pending(id StreamID) (p Pending, ok bool) {
	if d := g.pending.get(id); d != nil {
		return d.pending(id), true
	}
	return Pending{ID: id}, false
}

// PendingFrom yields the pending entries from an ID up. None may be added or
// removed meanwhile.
func (g *Group) PendingFrom(from StreamID) iter.Seq[Pending] {
	return func(yield func(Pending) bool) {
		g.pending.ascend(from, func(id StreamID, d *delivery) bool { return yield(d.pending(id)) })
	}
}

// PendingBounds returns the lowest and the highest pending ID.
func (g *Group) PendingBounds() (lo, hi StreamID) {
	lo, _ = g.pending.ceiling(StreamID{})
	hi, _ = g.pending.floor(streamnode.MaxID)
	return lo, hi
}

// Unowned returns the pending IDs without an owner, in the order of their release.
func (g *Group) Unowned() []StreamID {
	var ids []StreamID
	for p := range g.PendingFrom(StreamID{}) {
		if p.Owner == nil {
			ids = append(ids, p.ID)
		}
	}
	slices.SortFunc(ids, func(a, b StreamID) int {
		return cmp.Compare(g.pending.get(a).release, g.pending.get(b).release)
	})
	return ids
}

// SetPending adds or replaces a pending entry. Its owner, if any, must be one of
// the group's consumers.
func (g *Group) SetPending(p Pending) {
	d, added := g.pending.put(p.ID)
	if added {
		g.stream.bytes += pendingOverhead
	}
	if d.owner != p.Owner && d.owner != nil {
		d.owner.pending.remove(p.ID)
	}
	if p.Owner == nil {
		g.releases++
	} else if d.owner != p.Owner {
		p.Owner.pending.put(p.ID)
	}
	*d = delivery{p.Owner, p.DeliveredAt, p.Deliveries, g.releases}
}

// Ack removes a pending entry, and reports whether there was one.
func (g *Group) Ack(id StreamID) bool {
	d, found := g.pending.remove(id)
	if found {
		g.stream.bytes -= pendingOverhead
	}
	if d.owner != nil {
		d.owner.pending.remove(id)
	}
	return found
}

// Advance records the first delivery of the entry that follows LastID.
func (g *Group) Advance(id StreamID) {
	if g.EntriesRead != UnknownEntriesRead && !g.stream.hasHoleFrom(id) {
		g.EntriesRead++
	} else if g.stream.EntriesAdded > 0 {
		g.EntriesRead = g.stream.EntriesUpTo(id)
	}
	g.LastID = id
}

// Lag counts the entries still to be delivered, where that can be known.
func (g *Group) Lag() (lag int64, ok bool) {
	s, read := g.stream, g.EntriesRead
	if s.EntriesAdded == 0 || read == UnknownEntriesRead || s.hasHoleFrom(g.LastID) {
		read = s.EntriesUpTo(g.LastID)
	}
	return int64(s.EntriesAdded) - read, read != UnknownEntriesRead
}

// hasHoleFrom reports whether an entry at or above id was deleted from among
// the live ones.
func (s *Stream) hasHoleFrom(id StreamID) bool {
	return s.length > 0 && !s.MaxDeletedID.Less(s.firstID) && !s.MaxDeletedID.Less(id)
}

// EntriesUpTo counts the entries ever added up to an ID. It returns
// UnknownEntriesRead unless the counters alone can tell.
func (s *Stream) EntriesUpTo(id StreamID) int64 {
	added := int64(s.EntriesAdded)
	switch {
	case added == 0 || id == s.LastID || s.length == 0 && id.Less(s.LastID):
		return added
	case s.length == 0 || s.hasHoleFrom(StreamID{}) || s.firstID.Less(id):
		return UnknownEntriesRead
	case id == s.firstID:
		return added - int64(s.length) + 1
	}
	return added - int64(s.length)
}
