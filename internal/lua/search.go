package lua

import (
	"strings"

	glua "github.com/yuin/gopher-lua"
)

// captured returns capture i of a match, which with no captures is all of it.
func (m *matcher) captured(i int, whole capture) glua.LValue {
	c := whole
	if i < len(m.captures) {
		c = m.captures[i]
	} else if i > 0 {
		raise(m.l, "invalid capture index")
	}
	switch c.end {
	case captureOpen:
		raise(m.l, "unfinished capture")
	case capturePosition:
		return glua.LNumber(c.start + 1)
	}
	return glua.LString(m.text[c.start:c.end])
}

func (m *matcher) allCaptured(whole capture) []glua.LValue {
	values := make([]glua.LValue, max(len(m.captures), 1))
	for i := range values {
		values[i] = m.captured(i, whole)
	}
	return values
}

// search is string.match or, with positions, string.find.
func (in *Interpreter) search(l *glua.LState, positions bool) int {
	m, pattern := in.newMatcher(l)
	start := min(max(absolute(optInt(l, 3, 1), m.text)-1, 0), len(m.text))
	if positions && (glua.LVAsBool(l.Get(4)) || !strings.ContainsAny(pattern, "^$*+?.([%-")) {
		pattern = checkString(l, 2)
		if i := strings.Index(m.text[start:], pattern); i >= 0 {
			return push(l, glua.LNumber(start+i+1), glua.LNumber(start+i+len(pattern)))
		}
		return push(l, glua.LNil)
	}
	pattern, anchored := strings.CutPrefix(pattern, "^")
	for ; start <= len(m.text); start++ {
		switch end := m.matchAt(start, pattern); {
		case end != noMatch && positions:
			return push(l, glua.LNumber(start+1), glua.LNumber(end)) + push(l, m.allCaptured(capture{start, end})[:len(m.captures)]...)
		case end != noMatch:
			return push(l, m.allCaptured(capture{start, end})...)
		case anchored:
			return push(l, glua.LNil)
		}
	}
	return push(l, glua.LNil)
}

func (in *Interpreter) gmatch(l *glua.LState) int {
	m, pattern := in.newMatcher(l)
	start := 0
	return push(l, l.NewFunction(func(l *glua.LState) int {
		for m.l = l; start <= len(m.text); start++ {
			if end := m.matchAt(start, pattern); end != noMatch {
				whole := capture{start, end}
				start = max(end, start+1)
				return push(l, m.allCaptured(whole)...)
			}
		}
		return 0
	}))
}

func (in *Interpreter) gsub(l *glua.LState) int {
	m, pattern := in.newMatcher(l)
	pattern, anchored := strings.CutPrefix(pattern, "^")
	l.CheckTypes(3, glua.LTString, glua.LTNumber, glua.LTTable, glua.LTFunction)
	var text []byte
	count, copied := 0, 0
	for at, limit := 0, optInt(l, 4, len(m.text)+1); at <= len(m.text) && count < limit; {
		end := m.matchAt(at, pattern)
		if end != noMatch {
			text = in.replace(m, in.grow(l, text, m.text[copied:at]), capture{at, end})
			count, copied = count+1, end
		}
		if at = max(end, at+1); anchored {
			break
		}
	}
	return pushString(l, in.grow(l, text, m.text[copied:])) + pushNumber(l, count)
}

// replace appends what gsub puts in place of a match.
func (in *Interpreter) replace(m *matcher, text []byte, whole capture) []byte {
	l, matched := m.l, m.text[whole.start:whole.end]
	var result glua.LValue
	switch with := l.Get(3).(type) {
	case *glua.LTable:
		result = l.GetTable(with, m.captured(0, whole))
	case *glua.LFunction:
		result = call(l, with, m.allCaptured(whole)...)
	default:
		for template := checkString(l, 3); ; template = template[min(1, len(template)):] {
			var plain string
			var escaped bool
			plain, template, escaped = strings.Cut(template, "%")
			switch text = in.grow(l, text, plain); {
			case !escaped:
				return text
			case byteAt(template, 0) == '0':
				text = in.grow(l, text, matched)
			case isDigit(byteAt(template, 0)):
				text = in.grow(l, text, display(m.captured(int(template[0]-'1'), whole)))
			default:
				text = append(text, byteAt(template, 0))
			}
		}
	}
	if glua.LVIsFalse(result) {
		return in.grow(l, text, matched)
	}
	if !glua.LVCanConvToString(result) {
		raise(l, "invalid replacement value (a %s)", result.Type())
	}
	return in.grow(l, text, display(result))
}
