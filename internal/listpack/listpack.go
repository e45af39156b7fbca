// Package listpack reads, builds and edits listpacks, the packed lists in which
// Redis keeps small collections and the nodes of lists and streams.
//
//	listpack = u32 total bytes, u16 count (65535: walk it), entries, 0xFF
//	entry    = encoding, data, back-length
//
// An entry is addressed by its byte offset, from [First] up to [End]. Only
// [Validate] accepts untrusted bytes: everything else needs a listpack that
// passed it or was built here. Like append, a function that edits a listpack
// reuses its array and returns the result.
package listpack

import (
	"bytes"
	"encoding/binary"
	"strconv"

	"github.com/rdbkit/rdbkit/internal/num"
)

const (
	// First is the offset of the first entry.
	First = 6
	// EmptySize is the size of a listpack with no entries.
	EmptySize = First + 1

	terminator   = 0xFF
	unknownCount = 65535
)

// The first byte of an entry. Below tagString6 it is the integer itself.
const (
	tagString6  = 0x80
	tagInt13    = 0xC0
	tagString12 = 0xE0
	tagString32 = 0xF0
	tagInt16    = 0xF1
	tagInt24    = 0xF2
	tagInt32    = 0xF3
	tagInt64    = 0xF4
)

// Entry is an integer or a string. Str points into the listpack it came from.
type Entry struct {
	Str   []byte
	Int   int64
	IsInt bool
}

// Text returns the entry that a server stores for b: an integer if b is the
// canonical text of one.
func Text(b []byte) Entry {
	if len(b) > 0 && b[0] <= '9' {
		if n, ok := num.ParseInt(b); ok {
			return Int(n)
		}
	}
	return Entry{Str: b}
}

// Int returns an integer entry.
func Int(n int64) Entry { return Entry{Int: n, IsInt: true} }

// Scratch has room for the text of any integer entry.
type Scratch [20]byte

// Bytes returns the entry's text. That of an integer is written to scratch.
func (e Entry) Bytes(scratch *Scratch) []byte {
	if e.IsInt {
		return num.AppendInt(scratch[:0], e.Int)
	}
	return e.Str
}

// AppendTo appends the entry's text to dst.
func (e Entry) AppendTo(dst []byte) []byte {
	if e.IsInt {
		return strconv.AppendInt(dst, e.Int, 10)
	}
	return append(dst, e.Str...)
}

// End returns the offset just past the last entry.
func End(lp []byte) int { return len(lp) - 1 }

// Len counts the entries, in constant time if they are fewer than 65535.
func Len(lp []byte) int {
	n := int(binary.LittleEndian.Uint16(lp[4:]))
	if n == unknownCount {
		n = 0
		for off := First; off < End(lp); off = Next(lp, off) {
			n++
		}
	}
	return n
}

// At returns the entry at off and the offset of the next.
func At(lp []byte, off int) (e Entry, next int) {
	var start, n int
	switch tag := lp[off]; {
	case tag < tagString6:
		return Int(int64(tag)), off + 2
	case tag < tagInt13:
		end := off + 1 + int(tag&0x3F)
		return Entry{Str: lp[off+1 : end : end]}, end + 1
	case tag < tagString12:
		return Int(int64(int16(binary.BigEndian.Uint16(lp[off:])<<3) >> 3)), off + 3
	case tag < tagString32:
		start, n = off+2, int(binary.BigEndian.Uint16(lp[off:])&0xFFF)
	case tag == tagString32:
		start, n = off+5, int(binary.LittleEndian.Uint32(lp[off+1:]))
	case tag == tagInt16:
		return Int(int64(int16(binary.LittleEndian.Uint16(lp[off+1:])))), off + 4
	case tag == tagInt24:
		return Int(int64(int32(binary.LittleEndian.Uint32(lp[off:])) >> 8)), off + 5
	case tag == tagInt32:
		return Int(int64(int32(binary.LittleEndian.Uint32(lp[off+1:])))), off + 6
	default:
		return Int(int64(binary.LittleEndian.Uint64(lp[off+1:]))), off + 10
	}
	end := start + n
	return Entry{Str: lp[start:end:end]}, end + storedWidth(end-off, lp[end])
}

// TextAt is a faster At followed by Bytes.
func TextAt(lp []byte, off int, scratch *Scratch) (text []byte, next int) {
	if tag := lp[off]; tag&0xC0 == tagString6 {
		end := off + 1 + int(tag&0x3F)
		return lp[off+1 : end : end], end + 1
	}
	if IsInt(lp, off) {
		n, next := IntAt(lp, off)
		return num.AppendInt(scratch[:0], n), next
	}
	e, next := At(lp, off)
	return e.Str, next
}

