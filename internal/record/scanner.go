package record

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"strconv"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/rdbkit/rdbkit/internal/quote"
)

// MaxDepth bounds how deeply JSON may nest. A record needs 8 levels.
const MaxDepth = 32

// scanner reads JSON piece by piece. It stands in for encoding/json, which
// holds a whole value in memory and turns bad UTF-8 into U+FFFD unannounced.
//
// The first error sticks and makes the input look ended, so callers parse on
// and check err once.
type scanner struct {
	in        io.Reader // nil once there is no more to read
	buf       []byte
	pos       int
	line      int
	depth     int
	maxString int64
	err       error

	capturing bool
	captured  []byte // what has left buf since capturing began
	mark      int    // where the rest of the capture starts in buf

	word []byte // scratch for member names, numbers and base64
}

func (s *scanner) fail(format string, args ...any) {
	s.abort(&Error{Line: s.line, Err: fmt.Errorf(format, args...)})
}

func (s *scanner) abort(err error) {
	if s.err == nil {
		s.err = err
	}
	s.in, s.pos = nil, len(s.buf)
}

// need reports whether n more bytes are at hand, reading if it must.
func (s *scanner) need(n int) bool {
	for len(s.buf)-s.pos < n {
		if s.in == nil {
			return false
		}
		if s.capturing {
			s.captured, s.mark = append(s.captured, s.buf[s.mark:s.pos]...), 0
		}
		kept := copy(s.buf, s.buf[s.pos:])
		read, err := s.in.Read(s.buf[kept:cap(s.buf)])
		s.buf, s.pos = s.buf[:kept+read], 0
		if errors.Is(err, io.EOF) {
			s.in = nil
		} else if err != nil {
			s.abort(err)
		}
	}
	return true
}

const endOfInput = -1

// peek skips white space and returns the next byte without taking it.
func (s *scanner) peek() int {
	for s.pos < len(s.buf) || s.need(1) {
		switch c := s.buf[s.pos]; c {
		case '\n':
			s.line++
		case ' ', '\t', '\r':
		default:
			return int(c)
		}
		s.pos++
	}
	return endOfInput
}

func (s *scanner) take(c byte) bool {
	if s.peek() != int(c) {
		return false
	}
	s.pos++
	return true
}

func (s *scanner) expect(c byte, what string) {
	if !s.take(c) {
		s.unexpected(what)
	}
}

func (s *scanner) unexpected(what string) {
	if s.peek() == endOfInput {
		s.fail("expected %s, but the input ends", what)
		return
	}
	s.need(20)
	found := s.buf[s.pos:min(s.pos+20, len(s.buf))]
	if end := bytes.IndexAny(found, "\r\n"); end >= 0 {
		found = found[:end]
	}
	s.fail("expected %s, found %s", what, quote.Text(found))
}

// sequence calls item for each item between the brackets of an array or object.
func (s *scanner) sequence(open, end byte, what, separator string, item func()) {
	s.expect(open, what)
	if s.depth++; s.depth > MaxDepth {
		s.fail("JSON nests more than %d deep", MaxDepth)
	}
	if !s.take(end) {
		for more := true; more && s.err == nil; more = s.take(',') {
			item()
		}
		s.expect(end, separator)
	}
	s.depth--
}

func (s *scanner) array(item func()) { s.sequence('[', ']', "an array", "',' or ']'", item) }

// object calls member with each name, which is valid until the member's value is read.
func (s *scanner) object(member func(name []byte)) {
	s.sequence('{', '}', "an object", "',' or '}'", func() {
		s.word = s.text(s.word[:0])
		s.expect(':', "':'")
		if s.err == nil {
			member(s.word)
		}
	})
}

// pair reads an array of exactly two items.
func (s *scanner) pair(what string, first, second func()) {
	s.expect('[', what)
	first()
	s.expect(',', "the second item of a pair")
	second()
	s.expect(']', "']' after a pair")
}

// bytes appends a byte string in either of its forms to dst.
func (s *scanner) bytes(dst []byte) []byte {
	start := len(dst)
	if s.take('{') {
		dst = s.base64(dst)
	} else {
		dst = s.text(dst)
	}
	if int64(len(dst)-start) > s.maxString {
		s.fail("%w", ErrTooLong)
	}
	return dst
}

