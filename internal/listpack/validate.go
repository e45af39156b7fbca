package listpack

import (
	"bytes"
	"encoding/binary"
	"fmt"
)

// Validate checks every byte of lp's structure and counts its entries.
func Validate(lp []byte) (count int, err error) {
	if len(lp) < EmptySize {
		return 0, fmt.Errorf("listpack of %d bytes is shorter than its header", len(lp))
	}
	if total := binary.LittleEndian.Uint32(lp); uint64(total) != uint64(len(lp)) {
		return 0, fmt.Errorf("listpack of %d bytes says it has %d", len(lp), total)
	}
	end := End(lp)
	if lp[end] != terminator {
		return 0, fmt.Errorf("listpack ends with 0x%02X, not its end mark", lp[end])
	}
	for off := First; off < end; count++ {
		size := int(shortSize[lp[off]])
		if size == 0 || size > end-off || int(lp[off+size-1]) != size-1 {
			var problem string
			if size, problem = checkEntry(lp[off:end]); problem != "" {
				return 0, fmt.Errorf("listpack entry %d, at byte %d, %s", count, off, problem)
			}
		}
		off += size
	}
	if stated := int(binary.LittleEndian.Uint16(lp[4:])); stated != count && stated != unknownCount {
		return 0, fmt.Errorf("listpack of %d entries says it has %d", count, stated)
	}
	return count, nil
}

// checkEntry returns the whole size of the entry that starts b, or its problem.
func checkEntry(b []byte) (size int, problem string) {
	const overrun = "runs past the end"
	var body uint64
	switch tag := b[0]; {
	case shortSize[tag] != 0:
		body = uint64(shortSize[tag]) - 1
	case tag == terminator:
		return 0, "is an early end mark"
	case tag > tagString32:
		return 0, fmt.Sprintf("has the unknown encoding 0x%02X", tag)
	case tag < tagString32 && len(b) >= 2:
		body = 2 + uint64(binary.BigEndian.Uint16(b)&0xFFF)
	case tag == tagString32 && len(b) >= 5:
		body = 5 + uint64(binary.LittleEndian.Uint32(b[1:]))
	default:
		return 0, overrun
	}
	if body >= uint64(len(b)) {
		return 0, overrun
	}
	w := Narrow
	if b[body] == 0 {
		w = Wide
	}
	var scratch [5]byte
	want := appendBackLen(scratch[:0], int(body), w)
	if !bytes.HasPrefix(b[body:], want) {
		return 0, "has a wrong back-length"
	}
	return int(body) + len(want), ""
}
