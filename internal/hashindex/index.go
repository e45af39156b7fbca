// Package hashindex finds an item's position in a dense array by its hash.
//
// The index holds no keys: a lookup yields candidate positions, and the caller
// compares. It is an extendible hash table of open-addressed segments, so it
// grows one segment at a time and never pauses to move everything.
package hashindex

import (
	"hash/maphash"
	"math/bits"
	"slices"
)

const (
	segmentBits  = 10
	segmentSlots = 1 << segmentBits
	firstSlots   = 16
	maxDepth     = 32 - segmentBits
)

// The seed is random so that no input can be chosen to collide. Nothing may
// depend on hash order.
var seed = maphash.MakeSeed()

// Hash returns the hash under which key is indexed.
func Hash(key []byte) uint32 { return uint32(maphash.Bytes(seed, key)) }

// A slot holds a hash in its high half and position+1 in its low half.
type slot uint64

func makeSlot(hash, pos uint32) slot { return slot(hash)<<32 | slot(pos+1) }
func (s slot) hash() uint32          { return uint32(s >> 32) }
func (s slot) pos() uint32           { return uint32(s) - 1 }

// A segment holds the hashes that share their top depth bits.
type segment struct {
	slots []slot
	used  uint32
	depth uint8
}

// Index maps hashes to positions. The zero value is empty.
type Index struct {
	directory []*segment // by the top depth bits of the hash
	depth     uint8
	slots     int
}

func (x *Index) segmentOf(hash uint32) *segment { return x.directory[uint64(hash)>>(32-x.depth)] }

func (x *Index) newSegment(slots int, depth uint8) *segment {
	x.slots += slots
	return &segment{slots: make([]slot, slots), depth: depth}
}

// Reserve sizes an empty index for n items.
func (x *Index) Reserve(n int) {
	if x.directory != nil {
		return
	}
	slots := max(firstSlots, 1<<bits.Len(uint(n+n/2)))
	x.depth = uint8(min(bits.Len(uint(slots-1)>>segmentBits), maxDepth))
	x.directory = make([]*segment, 1<<x.depth)
	for i := range x.directory {
		x.directory[i] = x.newSegment(min(slots, segmentSlots), x.depth)
		// A fresh page that is read before it is written faults twice.
		clear(x.directory[i].slots)
	}
}

// Probe walks the positions stored under one hash.
type Probe struct {
	slots []slot
	at    uint32
	hash  uint32
}

// Find starts a lookup. The probe is valid until the index changes.
func (x *Index) Find(hash uint32) Probe {
	if x.directory == nil {
		return Probe{slots: noSlots}
	}
	return Probe{slots: x.segmentOf(hash).slots, at: hash, hash: hash}
}

var noSlots = make([]slot, 1)

// Next returns the next candidate.
func (p *Probe) Next() (pos uint32, ok bool) {
	for {
		s := p.slots[p.at&uint32(len(p.slots)-1)]
		p.at++
		if s == 0 || s.hash() == p.hash {
			return s.pos(), s != 0
		}
	}
}

// Insert records that the item at pos has the given hash.
func (x *Index) Insert(hash, pos uint32) {
	if x.directory == nil {
		x.Reserve(0)
	}
	seg := x.segmentOf(hash)
	if seg.isFull() {
		x.grow(seg, hash)
		seg = x.segmentOf(hash)
	}
	seg.put(makeSlot(hash, pos))
}

func (seg *segment) isFull() bool { return int(seg.used) >= len(seg.slots)/4*3 }

func (seg *segment) put(s slot) {
	mask := uint32(len(seg.slots) - 1)
	at := s.hash() & mask
	for seg.slots[at] != 0 {
		at = (at + 1) & mask
	}
	seg.slots[at] = s
	seg.used++
}

// grow makes room in seg, the segment of hash, by enlarging or splitting it.
func (x *Index) grow(seg *segment, hash uint32) {
	var scratch [segmentSlots]slot
	old := append(scratch[:0], seg.slots...)
	if len(old) < segmentSlots || seg.depth == maxDepth {
		x.slots += len(old)
		seg.slots = make([]slot, 2*len(old))
	} else {
		clear(seg.slots)
		x.split(seg, hash)
	}
	seg.used = 0
	for _, s := range old {
		if s != 0 {
			x.segmentOf(s.hash()).put(s)
		}
	}
}

// split hands the upper half of seg's directory range to a new segment.
func (x *Index) split(seg *segment, hash uint32) {
	if seg.depth == x.depth {
		doubled := make([]*segment, 2*len(x.directory))
		for i := range doubled {
			doubled[i] = x.directory[i/2]
		}
		x.directory = doubled
		x.depth++
	}
	span := 1 << (x.depth - seg.depth)
	first := int(hash>>(32-x.depth)) &^ (span - 1)
	seg.depth++
	upper := x.newSegment(segmentSlots, seg.depth)
	for i := first + span/2; i < first+span; i++ {
		x.directory[i] = upper
	}
}

// locate returns where the item is. It must be in the index.
func (x *Index) locate(hash, pos uint32) (*segment, uint32) {
	seg := x.segmentOf(hash)
	mask := uint32(len(seg.slots) - 1)
	at := hash & mask
	for want := makeSlot(hash, pos); seg.slots[at] != want; at = (at + 1) & mask {
		if seg.slots[at] == 0 {
			panic("hashindex: item is not in the index")
		}
	}
	return seg, at
}

// Move records that the item at from is now at to.
func (x *Index) Move(hash, from, to uint32) {
	seg, at := x.locate(hash, from)
	seg.slots[at] = makeSlot(hash, to)
}

// Delete forgets the item at pos.
func (x *Index) Delete(hash, pos uint32) {
	seg, hole := x.locate(hash, pos)
	mask := uint32(len(seg.slots) - 1)
	// Close the gap, so that lookups need no tombstones.
	for at := (hole + 1) & mask; seg.slots[at] != 0; at = (at + 1) & mask {
		if (at-seg.slots[at].hash())&mask >= (at-hole)&mask {
			seg.slots[hole] = seg.slots[at]
			hole = at
		}
	}
	seg.slots[hole] = 0
	seg.used--
}

// Size is the memory that the index occupies, in bytes.
func (x *Index) Size() int64 { return 8 * int64(x.slots+len(x.directory)) }

// Clone returns an independent copy.
func (x *Index) Clone() Index {
	c := *x
	c.directory = slices.Clone(x.directory)
	for i, seg := range x.directory {
		if i > 0 && seg == x.directory[i-1] {
			c.directory[i] = c.directory[i-1]
		} else {
			c.directory[i] = &segment{slices.Clone(seg.slots), seg.used, seg.depth}
		}
	}
	return c
}
