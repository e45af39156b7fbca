package lua

import (
	"fmt"
	"math"

	glua "github.com/yuin/gopher-lua"
)

// maxDataDepth bounds the nesting of decoded and encoded data, whatever a script asks for.
const maxDataDepth = 8000

// jsonCodec is an instance of cjson with its settings. A switch is 0 or 1.
type jsonCodec struct {
	in                                     *Interpreter
	sparseConvert, sparseRatio, sparseSafe int
	encodeDepth, decodeDepth               int
	precision, keepBuffer                  int
	encodeInvalid, decodeInvalid           int // encodeInvalid may also be invalidAsNull
}

const invalidAsNull = 2

func (in *Interpreter) openJSON() *glua.LTable {
	c := &jsonCodec{in: in, sparseRatio: 2, sparseSafe: 10, encodeDepth: 1000, decodeDepth: 1000, precision: 14, keepBuffer: 1, decodeInvalid: 1}
	library := in.library(functions{
		"encode": func(l *glua.LState) int { return pushString(l, c.encode(l, nil, soleArgument(l), 1)) },
		"decode": c.decode,
		"new":    func(l *glua.LState) int { return push(l, in.openJSON()) },
		"encode_sparse_array": func(l *glua.LState) int {
			l.SetTop(3)
			return switchSetting(l, &c.sparseConvert, false) +
				numberSetting(l, 2, &c.sparseRatio, 0, math.MaxInt32) + numberSetting(l, 3, &c.sparseSafe, 0, math.MaxInt32)
		},
		"encode_max_depth":        func(l *glua.LState) int { return numberSetting(l, 1, &c.encodeDepth, 1, math.MaxInt32) },
		"decode_max_depth":        func(l *glua.LState) int { return numberSetting(l, 1, &c.decodeDepth, 1, math.MaxInt32) },
		"encode_number_precision": func(l *glua.LState) int { return numberSetting(l, 1, &c.precision, 1, 14) },
		"encode_keep_buffer":      func(l *glua.LState) int { return switchSetting(l, &c.keepBuffer, false) },
		"encode_invalid_numbers":  func(l *glua.LState) int { return switchSetting(l, &c.encodeInvalid, true) },
		"decode_invalid_numbers":  func(l *glua.LState) int { return switchSetting(l, &c.decodeInvalid, false) },
	})
	library.RawSetString("null", in.jsonNull)
	return library
}

func soleArgument(l *glua.LState) glua.LValue {
	if l.GetTop() != 1 {
		l.ArgError(1, "expected 1 argument")
	}
	return l.Get(1)
}

// numberSetting sets a setting from argument i, if that is given, and returns it.
func numberSetting(l *glua.LState, i int, setting *int, least, most int) int {
	n := optInt(l, i, *setting)
	if n < least || n > most {
		l.ArgError(1, fmt.Sprintf("expected integer between %d and %d", least, most))
	}
	*setting = n
	return pushNumber(l, n)
}

// switchSetting is numberSetting for on or off, in the first argument.
func switchSetting(l *glua.LState, setting *int, allowNull bool) int {
	switch arg := l.Get(1); {
	case arg == glua.LNil:
	case arg == glua.LFalse || arg == glua.LString("off"):
		*setting = 0
	case arg == glua.LTrue || arg == glua.LString("on"):
		*setting = 1
	case allowNull && arg == glua.LString("null"):
		*setting = invalidAsNull
	default:
		l.ArgError(1, "invalid option")
	}
	return push(l, [...]glua.LValue{glua.LFalse, glua.LTrue, glua.LString("null")}[*setting])
}

func cannotEncode(l *glua.LState, v glua.LValue, reason string) {
	raise(l, "Cannot serialise %s: %s", v.Type(), reason)
}

func (c *jsonCodec) encode(l *glua.LState, text []byte, v glua.LValue, depth int) []byte {
	c.in.budget.tick(l)
	switch v := v.(type) {
	case glua.LString:
		return c.encodeString(l, text, string(v))
	case glua.LNumber:
		if f := float64(v); c.encodeInvalid == 1 && math.IsNaN(f) {
			return append(text, "nan"...)
		} else if c.encodeInvalid == 1 || !math.IsNaN(f) && !math.IsInf(f, 0) {
			return append(text, formatG(f, c.precision)...)
		} else if c.encodeInvalid != invalidAsNull {
			cannotEncode(l, v, "must not be NaN or Inf")
		}
	case glua.LBool:
		return append(text, v.String()...)
	case *glua.LTable:
		if depth > min(c.encodeDepth, maxDataDepth) {
			raise(l, "Cannot serialise, excessive nesting (%d)", depth)
		}
		return c.encodeTable(l, text, c.in.readable(v), depth)
	default:
		if v != glua.LNil && v != c.in.jsonNull {
			cannotEncode(l, v, "type not supported")
		}
	}
	return append(text, "null"...)
}

// highestIndex returns the highest of keys if all are positive integers, else -1.
func highestIndex(keys []glua.LValue) (highest int) {
	for _, key := range keys {
		i, ok := arrayIndex(key)
		if !ok {
			return -1
		}
		highest = max(highest, i)
	}
	return highest
}

func (c *jsonCodec) encodeTable(l *glua.LState, text []byte, t *glua.LTable, depth int) []byte {
	keys := c.in.keys(l, t)
	n := highestIndex(keys)
	if c.sparseRatio > 0 && n > len(keys)*c.sparseRatio && n > c.sparseSafe {
		if n = -1; c.sparseConvert == 0 {
			cannotEncode(l, t, "excessively sparse array")
		}
	}
	if n > 0 {
		separator := byte('[')
		for i := range n {
			text, separator = c.encode(l, append(text, separator), element(t, i+1), depth+1), ','
		}
		return append(text, ']')
	}
	text = append(text, '{')
	for i, key := range keys {
		if i > 0 {
			text = append(text, ',')
		}
		switch key.(type) {
		case glua.LString:
			text = c.encode(l, text, key, depth)
		case glua.LNumber:
			text = append(c.encode(l, append(text, '"'), key, depth), '"')
		default:
			cannotEncode(l, key, "table key must be a number or string")
		}
		text = c.encode(l, append(text, ':'), t.RawGet(key), depth+1)
	}
	return append(text, '}')
}

// The characters that JSON escapes with one letter, and those letters.
const (
	jsonEscaped = "\"\\/\b\f\n\r\t"
	jsonEscapes = `"\/bfnrt`
)

var jsonEscapeOf = func() (escapes [256]string) {
	for c := range escapes {
		if c < ' ' || c == 0x7F {
			escapes[c] = fmt.Sprintf(`\u%04x`, c)
		}
	}
	for i := range len(jsonEscaped) {
		escapes[jsonEscaped[i]] = `\` + jsonEscapes[i:i+1]
	}
	return escapes
}()

func (c *jsonCodec) encodeString(l *glua.LState, text []byte, s string) []byte {
	text = append(text, '"')
	copied := 0
	for i := range len(s) {
		if escape := jsonEscapeOf[s[i]]; escape != "" {
			text, copied = append(c.in.grow(l, text, s[copied:i]), escape...), i+1
			c.in.budget.tick(l)
		}
	}
	return append(c.in.grow(l, text, s[copied:]), '"')
}
