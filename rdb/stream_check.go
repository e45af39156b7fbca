package rdb

import (
	"fmt"
	"slices"
)

// validate checks what a server checks of the groups when it loads a stream.
func (info *StreamInfo) validate() error {
	if name, ok := repeatedName(info.Groups, func(g StreamGroup) []byte { return g.Name }); ok {
		return fmt.Errorf("%w consumer group %s", ErrDuplicate, excerpt(name, 40))
	}
	for i := range info.Groups {
		if err := info.Groups[i].validate(); err != nil {
			return fmt.Errorf("group %s: %w", excerpt(info.Groups[i].Name, 40), err)
		}
	}
	idem := info.Idempotency
	if idem == nil {
		return nil
	}
	if !idem.inRange() {
		return fmt.Errorf("a stream remembers %d messages for %d seconds, which is out of range", idem.MaxSize, idem.Seconds)
	}
	if name, ok := repeatedName(idem.Producers, func(p StreamProducer) []byte { return p.Name }); ok {
		return fmt.Errorf("%w producer %s", ErrDuplicate, excerpt(name, 40))
	}
	return nil
}

func (g *StreamGroup) validate() error {
	if name, ok := repeatedName(g.Consumers, func(c StreamConsumer) []byte { return c.Name }); ok {
		return fmt.Errorf("%w consumer %s", ErrDuplicate, excerpt(name, 40))
	}
	var unowned []StreamID
	for i, p := range g.Pending {
		switch {
		case i > 0 && p.ID == g.Pending[i-1].ID:
			return fmt.Errorf("%w pending entry %v", ErrDuplicate, p.ID)
		case i > 0 && p.ID.Compare(g.Pending[i-1].ID) < 0:
			return fmt.Errorf("pending entry %v is out of order", p.ID)
		case p.Consumer < released || p.Consumer >= len(g.Consumers):
			return fmt.Errorf("pending entry %v has no consumer", p.ID)
		case p.Consumer == released:
			unowned = append(unowned, p.ID)
		}
	}
	if g.Released != nil && !slices.Equal(unowned, slices.SortedFunc(slices.Values(g.Released), StreamID.Compare)) {
		return fmt.Errorf("%d released entries are not the %d that have no consumer", len(g.Released), len(unowned))
	}
	return nil
}

func repeatedName[T any](items []T, nameOf func(T) []byte) ([]byte, bool) {
	seen := make(map[string]bool)
	for _, item := range items {
		name := nameOf(item)
		if seen[string(name)] {
			return name, true
		}
		seen[string(name)] = true
	}
	return nil, false
}

// checkStream reads a fresh stream and compares its counters with its entries.
func (r *Reader) checkStream() {
	nodes := r.value.left
	info, s := r.finishStream(), &r.stream
	// Old servers could leave the stated length too high, and all but the newest
	// load such a stream.
	tolerated := s.statedLen > s.nodes.Live && nodes > 0 && r.value.enc < encStream5
	switch {
	case s.statedLen != s.nodes.Live && !tolerated:
		r.in.corruptf("a stream of %d entries says it has %d", s.nodes.Live, s.statedLen)
	case info.LastID.Compare(StreamID(s.nodes.Last)) < 0:
		r.in.corruptf("a stream has the entry %v, but says its last id is %v", s.nodes.Last, info.LastID)
	case info.EntriesAdded < s.nodes.Live:
		r.in.corruptf("a stream of %d entries says that only %d were ever added", s.nodes.Live, info.EntriesAdded)
	}
}