// IsInt reports whether the entry at off is an integer.
func IsInt(lp []byte, off int) bool { return lp[off]&0xC0 != tagString6 && shortSize[lp[off]] != 0 }

// IntAt is a faster At for an entry that is known to be an integer.
func IntAt(lp []byte, off int) (n int64, next int) {
	switch tag := lp[off]; {
	case tag < tagString6:
		return int64(tag), off + 2
	case tag < tagString12:
		return int64(int16(binary.BigEndian.Uint16(lp[off:])<<3) >> 3), off + 3
	case tag <= tagInt32 && off+5 <= len(lp):
		size := int(tag-tagInt16) + 2
		unused := (32 - 8*size) & 31
		return int64(int32(binary.LittleEndian.Uint32(lp[off+1:])) << unused >> unused), off + size + 2
	}
	e, next := At(lp, off)
	return e.Int, next
}

// shortSize gives, by its first byte, the whole size of an entry whose size that
// byte settles. It is 0 for long strings and for bytes that start no entry.
var shortSize = func() (sizes [256]uint8) {
	for tag := range tagString12 {
		switch {
		case tag < tagString6:
			sizes[tag] = 2
		case tag < tagInt13:
			sizes[tag] = uint8(tag&0x3F) + 2
		default:
			sizes[tag] = 3
		}
	}
	sizes[tagInt16], sizes[tagInt24], sizes[tagInt32], sizes[tagInt64] = 4, 5, 6, 10
	return sizes
}()

// Next returns the offset of the entry after the one at off.
func Next(lp []byte, off int) int {
	if size := shortSize[lp[off]]; size != 0 {
		return off + int(size)
	}
	_, next := At(lp, off)
	return next
}

// Prev returns the offset of the entry before off, which must be above First.
func Prev(lp []byte, off int) int {
	size := 0
	for shift := 0; ; shift += 7 {
		off--
		size |= int(lp[off]&0x7F) << shift
		if lp[off] < 0x80 {
			return off - size
		}
	}
}

// Skip returns the offset n entries after off, or before it if n is negative.
func Skip(lp []byte, off, n int) int {
	for ; n > 0; n-- {
		off = Next(lp, off)
	}
	for ; n < 0; n++ {
		off = Prev(lp, off)
	}
	return off
}

// Seek returns the offset of entry i, for i from 0 to Len, walking from the
// nearer end.
func Seek(lp []byte, i int) int {
	if n := Len(lp); i > n/2 {
		return Skip(lp, End(lp), i-n)
	}
	return Skip(lp, First, i)
}

// Matcher compares entries with one text, whichever way they hold it.
type Matcher struct{ want Entry }

// Match returns a matcher for text.
func Match(text []byte) Matcher {
	want := Text(text)
	want.Str = text
	return Matcher{want}
}

// Is reports whether e has the matcher's text.
func (m *Matcher) Is(e Entry) bool {
	if e.IsInt {
		return m.want.IsInt && e.Int == m.want.Int
	}
	return bytes.Equal(e.Str, m.want.Str)
}

// Count returns how many entries of lp match.
func (m *Matcher) Count(lp []byte) (n int) {
	for off := First; off < End(lp); {
		var e Entry
		if e, off = At(lp, off); m.Is(e) {
			n++
		}
	}
	return n
}

// Find looks for text in every stride-th entry, starting with the first. The
// number of entries must be a multiple of stride.
func Find(lp, text []byte, stride int) (off int, ok bool) {
	off, _, ok = FindRow(lp, text, stride)
	return off, ok
}

// FindRow is like Find, and also counts the rows of stride entries before off.
func FindRow(lp, text []byte, stride int) (off, row int, ok bool) {
	m := Match(text)
	for off = First; off < End(lp); row++ {
		var next int
		if tag := lp[off]; tag&0xC0 == tagString6 {
			n := int(tag & 0x3F)
			// Names tend to differ at their end. For an empty string this
			// byte is the tag.
			if n == len(text) && (n == 0 || lp[off+n] == text[n-1]) && bytes.Equal(lp[off+1:off+1+n], text) {
				return off, row, true
			}
			next = off + n + 2
		} else {
			var e Entry
			if e, next = At(lp, off); m.Is(e) {
				return off, row, true
			}
		}
		off = next
		for range stride - 1 {
			off = Next(lp, off)
		}
	}
	return off, row, false
}
