// Package seen finds repeats among names without keeping the names.
//
// It compares randomly seeded fingerprints, so no input can be chosen to collide
// and no repeat is ever missed. A Set takes two different names for one with a
// probability of n²/2^74: about once in two million runs over 100 million names.
package seen

import (
	"hash/maphash"
	"slices"

	"github.com/rdbkit/rdbkit/internal/hugepage"
	"github.com/rdbkit/rdbkit/internal/prefetch"
)

const (
	shardBits   = 10
	lineSlots   = 8 // of a cache line
	pageSlots   = 512
	firstSlab   = 64
	largestSlab = 2048
	firstPages  = 4 // what a shard can list before it allocates
)

var seeds = [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}

// Print is the fingerprint of a name.
type Print struct {
	bits  uint64 // odd, unlike an empty slot
	shard uint32
}

// Of returns the fingerprint of a name within a scope, such as a database.
func Of(scope int, name []byte) Print {
	return Print{
		bits:  maphash.Bytes(seeds[0], name) ^ mix(uint64(scope)) | 1,
		shard: uint32(maphash.Bytes(seeds[1], name)+uint64(scope)) % (1 << shardBits),
	}
}

// mix spreads the bits of x, and maps no two numbers to the same.
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xBF58476D1CE4E5B9
	x = (x ^ x>>27) * 0x94D049BB133111EB
	return x ^ x>>31
}

type page = [pageSlots]uint64

// A shard is an open-addressed table made of pages, so that it grows by adding
// some and leaves no garbage.
type shard struct {
	pages [][]uint64 // not pointers to arrays, whose check for nil is a second cache miss
	used  int
}

func (s *shard) slots() int { return len(s.pages) * pageSlots }

// home is the start of a cache line, so that a search seldom needs a second.
func (s *shard) home(bits uint64) uint64 {
	return (bits >> 32) * uint64(s.slots()) >> 32 &^ (lineSlots - 1)
}

func (s *shard) add(bits uint64) bool {
	for at := s.home(bits); ; at += lineSlots {
		if at == uint64(s.slots()) {
			at = 0
		}
		// Counting a whole line is faster than a stop that cannot be predicted.
		line, used := (*[lineSlots]uint64)(s.pages[at/pageSlots][at%pageSlots:]), uint64(0)
		for _, slot := range line {
			if slot == bits {
				return false
			}
			used += slot & 1
		}
		if used < lineSlots {
			line[used] = bits
			s.used++
			return true
		}
	}
}

// Set holds any number of fingerprints, in 10 to 14 bytes each beyond its first
// four megabytes. The zero value is empty.
type Set struct {
	shards   *[1 << shardBits]shard
	free     [][]uint64 // all zero
	moving   []uint64
	pages    int // in use or free
	reserved int
}

// Add adds a fingerprint and reports whether it is new.
func (s *Set) Add(p Print) bool {
	if s.shards == nil {
		s.shards = new([1 << shardBits]shard)
		lists := new([1 << shardBits][firstPages][]uint64)
		for i := range s.shards {
			s.shards[i].pages = lists[i][:0]
		}
	}
	sh := &s.shards[p.shard]
	if sh.used >= sh.slots()/5*4 {
		s.grow(sh)
	}
	return sh.add(p.bits)
}

// Reserve announces n more names. Memory is taken only as they arrive.
func (s *Set) Reserve(n int) { s.reserved += n }

func (s *Set) grow(sh *shard) {
	s.moving = s.moving[:0]
	for _, p := range sh.pages {
		for _, bits := range p {
			if bits != 0 {
				s.moving = append(s.moving, bits)
			}
		}
		clear(p)
	}
	// A shard believes an announcement only once it has filled a page, and
	// then only up to a multiple of what it holds.
	announced := min((s.reserved>>shardBits)*3/2, 16*sh.slots()) / pageSlots
	for want := max(len(sh.pages)*4/3+1, announced); len(sh.pages) < want; {
		sh.pages = append(sh.pages, s.newPage())
	}
	sh.used = 0
	for _, bits := range s.moving {
		sh.add(bits)
	}
}

func (s *Set) newPage() []uint64 {
	if len(s.free) == 0 {
		// Slabs grow with the set, so that a large one lies in large pages.
		slab := make([]page, min(max(s.pages, firstSlab), largestSlab))
		s.pages += len(slab)
		hugepage.Advise(slab)
		for i := range slices.Backward(slab) {
			s.free = append(s.free, slab[i][:])
		}
	}
	p := s.free[len(s.free)-1]
	s.free = s.free[:len(s.free)-1]
	return p
}

// prefetch starts to load the place of a fingerprint that is soon to be added.
func (s *Set) prefetch(p Print) {
	if s.shards == nil {
		return
	}
	if sh := &s.shards[p.shard]; len(sh.pages) > 0 {
		at := sh.home(p.bits)
		prefetch.Value(&sh.pages[at/pageSlots][at%pageSlots])
	}
}

// Reset empties the set and keeps its memory for what is added next.
func (s *Set) Reset() {
	if s.reserved = 0; s.shards == nil {
		return
	}
	for i := range s.shards {
		sh := &s.shards[i]
		for _, p := range sh.pages {
			clear(p)
		}
		s.free = append(s.free, sh.pages...)
		*sh = shard{pages: sh.pages[:0]}
	}
}
