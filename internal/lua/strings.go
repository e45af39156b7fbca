package lua

import (
	"fmt"
	"math"
	"slices"
	"strings"

	glua "github.com/yuin/gopher-lua"
)

func (in *Interpreter) stringFunctions() functions {
	return functions{
		"byte":    stringByte,
		"char":    stringChar,
		"find":    func(l *glua.LState) int { return in.search(l, true) },
		"format":  in.stringFormat,
		"gfind":   in.gmatch,
		"gmatch":  in.gmatch,
		"gsub":    in.gsub,
		"len":     func(l *glua.LState) int { return pushNumber(l, len(checkString(l, 1))) },
		"lower":   func(l *glua.LState) int { return flipCase(l, 'A') },
		"match":   func(l *glua.LState) int { return in.search(l, false) },
		"rep":     in.stringRep,
		"reverse": stringReverse,
		"sub": func(l *glua.LState) int {
			return pushString(l, substring(checkString(l, 1), checkInt(l, 2), optInt(l, 3, -1)))
		},
		"upper": func(l *glua.LState) int { return flipCase(l, 'a') },
	}
}

// absolute turns a position that may count from the end into one that counts from 1.
func absolute(position int, s string) int {
	if position < 0 {
		return max(position+len(s)+1, 0)
	}
	return position
}

func substring(s string, first, last int) string {
	first, last = max(absolute(first, s), 1), min(absolute(last, s), len(s))
	if first > last {
		return ""
	}
	return s[first-1 : last]
}

func stringByte(l *glua.LState) int {
	first := optInt(l, 2, 1)
	s := substring(checkString(l, 1), first, optInt(l, 3, first))
	if len(s) >= maxResults {
		return raise(l, "string slice too long")
	}
	for i := range len(s) {
		l.Push(glua.LNumber(s[i]))
	}
	return len(s)
}

func stringChar(l *glua.LState) int {
	text := make([]byte, l.GetTop())
	for i := range text {
		c := checkInt(l, i+1)
		if c < 0 || c > math.MaxUint8 {
			l.ArgError(i+1, "invalid value")
		}
		text[i] = byte(c)
	}
	return pushString(l, text)
}

// flipCase changes the case of the 26 letters from first on.
func flipCase(l *glua.LState, first byte) int {
	text := []byte(checkString(l, 1))
	for i, c := range text {
		if c-first < 26 {
			text[i] = c ^ ('a' - 'A')
		}
	}
	return pushString(l, text)
}

func stringReverse(l *glua.LState) int {
	text := []byte(checkString(l, 1))
	slices.Reverse(text)
	return pushString(l, text)
}

func (in *Interpreter) stringRep(l *glua.LState) int {
	s, count := checkString(l, 1), max(checkInt(l, 2), 0)
	in.budget.reserve(l, float64(len(s))*float64(count))
	return pushString(l, strings.Repeat(s, count))
}

// grow appends s to text, within the budget.
func (in *Interpreter) grow(l *glua.LState, text []byte, s string) []byte {
	if len(text)+len(s) > cap(text) {
		in.budget.reserve(l, float64(len(text)+len(s)))
	}
	return append(text, s...)
}

func (in *Interpreter) stringFormat(l *glua.LState) int {
	var text []byte
	format := checkString(l, 1)
	for arg := 2; ; arg++ {
		plain, rest, found := strings.Cut(format, "%")
		if text = append(text, plain...); !found {
			return pushString(l, text)
		}
		if strings.HasPrefix(rest, "%") {
			text, format = append(text, '%'), rest[1:]
			arg--
			continue
		}
		var d directive
		d, format = parseDirective(l, rest)
		text = in.grow(l, text, d.format(l, arg))
	}
}

// directive is one conversion of C's printf.
type directive struct {
	flags            string
	width, precision int // precision is -1 if absent
	verb             byte
}

func parseDirective(l *glua.LState, s string) (d directive, rest string) {
	rest = strings.TrimLeft(s, "-+ #0")
	d.flags, d.precision = s[:len(s)-len(rest)], -1
	number := func() (n int) {
		for digits := 0; rest != "" && isDigit(rest[0]); rest = rest[1:] {
			if digits++; digits > 2 {
				raise(l, "invalid format (width or precision too long)")
			}
			n = n*10 + int(rest[0]-'0')
		}
		return n
	}
	if d.width = number(); strings.HasPrefix(rest, ".") {
		rest = rest[1:]
		d.precision = number()
	}
	if rest == "" {
		raise(l, "invalid option '%%' to 'format'")
	}
	d.verb = rest[0]
	return d, rest[1:]
}

func (d directive) has(flag string) bool { return strings.Contains(d.flags, flag) }

var quoteEscapes = strings.NewReplacer(`"`, `\"`, `\`, `\\`, "\n", "\\\n", "\r", `\r`, "\x00", `\000`)

func (d directive) format(l *glua.LState, arg int) string {
	switch d.verb {
	case 'c':
		return d.pad("", string([]byte{byte(checkInt(l, arg))}), false)
	case 'd', 'i':
		n := truncate(checkNumber(l, arg))
		return d.pad(d.sign(n < 0), fmt.Sprintf("%.*d", d.digits(1), uint64(max(n, -n))), d.precision < 0)
	case 'o', 'u', 'x', 'X':
		n, prefix := truncateUnsigned(checkNumber(l, arg)), ""
		if d.has("#") && n != 0 {
			prefix = map[byte]string{'o': "0", 'x': "0x", 'X': "0X"}[d.verb]
		}
		return d.pad(prefix, fmt.Sprintf("%.*"+strings.Replace(string(d.verb), "u", "d", 1), d.digits(1), n), d.precision < 0)
	case 'e', 'E', 'f', 'g', 'G':
		return d.formatFloat(checkNumber(l, arg))
	case 'q':
		return `"` + quoteEscapes.Replace(checkString(l, arg)) + `"`
	case 's':
		s := checkString(l, arg)
		// Lua hands all but long strings to printf, which stops at a NUL.
		if d.precision >= 0 || len(s) < 100 {
			s, _, _ = strings.Cut(s[:min(len(s), d.digits(len(s)))], "\x00")
		}
		return d.pad("", s, false)
	}
	raise(l, "invalid option '%%%c' to 'format'", d.verb)
	return ""
}

func (d directive) formatFloat(f float64) string {
	finite, lower := !math.IsInf(f, 0) && !math.IsNaN(f), d.verb|0x20
	var body string
	switch {
	case finite && d.has("#"):
		body = fmt.Sprintf("%#.*"+string(lower), d.digits(6), math.Abs(f))
	case finite && lower != 'g':
		body = fmt.Sprintf("%.*"+string(lower), d.digits(6), math.Abs(f))
	default:
		body = formatG(math.Abs(f), d.digits(6))
	}
	if lower != d.verb {
		body = strings.ToUpper(body)
	}
	return d.pad(d.sign(math.Signbit(f)), body, finite)
}

func (d directive) digits(fallback int) int {
	if d.precision < 0 {
		return fallback
	}
	return d.precision
}

func (d directive) sign(negative bool) string {
	switch {
	case negative:
		return "-"
	case d.has("+"):
		return "+"
	case d.has(" "):
		return " "
	}
	return ""
}

func (d directive) pad(prefix, body string, zerosAllowed bool) string {
	gap := max(d.width-len(prefix)-len(body), 0)
	switch {
	case d.has("-"):
		return prefix + body + strings.Repeat(" ", gap)
	case d.has("0") && zerosAllowed:
		return prefix + strings.Repeat("0", gap) + body
	}
	return strings.Repeat(" ", gap) + prefix + body
}
