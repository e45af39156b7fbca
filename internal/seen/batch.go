package seen

import "sync"

const (
	roundLen   = 16 << 10
	roundBytes = 512 << 10
	lookAhead  = 16
)

// Repeat is the second occurrence of a name.
type Repeat struct {
	Scope  int
	Name   []byte
	Offset int64
	// Index counts the names that were queued before it.
	Index int64
}

// Batch is a Set that looks names up in rounds, on another goroutine, while its
// caller gathers the next. The price is that a repeat is found a little late. It
// needs no closing, and the zero value is empty.
type Batch struct {
	gathering *round
	reserve   int

	// These belong to the round in progress.
	busy    sync.WaitGroup
	looking *round
	set     Set
	looked  int64
	first   *Repeat
}

// A round's lookup reads only its prints, unless it finds a repeat, so that the
// rest stays in the cache of the processor that gathers.
type round struct {
	prints []Print
	places []place
	names  []byte
}

func newRound() *round {
	const first = roundLen / 16
	return &round{prints: make([]Print, 0, first), places: make([]place, 0, first)}
}

type place struct {
	offset  int64
	scope   int
	nameLen int
}

// Reserve announces n more names.
func (b *Batch) Reserve(n int) { b.reserve += n }

// Queue adds a name that was found at offset. It returns the first repeat, if
// it has found one by now.
func (b *Batch) Queue(scope int, name []byte, offset int64) *Repeat {
	r := b.gathering
	if r == nil {
		r = newRound()
		b.gathering, b.looking = r, newRound()
	}
	r.prints = append(r.prints, Of(scope, name))
	r.names = append(r.names, name...)
	r.places = append(r.places, place{offset, scope, len(name)})
	if len(r.places) < roundLen && len(r.names) < roundBytes {
		return nil
	}
	first := b.handOver()
	b.busy.Go(b.lookUp)
	return first
}

// handOver waits for the round in progress and makes the gathered one the next.
func (b *Batch) handOver() *Repeat {
	b.busy.Wait()
	b.gathering, b.looking = b.looking, b.gathering
	b.set.Reserve(b.reserve)
	b.reserve = 0
	return b.first
}

// Flush looks up the names that wait, and returns the first repeat, if any.
func (b *Batch) Flush() *Repeat {
	if b.handOver(); b.looking != nil {
		b.lookUp()
	}
	return b.first
}

// Reset empties the batch and keeps its memory.
func (b *Batch) Reset() {
	b.Flush()
	b.set.Reset()
	b.looked, b.first = 0, nil
}

func (b *Batch) lookUp() {
	r := b.looking
	prints := r.prints
	for i := 0; i < len(prints) && b.first == nil; i++ {
		if i+lookAhead < len(prints) {
			b.set.prefetch(prints[i+lookAhead])
		}
		if !b.set.Add(prints[i]) {
			b.first = r.repeatAt(i, b.looked)
		}
	}
	b.looked += int64(len(prints))
	r.prints, r.places, r.names = prints[:0], r.places[:0], r.names[:0]
}

// repeatAt describes name i of a round that follows so many names.
func (r *round) repeatAt(i int, before int64) *Repeat {
	text, at := r.names, r.places[i]
	for _, p := range r.places[:i] {
		text = text[p.nameLen:]
	}
	return &Repeat{at.scope, append([]byte{}, text[:at.nameLen]...), at.offset, before + int64(i)}
}
