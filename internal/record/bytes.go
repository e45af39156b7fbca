package record

import (
	"encoding/base64"
	"encoding/binary"
	"math/bits"
	"slices"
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
	if n := len(s); n >= 4 && n <= 24 && cap(dst)-start >= n+2 {
		if out := dst[start : start+n+2]; copyShortPlain(out[1:], s) {
			out[0], out[n+1] = '"', '"'
			return dst[:start+n+2], true
		}
	}
	dst, ok := appendEscaped(append(dst, '"'), s)
	if !ok {
		return dst[:start], false
	}
	return append(dst, '"'), true
}

// copyShortPlain copies 4 to 24 bytes, as most keys and elements are, and reports
// whether all are plain. Words that overlap spare it a loop.
func copyShortPlain(dst, s []byte) bool {
	le, n := binary.LittleEndian, len(s)
	if n < 8 {
		first, last := le.Uint32(s), le.Uint32(s[n-4:])
		le.PutUint32(dst, first)
		le.PutUint32(dst[n-4:], last)
		return notPlain(uint64(first)<<32|uint64(last)) == 0
	}
	first, middle, last := le.Uint64(s), le.Uint64(s[n/2-4:]), le.Uint64(s[n-8:])
	le.PutUint64(dst, first)
	le.PutUint64(dst[n/2-4:], middle)
	le.PutUint64(dst[n-8:], last)
	return notPlain(first)|notPlain(middle)|notPlain(last) == 0
}

func appendEscaped(dst, s []byte) ([]byte, bool) {
	for {
		if dst, s = appendWords(dst, s); len(s) == 0 {
			return dst, true
		}
		// The last few bytes, and what appendWords leaves, go one by one.
		for first := true; len(s) > 0 && (first || len(s) < 8 || s[0] >= utf8.RuneSelf); first = false {
			r, size := rune(s[0]), 1
			if r >= utf8.RuneSelf {
				if r, size = utf8.DecodeRune(s); size == 1 {
					return dst, false
				}
			}
			switch form := &shortForms[s[0]]; {
			case form.size > 0:
				dst = append(dst, form.text[0], form.text[1])[:len(dst)+int(form.size)]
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

// appendWords copies from s eight bytes at a time, with the two-character
// escapes, and returns the rest when it meets anything else.
func appendWords(dst, s []byte) (_, rest []byte) {
	const stretch = 16 << 10 // bounds the room that is asked for at once
	in := s[:min(len(s), stretch)]
	dst = slices.Grow(dst, 2*len(in))
	out, i, o := dst[:cap(dst)], 0, len(dst)
	for i+8 <= len(in) {
		word := binary.LittleEndian.Uint64(in[i:])
		if notPlain(word) == 0 {
			binary.LittleEndian.PutUint64(out[o:], word)
			i, o = i+8, o+8
			continue
		}
		// A table, where a branch on each byte would often be mispredicted.
		for k, c := range (*[8]byte)(in[i:]) {
			form := shortForms[c]
			if form.size == 0 {
				return out[:o], s[i+k:]
			}
			*(*[2]byte)(out[o:]) = form.text
			o += int(form.size)
		}
		i += 8
	}
	// A last word that overlaps the one before finishes plain text.
	if left := len(in) - i; i >= 8 {
		if word := binary.LittleEndian.Uint64(in[len(in)-8:]); notPlain(word) == 0 {
			binary.LittleEndian.PutUint64(out[o+left-8:], word)
			return out[:o+left], s[len(in):]
		}
	}
	return out[:o], s[i:]
}

// shortForms gives the text for each byte that needs no more than two characters.
var shortForms = func() (forms [256]struct {
	text [2]byte
	size uint16
}) {
	for c := range forms {
		if plain[c] {
			forms[c].text[0], forms[c].size = byte(c), 1
		}
	}
	for c, letter := range map[byte]byte{'"': '"', '\\': '\\', '\n': 'n', '\r': 'r', '\t': 't'} {
		forms[c].text, forms[c].size = [2]byte{'\\', letter}, 2
	}
	return forms
}()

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
