// Package hll reads and updates HyperLogLog strings, byte for byte as Redis does.
//
// A sketch is a 16-byte header and 16384 registers. The header is "HYLL", an
// encoding byte, three zeros and a cached count (64 bits, little endian) whose
// top bit means stale. Dense registers take six bits each, lowest bit first.
// Sparse registers are run-length coded:
//
//	00xxxxxx           x+1 zeros
//	01xxxxxx xxxxxxxx  x+1 zeros
//	1vvvvvxx           x+1 registers of value v+1
package hll

import (
	"encoding/binary"
	"errors"
	"math/bits"
)

const (
	indexBits     = 14
	registerCount = 1 << indexBits
	rankBits      = 64 - indexBits

	magic      = "HYLL"
	encodingAt = 4
	cacheAt    = 8
	headerSize = 16
	denseSize  = headerSize + registerCount*6/8

	encodingDense  = 0
	encodingSparse = 1
	staleBit       = 0x80 // in the last byte of the header
)

// ErrCorrupt reports sparse runs that do not cover exactly all the registers.
var ErrCorrupt = errors.New("corrupt HyperLogLog")

// Sketch is a HyperLogLog string. Its methods need a header that Valid accepts.
// Those that return a Sketch edit the receiver's memory, like append.
type Sketch []byte

// New returns an empty sketch.
func New() Sketch {
	s := make(Sketch, headerSize, 64)
	copy(s, magic)
	s[encodingAt] = encodingSparse
	return run{length: registerCount}.append(s)
}

// Valid reports whether the header and the size are those of a sketch.
func (s Sketch) Valid() bool {
	if len(s) < headerSize || string(s[:len(magic)]) != magic {
		return false
	}
	return s[encodingAt] == encodingSparse || s.Dense() && len(s) == denseSize
}

// Dense reports whether the registers are stored one by one.
func (s Sketch) Dense() bool { return s[encodingAt] == encodingDense }

// Cached returns the stored count, unless it is stale.
func (s Sketch) Cached() (count uint64, ok bool) {
	return binary.LittleEndian.Uint64(s[cacheAt:]), s[headerSize-1]&staleBit == 0
}

// SetCached stores the count.
func (s Sketch) SetCached(count uint64) { binary.LittleEndian.PutUint64(s[cacheAt:], count) }

// Invalidate marks the stored count as stale.
func (s Sketch) Invalidate() { s[headerSize-1] |= staleBit }

// Add counts an element, and reports whether a register changed.
func (s Sketch) Add(element []byte) (_ Sketch, changed bool, err error) {
	hash := murmur64(element)
	rank := 1 + bits.TrailingZeros64(hash>>indexBits|1<<rankBits)
	s, changed, err = s.raise(int(hash%registerCount), uint8(rank))
	if changed {
		s.Invalidate()
	}
	return s, changed, err
}

// Merge raises each register to its value in r.
func (s Sketch) Merge(r *Registers) (Sketch, error) {
	s.Invalidate()
	for index, rank := range r {
		if rank == 0 {
			continue
		}
		var err error
		if s, _, err = s.raise(index, rank); err != nil {
			return s, err
		}
	}
	return s, nil
}

// ToDense returns the sketch in the dense encoding.
func (s Sketch) ToDense() (Sketch, error) {
	if s.Dense() {
		return s, nil
	}
	var r Registers
	if err := r.Include(s); err != nil {
		return s, err
	}
	dense := make(Sketch, denseSize)
	copy(dense, s[:headerSize])
	dense[encodingAt] = encodingDense
	for index, rank := range &r {
		dense.raiseDense(index, rank)
	}
	return dense, nil
}

// raise sets a register to rank, unless it is already as high.
func (s Sketch) raise(index int, rank uint8) (Sketch, bool, error) {
	if s.Dense() {
		return s, s.raiseDense(index, rank), nil
	}
	return s.raiseSparse(index, rank)
}

// denseGroup returns the three bytes that hold a register and its three
// neighbours, and their value.
func (s Sketch) denseGroup(index int) ([]byte, uint32) {
	b := s[headerSize+index/4*3:][:3]
	return b, uint32(b[0]) | uint32(b[1])<<8 | uint32(b[2])<<16
}

func (s Sketch) raiseDense(index int, rank uint8) bool {
	b, group := s.denseGroup(index)
	shift := index % 4 * 6
	if uint8(group>>shift&63) >= rank {
		return false
	}
	group = group&^(63<<shift) | uint32(rank)<<shift
	b[0], b[1], b[2] = byte(group), byte(group>>8), byte(group>>16)
	return true
}

// murmur64 is MurmurHash64A with Redis's seed.
func murmur64(b []byte) uint64 {
	const (
		seed = 0xadc83b19
		m    = 0xc6a4a7935bd1e995
		r    = 47
	)
	h := seed ^ uint64(len(b))*m
	for ; len(b) >= 8; b = b[8:] {
		k := binary.LittleEndian.Uint64(b) * m
		h = (h ^ (k^k>>r)*m) * m
	}
	if len(b) > 0 {
		var tail [8]byte
		copy(tail[:], b)
		h = (h ^ binary.LittleEndian.Uint64(tail[:])) * m
	}
	h = (h ^ h>>r) * m
	return h ^ h>>r
}
