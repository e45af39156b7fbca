package logframe

import (
	"bytes"
	"slices"
)

// gap describes the bytes that resync passed over.
type gap struct {
	start, end int64
	// first is the gap's first byte, and strayEnd says that it starts with CRLF.
	first    byte
	strayEnd bool
	// strayArg says that it starts with a sound argument, so the command before
	// it has a wrong count or length.
	strayArg bool
	// single says that the gap is one record, whose own lengths led to its end.
	single bool
	// token is the first sound argument or command after the fault, or the end
	// of the stream. AfterLine says that CRLF precedes it.
	token     int64
	afterLine bool
	// claim is set if the gap has a value that did not end where its length said.
	claim *claim
}

// claim is the length of a value whose true end is not known.
type claim struct {
	value  int64 // where the value starts
	digits []byte
	length int64 // negative if the digits are not a number
}

// resync advances from the record at which Next stopped to the next sound one.
//
// It follows lengths wherever the bytes after them bear them out, so that the
// inside of a value is searched for commands only when nothing tells where the
// value ends. Each step moves forward, so the time is linear.
func (s *Scanner) resync() gap {
	f := s.Fault
	b := s.Peek(2)
	g := gap{start: s.Offset(), first: b[0], strayEnd: isCRLF(b), strayArg: s.argAt(0) > 0, token: -1}
	counts := b[0] == '*' || len(b) > 1 && b[1]-'0' <= 9 // it starts as a command does, but for one byte
	searched := 0                                        // bytes that no length accounts for
	if f.Arg > 0 {
		s.Skip(int64(f.Arg))
		if !s.recordAt(0) {
			g.claim = s.skipDamagedArg()
		}
	}
	var last [2]byte
	for !s.AtEnd() {
		c := s.buf[s.pos]
		if s.Offset() > g.start && (c == '*' || c == '#') && s.recordAt(0) {
			break
		}
		n := 0
		if c == '$' {
			n = s.argAt(0)
		}
		if n == 0 {
			s.pos++
			searched++
			last = [2]byte{last[1], c}
			continue
		}
		if g.token < 0 {
			g.token, g.afterLine = s.Offset(), isCRLF(last[:])
		}
		s.pos += n
	}
	if g.end = s.Offset(); g.token < 0 {
		g.token, g.afterLine = g.end, isCRLF(last[:])
	}
	const countLine = len("*1000\r\n")
	g.single = searched == 0 || counts && f.Arg == 0 && searched <= countLine && g.token < g.end
	return g
}

// recordAt reports whether a timestamp, or the start of a sound command, is p
// bytes ahead. Looking no further than the command's name keeps this constant
// in time; if the rest is damaged, that is the next gap.
func (s *Scanner) recordAt(p int) bool {
	const longest = 128
	b := s.Peek(p + longest)
	if len(b) <= p {
		return false
	}
	b = b[p:min(len(b), p+longest)]
	if _, ok := Mark(b); ok {
		return true
	}
	var (
		f    Fault
		room [longest / 6][]byte
	)
	args, _ := parse(b, room[:0], s.Limits, &f)
	return len(args) > 0 && IsName(args[0])
}

// argAt returns the size of the sound argument that is p bytes ahead, or 0.
func (s *Scanner) argAt(p int) int {
	b := s.Peek(p + maxDigits + 3)
	if len(b) <= p || b[p] != '$' {
		return 0
	}
	length, value := number(b, p+1)
	if value == 0 || length > s.Limits.String {
		return 0
	}
	end := value + int(length)
	if b = s.Peek(end + 3); len(b) < end+2 || !isCRLF(b[end:]) {
		return 0
	}
	if len(b) > end+2 && b[end+2] != '$' && b[end+2] != '*' && b[end+2] != '#' && b[end+2] != 0 {
		return 0
	}
	return end + 2 - p
}

// soundAt reports whether what is p bytes ahead can follow an argument.
func (s *Scanner) soundAt(p int) bool {
	return len(s.Peek(p+1)) == p || s.recordAt(p) || s.argAt(p) > 0
}

// skipDamagedArg passes over an argument with a damaged byte in its framing, if
// its length can be made out and what follows confirms it. Otherwise it stays,
// and returns what the argument claims, if it claims anything.
func (s *Scanner) skipDamagedArg() *claim {
	head := s.Peek(maxDigits + 3)
	head = slices.Clone(head[:min(len(head), maxDigits+3)])
	rest := bytes.TrimLeft(head[min(1, len(head)):], "0123456789")
	digits := head[min(1, len(head)) : len(head)-len(rest)]
	// The sign or one of the line ends is damaged.
	if length, ok := decimal(digits); ok && nearlyCRLF(rest) && s.skipValue(len(digits)+3, length, nearlyCRLF) {
		return nil
	}
	// A digit has become something else, or the CR has become a digit.
	line := bytes.IndexByte(head[min(3, len(head)):], '\n') + 3
	if line < len(head) && isCRLF(head[min(line+1, len(head)):]) && head[line-1] != '\r' {
		line += 2 // that LF was a digit
	}
	if line >= len(head) || head[line] != '\n' || head[0] != '$' {
		return nil
	}
	digits = head[1 : line-1]
	c := &claim{value: s.Offset() + int64(line+1), digits: digits, length: -1}
	if length, ok := decimal(digits); ok {
		if c.length = length; s.skipValue(line+1, length, isCRLF) {
			return nil
		}
		return c
	}
	guess := slices.Clone(digits)
	wrong := slices.IndexFunc(guess, func(c byte) bool { return c-'0' > 9 })
	for d := byte('0'); d <= '9' && wrong >= 0; d++ {
		guess[wrong] = d
		if length, ok := decimal(guess); ok && (guess[0] != '0' || len(guess) == 1) && s.skipValue(line+1, length, isCRLF) {
			break
		}
	}
	return c
}

// skipValue passes over a header and a value of those sizes if something sound follows.
func (s *Scanner) skipValue(header int, length int64, ends func([]byte) bool) bool {
	if length > s.Limits.String {
		return false
	}
	end := header + int(length)
	if b := s.Peek(end + 2); len(b) < end+2 || !ends(b[end:]) || !s.soundAt(end+2) {
		return false
	}
	s.pos += end + 2
	return true
}

func nearlyCRLF(b []byte) bool { return len(b) >= 2 && (b[0] == '\r' || b[1] == '\n') }

func decimal(digits []byte) (n int64, ok bool) {
	for _, c := range digits {
		if c-'0' > 9 {
			return 0, false
		}
		n = n*10 + int64(c-'0')
	}
	return n, len(digits) > 0 && len(digits) <= maxDigits
}
