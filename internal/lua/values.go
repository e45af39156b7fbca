package lua

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	glua "github.com/yuin/gopher-lua"

	"github.com/rdbkit/rdbkit/internal/num"
)

const spaces = " \t\n\v\f\r"

// formatG is C's %.*g.
func formatG(f float64, precision int) string {
	switch {
	case math.IsNaN(f) && math.Signbit(f):
		return "-nan"
	case math.IsNaN(f) || math.IsInf(f, 0):
		return string(num.AppendFloat(nil, f))
	}
	precision = max(precision, 1)
	text := strconv.FormatFloat(f, 'e', precision-1, 64)
	digits, exponentText, _ := strings.Cut(text, "e")
	suffix := text[len(digits):]
	if exponent, _ := strconv.Atoi(exponentText); -4 <= exponent && exponent < precision {
		digits, suffix = strconv.FormatFloat(f, 'f', precision-1-exponent, 64), ""
	}
	if strings.Contains(digits, ".") {
		digits = strings.TrimSuffix(strings.TrimRight(digits, "0"), ".")
	}
	return digits + suffix
}

func formatNumber(f float64) string {
	if n := int64(f); float64(n) == f && n != 0 && math.Abs(f) < 1e14 {
		return strconv.FormatInt(n, 10)
	}
	return formatG(f, 14)
}

func parseNumber(s string) (float64, bool) {
	s, _, _ = strings.Cut(s, "\x00")
	s = strings.Trim(s, spaces)
	if strings.EqualFold(s, "nan") {
		return math.NaN(), true
	}
	f, ok := num.ParseLooseFloat([]byte(s))
	return f, ok && s != ""
}

func toNumber(v glua.LValue) (float64, bool) {
	switch v := v.(type) {
	case glua.LNumber:
		return float64(v), true
	case glua.LString:
		return parseNumber(string(v))
	}
	return 0, false
}

func toString(v glua.LValue) (string, bool) {
	switch v := v.(type) {
	case glua.LString:
		return string(v), true
	case glua.LNumber:
		return formatNumber(float64(v)), true
	}
	return "", false
}

// display is tostring without metamethods.
func display(v glua.LValue) string {
	if s, ok := toString(v); ok {
		return s
	}
	return v.String()
}

// truncate converts as C does on x86-64, where all that is out of range gives
// the least integer.
func truncate(f float64) int64 {
	if !(math.Abs(f) < 1<<63) {
		return math.MinInt64
	}
	return int64(f)
}

// truncateUnsigned is truncate for the upper half of the unsigned range too.
func truncateUnsigned(f float64) uint64 {
	if f >= 1<<63 {
		return uint64(truncate(f-1<<63)) ^ 1<<63
	}
	return uint64(truncate(f))
}

func checkNumber(l *glua.LState, i int) float64 {
	f, ok := toNumber(l.Get(i))
	if !ok {
		l.TypeError(i, glua.LTNumber)
	}
	return f
}

// checkInt saturates well inside the range of int, so that sums of two cannot overflow.
func checkInt(l *glua.LState, i int) int {
	return int(min(max(truncate(checkNumber(l, i)), math.MinInt/4), math.MaxInt/4))
}

func optInt(l *glua.LState, i, fallback int) int {
	if l.Get(i) == glua.LNil {
		return fallback
	}
	return checkInt(l, i)
}

func checkString(l *glua.LState, i int) string {
	s, ok := toString(l.Get(i))
	if !ok {
		l.TypeError(i, glua.LTString)
	}
	return s
}

func optString(l *glua.LState, i int, fallback string) string {
	if l.Get(i) == glua.LNil {
		return fallback
	}
	return checkString(l, i)
}

// push pushes the results of a function and counts them.
func push(l *glua.LState, values ...glua.LValue) int {
	for _, v := range values {
		l.Push(v)
	}
	return len(values)
}

func pushNumber[N int | int32 | float64](l *glua.LState, n N) int { return push(l, glua.LNumber(n)) }

func pushString[S string | []byte](l *glua.LState, s S) int { return push(l, glua.LString(s)) }

// call calls fn and returns its first result.
func call(l *glua.LState, fn glua.LValue, args ...glua.LValue) glua.LValue {
	l.Push(fn)
	l.Call(push(l, args...), 1)
	result := l.Get(-1)
	l.Pop(1)
	return result
}

// position tells where the function so many levels up is. The line is 0 if that
// is no Lua function.
func position(l *glua.LState, level int) (source string, line int) {
	frame, ok := l.GetStack(level)
	if !ok {
		return "", 0
	}
	if _, err := l.GetInfo("Sl", frame, glua.LNil); err != nil {
		return "", 0
	}
	return frame.Source, max(frame.CurrentLine, 0)
}

func located(l *glua.LState, level int, message string) glua.LString {
	if source, line := position(l, level); line > 0 {
		message = fmt.Sprintf("%s:%d: %s", source, line, message)
	}
	return glua.LString(message)
}

// raise raises an error at the calling line. It has a result only so that a
// function can end with it.
func raise(l *glua.LState, format string, args ...any) int {
	l.Error(located(l, 1, fmt.Sprintf(format, args...)), 0)
	return 0
}

type functions = map[string]glua.LGFunction
