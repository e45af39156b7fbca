package lua

import (
	"fmt"
	"math"
	"math/bits"

	glua "github.com/yuin/gopher-lua"
)

func (in *Interpreter) openMath() *glua.LTable {
	fns := functions{
		"frexp": func(l *glua.LState) int {
			fraction, exponent := math.Frexp(checkNumber(l, 1))
			return pushNumber(l, fraction) + pushNumber(l, exponent)
		},
		"ldexp": func(l *glua.LState) int { return pushNumber(l, math.Ldexp(checkNumber(l, 1), checkInt(l, 2))) },
		"max":   func(l *glua.LState) int { return extreme(l, 1) },
		"min":   func(l *glua.LState) int { return extreme(l, -1) },
		"modf": func(l *glua.LState) int {
			whole, fraction := math.Modf(checkNumber(l, 1))
			return pushNumber(l, whole) + pushNumber(l, fraction)
		},
		"random": in.mathRandom,
		"randomseed": func(l *glua.LState) int {
			in.random.seed(uint32(checkInt(l, 1)))
			return 0
		},
	}
	for name, fn := range map[string]func(float64) float64{
		"abs": math.Abs, "acos": math.Acos, "asin": math.Asin, "atan": math.Atan, "ceil": math.Ceil,
		"cos": math.Cos, "cosh": math.Cosh, "exp": math.Exp, "floor": math.Floor, "log": math.Log, "log10": log10,
		"sin": math.Sin, "sinh": math.Sinh, "sqrt": math.Sqrt, "tan": math.Tan, "tanh": math.Tanh,
		"deg": func(x float64) float64 { return x / (math.Pi / 180) },
		"rad": func(x float64) float64 { return x * (math.Pi / 180) },
	} {
		fns[name] = func(l *glua.LState) int { return pushNumber(l, fn(checkNumber(l, 1))) }
	}
	for name, fn := range map[string]func(x, y float64) float64{"atan2": math.Atan2, "fmod": math.Mod, "mod": math.Mod, "pow": math.Pow} {
		fns[name] = func(l *glua.LState) int { return pushNumber(l, fn(checkNumber(l, 1), checkNumber(l, 2))) }
	}
	library := in.library(fns)
	library.RawSetString("pi", glua.LNumber(math.Pi))
	library.RawSetString("huge", glua.LNumber(math.Inf(1)))
	return library
}

// log10 is exact for powers of ten, where Go's gives 2.9999999999999996 for 1000
// and so one digit too few to a script that counts them.
func log10(x float64) float64 {
	y := math.Log10(x)
	if whole := math.Round(y); math.Abs(whole) <= 308 && math.Pow10(int(whole)) == x {
		return whole
	}
	return y
}

func extreme(l *glua.LState, direction float64) int {
	best := checkNumber(l, 1)
	for i := 2; i <= l.GetTop(); i++ {
		if f := checkNumber(l, i); f*direction > best*direction {
			best = f
		}
	}
	return pushNumber(l, best)
}

// rand48 is POSIX's lrand48, which Redis uses so that every server draws the same.
type rand48 uint64

func (r *rand48) seed(seed uint32) { *r = rand48(seed)<<16 | 0x330E }

func (r *rand48) next() int32 {
	*r = (*r*0x5DEECE66D + 0xB) & (1<<48 - 1)
	return int32(*r >> 17)
}

func (in *Interpreter) mathRandom(l *glua.LState) int {
	fraction := float64(in.random.next()%math.MaxInt32) / math.MaxInt32
	low := int32(1)
	switch l.GetTop() {
	case 0:
		return pushNumber(l, fraction)
	case 1:
	case 2:
		low = int32(checkInt(l, 1))
	default:
		return raise(l, "wrong number of arguments")
	}
	high := int32(checkInt(l, l.GetTop()))
	if low > high {
		l.ArgError(l.GetTop(), "interval is empty")
	}
	return pushNumber(l, math.Floor(fraction*float64(high-low+1))+float64(low))
}

// checkBits rounds an argument to 32 bits as LuaBitOp does, by adding 2^52+2^51.
func checkBits(l *glua.LState, i int) uint32 {
	return uint32(math.Float64bits(checkNumber(l, i) + (1<<52 + 1<<51)))
}

func bitFunctions() functions {
	fns := functions{"tohex": bitsToHex}
	for name, fn := range map[string]func(uint32) uint32{
		"tobit": func(x uint32) uint32 { return x },
		"bnot":  func(x uint32) uint32 { return ^x },
		"bswap": bits.ReverseBytes32,
	} {
		fns[name] = func(l *glua.LState) int { return pushNumber(l, int32(fn(checkBits(l, 1)))) }
	}
	for name, fn := range map[string]func(x, y uint32) uint32{
		"band": func(x, y uint32) uint32 { return x & y },
		"bor":  func(x, y uint32) uint32 { return x | y },
		"bxor": func(x, y uint32) uint32 { return x ^ y },
	} {
		fns[name] = func(l *glua.LState) int {
			x := checkBits(l, 1)
			for i := 2; i <= l.GetTop(); i++ {
				x = fn(x, checkBits(l, i))
			}
			return pushNumber(l, int32(x))
		}
	}
	for name, fn := range map[string]func(x uint32, n int) uint32{
		"lshift":  func(x uint32, n int) uint32 { return x << n },
		"rshift":  func(x uint32, n int) uint32 { return x >> n },
		"arshift": func(x uint32, n int) uint32 { return uint32(int32(x) >> n) },
		"rol":     bits.RotateLeft32,
		"ror":     func(x uint32, n int) uint32 { return bits.RotateLeft32(x, -n) },
	} {
		fns[name] = func(l *glua.LState) int { return pushNumber(l, int32(fn(checkBits(l, 1), int(checkBits(l, 2)&31)))) }
	}
	return fns
}

func bitsToHex(l *glua.LState) int {
	format, digits := "%08x", int64(8)
	if l.GetTop() > 1 {
		digits = int64(int32(checkBits(l, 2)))
	}
	if digits < 0 {
		format, digits = "%08X", -digits
	}
	return pushString(l, fmt.Sprintf(format, checkBits(l, 1))[8-min(digits, 8):])
}
