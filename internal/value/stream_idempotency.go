package value

import (
	"maps"
	"slices"
)

// The settings of Idempotency: their default, and their highest values.
const (
	DefaultIdempotencySeconds = 100
	DefaultIdempotencySize    = 100
	MaxIdempotencySeconds     = 86400
	MaxIdempotencySize        = 10000
)

const idempotentIDOverhead = 96

// Idempotency remembers what each producer lately added to a stream, so that a
// retried XADD adds nothing.
type Idempotency struct {
	// Seconds is how long an idempotent ID is kept, from its entry's time.
	Seconds uint64
	// MaxSize is how many are kept for each producer.
	MaxSize uint64
	// Added and Duplicates count the IDs recorded and the retries caught.
	Added, Duplicates uint64

	producers map[string]*Producer
	bytes     int64
}

// Producer is one client's idempotent IDs. Its fields must not be changed.
type Producer struct {
	Name string
	// IDs are in the order they were recorded.
	IDs []IdempotentID

	byName map[string]StreamID
}

// IdempotentID is a producer's own name for an entry.
type IdempotentID struct {
	Name  string
	Entry StreamID
}

// NewIdempotency returns the state of a stream that has never used it.
func NewIdempotency() *Idempotency {
	return &Idempotency{Seconds: DefaultIdempotencySeconds, MaxSize: DefaultIdempotencySize, producers: make(map[string]*Producer)}
}

func (m *Idempotency) size() int64 {
	if m == nil {
		return 0
	}
	return m.bytes
}

func (m *Idempotency) clone() *Idempotency {
	if m == nil {
		return nil
	}
	c := *m
	c.producers = make(map[string]*Producer, len(m.producers))
	for name, p := range m.producers {
		c.producers[name] = &Producer{name, slices.Clone(p.IDs), maps.Clone(p.byName)}
	}
	return &c
}

// Producers returns the producers, sorted by name.
func (m *Idempotency) Producers() []*Producer { return sortedByName(m.producers) }

// Lookup returns the entry recorded under a producer's idempotent ID.
func (m *Idempotency) Lookup(producer, name []byte) (entry StreamID, ok bool) {
	if p := m.producers[string(producer)]; p != nil {
		entry, ok = p.byName[string(name)]
	}
	return entry, ok
}

// Record remembers an idempotent ID and counts it in Added, unless it is known.
// A producer with more than MaxSize forgets its oldest.
func (m *Idempotency) Record(producer, name []byte, entry StreamID) {
	if _, known := m.Lookup(producer, name); known {
		return
	}
	p := m.producers[string(producer)]
	if p == nil {
		p = &Producer{Name: string(producer), byName: make(map[string]StreamID)}
		m.producers[p.Name] = p
	}
	id := IdempotentID{string(name), entry}
	p.IDs = append(p.IDs, id)
	p.byName[id.Name] = entry
	m.bytes += idempotentIDOverhead + int64(len(name))
	m.Added++
	if uint64(len(p.IDs)) > m.MaxSize {
		m.forgetOldest(p)
	}
}

// Expire forgets the IDs of a producer that are too old at the time now.
func (m *Idempotency) Expire(producer []byte, now int64) {
	cutoff := now - int64(m.Seconds)*1000
	p := m.producers[string(producer)]
	for p != nil && cutoff >= 0 && len(p.IDs) > 0 && p.IDs[0].Entry.Ms <= uint64(cutoff) {
		m.forgetOldest(p)
	}
}

// Clear forgets every ID, and keeps the settings and the counters.
func (m *Idempotency) Clear() {
	clear(m.producers)
	m.bytes = 0
}

func (m *Idempotency) forgetOldest(p *Producer) {
	name := p.IDs[0].Name
	delete(p.byName, name)
	m.bytes -= idempotentIDOverhead + int64(len(name))
	if p.IDs = p.IDs[1:]; len(p.IDs) == 0 {
		delete(m.producers, p.Name)
	}
}
