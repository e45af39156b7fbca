package seen

import "sync"

const (
	roundLen   = 16 << 10
	roundBytes = 512 << 10
	warmLen    = 64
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

type round struct {
	places []place
	names  []byte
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
		r = new(round)
		b.gathering, b.looking = r, new(round)
	}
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
	var prints [warmLen]Print
	var names [warmLen][]byte
	r := b.looking
	text := r.names
	for places := r.places; len(places) > 0 && b.first == nil; {
		n := min(len(places), warmLen)
		for i, p := range places[:n] {
			names[i], text = text[:p.nameLen], text[p.nameLen:]
			prints[i] = Of(p.scope, names[i])
		}
		b.set.warm(prints[:n])
		for i, p := range places[:n] {
			if !b.set.Add(prints[i]) && b.first == nil {
				b.first = &Repeat{p.scope, append([]byte{}, names[i]...), p.offset, b.looked + int64(i)}
			}
		}
		places, b.looked = places[n:], b.looked+int64(n)
	}
	r.places, r.names = r.places[:0], r.names[:0]
}
