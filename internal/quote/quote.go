// Package quote prints byte strings so that they cannot drive a terminal, and
// reads them back. Split undoes both Text and Append, as redis-cli does.
package quote

import (
	"unicode"
	"unicode/utf8"
)

// Text returns b for a person to read: bare if it is one word of visible
// characters, else in double quotes. Readable UTF-8 is kept. Control, bidi and
// invisible characters and invalid bytes are escaped byte by byte.
func Text(b []byte) string {
	if isBare(b) {
		return string(b)
	}
	dst := append(make([]byte, 0, len(b)+8), '"')
	for len(b) > 0 {
		r, n := utf8.DecodeRune(b)
		if n > 1 && isVisible(r) {
			dst = append(dst, b[:n]...)
		} else {
			dst = appendEscaped(dst, b[:n])
		}
		b = b[n:]
	}
	return string(append(dst, '"'))
}

// Append appends b as redis-cli prints it: always in double quotes, with
// everything outside printable ASCII escaped.
func Append(dst, b []byte) []byte {
	return append(appendEscaped(append(dst, '"'), b), '"')
}

func isBare(b []byte) bool {
	for rest := b; len(rest) > 0; {
		r, n := utf8.DecodeRune(rest)
		if n == 1 && (r <= ' ' || r > '~' || r == '"' || r == '\'' || r == '\\') || n > 1 && !isVisible(r) {
			return false
		}
		rest = rest[n:]
	}
	return len(b) > 0
}

// isVisible refuses, beyond what Unicode calls unprintable, the letters and
// marks that draw nothing, such as Hangul fillers and variation selectors.
func isVisible(r rune) bool {
	const brailleBlank = '\u2800'
	return unicode.IsPrint(r) && r != brailleBlank &&
		!unicode.Is(unicode.Other_Default_Ignorable_Code_Point, r) && !unicode.Is(unicode.Variation_Selector, r)
}

func appendEscaped(dst, b []byte) []byte {
	const hex = "0123456789abcdef"
	for _, c := range b {
		switch {
		case c == '"' || c == '\\':
			dst = append(dst, '\\', c)
		case ' ' <= c && c <= '~':
			dst = append(dst, c)
		case c == '\n':
			dst = append(dst, `\n`...)
		case c == '\r':
			dst = append(dst, `\r`...)
		case c == '\t':
			dst = append(dst, `\t`...)
		case c == '\a':
			dst = append(dst, `\a`...)
		case c == '\b':
			dst = append(dst, `\b`...)
		default:
			dst = append(dst, '\\', 'x', hex[c>>4], hex[c&15])
		}
	}
	return dst
}
