package record

import (
	"math"
	"math/big"
	"strconv"

	"github.com/rdbkit/rdbkit/internal/num"
	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/streamnode"
	"github.com/rdbkit/rdbkit/rdb"
)

// AppendScore appends a score as a JSON number, or as "inf" or "-inf".
func AppendScore(dst []byte, score float64) []byte {
	switch {
	case math.IsInf(score, 1):
		return append(dst, `"inf"`...)
	case math.IsInf(score, -1):
		return append(dst, `"-inf"`...)
	case score == 0 && math.Signbit(score):
		return append(dst, "-0.0"...) // many parsers read -0 as the integer 0
	}
	if dst, ok := num.AppendShortDecimal(dst, score); ok {
		return dst
	}
	if size := math.Abs(score); size < 1e-6 || size >= 1e21 {
		return strconv.AppendFloat(dst, score, 'e', -1, 64)
	}
	return strconv.AppendFloat(dst, score, 'f', -1, 64)
}

// AppendID appends a stream ID as a JSON string.
func AppendID(dst []byte, id rdb.StreamID) []byte {
	return append(id.Append(append(dst, '"')), '"')
}

func (s *scanner) score() float64 {
	text := s.literal("a score")
	score, ok := num.ParseFloat(text)
	if !ok {
		s.fail("%s is not a score", quote.Text(text))
	}
	return score
}

// integer reads the value of the member what, from low to high.
func (s *scanner) integer(what string, low, high int64) int64 {
	text := s.literal("a number")
	n, ok := num.ParseInt(text)
	if !ok {
		if exact := wholeNumber(text); exact != nil && exact.IsInt64() {
			n, ok = exact.Int64(), true
		}
	}
	switch {
	case !ok:
		s.fail("%s must be a whole number, not %s", what, quote.Text(text))
	case n < low || n > high:
		s.fail("%s must be from %d to %d, not %d", what, low, high, n)
	}
	return n
}

func (s *scanner) unsigned(what string, high uint64) uint64 {
	text := s.literal("a number")
	n, err := strconv.ParseUint(string(text), 10, 64)
	ok := err == nil
	if !ok {
		if exact := wholeNumber(text); exact != nil && exact.IsUint64() {
			n, ok = exact.Uint64(), true
		}
	}
	if !ok || n > high {
		s.fail("%s must be a whole number from 0 to %d, not %s", what, high, quote.Text(text))
	}
	return n
}

// wholeNumber reads an integer as tools that hold all numbers as floats write
// it: 1735693200000.0 or 1.7356932e+12. It returns nil for anything else.
func wholeNumber(text []byte) *big.Int {
	// ParseFloat keeps an exponent such as 1e999999999 away from exact arithmetic.
	if f, ok := num.ParseFloat(text); !ok || math.IsInf(f, 0) || f == 0 && len(text) > len("-0.0e+00") {
		return nil
	}
	if exact, ok := new(big.Rat).SetString(string(text)); ok && exact.IsInt() {
		return exact.Num()
	}
	return nil
}

// millis reads a time in Unix milliseconds.
func (s *scanner) millis(what string) int64 {
	const earliest = math.MinInt64 + 2 // the two below stand for "no deadline" in a keyspace
	return s.integer(what, earliest, math.MaxInt64)
}

func (s *scanner) id() streamnode.ID {
	text := s.literal("a stream ID")
	id, ok := streamnode.ParseID(text, 0)
	if !ok {
		s.fail(`%s is not a stream ID such as "1735689600000-0"`, quote.Text(text))
	}
	return id
}
