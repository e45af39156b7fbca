package rdb

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/rdbkit/rdbkit/internal/lzf"
	"github.com/rdbkit/rdbkit/internal/num"
)

// The first byte of a length or a string. Below len14 it is the length itself.
const (
	len14    = 0x40
	len32    = 0x80
	len64    = 0x81
	strInt8  = 0xC0
	strInt16 = 0xC1
	strInt32 = 0xC2
	strLZF   = 0xC3
)

// The first byte of a score held as text, unless it is the text's length.
const (
	scoreNaN    = 253
	scorePosInf = 254
	scoreNegInf = 255
)

func (in *input) byte() byte {
	if !in.need(1) {
		return 0
	}
	in.pos++
	return in.buf[in.pos-1]
}

func (in *input) uint32() uint32 {
	if b := in.borrow(4); b != nil {
		return binary.LittleEndian.Uint32(b)
	}
	return 0
}

func (in *input) uint64() uint64 {
	if !in.need(8) {
		return 0
	}
	in.pos += 8
	return binary.LittleEndian.Uint64(in.buf[in.pos-8:])
}

func (in *input) time() int64 { return int64(in.uint64()) }

func (in *input) length() uint64 { return in.lengthFrom(in.byte()) }

func (in *input) lengthFrom(first byte) uint64 {
	switch {
	case first < len14:
		return uint64(first)
	case first < len32:
		return uint64(first&0x3F)<<8 | uint64(in.byte())
	case first == len32:
		if b := in.borrow(4); b != nil {
			return uint64(binary.BigEndian.Uint32(b))
		}
	case first == len64:
		if b := in.borrow(8); b != nil {
			return binary.BigEndian.Uint64(b)
		}
	default:
		in.pos--
		in.corruptf("0x%02X does not start a length", first)
	}
	return 0
}

// peekShortLength decodes a length of one or two bytes, if one is buffered, and
// otherwise returns a width of 0. It takes no branch on which of the two it is,
// since that is as good as random among the values of a cache.
func (in *input) peekShortLength() (n, width int) {
	if in.pos+2 > len(in.buf) || in.buf[in.pos] >= len32 {
		return 0, 0
	}
	both := int(binary.BigEndian.Uint16(in.buf[in.pos:]))
	long := both >> 14
	return both & 0x3FFF >> (8 - 8*long), 1 + long
}

// count reads how many items follow, each of which takes at least a byte.
func (in *input) count() int64 {
	n := in.length()
	switch {
	case n > math.MaxInt64:
		in.corruptf("impossible count %d", n)
	case !in.holds(n):
		in.corruptf("%w: %d items are announced, but only %d bytes follow", ErrTruncated, n, in.size-in.offset())
	default:
		return int64(n)
	}
	return 0
}

// stringHead is what stands before the bytes of a string.
type stringHead struct {
	form   byte // strLZF, an integer form, or 0 for plain bytes
	stored int  // how many bytes follow
	size   int  // how many they stand for, unless they are an integer
}

func (h stringHead) isInt() bool { return h.form != 0 && h.form != strLZF }

// stringHead reads a head and checks that its sizes are possible and allowed.
func (in *input) stringHead() stringHead {
	var form byte
	var stored, size uint64
	switch first := in.byte(); first {
	case strInt8, strInt16, strInt32:
		return stringHead{form: first, stored: 1 << (first - strInt8)}
	case strLZF:
		form, stored, size = strLZF, in.length(), in.length()
	default:
		stored = in.lengthFrom(first)
		size = stored
	}
	switch {
	case in.err != nil:
	case !in.holds(stored):
		in.corruptf("%w: a string of %d bytes is announced, but only %d follow", ErrTruncated, stored, in.size-in.offset())
	case stored > 1<<48:
		in.corruptf("impossible string size %d", stored)
	case form == strLZF && (size == 0 || size > stored*lzf.MaxRatio || stored > 2*size):
		in.corruptf("%d bytes of LZF data cannot expand to %d", stored, size)
	case size > in.maxString:
		in.unsupportedf("a string of %d bytes is over the %w of %d", size, ErrStringLimit, in.maxString)
	default:
		return stringHead{form, int(stored), int(size)}
	}
	return stringHead{}
}

// scratch is the room that one string at a time may need outside the window.
type scratch struct{ stored, plain []byte }

// string reads a string, which is valid until s is used again or as long as a
// borrowed slice.
func (in *input) string(s *scratch) []byte {
	if in.pos < len(in.buf) {
		if n, start := int(in.buf[in.pos]), in.pos+1; n < len14 && start+n <= len(in.buf) {
			in.pos = start + n
			return in.buf[start:in.pos:in.pos]
		}
		if stored := in.peekInt32(); stored != nil {
			in.pos += 1 + len(stored)
			s.plain = num.AppendInt(s.plain[:0], storedInt(stored))
			return s.plain
		}
	}
	return in.stringBody(in.stringHead(), s)
}

// peekInt32 returns the bytes of a string in the commonest integer form, if one is buffered.
func (in *input) peekInt32() []byte {
	if rest := in.buf[in.pos:]; len(rest) >= 5 && rest[0] == strInt32 {
		return rest[1:5]
	}
	return nil
}

func (in *input) stringBody(h stringHead, s *scratch) []byte {
	if start := in.pos; h.form == 0 && h.stored <= len(in.buf)-start {
		in.pos += h.stored
		return in.buf[start:in.pos:in.pos]
	}
	return in.expand(h, in.bytes(h.stored, &s.stored), s)
}

// expand turns the bytes that followed h into the string they stand for.
func (in *input) expand(h stringHead, stored []byte, s *scratch) []byte {
	switch {
	case in.err != nil:
		return nil
	case h.form == 0:
		return stored
	case h.form == strLZF:
		s.plain = slices.Grow(s.plain[:0], h.size)[:h.size]
		if err := lzf.Decompress(s.plain, stored); err != nil {
			in.corrupt(err)
			return nil
		}
	default:
		s.plain = num.AppendInt(s.plain[:0], storedInt(stored))
	}
	return s.plain
}

func storedInt(b []byte) int64 {
	switch len(b) {
	case 1:
		return int64(int8(b[0]))
	case 2:
		return int64(int16(binary.LittleEndian.Uint16(b)))
	}
	return int64(int32(binary.LittleEndian.Uint32(b)))
}

func (in *input) skipString() {
	if !in.skipShortString() {
		in.discard(uint64(in.stringHead().stored))
	}
}

// skipShortString passes over a string in one of the two commonest forms, if one is buffered.
func (in *input) skipShortString() bool {
	if in.pos >= len(in.buf) {
		return false
	}
	n := int(in.buf[in.pos])
	if n == strInt32 {
		n = 4
	}
	if n >= len14 || in.pos+n >= len(in.buf) {
		return false
	}
	in.pos += 1 + n
	return true
}

func (in *input) binaryScore() float64 {
	score := math.Float64frombits(in.uint64())
	if math.IsNaN(score) {
		in.corruptf("a score is NaN")
	}
	return score
}

func (in *input) textScore() float64 {
	switch n := in.byte(); n {
	case scoreNaN:
		in.corruptf("a score is NaN")
		return 0
	case scorePosInf:
		return math.Inf(1)
	case scoreNegInf:
		return math.Inf(-1)
	default:
		return in.parseScore(in.borrow(int(n)))
	}
}

func (in *input) parseScore(text []byte) float64 {
	score, ok := num.ParseLooseFloat(text)
	if !ok || len(text) == 0 {
		in.corruptf("the score %s is not a number", excerpt(text, 40))
	}
	return score
}
