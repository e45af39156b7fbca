package logframe

import (
	"bytes"
	"fmt"
	"strconv"

	"github.com/rdbkit/rdbkit/internal/quote"
)

// Verdict is what kind of fault stopped a Scanner.
type Verdict uint8

// The verdicts.
const (
	Cut        Verdict = iota + 1 // the stream ends inside a record
	ZeroFilled                    // perhaps the start of a record, then only zeros
	Garbage                       // bad bytes, with no whole command after them
	Middle                        // bad bytes, with whole commands after them
	TextMode                      // line ends or the encoding were converted
	OverLimit                     // as far as can be told sound, but too large
)

// lookahead bounds the memory spent on deciding whether bytes are a command.
const lookahead = 4 << 20

// Diagnose judges the fault at which Next stopped, and describes it. First says
// that no command was read before it. It may consume the rest of the stream.
func (s *Scanner) Diagnose(first bool) (Verdict, string) {
	f, b := s.Fault, s.Peek(0)
	switch f.Status {
	case Short:
		if f.Value > 0 && lengthLies(b, f, s.Limits) {
			return Middle, fmt.Sprintf("a length of %d runs past the end of the file", f.Length)
		}
		return Cut, ""
	case LongString, ManyArgs:
		return s.diagnoseSize(f)
	}
	if how := textMode(s.Peek(64)); first && how != "" {
		return TextMode, how
	}
	b = s.Peek(0)
	detail := fmt.Sprintf("found %s where %s belongs", quote.Append(nil, b[f.At:min(len(b), f.At+8)]), f.Want)
	// If the value's length is what is damaged, it may have swallowed commands.
	swallowed := holdsCommand(b[f.Arg:f.At], s.Limits)
	s.Skip(int64(f.At))
	switch {
	case s.skipZeros() && s.AtEnd():
		return ZeroFilled, ""
	case swallowed || s.findCommand():
		return Middle, detail
	}
	return Garbage, detail
}

// diagnoseSize tells a command that really is too large from a damaged number.
func (s *Scanner) diagnoseSize(f Fault) (Verdict, string) {
	if f.Status == ManyArgs {
		s.Skip(int64(f.Arg))
		sound := s.skipArgs(f.Length)
		detail := fmt.Sprintf("%d arguments, where the limit is %d", f.Length, s.Limits.Args)
		return verdictOfSize(sound, !sound && s.findCommand()), detail
	}
	s.Skip(int64(f.Value))
	end := s.Offset() + f.Length
	swallowed := s.findCommandBefore(end)
	sound := s.Skip(end-s.Offset()) && isCRLF(s.Peek(2))
	detail := fmt.Sprintf("a string of %d bytes, where the limit is %d", f.Length, s.Limits.String)
	return verdictOfSize(sound, swallowed || !sound && s.findCommand()), detail
}

func verdictOfSize(sound, commandsFollow bool) Verdict {
	switch {
	case sound:
		return OverLimit
	case commandsFollow:
		return Middle
	}
	return Garbage
}

// skipArgs passes over n arguments without holding them, and reports whether all were sound.
func (s *Scanner) skipArgs(n int64) bool {
	for ; n > 0; n-- {
		b := s.Peek(maxDigits + 3)
		if len(b) == 0 || b[0] != '$' {
			return false
		}
		length, value := number(b, 1)
		if value == 0 || !s.Skip(int64(value)+length) || !isCRLF(s.Peek(2)) {
			return false
		}
		s.Skip(2)
	}
	return true
}

// skipZeros passes over zero bytes and reports whether there were any.
func (s *Scanner) skipZeros() bool {
	start := s.Offset()
	for !s.AtEnd() && s.buf[s.pos] == 0 {
		s.pos = len(s.buf) - len(bytes.TrimLeft(s.buf[s.pos:], "\x00"))
	}
	return s.Offset() > start
}

func (s *Scanner) findCommand() bool { return s.findCommandBefore(1<<63 - 1) }

