package value

import "github.com/rdbkit/rdbkit/internal/streamnode"

// RefPolicy says what removing an entry does about groups that still need it.
type RefPolicy uint8

const (
	// KeepRefs removes the entry, and leaves it pending.
	KeepRefs RefPolicy = iota
	// DeleteRefs removes the entry from every pending list too.
	DeleteRefs
	// OnlyAcked spares the entry until every group has read and acknowledged it.
	OnlyAcked
)

// Release applies a policy to an ID about to be deleted. It reports whether the
// entry may go, and whether a pending list changed.
func (s *Stream) Release(id StreamID, policy RefPolicy) (allowed, changed bool) {
	if policy == KeepRefs {
		return true, false
	}
	for _, g := range s.groups {
		if policy == DeleteRefs {
			changed = g.Ack(id) || changed
		} else if g.LastID.Less(id) || g.pending.get(id) != nil {
			return false, false
		}
	}
	return true, changed
}

// Trim says which of the oldest entries to remove.
type Trim struct {
	// ByID chooses the entries below MinID, instead of those beyond MaxLen.
	ByID   bool
	MinID  StreamID
	MaxLen int64
	// Approximate removes whole nodes only. It has no effect unless Refs is
	// KeepRefs.
	Approximate bool
	// Limit, unless 0, stops before a node that could take the count above it.
	Limit int64
	Refs  RefPolicy
}

// Trim removes old entries as XTRIM does, and returns their number. With ByID
// or OnlyAcked, cut is the MinID with which an exact trim would do the same.
func (s *Stream) Trim(t Trim) (removed int, cut StreamID) {
	before, cut := s.length, t.MinID
	for from, more := (StreamID{}), true; more && (t.ByID || int64(s.length) > t.MaxLen); {
		master, data := s.nodes.ceiling(from)
		if data == nil {
			break
		}
		from, more = master.Next()
		node := streamnode.Node{Master: master, Data: *data}
		whole := int64(s.length-node.Live()) >= t.MaxLen
		if t.ByID {
			whole = node.LastID().Less(t.MinID)
		}
		switch {
		case t.Limit > 0 && int64(before-s.length+node.Live()) > t.Limit, t.Refs == KeepRefs && t.Approximate && !whole:
			cut, more = master, false
		case t.Refs == KeepRefs && whole:
			s.dropNode(node)
		default:
			if last := s.trimEntries(&node, &t); !t.ByID && !last.IsZero() {
				cut, _ = last.Next()
			}
			if kept := s.storeNode(data, node); kept && !whole {
				more = false
			}
		}
	}
	if s.length < before {
		s.findFirstID()
	}
	return before - s.length, cut
}

// trimEntries returns the ID of the last entry it removed, or 0-0.
func (s *Stream) trimEntries(node *streamnode.Node, t *Trim) (last StreamID) {
	node.Delete(func(id StreamID) (remove, more bool) {
		if t.ByID && !id.Less(t.MinID) || !t.ByID && int64(s.length) <= t.MaxLen {
			return false, false
		}
		if remove, _ = s.Release(id, t.Refs); remove {
			s.length, last = s.length-1, id
		}
		return remove, true
	})
	return last
}
