package verify

import (
	"github.com/rdbkit/rdbkit/replay"
)

// note is what the store does not keep about a key's deadline, or a field's.
type note struct {
	// loss is the write that cleared the deadline, if none was set since.
	loss *loss
	// For a relative TTL, replayed is the deadline in the store and latest the
	// last that it can have had on the server, or unknown.
	relative         bool
	replayed, latest int64

	fields map[string]*note
}

// loss is a write that cleared a deadline.
type loss struct {
	replay.Position
	// order counts the commands before it.
	order    int64
	command  string
	deadline int64
}

// notes holds the notes of each database by key. They follow their keys through
// renames and swaps, and end with them.
type notes map[int]map[string]*note

func (n notes) get(db int, key []byte) *note { return n[db][string(key)] }

// set with nil removes a note.
func (n notes) set(db int, key []byte, to *note) {
	switch {
	case to == nil:
		delete(n[db], string(key))
	case n[db] == nil:
		n[db] = map[string]*note{string(key): to}
	default:
		n[db][string(key)] = to
	}
}

// find returns the note of a key or field, or nil.
func (n notes) find(s *subject) *note {
	found := n.get(s.db, s.key)
	if found != nil && s.isField {
		return found.fields[string(s.field)]
	}
	return found
}

// ensure is find, but adds a note that is missing.
func (n notes) ensure(s *subject) *note {
	if found := n.find(s); found != nil {
		return found
	}
	ofKey := n.get(s.db, s.key)
	if ofKey == nil {
		ofKey = new(note)
		n.set(s.db, s.key, ofKey)
	}
	if !s.isField {
		return ofKey
	}
	if ofKey.fields == nil {
		ofKey.fields = map[string]*note{}
	}
	added := new(note)
	ofKey.fields[string(s.field)] = added
	return added
}

// forget clears what is noted of a key or field itself, and keeps its fields' notes.
func (n notes) forget(s *subject) {
	switch ofKey := n.get(s.db, s.key); {
	case ofKey == nil:
	case s.isField:
		delete(ofKey.fields, string(s.field))
	case len(ofKey.fields) > 0:
		*ofKey = note{fields: ofKey.fields}
	default:
		n.set(s.db, s.key, nil)
	}
}

func (n *note) clone() *note {
	if n == nil {
		return nil
	}
	clone := *n
	clone.fields = make(map[string]*note, len(n.fields))
	for name, field := range n.fields {
		clone.fields[name] = field.clone()
	}
	return &clone
}
