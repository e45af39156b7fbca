package lua

import (
	"strings"

	glua "github.com/yuin/gopher-lua"
)

const (
	noMatch       = -1
	maxCaptures   = 32
	maxMatchDepth = 5000

	// What a capture's end holds when it is no position in the text.
	captureOpen     = -1
	capturePosition = -2
)

type capture struct{ start, end int }

// matcher matches a Lua pattern by backtracking, within the budget.
type matcher struct {
	l        *glua.LState
	budget   *budget
	text     string
	captures []capture
}

// newMatcher reads the text and the pattern from the first two arguments.
func (in *Interpreter) newMatcher(l *glua.LState) (m *matcher, pattern string) {
	pattern, _, _ = strings.Cut(checkString(l, 2), "\x00")
	return &matcher{l: l, budget: &in.budget, text: checkString(l, 1)}, pattern
}

// matchAt returns the end of a match that starts at start, or noMatch.
func (m *matcher) matchAt(start int, pattern string) int {
	m.captures = m.captures[:0]
	return m.match(start, pattern, 0)
}

func (m *matcher) match(at int, pattern string, depth int) int {
	if m.budget.tick(m.l); depth > maxMatchDepth {
		raise(m.l, "pattern too complex")
	}
	for at != noMatch && pattern != "" {
		switch {
		case pattern[0] == '(':
			return m.openCapture(at, pattern[1:], depth)
		case pattern[0] == ')':
			return m.closeCapture(at, pattern[1:], depth)
		case pattern == "$":
			if at != len(m.text) {
				return noMatch
			}
			return at
		case len(pattern) > 1 && pattern[0] == '%' && (pattern[1] == 'b' || pattern[1] == 'f' || isDigit(pattern[1])):
			at, pattern = m.matchSpecial(at, pattern[1], pattern[2:])
			continue
		}
		item, rest := m.cutItem(pattern)
		if rest != "" && strings.IndexByte("?*+-", rest[0]) >= 0 {
			return m.matchRepeated(at, item, rest[0], rest[1:], depth)
		}
		if !m.accepts(item, at) {
			return noMatch
		}
		at, pattern = at+1, rest
	}
	return at
}

func (m *matcher) matchRepeated(at int, item string, repeat byte, rest string, depth int) int {
	if repeat == '-' {
		for ; ; at++ {
			if end := m.match(at, rest, depth+1); end != noMatch || !m.accepts(item, at) {
				return end
			}
		}
	}
	furthest := at
	for m.accepts(item, furthest) && (repeat != '?' || furthest == at) {
		m.budget.tick(m.l)
		furthest++
	}
	if repeat == '+' {
		at++
	}
	for ; furthest >= at; furthest-- {
		if end := m.match(furthest, rest, depth+1); end != noMatch {
			return end
		}
	}
	return noMatch
}

func (m *matcher) openCapture(at int, pattern string, depth int) int {
	if len(m.captures) == maxCaptures {
		raise(m.l, "too many captures")
	}
	c := capture{at, captureOpen}
	if strings.HasPrefix(pattern, ")") {
		c.end, pattern = capturePosition, pattern[1:]
	}
	m.captures = append(m.captures, c)
	end := m.match(at, pattern, depth+1)
	if end == noMatch {
		m.captures = m.captures[:len(m.captures)-1]
	}
	return end
}

func (m *matcher) closeCapture(at int, pattern string, depth int) int {
	for i := len(m.captures) - 1; i >= 0; i-- {
		if m.captures[i].end == captureOpen {
			m.captures[i].end = at
			end := m.match(at, pattern, depth+1)
			if end == noMatch {
				m.captures[i].end = captureOpen
			}
			return end
		}
	}
	return raise(m.l, "invalid pattern capture")
}

