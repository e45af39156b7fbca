package keyspace

import (
	"bytes"
	"slices"
)

// Class is a set of kinds of event, as notify-keyspace-events names them.
type Class uint16

// The classes.
const (
	GenericEvents Class = 1 << iota
	StringEvents
	ListEvents
	SetEvents
	HashEvents
	ZSetEvents
	ExpiredEvents
	EvictedEvents
	StreamEvents
	ArrayEvents
	ModuleEvents
	KeyMissEvents
	NewKeyEvents

	// AllEvents leaves out misses and new keys, as Redis's "A" does.
	AllEvents = KeyMissEvents - 1
)

// Event is a keyspace event.
type Event struct {
	Class Class
	Name  string
	DB    int
	Key   []byte
	Cause Cause
	At    int64
}

type listener struct {
	classes  Class
	hear     func(Event)
	deferred bool
}

type delivery struct {
	to    *listener
	event Event
}

type listeners struct {
	listening   []*listener
	wanted      Class
	undelivered []delivery
	delivering  bool
}

// Listen calls hear as each event of the classes happens, until cancel is
// called under the lock. It must not use the keyspace or keep the key.
func (ks *Keyspace) Listen(classes Class, hear func(Event)) (cancel func()) {
	return ks.addListener(&listener{classes: classes, hear: hear})
}

// Subscribe is Listen, but hear is called in Unlock, without the lock, so that
// it may use the keyspace and keep the key. Events arrive in order, one at a time.
func (ks *Keyspace) Subscribe(classes Class, hear func(Event)) (cancel func()) {
	return ks.addListener(&listener{classes: classes, hear: hear, deferred: true})
}

func (ks *Keyspace) addListener(l *listener) (cancel func()) {
	ks.listening = append(ks.listening, l)
	ks.wanted |= l.classes
	return func() {
		l.classes, ks.wanted = 0, 0
		ks.listening = slices.DeleteFunc(ks.listening, func(other *listener) bool { return other == l })
		for _, other := range ks.listening {
			ks.wanted |= other.classes
		}
	}
}

// Notify raises an event for key.
func (db *DB) Notify(class Class, name string, key []byte) {
	if db.ks.wanted&class != 0 {
		db.raise(Event{Class: class, Name: name, Key: key})
	}
}

func (db *DB) raise(event Event) {
	ks := db.ks
	if ks.wanted&event.Class == 0 {
		return
	}
	event.DB, event.At = db.index, ks.Now()
	for _, l := range ks.listening {
		switch {
		case l.classes&event.Class == 0:
		case l.deferred:
			kept := event
			kept.Key = bytes.Clone(event.Key)
			ks.undelivered = append(ks.undelivered, delivery{l, kept})
		default:
			l.hear(event)
		}
	}
}

// deliver hands out the waiting events. It is entered and left with the lock held.
func (ks *Keyspace) deliver() {
	ks.delivering = true
	for len(ks.undelivered) > 0 {
		next := ks.undelivered[0]
		ks.undelivered = ks.undelivered[1:]
		if next.to.classes != 0 {
			ks.mu.Unlock()
			next.to.hear(next.event)
			ks.mu.Lock()
		}
	}
	ks.undelivered, ks.delivering = nil, false
}
