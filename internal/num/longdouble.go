package num

import (
	"bytes"
	"errors"
	"math/big"
	"strconv"
)

// The x87 extended format, which is C's long double on x86-64. The exponents
// are those of a mantissa in [0.5, 1), as math/big counts them.
const (
	longDoubleBits   = 64
	longDoubleMaxExp = 16384
	longDoubleMinExp = -16444 // of the smallest subnormal
	longDoubleMaxLen = 5*1024 - 1
)

// The failures of AddDecimal.
var (
	ErrNotFloat  = errors.New("value is not a valid float")
	ErrNotFinite = errors.New("increment would produce NaN or Infinity")
)

// AddDecimal returns the text that INCRBYFLOAT and HINCRBYFLOAT store for a+b
// on x86-64: the sum of two long doubles, to 17 decimals, without trailing zeros.
func AddDecimal(a, b []byte) ([]byte, error) {
	if x, ok := ParseInt(a); ok {
		if y, ok := ParseInt(b); ok && (x+y > x) == (y > 0) {
			return strconv.AppendInt(nil, x+y, 10), nil
		}
	}
	x, okX := parseLongDouble(a)
	y, okY := parseLongDouble(b)
	if !okX || !okY {
		return nil, ErrNotFloat
	}
	if x.IsInf() || y.IsInf() || x.Add(x, y).MantExp(nil) > longDoubleMaxExp {
		return nil, ErrNotFinite
	}
	text := bytes.TrimSuffix(bytes.TrimRight(x.Append(nil, 'f', 17), "0"), []byte("."))
	if string(text) == "-0" {
		text = text[1:]
	}
	return text, nil
}

// ParseLongDouble reports whether Redis accepts b as a long double, and
// returns the nearest float64, which is infinite if b is beyond its range.
func ParseLongDouble(b []byte) (float64, bool) {
	if f, ok := parseShortDecimal(b); ok {
		return f, true
	}
	x, ok := parseLongDouble(b)
	if !ok {
		return 0, false
	}
	f, _ := x.Float64()
	return f, true
}

// IsInf reports whether b spells an infinity, as opposed to a large number.
func IsInf(b []byte) bool {
	lit, ok := scanLiteral(b)
	return ok && lit.infinite
}

func parseLongDouble(b []byte) (*big.Float, bool) {
	lit, ok := scanLiteral(b)
	if !ok || len(b) > longDoubleMaxLen {
		return nil, false
	}
	x := new(big.Float).SetPrec(longDoubleBits)
	if lit.infinite {
		return x.SetInf(lit.negative), true
	}
	if lit.isZero() {
		return x, true
	}
	exponent := 0
	if len(lit.exponent) > 0 {
		// No mantissa that fits the length limit offsets a larger exponent.
		wide, err := strconv.ParseInt(string(lit.exponent), 10, 17)
		if err != nil {
			return nil, false
		}
		exponent = int(wide)
	}

	// big.Float's own parser rounds twice. Exact integers round only once.
	digits := string(lit.whole) + string(lit.fraction)
	if lit.hex {
		mantissa, _ := new(big.Int).SetString(digits, 16)
		x.SetMantExp(x.SetInt(mantissa), exponent-4*len(lit.fraction))
	} else {
		mantissa, _ := new(big.Int).SetString(digits, 10)
		exponent -= len(lit.fraction)
		scale := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(max(exponent, -exponent))), nil)
		if exponent >= 0 {
			x.SetInt(mantissa.Mul(mantissa, scale))
		} else {
			x.Quo(new(big.Float).SetInt(mantissa), new(big.Float).SetInt(scale))
		}
	}
	// Just over half the smallest subnormal still rounds up to it.
	if exp := x.MantExp(nil); exp > longDoubleMaxExp || exp < longDoubleMinExp-1 {
		return nil, false
	}
	if lit.negative {
		x.Neg(x)
	}
	return x, true
}