// matchSpecial matches %b, %f or a back reference.
func (m *matcher) matchSpecial(at int, kind byte, pattern string) (end int, rest string) {
	m.budget.tick(m.l)
	switch kind {
	case 'b':
		if len(pattern) < 2 {
			raise(m.l, "unbalanced pattern")
		}
		return balancedEnd(m.text, at, pattern[0], pattern[1]), pattern[2:]
	case 'f':
		if !strings.HasPrefix(pattern, "[") {
			raise(m.l, "missing '[' after '%%f' in pattern")
		}
		set, rest := m.cutItem(pattern)
		if inSet(set, byteAt(m.text, at-1)) || !inSet(set, byteAt(m.text, at)) {
			return noMatch, rest
		}
		return at, rest
	}
	i := int(kind) - '1'
	if i < 0 || i >= len(m.captures) || m.captures[i].end == captureOpen {
		raise(m.l, "invalid capture index")
	}
	c := m.captures[i]
	if c.end == capturePosition || !strings.HasPrefix(m.text[at:], m.text[c.start:c.end]) {
		return noMatch, pattern
	}
	return at + c.end - c.start, pattern
}

// byteAt returns 0 outside s.
func byteAt(s string, i int) byte {
	if i < 0 || i >= len(s) {
		return 0
	}
	return s[i]
}

func balancedEnd(text string, at int, opener, closer byte) int {
	if byteAt(text, at) != opener {
		return noMatch
	}
	for i, depth := at+1, 1; i < len(text); i++ {
		switch text[i] {
		case closer:
			if depth--; depth == 0 {
				return i + 1
			}
		case opener:
			depth++
		}
	}
	return noMatch
}

// cutItem splits off the part of a pattern that matches one character.
func (m *matcher) cutItem(pattern string) (item, rest string) {
	end := 1
	switch pattern[0] {
	case '%':
		if end++; end > len(pattern) {
			raise(m.l, "malformed pattern (ends with '%%')")
		}
	case '[':
		if byteAt(pattern, end) == '^' {
			end++
		}
		// The first character of a set may be "]".
		for first := true; first || byteAt(pattern, end) != ']'; first = false {
			if end >= len(pattern) {
				raise(m.l, "malformed pattern (missing ']')")
			}
			if pattern[end] == '%' {
				end++
			}
			end++
		}
		end++
	}
	return pattern[:end], pattern[end:]
}

func (m *matcher) accepts(item string, at int) bool {
	if at >= len(m.text) {
		return false
	}
	switch c := m.text[at]; item[0] {
	case '.':
		return true
	case '%':
		return inClass(item[1], c)
	case '[':
		return inSet(item, c)
	default:
		return item[0] == c
	}
}

func inSet(set string, c byte) bool {
	set, negated := strings.CutPrefix(set[1:len(set)-1], "^")
	for set != "" {
		var found bool
		switch {
		case set[0] == '%' && len(set) > 1:
			found, set = inClass(set[1], c), set[2:]
		case len(set) > 2 && set[1] == '-':
			found, set = set[0] <= c && c <= set[2], set[3:]
		default:
			found, set = set[0] == c, set[1:]
		}
		if found {
			return !negated
		}
	}
	return negated
}

func isDigit(c byte) bool  { return c-'0' <= 9 }
func isLetter(c byte) bool { return (c|0x20)-'a' < 26 }

func inClass(class, c byte) bool {
	var is bool
	switch class | 0x20 {
	case 'a':
		is = isLetter(c)
	case 'c':
		is = c < ' ' || c == 0x7F
	case 'd':
		is = isDigit(c)
	case 'l':
		is = c-'a' < 26
	case 'p':
		is = ' ' < c && c < 0x7F && !isLetter(c) && !isDigit(c)
	case 's':
		is = strings.IndexByte(spaces, c) >= 0
	case 'u':
		is = c-'A' < 26
	case 'w':
		is = isLetter(c) || isDigit(c)
	case 'x':
		is = isDigit(c) || (c|0x20)-'a' < 6
	case 'z':
		is = c == 0
	default:
		return class == c
	}
	return is == (class >= 'a')
}
