package script

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"strings"
	"unicode/utf8"

	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/textfile"
	"github.com/rdbkit/rdbkit/store"
)

// LineError reports a line that cannot be read or carried out.
type LineError struct {
	Line int
	Err  error
}

func (e *LineError) Error() string { return fmt.Sprintf("line %d: %v", e.Line, e.Err) }
func (e *LineError) Unwrap() error { return e.Err }

// A step is one line: a command, or a directive.
type step struct {
	line int
	args [][]byte
	// notUTF8 suggests a file in a legacy code page.
	notUTF8 bool
	// moveTo, for @at and @advance, gives the new time from the present one.
	moveTo func(now int64) int64
	// restart is set by @restart, and role if that names one.
	restart bool
	role    *store.Role
}

// Check reads a script through, and returns a *LineError for its first bad line.
func Check(r io.Reader, maxLine int) error {
	for _, err := range steps(r, maxLine) {
		if err != nil {
			return err
		}
	}
	return nil
}

func steps(r io.Reader, maxLine int) iter.Seq2[step, error] {
	return func(yield func(step, error) bool) {
		lines := bufio.NewScanner(textfile.NewReader(r))
		lines.Buffer(nil, maxLine)
		lines.Split(lineSplitter())
		number := 1
		for ; lines.Scan(); number++ {
			// A byte-order mark inside is what joining two files leaves.
			text := bytes.Trim(bytes.TrimPrefix(lines.Bytes(), []byte("\uFEFF")), " \t\x1a")
			if len(text) == 0 || text[0] == '#' {
				continue
			}
			s, err := parseStep(text)
			if s.line, s.notUTF8 = number, !utf8.Valid(text); err != nil {
				err = &LineError{number, err}
			}
			if (err != nil || len(s.args) > 0 || s.moveTo != nil || s.restart) && !yield(s, err) {
				return
			}
		}
		if err := lines.Err(); errors.Is(err, bufio.ErrTooLong) {
			yield(step{}, &LineError{number, fmt.Errorf("it is longer than %s, which --max-string raises", human.Bytes(int64(maxLine)))})
		} else if err != nil {
			yield(step{}, err)
		}
	}
}

// lineSplitter ends a line at LF, CRLF or a lone CR, without waiting for what
// follows a CR.
func lineSplitter() bufio.SplitFunc {
	afterCR := false
	return func(data []byte, atEOF bool) (advance int, line []byte, err error) {
		start := 0
		if afterCR && len(data) > 0 && data[0] == '\n' {
			start = 1
		}
		if end := bytes.IndexAny(data[start:], "\r\n"); end >= 0 {
			afterCR = data[start+end] == '\r'
			return start + end + 1, data[start : start+end], nil
		}
		if atEOF && len(data) > 0 {
			return len(data), data[start:], nil
		}
		return 0, nil, nil
	}
}

func parseStep(text []byte) (s step, err error) {
	if bytes.IndexByte(text, 0) >= 0 {
		return s, errors.New(`it holds a zero byte, so this is no script; in a value, write "\x00"`)
	}
	if text[0] == '*' && len(bytes.Trim(text[1:], "0123456789")) == 0 {
		return s, errors.New("this is a log, not a script: read it with rdbkit load")
	}
	if s.args, err = quote.Split(text); err != nil || text[0] != '@' {
		return s, err
	}
	words := s.args[1:]
	for i, word := range words {
		if bytes.HasPrefix(word, []byte("#")) {
			words = words[:i]
			break
		}
	}
	return parseDirective(s.args[0], string(bytes.Join(words, []byte(" "))))
}

func parseDirective(name []byte, arg string) (s step, err error) {
	switch strings.ToLower(string(name)) {
	case "@at":
		_, err = human.ParseTime(arg, 0)
		s.moveTo = func(now int64) int64 {
			at, _ := human.ParseTime(arg, now) // checked above
			return at
		}
	case "@advance":
		by, err := human.ParseDuration(arg)
		if err == nil && by < 0 {
			err = errors.New("@advance only goes forward; @at can set the clock back")
		}
		return step{moveTo: func(now int64) int64 { return now + by.Milliseconds() }}, err
	case "@restart":
		s.restart = true
		for _, role := range []store.Role{store.Master, store.Replica} {
			if strings.EqualFold(arg, role.String()) {
				s.role = &role
			}
		}
		if arg != "" && s.role == nil {
			err = fmt.Errorf("@restart takes master, replica or nothing, not %s", quote.Text([]byte(arg)))
		}
	default:
		err = fmt.Errorf("%s is no directive: there are @at, @advance and @restart", quote.Text(name))
	}
	return s, err
}
