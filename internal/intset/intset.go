// Package intset reads, builds and edits intsets, the sorted arrays in which
// Redis keeps small sets of integers.
//
//	intset = u32 width (2, 4 or 8), u32 count, signed integers in ascending order
//
// Only [Validate] accepts untrusted bytes. Like append, a function that edits an
// intset reuses its array and returns the result.
package intset

import (
	"encoding/binary"
	"fmt"
	"slices"
)

const headerSize = 8

// New returns an empty intset built in buf's array. buf may be nil.
func New(buf []byte) []byte { return append(buf[:0], 2, 0, 0, 0, 0, 0, 0, 0) }

// Validate checks the header and the order, and counts the members. It accepts
// an empty intset, which a server refuses in a file.
func Validate(set []byte) (count int, err error) {
	if len(set) < headerSize {
		return 0, fmt.Errorf("intset of %d bytes is shorter than its header", len(set))
	}
	w, stated := binary.LittleEndian.Uint32(set), binary.LittleEndian.Uint32(set[4:])
	if w != 2 && w != 4 && w != 8 {
		return 0, fmt.Errorf("intset has integers of %d bytes, not 2, 4 or 8", w)
	}
	if uint64(w)*uint64(stated) != uint64(len(set)-headerSize) {
		return 0, fmt.Errorf("intset of %d bytes says it has %d integers of %d bytes", len(set), stated, w)
	}
	var prev int64
	for i := range int(stated) {
		n := At(set, i)
		if i > 0 && n == prev {
			return 0, fmt.Errorf("intset has the duplicate member %d", n)
		}
		if i > 0 && n < prev {
			return 0, fmt.Errorf("intset is out of order: %d follows %d", n, prev)
		}
		prev = n
	}
	return int(stated), nil
}

// Len counts the members.
func Len(set []byte) int { return int(binary.LittleEndian.Uint32(set[4:])) }

// At returns the i-th smallest member.
func At(set []byte, i int) int64 {
	switch set[0] {
	case 2:
		return int64(int16(binary.LittleEndian.Uint16(set[headerSize+2*i:])))
	case 4:
		return int64(int32(binary.LittleEndian.Uint32(set[headerSize+4*i:])))
	}
	return int64(binary.LittleEndian.Uint64(set[headerSize+8*i:]))
}

// Find returns the index that n has, or would have.
func Find(set []byte, n int64) (i int, ok bool) {
	low, high := 0, Len(set)
	for low < high {
		if mid := (low + high) / 2; At(set, mid) < n {
			low = mid + 1
		} else {
			high = mid
		}
	}
	return low, low < Len(set) && At(set, low) == n
}

// Add inserts n unless it is a member.
func Add(set []byte, n int64) (result []byte, added bool) {
	i, found := Find(set, n)
	if found {
		return set, false
	}
	if w := widthOf(n); w > int(set[0]) {
		set = widen(set, w)
	}
	w := int(set[0])
	set = slices.Insert(set, headerSize+i*w, encode(n)[:w]...)
	binary.LittleEndian.PutUint32(set[4:], uint32(Len(set)+1))
	return set, true
}

// Delete removes the i-th smallest member.
func Delete(set []byte, i int) []byte {
	w := int(set[0])
	binary.LittleEndian.PutUint32(set[4:], uint32(Len(set)-1))
	return slices.Delete(set, headerSize+i*w, headerSize+(i+1)*w)
}

func widthOf(n int64) int {
	switch n {
	case int64(int16(n)):
		return 2
	case int64(int32(n)):
		return 4
	}
	return 8
}

// encode returns n in little-endian order, so each prefix is a narrower form.
func encode(n int64) *[8]byte {
	var b [8]byte
	binary.LittleEndian.PutUint64(b[:], uint64(n))
	return &b
}

func widen(set []byte, w int) []byte {
	count := Len(set)
	set = append(set, make([]byte, count*(w-int(set[0])))...)
	for i := count - 1; i >= 0; i-- {
		copy(set[headerSize+i*w:], encode(At(set, i))[:w])
	}
	set[0] = byte(w)
	return set
}
