package value

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"iter"
	"math"
	"math/bits"
	"slices"
)

// MaxArrayIndex is the highest index of an array.
const MaxArrayIndex = math.MaxUint64 - 1

const (
	arrayBlockSlots    = 32
	arrayBlockOverhead = 48
)

// Array is Redis 8.8's sparse array: byte strings under 64-bit indexes.
type Array struct {
	// Next is the index that the next insert writes: one past the last insert,
	// or 0 if there has been none.
	Next uint64

	blocks tree[arrayBlockStart, arrayBlock]
	count  int
	bytes  int64
}

// arrayBlockStart is the index of a block's first slot.
type arrayBlockStart uint64

func (a arrayBlockStart) Compare(b arrayBlockStart) int { return cmp.Compare(a, b) }

func arraySlot(index uint64) (arrayBlockStart, int) {
	return arrayBlockStart(index &^ (arrayBlockSlots - 1)), int(index % arrayBlockSlots)
}

// An arrayBlock holds the values of neighbouring slots, each after its length.
// It is never empty.
type arrayBlock struct {
	data []byte
	used uint32 // a bit for each slot
}

func (b *arrayBlock) has(slot int) bool { return b.used>>slot&1 != 0 }

// offset returns where the value of a slot is, or would go.
func (b *arrayBlock) offset(slot int) int {
	if b.used>>slot == 0 {
		return len(b.data)
	}
	at := 0
	for range bits.OnesCount32(b.used & (1<<slot - 1)) {
		_, at = b.valueAt(at)
	}
	return at
}

func (b *arrayBlock) valueAt(at int) (value []byte, next int) {
	size, width := binary.Uvarint(b.data[at:])
	next = at + width + int(size)
	return b.data[at+width : next : next], next
}

// NewArray returns an empty array.
func NewArray() *Array { return new(Array) }

func (*Array) Type() Type       { return TypeArray }
func (a *Array) Len() int       { return a.count }
func (*Array) Encoding() string { return "sliced-array" }
func (a *Array) Size() int64    { return 112 + a.bytes + arrayBlockOverhead*int64(a.blocks.len) }

func (a *Array) Clone() Value {
	c := *a
	c.blocks = a.blocks.clone(func(b *arrayBlock) { b.data = bytes.Clone(b.data) })
	return &c
}

// Span is one more than the highest index in use, or 0 for an empty array.
func (a *Array) Span() uint64 {
	start, b := a.blocks.floor(math.MaxUint64)
	if b == nil {
		return 0
	}
	return uint64(start) + uint64(bits.Len32(b.used))
}

// Get returns the value at an index.
func (a *Array) Get(index uint64) (value []byte, ok bool) {
	start, slot := arraySlot(index)
	b := a.blocks.get(start)
	if b == nil || !b.has(slot) {
		return nil, false
	}
	value, _ = b.valueAt(b.offset(slot))
	return value, true
}

// Set stores a value at an index up to MaxArrayIndex, and reports whether the
// slot was empty. The value must not point into the array.
func (a *Array) Set(index uint64, value []byte) (added bool) {
	start, slot := arraySlot(index)
	b, _ := a.blocks.put(start)
	from := b.offset(slot)
	to := from
	if added = !b.has(slot); added {
		b.used |= 1 << slot
		a.count++
	} else {
		_, to = b.valueAt(from)
	}
	var buf [binary.MaxVarintLen64]byte
	prefix := binary.AppendUvarint(buf[:0], uint64(len(value)))
	growth := len(prefix) + len(value) - (to - from)
	tail := b.data[to:]
	b.data = slices.Grow(b.data, max(growth, 0))[:len(b.data)+growth]
	copy(b.data[to+growth:], tail)
	copy(b.data[from:], prefix)
	copy(b.data[from+len(prefix):], value)
	a.bytes += int64(growth)
	return added
}

// DeleteRange empties the slots from lo to hi, both included, and returns how
// many held a value.
func (a *Array) DeleteRange(lo, hi uint64) int {
	before := a.count
	for start, _ := arraySlot(lo); ; start += arrayBlockSlots {
		var b *arrayBlock
		if start, b = a.blocks.ceiling(start); b == nil || uint64(start) > hi {
			break
		}
		base := uint64(start)
		first, end := int(max(lo, base)-base), int(min(hi-base, arrayBlockSlots-1))+1
		from, to := b.offset(first), b.offset(end)
		gone := b.used & (1<<end - 1) &^ (1<<first - 1)
		b.data = slices.Delete(b.data, from, to)
		b.used &^= gone
		a.count -= bits.OnesCount32(gone)
		a.bytes -= int64(to - from)
		if b.used == 0 {
			a.blocks.remove(start)
		}
		if hi-base < arrayBlockSlots {
			break
		}
	}
	return before - a.count
}

// All yields every index and value, lowest index first.
func (a *Array) All() iter.Seq2[uint64, []byte] { return a.Range(0, MaxArrayIndex) }

// Range yields the indexes in use from one index to another, both included, and
// their values. It goes backwards if from is the higher.
func (a *Array) Range(from, to uint64) iter.Seq2[uint64, []byte] {
	return func(yield func(uint64, []byte) bool) {
		lo, hi := min(from, to), max(from, to)
		last, _ := arraySlot(to)
		visit := func(start arrayBlockStart, b *arrayBlock) bool {
			var offsets [arrayBlockSlots]int
			for used, at := b.used, 0; used != 0; used &= used - 1 {
				offsets[bits.TrailingZeros32(used)] = at
				_, at = b.valueAt(at)
			}
			for slot := range arrayBlockSlots {
				if from > to {
					slot = arrayBlockSlots - 1 - slot
				}
				if index := uint64(start) + uint64(slot); b.has(slot) && lo <= index && index <= hi {
					if value, _ := b.valueAt(offsets[slot]); !yield(index, value) {
						return false
					}
				}
			}
			return from <= to && start < last || from > to && start > last
		}
		if first, _ := arraySlot(from); from <= to {
			a.blocks.ascend(first, visit)
		} else {
			a.blocks.descend(first, visit)
		}
	}
}

// ResizeRing prepares the array for use as a ring of the given size. If it is
// longer, or shorter but already wrapped, the newest unbroken run of values
// that fits moves to index 0, oldest first, and the others are dropped.
func (a *Array) ResizeRing(size uint64) {
	span := a.Span()
	wrapped := 0 < a.Next && a.Next < span
	if size == span || size > span && !wrapped {
		return
	}
	oldest := span // the run ends just before this index
	if a.Next > 0 {
		oldest = (a.Next-1)%span + 1
	}
	var ring Array
	for ring.Next < min(size, span) {
		previous := cmp.Or(oldest, span) - 1
		if _, ok := a.Get(previous); !ok {
			break
		}
		oldest = previous
		ring.Next++
	}
	for index := range ring.Next {
		value, _ := a.Get(oldest)
		ring.Set(index, value)
		oldest = (oldest + 1) % span
	}
	*a = ring
}