func (s *scanner) base64(dst []byte) []byte {
	if s.word = s.text(s.word[:0]); string(s.word) != "base64" {
		s.fail(`expected a string or {"base64":"…"}`)
	}
	s.expect(':', "':'")
	s.word = s.text(s.word[:0])
	dst, err := base64.RawStdEncoding.AppendDecode(dst, bytes.TrimRight(s.word, "="))
	if err != nil {
		s.fail("%w", err)
	}
	s.expect('}', "'}' after the base64 text")
	return dst
}

// text appends the JSON string that comes next to dst.
func (s *scanner) text(dst []byte) []byte {
	s.expect('"', "a string")
	start, ascii := len(dst), true
	for s.pos < len(s.buf) || s.need(1) {
		n := plainPrefix(s.buf[s.pos:])
		dst = append(dst, s.buf[s.pos:s.pos+n]...)
		if int64(len(dst)-start)/2 > max(s.maxString, 64) { // leaves room for base64 and member names
			s.fail("%w", ErrTooLong)
			return dst
		}
		if s.pos += n; s.pos == len(s.buf) {
			continue
		}
		c := s.buf[s.pos]
		s.pos++
		switch {
		case c == '"':
			if !ascii && !utf8.Valid(dst[start:]) {
				s.fail(`a string is not valid UTF-8: save the file as UTF-8, and write binary data as {"base64":"…"}`)
			}
			return dst
		case c == '\\':
			dst = s.escape(dst)
		case c == '\n' || c == '\r':
			s.fail("a string is not closed before the end of the line")
		case c < ' ' && c != '\t':
			s.fail(`a string holds the control character 0x%02x: write it as \u%04x`, c, c)
		default:
			dst, ascii = append(dst, c), false
		}
	}
	s.fail("a string is not closed before the input ends")
	return dst
}

var unescaped = [256]byte{'"': '"', '\\': '\\', '/': '/', 'b': '\b', 'f': '\f', 'n': '\n', 'r': '\r', 't': '\t'}

// escape appends the character for the escape whose backslash was just read.
func (s *scanner) escape(dst []byte) []byte {
	if s.need(1) && unescaped[s.buf[s.pos]] != 0 {
		s.pos++
		return append(dst, unescaped[s.buf[s.pos-1]])
	}
	r := s.codeUnit()
	if utf16.IsSurrogate(r) {
		low := utf8.RuneError
		if s.need(2) && string(s.buf[s.pos:s.pos+2]) == `\u` {
			s.pos++
			low = s.codeUnit()
		}
		if r = utf16.DecodeRune(r, low); r == utf8.RuneError {
			s.fail(`a \u escape is half of a surrogate pair`)
		}
	}
	return utf8.AppendRune(dst, r)
}

func (s *scanner) codeUnit() rune {
	if s.need(5) && s.buf[s.pos] == 'u' {
		if n, err := strconv.ParseUint(string(s.buf[s.pos+1:s.pos+5]), 16, 16); err == nil {
			s.pos += 5
			return rune(n)
		}
	}
	s.fail("a string has an escape that JSON does not know")
	return 0
}

// literal returns the number, true, false or null that comes next. A number
// may be quoted, as tools do to keep all 64 bits.
func (s *scanner) literal(what string) []byte {
	if s.word = s.word[:0]; s.peek() == '"' {
		s.word = s.text(s.word)
		return s.word
	}
	const longest = 1100 // the exact decimal form of any double fits
	for len(s.word) < longest && (s.pos < len(s.buf) || s.need(1)) {
		c := s.buf[s.pos]
		if letter := c | 0x20; (c < '0' || c > '9') && (letter < 'a' || letter > 'z') && c != '-' && c != '+' && c != '.' {
			break
		}
		s.word = append(s.word, c)
		s.pos++
	}
	if len(s.word) == 0 {
		s.unexpected(what)
	}
	return s.word
}

// null takes a null if one comes next.
func (s *scanner) null() bool {
	if s.peek() != 'n' || !s.need(4) || string(s.buf[s.pos:s.pos+4]) != "null" {
		return false
	}
	s.pos += 4
	return true
}

// skip passes over one value of any kind.
func (s *scanner) skip() {
	switch s.peek() {
	case '{':
		s.object(func([]byte) { s.skip() })
	case '[':
		s.array(s.skip)
	default:
		s.literal("a value")
	}
}

// setAside passes over one value, and returns a scanner that reads it later.
func (s *scanner) setAside() *scanner {
	s.peek()
	later := &scanner{line: s.line, depth: s.depth, maxString: s.maxString}
	s.capturing, s.mark = true, s.pos
	s.skip()
	later.buf = append(s.captured, s.buf[s.mark:s.pos]...)
	s.capturing, s.captured = false, nil
	return later
}
