// Package ziplist converts between listpacks and ziplists, the packed lists of
// Redis 2.2 to 6.2.
//
//	ziplist = u32 total bytes, u32 offset of the last entry, u16 count, entries, 0xFF
//	entry   = size of the previous entry, encoding, data
package ziplist

import (
	"encoding/binary"
	"fmt"

	"github.com/rdbkit/rdbkit/internal/listpack"
)

// Empty is the ziplist with no entries.
const Empty = "\x0B\x00\x00\x00\x0A\x00\x00\x00\x00\x00\xFF"

const (
	headerSize   = 10
	terminator   = 0xFF
	longPrevious = 0xFE
	unknownCount = 65535
)

// The first byte of an entry's encoding.
const (
	tagString14 = 0x40
	tagString32 = 0x80
	tagInt16    = 0xC0
	tagInt32    = 0xD0
	tagInt64    = 0xE0
	tagInt24    = 0xF0
	tagZero     = 0xF1
	tagTwelve   = 0xFD
	tagInt8     = 0xFE
)

var intForms = [...]struct {
	tag  byte
	size int
}{{tagInt8, 1}, {tagInt16, 2}, {tagInt24, 3}, {tagInt32, 4}, {tagInt64, 8}}

// ToListpack checks every byte of zl and returns its entries as a listpack
// built in buf's array.
func ToListpack(buf, zl []byte) ([]byte, error) {
	if len(zl) < len(Empty) {
		return nil, fmt.Errorf("ziplist of %d bytes is shorter than its header", len(zl))
	}
	if total := binary.LittleEndian.Uint32(zl); uint64(total) != uint64(len(zl)) {
		return nil, fmt.Errorf("ziplist of %d bytes says it has %d", len(zl), total)
	}
	end := len(zl) - 1
	if zl[end] != terminator {
		return nil, fmt.Errorf("ziplist ends with 0x%02X, not its end mark", zl[end])
	}
	lp, count, last := listpack.New(buf), 0, headerSize
	for off := headerSize; off < end; count++ {
		e, size, problem := decode(zl[off:end], off-last)
		if problem != "" {
			return nil, fmt.Errorf("ziplist entry %d, at byte %d, %s", count, off, problem)
		}
		lp = listpack.AppendEntry(lp, e)
		last, off = off, off+size
	}
	if stated := binary.LittleEndian.Uint32(zl[4:]); uint64(stated) != uint64(last) {
		return nil, fmt.Errorf("ziplist has its last entry at byte %d but says %d", last, stated)
	}
	if stated := int(binary.LittleEndian.Uint16(zl[8:])); stated != count && stated != unknownCount {
		return nil, fmt.Errorf("ziplist of %d entries says it has %d", count, stated)
	}
	return lp, nil
}

// decode returns the entry that starts b and its whole size, or its problem.
func decode(b []byte, previous int) (e listpack.Entry, size int, problem string) {
	const overrun = "runs past the end"
	stated, at := uint64(b[0]), 1
	switch {
	case b[0] == terminator:
		return e, 0, "is an early end mark"
	case b[0] == longPrevious && len(b) > 5:
		stated, at = uint64(binary.LittleEndian.Uint32(b[1:])), 5
	case b[0] == longPrevious || len(b) == 1:
		return e, 0, overrun
	}
	if stated != uint64(previous) {
		return e, 0, "gives a wrong size for the entry before it"
	}
	tag := b[at]
	at++
	var n uint64
	switch {
	case tag < tagString14:
		n = uint64(tag)
	case tag < tagString32 && len(b) >= at+1:
		n, at = uint64(tag&0x3F)<<8|uint64(b[at]), at+1
	case tag < tagInt16 && len(b) >= at+4:
		n, at = uint64(binary.BigEndian.Uint32(b[at:])), at+4
	case tag < tagInt16:
		return e, 0, overrun
	case tag >= tagZero && tag <= tagTwelve:
		return listpack.Int(int64(tag - tagZero)), at, ""
	default:
		for _, form := range intForms {
			if form.tag != tag {
				continue
			}
			if len(b) < at+form.size {
				return e, 0, overrun
			}
			var word [8]byte
			copy(word[8-form.size:], b[at:at+form.size])
			return listpack.Int(int64(binary.LittleEndian.Uint64(word[:])) >> (64 - 8*form.size)), at + form.size, ""
		}
		return e, 0, fmt.Sprintf("has the unknown encoding 0x%02X", tag)
	}
	if n > uint64(len(b)-at) {
		return e, 0, overrun
	}
	return listpack.Text(b[at : at+int(n)]), at + int(n), ""
}

// FromListpack returns the entries of lp as a ziplist built in buf's array.
func FromListpack(buf, lp []byte) []byte {
	zl, count, last := append(buf[:0], Empty[:headerSize]...), 0, headerSize
	for off := listpack.First; off < listpack.End(lp); count++ {
		var e listpack.Entry
		e, off = listpack.At(lp, off)
		previous := len(zl) - last
		last = len(zl)
		if previous < longPrevious {
			zl = append(zl, byte(previous))
		} else {
			zl = binary.LittleEndian.AppendUint32(append(zl, longPrevious), uint32(previous))
		}
		zl = encode(zl, e)
	}
	zl = append(zl, terminator)
	binary.LittleEndian.PutUint32(zl, uint32(len(zl)))
	binary.LittleEndian.PutUint32(zl[4:], uint32(last))
	binary.LittleEndian.PutUint16(zl[8:], uint16(min(count, unknownCount)))
	return zl
}

func encode(zl []byte, e listpack.Entry) []byte {
	switch n := len(e.Str); {
	case e.IsInt:
		return encodeInt(zl, e.Int)
	case n < 1<<6:
		zl = append(zl, byte(n))
	case n < 1<<14:
		zl = append(zl, tagString14|byte(n>>8), byte(n))
	default:
		zl = binary.BigEndian.AppendUint32(append(zl, tagString32), uint32(n))
	}
	return append(zl, e.Str...)
}

func encodeInt(zl []byte, n int64) []byte {
	if uint64(n) <= tagTwelve-tagZero {
		return append(zl, tagZero+byte(n))
	}
	i := 0
	for (n^n>>63)>>(8*intForms[i].size-1) != 0 {
		i++
	}
	zl = binary.LittleEndian.AppendUint64(append(zl, intForms[i].tag), uint64(n))
	return zl[:len(zl)-8+intForms[i].size]
}
