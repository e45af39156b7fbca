package seen

const (
	batchLen   = 128
	batchBytes = 64 << 10
)

// Repeat is the second occurrence of a name.
type Repeat struct {
	Scope  int
	Name   []byte
	Offset int64
}

// Batch is a Set that looks names up many at a time, which is several times
// faster once the set outgrows the processor's cache. The price is that a repeat
// is found a little late. The zero value is empty.
type Batch struct {
	Set
	n      int
	prints [batchLen]Print
	places [batchLen]place
	names  []byte
}

type place struct {
	scope, nameEnd int
	offset         int64
}

// Queue adds a name that was found at offset. It returns the first repeat among
// the names that it got round to, if any.
func (b *Batch) Queue(scope int, name []byte, offset int64) *Repeat {
	b.names = append(b.names, name...)
	b.prints[b.n], b.places[b.n] = Of(scope, name), place{scope, len(b.names), offset}
	if b.n++; b.n < batchLen && len(b.names) < batchBytes {
		return nil
	}
	return b.Flush()
}

// Reset empties the set and the queue.
func (b *Batch) Reset() {
	b.Set.Reset()
	b.n, b.names = 0, b.names[:0]
}

// Flush looks up the names that wait, and returns the first repeat, if any.
func (b *Batch) Flush() (first *Repeat) {
	b.Warm(b.prints[:b.n])
	start := 0
	for i, p := range b.prints[:b.n] {
		at := &b.places[i]
		if !b.Add(p) && first == nil {
			first = &Repeat{at.scope, append([]byte{}, b.names[start:at.nameEnd]...), at.offset}
		}
		start = at.nameEnd
	}
	b.n, b.names = 0, b.names[:0]
	return first
}
