package geo

import "math"

// Package math is often one bit off the nearest double, while the C library of
// a server almost never is, and STOREDIST keeps every bit. So these functions
// work in twice the precision and round once.

// wide is the sum hi+lo, where lo is too small to change hi.
type wide struct{ hi, lo float64 }

func normalize(hi, lo float64) wide {
	sum := hi + lo
	return wide{sum, lo - (sum - hi)}
}

func (a wide) add(b wide) wide {
	sum := a.hi + b.hi
	fromB := sum - a.hi
	return normalize(sum, (a.hi-(sum-fromB))+(b.hi-fromB)+a.lo+b.lo)
}

func (a wide) mul(b wide) wide {
	product := float64(a.hi * b.hi)
	return normalize(product, math.FMA(a.hi, b.hi, -product)+a.hi*b.lo+a.lo*b.hi)
}

// taylorSteps[n] is -1/((n+1)(n+2)), which with x² leads from the term of
// degree n in the series of sine or cosine to the next.
var taylorSteps = func() (steps [48]wide) {
	for n := range steps {
		divisor := float64((n + 1) * (n + 2))
		hi := -1 / divisor
		steps[n] = wide{hi, math.FMA(-hi, divisor, -1) / divisor}
	}
	return steps
}()

// taylor sums the series that starts with term, of the given degree, for |x| ≤ π.
func taylor(x, first float64, degree int) wide {
	square := wide{hi: x}.mul(wide{hi: x})
	term := wide{hi: first}
	sum := term
	for ; degree < len(taylorSteps) && math.Abs(term.hi) > 0x1p-75*math.Abs(sum.hi); degree += 2 {
		term = term.mul(square.mul(taylorSteps[degree]))
		sum = sum.add(term)
	}
	return sum
}

func sin(x float64) float64 { return taylor(x, x, 1).hi }
func cos(x float64) float64 { return taylor(x, 1, 0).hi }

// asin refines an estimate with one step of Newton's method.
func asin(x float64) float64 {
	if x >= 1 {
		return math.Pi / 2
	}
	slope := math.Sqrt((1 - x) * (1 + x))
	angle := math.Atan2(x, slope)
	back := taylor(angle, angle, 1)
	return angle + (x-back.hi-back.lo)/slope
}
