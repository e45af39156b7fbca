// Package num parses and prints numbers the way Redis does. What counts as a
// number decides how a value is encoded and whether a command fails, so the
// rules here are Redis's and C's rather than strconv's.
package num

import "math"

// MaxIntLen is the length of the longest text that ParseInt accepts.
const MaxIntLen = len("-9223372036854775808")

// ParseInt parses a canonical decimal integer: one that prints back as the
// same bytes, so without a plus sign, spaces, leading zeros or "-0".
func ParseInt(b []byte) (int64, bool) {
	if len(b) == 0 || len(b) > MaxIntLen {
		return 0, false
	}
	negative := b[0] == '-'
	if negative {
		b = b[1:]
	}
	// Nineteen digits cannot overflow a uint64.
	if len(b) == 0 || len(b) >= MaxIntLen {
		return 0, false
	}
	if b[0] == '0' {
		return 0, len(b) == 1 && !negative
	}
	var n uint64
	for _, c := range b {
		if !isDigit(c) {
			return 0, false
		}
		n = n*10 + uint64(c-'0')
	}
	switch {
	case negative && n <= -math.MinInt64:
		return int64(-n), true
	case n <= math.MaxInt64 && !negative:
		return int64(n), true
	}
	return 0, false
}

// ParseUint parses an unsigned integer as Redis parses half of a stream ID:
// leading spaces, a plus sign and leading zeros are allowed.
func ParseUint(b []byte) (uint64, bool) {
	if n, ok := ParseInt(b); ok {
		return uint64(max(n, 0)), n >= 0
	}
	b, negative := cutSign(skipSpace(b))
	if len(b) == 0 {
		return 0, false
	}
	var n uint64
	for _, c := range b {
		digit := uint64(c - '0')
		if !isDigit(c) || n > (math.MaxUint64-digit)/10 {
			return 0, false
		}
		n = n*10 + digit
	}
	if negative {
		// C's strtoull wraps a negative number round.
		return -n, true
	}
	return n, true
}

func isDigit(c byte) bool { return c-'0' <= 9 }

func skipSpace(b []byte) []byte {
	for len(b) > 0 && (b[0] == ' ' || '\t' <= b[0] && b[0] <= '\r') {
		b = b[1:]
	}
	return b
}

func cutSign(b []byte) (rest []byte, negative bool) {
	if len(b) > 0 && (b[0] == '-' || b[0] == '+') {
		return b[1:], b[0] == '-'
	}
	return b, false
}
