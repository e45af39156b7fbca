package lzf

import (
	"encoding/binary"
	"math"
	"math/bits"
	"slices"
)

const (
	hashBits = 13
	// minSaving is what compression must gain to pay for the longer header of
	// a compressed RDB string.
	minSaving = 4
	// skipShift sets how fast the search speeds up over bytes without matches.
	skipShift = 5
)

// A Compressor holds the match table that successive calls reuse. The zero
// value is ready. It is not safe for concurrent use.
type Compressor struct {
	// table holds base+position. Raising base between inputs puts all older
	// entries out of reach, so the table need not be cleared for each string
	// and the output depends on the input alone.
	table [1 << hashBits]uint32
	base  uint32
}

// Append appends the compressed form of src to dst. If that would not be at
// least four bytes shorter than src, it returns dst at its old length and false.
func (c *Compressor) Append(dst, src []byte) ([]byte, bool) {
	limit := len(src) - minSaving
	if limit < 5 || len(src) > math.MaxInt32 {
		return dst, false
	}
	if uint64(c.base)+uint64(len(src))+2*maxDistance > math.MaxUint32 {
		*c = Compressor{}
	}
	c.base += maxDistance + 1
	start := len(dst)
	// The slack takes one match, or a whole-word copy, past the limit.
	dst = slices.Grow(dst, limit+2*maxLiteral)
	n := c.compress(dst[start:start+limit+2*maxLiteral], src, limit)
	c.base += uint32(len(src))
	if n > limit {
		return dst, false
	}
	return dst[:start+n], true
}

// compress returns the bytes written to dst, or more than limit if it gave up.
func (c *Compressor) compress(dst, src []byte, limit int) int {
	out, pending, base := 0, 0, c.base
	for in := 0; in+4 <= len(src); {
		word := binary.LittleEndian.Uint32(src[in:])
		entry := &c.table[hash(word)]
		distance := int(base + uint32(in) - *entry)
		*entry = base + uint32(in)
		if uint(distance-1) >= maxDistance || (binary.LittleEndian.Uint32(src[in-distance:])^word)<<8 != 0 {
			in += 1 + (in-pending)>>skipShift
			continue
		}
		if out+in-pending+(in-pending)/maxLiteral > limit {
			return limit + 1
		}
		out = putLiterals(dst, out, src, pending, in)
		n := matchLength(src[in:min(in+maxMatch, len(src))], src[in-distance:])
		out = putMatch(dst, out, n, distance-1)
		in += n
		pending = in
		if in+3 <= len(src) {
			c.table[hash(binary.LittleEndian.Uint32(src[in-1:]))] = base + uint32(in-1)
		}
	}
	if rest := len(src) - pending; out+rest+rest/maxLiteral > limit {
		return limit + 1
	}
	return putLiterals(dst, out, src, pending, len(src))
}

// hash mixes the low three bytes of word, the shortest match LZF can express.
func hash(word uint32) uint32 {
	return (word << 8) * 2654435761 >> (32 - hashBits)
}

// matchLength counts the leading bytes of a that b repeats. b is the longer.
func matchLength(a, b []byte) int {
	n := 0
	for ; n+8 <= len(a); n += 8 {
		if diff := binary.LittleEndian.Uint64(a[n:]) ^ binary.LittleEndian.Uint64(b[n:]); diff != 0 {
			return n + bits.TrailingZeros64(diff)>>3
		}
	}
	for n < len(a) && a[n] == b[n] {
		n++
	}
	return n
}

func putLiterals(dst []byte, out int, src []byte, from, to int) int {
	for from < to {
		n := min(to-from, maxLiteral)
		dst[out] = byte(n - 1)
		if n <= 16 && from+16 <= len(src) {
			*(*[16]byte)(dst[out+1:]) = [16]byte(src[from:])
		} else {
			copy(dst[out+1:], src[from:from+n])
		}
		out += n + 1
		from += n
	}
	return out
}

func putMatch(dst []byte, out, n, offset int) int {
	if n < 9 {
		dst[out], dst[out+1] = byte((n-2)<<5|offset>>8), byte(offset)
		return out + 2
	}
	dst[out], dst[out+1], dst[out+2] = byte(7<<5|offset>>8), byte(n-9), byte(offset)
	return out + 3
}
