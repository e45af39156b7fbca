package record

import (
	"encoding/base64"
	"encoding/binary"
	"math/bits"
	"unicode/utf8"
)

const (
	base64Open  = `{"base64":"`
	base64Close = `"}`
)

// Bytes is a byte string that encoding/json prints as a record would.
type Bytes []byte

// MarshalJSON implements json.Marshaler.
func (b Bytes) MarshalJSON() ([]byte, error) { return AppendBytes(nil, b), nil }

// AppendBytes appends s as a JSON string if it is valid UTF-8, else as {"base64":"…"}.
func AppendBytes(dst, s []byte) []byte {
	dst, ok := AppendText(dst, s)
	if ok {
		return dst
	}
	return appendBase64(dst, s)
}

func appendBase64(dst, s []byte) []byte {
	dst = append(dst, base64Open...)
	dst = base64.StdEncoding.AppendEncode(dst, s)
	return append(dst, base64Close...)
}

// AppendText appends s as a JSON string. If s is not valid UTF-8 it appends
// nothing and returns false. Characters that could drive a terminal or reorder
// its text are escaped, beyond what JSON requires.
func AppendText(dst, s []byte) ([]byte, bool) {
	start := len(dst)
	dst, ok := appendEscaped(append(dst, '"'), s)
	if !ok {
		return dst[:start], false
	}
	return append(dst, '"'), true
}

func appendEscaped(dst, s []byte) ([]byte, bool) {
	for {
		n := plainPrefix(s)
		dst = append(dst, s[:n]...)
		if n == len(s) {
			return dst, true
		}
		s = s[n:]
		for len(s) > 0 && !plain[s[0]] {
			r, size := rune(s[0]), 1
			if r >= utf8.RuneSelf {
				if r, size = utf8.DecodeRune(s); size == 1 {
					return dst, false
				}
			}
			switch {
			case r < utf8.RuneSelf && shortEscapes[r] != 0:
				dst = append(dst, '\\', shortEscapes[r])
			case r < 0xa0 || 0x2028 <= r && r <= 0x202e || 0x2066 <= r && r <= 0x2069:
				const hex = "0123456789abcdef"
				dst = append(dst, '\\', 'u', hex[r>>12], hex[r>>8&15], hex[r>>4&15], hex[r&15])
			default:
				dst = append(dst, s[:size]...)
			}
			s = s[size:]
		}
	}
}

var shortEscapes = [utf8.RuneSelf]byte{'"': '"', '\\': '\\', '\n': 'n', '\r': 'r', '\t': 't'}

// plain marks the bytes that stand for themselves in a JSON string.
var plain = func() (table [256]bool) {
	for c := ' '; c < 0x7f; c++ {
		table[c] = c != '"' && c != '\\'
	}
	return table
}()

// plainPrefix counts the leading plain bytes of s, eight at a time.
func plainPrefix(s []byte) int {
	if len(s) < 8 {
		for i, c := range s {
			if !plain[c] {
				return i
			}
		}
		return len(s)
	}
	last := len(s) - 8
	for i := 0; i < last; i += 8 {
		if m := notPlain(binary.LittleEndian.Uint64(s[i:])); m != 0 {
			return i + bits.TrailingZeros64(m)/8
		}
	}
	// The last word overlaps bytes already found plain.
	return last + bits.TrailingZeros64(notPlain(binary.LittleEndian.Uint64(s[last:])))/8
}

// notPlain sets the top bit of the lowest byte of w that is not plain. Carries
// may mark higher bytes too, but never lower ones.
func notPlain(w uint64) uint64 {
	const ones = 0x0101010101010101
	control, quote, backslash, high := w-ones*' ', (w^ones*'"')-ones, (w^ones*'\\')-ones, (w+ones)|w
	return (control | quote | backslash | high) & (ones * 0x80)
}
