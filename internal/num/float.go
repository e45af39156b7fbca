package num

import (
	"bytes"
	"math"
	"strconv"
	"unsafe"
)

// ParseFloat parses a score or an increment. It accepts what C's strtod does,
// hexadecimal and "inf" included, except NaN, surrounding spaces, and numbers
// that overflow or underflow to zero.
func ParseFloat(b []byte) (float64, bool) {
	if f, ok := parseShortDecimal(b); ok {
		return f, true
	}
	lit, ok := scanLiteral(b)
	if !ok {
		return 0, false
	}
	f := lit.float64()
	if !lit.infinite && (math.IsInf(f, 0) || f == 0 && !lit.isZero()) {
		return 0, false
	}
	return f, true
}

// ParseLooseFloat parses the bound of a score range or a sort weight, for
// which Redis is less strict than in ParseFloat: the text ends at a NUL byte,
// may start with spaces, is zero when empty, and saturates when out of range.
func ParseLooseFloat(b []byte) (float64, bool) {
	if f, ok := parseShortDecimal(b); ok {
		return f, true
	}
	if b, _, _ = bytes.Cut(b, []byte{0}); len(b) == 0 {
		return 0, true
	}
	lit, ok := scanLiteral(skipSpace(b))
	if !ok {
		return 0, false
	}
	return lit.float64(), true
}

var powersOfTen = [...]float64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15}

// parseShortDecimal handles plain decimals of up to 15 digits. Their digits
// and their power of ten are both exact, so one division rounds correctly.
func parseShortDecimal(b []byte) (float64, bool) {
	b, negative := cutSign(b)
	if len(b) == 0 || len(b) >= len(powersOfTen) {
		return 0, false
	}
	var n int64
	point := -1
	for i, c := range b {
		switch {
		case isDigit(c):
			n = n*10 + int64(c-'0')
		case c == '.' && point < 0 && len(b) > 1:
			point = i
		default:
			return 0, false
		}
	}
	f := float64(n)
	if point >= 0 {
		f /= powersOfTen[len(b)-1-point]
	}
	if negative {
		f = -f
	}
	return f, true
}

// literal is a floating-point number in C's syntax, taken apart.
type literal struct {
	text            []byte
	negative        bool
	infinite        bool
	hex             bool
	whole, fraction []byte // the digits on either side of the point
	exponent        []byte // with its sign; empty if absent
}

// scanLiteral reports whether all of b is one number other than NaN.
func scanLiteral(b []byte) (literal, bool) {
	lit := literal{text: b}
	b, lit.negative = cutSign(b)
	if bytes.EqualFold(b, []byte("inf")) || bytes.EqualFold(b, []byte("infinity")) {
		lit.infinite = true
		return lit, true
	}
	exponentMark := byte('e')
	if len(b) > 2 && b[0] == '0' && b[1]|0x20 == 'x' {
		lit.hex, exponentMark, b = true, 'p', b[2:]
	}
	lit.whole, b = cutDigits(b, lit.hex)
	if len(b) > 0 && b[0] == '.' {
		lit.fraction, b = cutDigits(b[1:], lit.hex)
	}
	if len(lit.whole)+len(lit.fraction) == 0 {
		return lit, false
	}
	if len(b) == 0 {
		return lit, true
	}
	lit.exponent = b[1:]
	unsigned, _ := cutSign(lit.exponent)
	digits, rest := cutDigits(unsigned, false)
	return lit, b[0]|0x20 == exponentMark && len(digits) > 0 && len(rest) == 0
}

func cutDigits(b []byte, hex bool) (digits, rest []byte) {
	i := 0
	for i < len(b) && (isDigit(b[i]) || hex && (b[i]|0x20)-'a' < 6) {
		i++
	}
	return b[:i], b[i:]
}

func (lit *literal) isZero() bool {
	return len(bytes.TrimLeft(lit.whole, "0")) == 0 && len(bytes.TrimLeft(lit.fraction, "0")) == 0
}

// float64 rounds to the nearest double, or to an infinity when out of range.
func (lit *literal) float64() float64 {
	text := unsafe.String(unsafe.SliceData(lit.text), len(lit.text))
	if lit.hex && len(lit.exponent) == 0 {
		text += "p0" // optional in C, required in Go
	}
	// The syntax is known to be good, and a range error comes with the infinity.
	f, _ := strconv.ParseFloat(text, 64)
	return f
}

// FloatToInt returns f as an integer if Redis would print it as one.
func FloatToInt(f float64) (int64, bool) {
	if !(math.Abs(f) <= 1<<62) {
		return 0, false
	}
	n := int64(f)
	return n, float64(n) == f
}

// AppendFloat appends f in the layout in which Redis 7.2 prints a score, with
// the fewest digits that parse back to f.
func AppendFloat(dst []byte, f float64) []byte {
	if n, ok := FloatToInt(f); ok {
		if n == 0 && math.Signbit(f) {
			return append(dst, "-0"...)
		}
		return AppendInt(dst, n)
	}
	if dst, ok := AppendShortDecimal(dst, f); ok {
		return dst
	}
	switch {
	case math.IsNaN(f):
		return append(dst, "nan"...)
	case f < 0:
		dst, f = append(dst, '-'), -f
	}
	if math.IsInf(f, 0) {
		return append(dst, "inf"...)
	}
	if 1e-3 <= f && f < 1e4 {
		return strconv.AppendFloat(dst, f, 'f', -1, 64)
	}

	var buf [32]byte
	scientific := strconv.AppendFloat(buf[:0], f, 'e', -1, 64)
	mark := bytes.IndexByte(scientific, 'e')
	exponent, _ := strconv.Atoi(string(scientific[mark+1:]))
	digits := max(mark-1, 1)
	// Redis avoids an exponent for up to 7 padding zeros or 6 decimals.
	if lastDigit := exponent - digits + 1; -7 < lastDigit && lastDigit <= 7 {
		return strconv.AppendFloat(dst, f, 'f', -1, 64)
	}
	dst = append(dst, scientific[:mark+2]...)
	return strconv.AppendInt(dst, int64(max(exponent, -exponent)), 10)
}
