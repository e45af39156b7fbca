package listpack

import (
	"encoding/binary"
	"slices"
)

// New returns an empty listpack built in buf's array. buf may be nil.
func New(buf []byte) []byte { return append(buf[:0], EmptySize, 0, 0, 0, 0, 0, terminator) }

// Size is how many bytes the entry takes in a listpack.
func (e Entry) Size() int {
	n := len(e.Str)
	switch {
	case e.IsInt:
		return int(shortSize[intTag(e.Int)])
	case n < 1<<6:
		return n + 2
	case n < 1<<12:
		n += 2
	default:
		n += 5
	}
	return n + width(n, Wide)
}

// intTag picks the smallest encoding of n.
func intTag(n int64) byte {
	switch magnitude := n ^ n>>63; {
	case uint64(n) < tagString6:
		return byte(n)
	case magnitude < 1<<12:
		return tagInt13
	case magnitude < 1<<15:
		return tagInt16
	case magnitude < 1<<23:
		return tagInt24
	case magnitude < 1<<31:
		return tagInt32
	}
	return tagInt64
}

// encode appends exactly e.Size() bytes to dst.
func (e Entry) encode(dst []byte) []byte {
	if e.IsInt {
		n := e.Int
		switch tag := intTag(n); tag {
		case tagInt13:
			return append(dst, tag|byte(n>>8)&0x1F, byte(n), 2)
		case tagInt16:
			return append(dst, tag, byte(n), byte(n>>8), 3)
		case tagInt24:
			return append(dst, tag, byte(n), byte(n>>8), byte(n>>16), 4)
		case tagInt32:
			return append(dst, tag, byte(n), byte(n>>8), byte(n>>16), byte(n>>24), 5)
		case tagInt64:
			return append(binary.LittleEndian.AppendUint64(append(dst, tag), uint64(n)), 9)
		default:
			return append(dst, tag, 1)
		}
	}
	start := len(dst)
	switch n := len(e.Str); {
	case n < 1<<6:
		return append(append(append(dst, tagString6|byte(n)), e.Str...), byte(n+1))
	case n < 1<<12:
		dst = append(dst, tagString12|byte(n>>8), byte(n))
	default:
		dst = binary.LittleEndian.AppendUint32(append(dst, tagString32), uint32(n))
	}
	dst = append(dst, e.Str...)
	return appendBackLen(dst, len(dst)-start, Wide)
}

// recount updates the header after delta entries were added.
func recount(lp []byte, delta int) []byte {
	binary.LittleEndian.PutUint32(lp, uint32(len(lp)))
	if n := int(binary.LittleEndian.Uint16(lp[4:])); n != unknownCount {
		binary.LittleEndian.PutUint16(lp[4:], uint16(min(n+delta, unknownCount)))
	}
	return lp
}

// Append adds text at the end, as an integer if it is the canonical text of one.
func Append(lp, text []byte) []byte { return AppendEntry(lp, Text(text)) }

// AppendInt adds an integer at the end.
func AppendInt(lp []byte, n int64) []byte { return AppendEntry(lp, Int(n)) }

// AppendEntry adds e at the end.
func AppendEntry(lp []byte, e Entry) []byte {
	return recount(append(e.encode(lp[:End(lp)]), terminator), 1)
}

// AppendRange adds the count entries that lie in src[from:to] at the end.
func AppendRange(lp, src []byte, from, to, count int) []byte {
	return recount(append(append(lp[:End(lp)], src[from:to]...), terminator), count)
}

// Insert adds entries before the one at off, which may be End. They must not
// point into lp.
func Insert(lp []byte, off int, entries ...Entry) []byte {
	return splice(lp, off, off, 0, entries...)
}

// Replace puts e, which must not point into lp, in place of the entry at off.
func Replace(lp []byte, off int, e Entry) []byte { return splice(lp, off, Next(lp, off), 1, e) }

// Delete removes count entries, starting with the one at off.
func Delete(lp []byte, off, count int) []byte { return splice(lp, off, Skip(lp, off, count), count) }

// splice puts entries in place of the count entries in lp[from:to].
func splice(lp []byte, from, to, count int, entries ...Entry) []byte {
	growth := from - to
	for _, e := range entries {
		growth += e.Size()
	}
	if growth != 0 {
		tail := lp[to:]
		lp = slices.Grow(lp, max(growth, 0))[:len(lp)+growth]
		copy(lp[to+growth:], tail)
	}
	gap := lp[:from]
	for _, e := range entries {
		gap = e.encode(gap)
	}
	return recount(lp, len(entries)-count)
}

// Delete passes over the first spare entries that match, and removes the next
// count of them.
func (m *Matcher) Delete(lp []byte, spare, count int) []byte {
	kept, off, removed := First, First, 0
	for off < End(lp) && removed < count {
		e, next := At(lp, off)
		matches := m.Is(e)
		if matches && spare == 0 {
			removed++
		} else {
			if matches {
				spare--
			}
			kept += copy(lp[kept:], lp[off:next])
		}
		off = next
	}
	return splice(lp, kept, off, removed)
}
