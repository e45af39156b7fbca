package listpack

import "math/bits"

// Widths selects the back-length of an entry of 16383, 2097151 or 268435455
// bytes. Servers disagree on it, and each crashes on the other's form. This
// package reads both and writes Wide.
type Widths uint8

const (
	// Wide has a leading zero byte: Redis 5.0 to 8.6, Valkey up to 9.0.
	Wide Widths = iota
	// Narrow is the shortest form: Redis 8.8, Valkey 9.1.
	Narrow
)

const minDisputedSize = 1<<14 - 1

func disputedSize(size int) bool {
	return size == minDisputedSize || size == 1<<21-1 || size == 1<<28-1
}

// Disputed reports whether servers disagree on how a listpack holds a string of
// n bytes. A writer should keep such a string out of listpacks where it can.
func Disputed(n int) bool { return disputedSize(n + 5) }

// HasDisputed reports whether lp holds a string whose length is Disputed.
func HasDisputed(lp []byte) bool {
	if len(lp) < minDisputedSize {
		return false
	}
	for off := First; off < End(lp); {
		var e Entry
		if e, off = At(lp, off); Disputed(len(e.Str)) {
			return true
		}
	}
	return false
}

// WithWidths returns lp as servers that use w need it: lp itself if it has no
// disputed entry, otherwise a copy.
func WithWidths(lp []byte, w Widths) []byte {
	if !HasDisputed(lp) {
		return lp
	}
	out := append(make([]byte, 0, len(lp)+1), lp[:First]...)
	for off := First; off < End(lp); {
		e, next := At(lp, off)
		if Disputed(len(e.Str)) {
			size := len(e.Str) + 5
			out = appendBackLen(append(out, lp[off:off+size]...), size, w)
		} else {
			out = append(out, lp[off:next]...)
		}
		off = next
	}
	return recount(append(out, terminator), 0)
}

func width(size int, w Widths) int {
	n := (bits.Len(uint(size)) + 6) / 7
	if w == Wide && disputedSize(size) {
		n++
	}
	return n
}

// storedWidth is the width of a back-length that starts with the byte first.
func storedWidth(size int, first byte) int {
	if first == 0 {
		return width(size, Wide)
	}
	return width(size, Narrow)
}

func appendBackLen(dst []byte, size int, w Widths) []byte {
	shift := 7 * (width(size, w) - 1)
	dst = append(dst, byte(size>>shift))
	for shift -= 7; shift >= 0; shift -= 7 {
		dst = append(dst, byte(size>>shift)|0x80)
	}
	return dst
}