// findCommandBefore advances to the next whole command, but not past end.
func (s *Scanner) findCommandBefore(end int64) bool {
	for s.Offset() < end && !s.AtEnd() {
		b := s.Peek(0)
		b = b[:min(int64(len(b)), end-s.Offset())]
		star := bytes.IndexByte(b, '*')
		if star < 0 {
			s.pos += len(b)
			continue
		}
		s.pos += star
		var f Fault
		b = s.Peek(lookahead)
		args, n := parse(b, s.Args[:0], s.Limits, &f)
		s.Args = args
		// A command too long to see the end of gets the benefit of the doubt.
		if len(args) > 0 && IsName(args[0]) && (n > 0 || f.Status == Short && !s.ended()) {
			return true
		}
		s.Skip(min(int64(max(1, n, f.Arg)), end-s.Offset()))
	}
	return false
}

// holdsCommand reports whether a whole command lies anywhere in b.
func holdsCommand(b []byte, lim Limits) bool {
	start, _, _ := nextRun(b, 0, lim)
	return start >= 0
}

// nextRun finds the first whole command at or after from, and follows the
// records from there. It returns where they start and end and how many are
// commands. Start is negative if there is none.
func nextRun(b []byte, from int, lim Limits) (start, end, commands int) {
	var (
		args [][]byte
		f    Fault
		n    int
	)
	for start = from; ; start += max(1, n, f.Arg) {
		star := bytes.IndexByte(b[start:], '*')
		if star < 0 {
			return -1, 0, 0
		}
		start += star
		f = Fault{}
		if args, n = parse(b[start:], args[:0], lim, &f); n > 0 && IsName(args[0]) {
			break
		}
	}
	for end = start; n > 0; args, n = parse(b[end:], args[:0], lim, &f) {
		end += n
		commands += min(1, len(args))
	}
	return start, end, commands
}

// lengthLies decides whether the value that runs past the end of b has a
// damaged length, with real commands after it, or was cut and merely contains
// text like commands. Real commands start after the value's own CRLF and end
// exactly with the file. A cut can fall there too, so the length must also look
// wrong: far too large, or one digit away from fitting. A length far too large
// with many commands after it is a lie however the file ends.
func lengthLies(b []byte, f Fault, lim Limits) bool {
	const tooManyForChance = 8
	value := b[f.Value:]
	for from := 0; ; {
		start, end, commands := nextRun(value, from, lim)
		if start < 0 {
			return false
		}
		from = end
		if start < 2 || !isCRLF(value[start-2:]) || value[0] == '#' && bytes.IndexByte(value, '\n') == start-1 {
			continue
		}
		many, far := commands >= tooManyForChance, f.Length > 2*int64(len(value))
		if many && far || end == len(value) && (many || far || oneDigitOff(b[f.Arg+1:f.Value-2], int64(start-2))) {
			return true
		}
	}
}

// oneDigitOff reports whether text is n in decimal with at most one byte changed.
func oneDigitOff(text []byte, n int64) bool {
	var buf [20]byte
	digits := strconv.AppendInt(buf[:0], n, 10)
	if len(digits) != len(text) {
		return false
	}
	wrong := 0
	for i, c := range digits {
		if c != text[i] {
			wrong++
		}
	}
	return wrong <= 1
}

// textMode says how the first command of a file shows a conversion meant for
// text. Two lines must agree, so that one damaged byte is not taken for it.
func textMode(b []byte) string {
	switch {
	case bytes.HasPrefix(b, []byte("\xff\xfe")), bytes.HasPrefix(b, []byte("\xfe\xff")), len(b) > 3 && b[0] == '*' && b[1] == 0 && b[2] != 0 && b[3] == 0:
		return "it was re-encoded as UTF-16"
	case bytes.HasPrefix(b, []byte("\xef\xbb\xbf")):
		return "it starts with a byte-order mark"
	}
	for _, c := range []struct{ lineEnd, how string }{
		{"\n", "CRLF became LF"}, {"\r\r\n", "LF became CRLF"}, {"\r", "CRLF became CR"},
	} {
		if rest, ok := cutLine(b, '*', c.lineEnd); ok {
			if _, ok := cutLine(rest, '$', c.lineEnd); ok {
				return c.how
			}
		}
	}
	return ""
}

// cutLine removes a sign, digits and lineEnd from the start of b.
func cutLine(b []byte, sign byte, lineEnd string) ([]byte, bool) {
	if len(b) < 2 || b[0] != sign || b[1]-'0' > 9 {
		return nil, false
	}
	return bytes.CutPrefix(bytes.TrimLeft(b[1:], "0123456789"), []byte(lineEnd))
}
