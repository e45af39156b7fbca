package lua

import (
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	glua "github.com/yuin/gopher-lua"
)

// jsonDecoder reads JSON as cjson does: bytes that are not UTF-8 pass through,
// and numbers may be whatever C reads. encoding/json allows neither.
type jsonDecoder struct {
	*jsonCodec
	l    *glua.LState
	text string
	at   int
}

// jsonToken is a token, by the name it has in cjson's errors, or one of those errors.
type jsonToken struct {
	name  string
	start int
	value glua.LValue // of a string, a number, a boolean or null
}

var jsonPunctuation = [256]string{
	'{': "T_OBJ_BEGIN", '}': "T_OBJ_END", '[': "T_ARR_BEGIN", ']': "T_ARR_END", ',': "T_COMMA", ':': "T_COLON", 0: "T_END",
}

func (t jsonToken) is(punctuation byte) bool { return t.name == jsonPunctuation[punctuation] }

func (c *jsonCodec) decode(l *glua.LState) int {
	soleArgument(l)
	d := jsonDecoder{jsonCodec: c, l: l, text: checkString(l, 1)}
	if len(d.text) >= 2 && (d.text[0] == 0 || d.text[1] == 0) {
		return raise(l, "JSON parser does not support UTF-16 or UTF-32")
	}
	v := d.value(d.next(), 1)
	d.expect(d.next(), 0, "the end")
	return push(l, v)
}

func (d *jsonDecoder) unexpected(t jsonToken, wanted string) {
	raise(d.l, "Expected %s but found %s at character %d", wanted, t.name, t.start+1)
}

func (d *jsonDecoder) expect(t jsonToken, punctuation byte, wanted string) {
	if !t.is(punctuation) {
		d.unexpected(t, wanted)
	}
}

func (d *jsonDecoder) value(t jsonToken, depth int) glua.LValue {
	if t.value != nil {
		return t.value
	}
	object, closer, wanted := t.is('{'), byte('}'), "comma or object end"
	if !object {
		d.expect(t, '[', "value")
		closer, wanted = ']', "comma or array end"
	}
	if depth > min(d.decodeDepth, maxDataDepth) {
		raise(d.l, "Found too many nested data structures (%d) at character %d", depth, d.at)
	}
	table := newContainer(d.l, object)
	if t = d.next(); t.is(closer) {
		return table
	}
	for i := 1; ; i++ {
		if object {
			key, ok := t.value.(glua.LString)
			if !ok {
				d.unexpected(t, "object key string")
			}
			d.expect(d.next(), ':', "colon")
			table.RawSetString(string(key), d.value(d.next(), depth+1))
		} else {
			table.RawSetInt(i, d.value(t, depth+1))
		}
		if t = d.next(); t.is(closer) {
			return table
		}
		d.expect(t, ',', wanted)
		t = d.next()
	}
}

// newContainer returns a small table. An unsized one makes room for 32 elements.
func newContainer(l *glua.LState, keyed bool) *glua.LTable {
	if keyed {
		return l.CreateTable(0, 4)
	}
	return l.CreateTable(4, 0)
}

func (d *jsonDecoder) next() jsonToken {
	d.in.budget.tick(d.l)
	rest := strings.TrimLeft(d.text[d.at:], " \t\n\r")
	d.at = len(d.text) - len(rest)
	word := func(name string, size int, v glua.LValue) jsonToken {
		d.at += size
		return jsonToken{name, d.at - size, v}
	}
	switch c := byteAt(rest, 0); {
	case jsonPunctuation[c] != "":
		return word(jsonPunctuation[c], min(len(rest), 1), nil)
	case c == '"':
		return d.string()
	case strings.HasPrefix(rest, "true"):
		return word("T_BOOLEAN", 4, glua.LTrue)
	case strings.HasPrefix(rest, "false"):
		return word("T_BOOLEAN", 5, glua.LFalse)
	case strings.HasPrefix(rest, "null"):
		return word("T_NULL", 4, d.in.jsonNull)
	}
	number := rest[:len(rest)-len(strings.TrimLeft(rest, "0123456789+-.abcdefABCDEFxXpPinINtyTY"))]
	unsigned := strings.TrimPrefix(number, "-")
	standard := isDigit(byteAt(unsigned, 0)) && (unsigned[0] != '0' || !isDigit(byteAt(unsigned, 1)) && byteAt(unsigned, 1)|0x20 != 'x')
	if f, ok := parseNumber(number); ok && number[0] != '.' && (standard || d.decodeInvalid == 1) {
		return word("T_NUMBER", len(number), glua.LNumber(f))
	}
	if c := byteAt(rest, 0); isDigit(c) || c == '-' {
		return jsonToken{name: "invalid number", start: d.at}
	}
	return jsonToken{name: "invalid token", start: d.at}
}

func (d *jsonDecoder) string() jsonToken {
	start := d.at
	var text []byte
	for d.at++; ; {
		plain := strings.IndexAny(d.text[d.at:], "\"\\\x00")
		if plain < 0 {
			plain = len(d.text) - d.at
		}
		text = append(text, d.text[d.at:d.at+plain]...)
		d.at += plain
		switch c, escape := byteAt(d.text, d.at), byteAt(d.text, d.at+1); {
		case c == '"':
			d.at++
			return jsonToken{"T_STRING", start, glua.LString(text)}
		case c == 0:
			return jsonToken{name: "unexpected end of string", start: d.at}
		case escape == 'u':
			r, size := unicodeEscape(d.text[d.at:])
			if size == 0 {
				return jsonToken{name: "invalid unicode escape code", start: d.at}
			}
			text, d.at = utf8.AppendRune(text, r), d.at+size
		case strings.IndexByte(jsonEscapes, escape) >= 0:
			text, d.at = append(text, jsonEscaped[strings.IndexByte(jsonEscapes, escape)]), d.at+2
		default:
			return jsonToken{name: "invalid escape code", start: d.at}
		}
	}
}

// unicodeEscape decodes \uXXXX or a surrogate pair. The size is 0 if s starts with neither.
func unicodeEscape(s string) (r rune, size int) {
	const unitSize = len(`\uXXXX`)
	unit := func(s string) (rune, bool) {
		if len(s) < unitSize || !strings.HasPrefix(s, `\u`) {
			return 0, false
		}
		n, err := strconv.ParseUint(s[2:unitSize], 16, 16)
		return rune(n), err == nil
	}
	r, ok := unit(s)
	if !ok {
		return 0, 0
	}
	if !utf16.IsSurrogate(r) {
		return r, unitSize
	}
	low, _ := unit(s[unitSize:])
	if r = utf16.DecodeRune(r, low); r == utf8.RuneError {
		return 0, 0
	}
	return r, 2 * unitSize
}
