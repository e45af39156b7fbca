// Package bitmap treats a string as an array of bits. Bit 0 is the highest bit
// of the first byte, and bits past the end read as 0.
package bitmap

import (
	"crypto/subtle"
	"encoding/binary"
	"math/bits"
)

// edgeMasks returns the bits of the first and of the last byte that lie in a range.
func edgeMasks(first, last int64) (head, tail byte) { return 0xFF >> (first & 7), 0xFF << (7 - last&7) }

// Count counts the ones from bit first to bit last, which must lie in b in
// that order.
func Count(b []byte, first, last int64) int64 {
	b = b[first>>3 : last>>3+1]
	head, tail := edgeMasks(first, last)
	ones := -int64(bits.OnesCount8(b[0]&^head) + bits.OnesCount8(b[len(b)-1]&^tail))
	for ; len(b) >= 8; b = b[8:] {
		ones += int64(bits.OnesCount64(binary.LittleEndian.Uint64(b)))
	}
	for _, c := range b {
		ones += int64(bits.OnesCount8(c))
	}
	return ones
}

// Find returns the position of the first one, or the first zero, in a range like
// Count's. It returns -1 if there is none.
func Find(b []byte, one bool, first, last int64) int64 {
	var unwanted uint64
	if !one {
		unwanted = ^unwanted
	}
	mask, _ := edgeMasks(first, last)
	for at, end := first>>3, last>>3+1; at < end; mask = 0xFF {
		if found := (b[at] ^ byte(unwanted)) & mask; found != 0 {
			if pos := at<<3 + int64(bits.LeadingZeros8(found)); pos <= last {
				return pos
			}
		}
		for at++; at+8 <= end && binary.LittleEndian.Uint64(b[at:]) == unwanted; {
			at += 8
		}
	}
	return -1
}

// Op is a way to combine bitmaps.
type Op uint8

// The operators of BITOP.
const (
	And Op = iota
	Or
	Xor
	Not   // of the only source
	Diff  // in the first source and in no other
	Diff1 // in another source and not in the first
	AndOr // in the first source and in another
	One   // in exactly one source
)

// Combine applies op to one or more sources. The result is new, and as long as
// the longest.
func Combine(op Op, sources [][]byte) []byte {
	size := 0
	for _, s := range sources {
		size = max(size, len(s))
	}
	out := make([]byte, size)
	first, others := sources[0], sources[1:]
	switch op {
	case And:
		copy(out, first)
		for _, s := range others {
			intersect(out, s)
		}
	case Or:
		unite(out, sources)
	case Xor:
		for _, s := range sources {
			subtle.XORBytes(out, out, s)
		}
	case Not:
		apply(out, first, func(_, b uint64) uint64 { return ^b })
	case Diff:
		unite(out, others)
		apply(out, first, func(a, b uint64) uint64 { return b &^ a })
		clear(out[len(first):])
	case Diff1:
		unite(out, others)
		apply(out, first, func(a, b uint64) uint64 { return a &^ b })
	case AndOr:
		unite(out, others)
		intersect(out, first)
	case One:
		seen := make([]byte, size)
		for _, s := range sources {
			for i, b := range s {
				out[i] = out[i]&^b | b&^seen[i]
				seen[i] |= b
			}
		}
	}
	return out
}

func intersect(dst, src []byte) {
	apply(dst, src, func(a, b uint64) uint64 { return a & b })
	clear(dst[len(src):])
}

func unite(dst []byte, sources [][]byte) {
	for _, src := range sources {
		apply(dst, src, func(a, b uint64) uint64 { return a | b })
	}
}

// apply sets dst to f(dst, src), a word at a time, as far as src goes.
func apply(dst, src []byte, f func(a, b uint64) uint64) {
	for ; len(src) >= 8; dst, src = dst[8:], src[8:] {
		binary.LittleEndian.PutUint64(dst, f(binary.LittleEndian.Uint64(dst), binary.LittleEndian.Uint64(src)))
	}
	for i, b := range src {
		dst[i] = byte(f(uint64(dst[i]), uint64(b)))
	}
}
