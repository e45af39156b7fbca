package resp

import (
	"bytes"
	"math"

	"github.com/rdbkit/rdbkit/internal/num"
	"github.com/rdbkit/rdbkit/internal/quote"
)

// Redis's limits on a request.
const (
	// DefaultMaxBulk is the default of proto-max-bulk-len.
	DefaultMaxBulk = 512 << 20

	maxLine            = 64 << 10
	maxArgsBeforeAuth  = 10
	maxBulkBeforeAuth  = 16 << 10
	maxRetainedArgSlot = 1 << 12
)

// A ProtocolError reports a request that breaks the protocol, in Redis's words.
// Nothing after it on the connection can be trusted.
type ProtocolError string

func (e ProtocolError) Error() string { return "Protocol error: " + string(e) }

// A Parser splits a connection's bytes into requests without copying them. It
// remembers how far it got in an unfinished request, so one that arrives a byte
// at a time costs no more than one that arrives whole. The zero value is ready.
type Parser struct {
	// MaxBulk is the longest argument allowed; 0 means DefaultMaxBulk.
	MaxBulk int64
	// Unauthenticated applies the small limits for a client that has yet to
	// give its password.
	Unauthenticated bool

	args    [][]byte
	missing int // arguments still to come in the unfinished request
	checked int // bytes of it that are known to be whole arguments
}

// Parse reads the request that starts buf and returns its arguments and its
// length. A length of 0 means that the request is unfinished: call again with
// the same bytes and more, wherever they now are in memory. A blank request
// has a length but no arguments.
//
// The arguments point into buf, and the slice is reused by the next call.
func (p *Parser) Parse(buf []byte) (args [][]byte, n int, err error) {
	if len(buf) == 0 {
		return nil, 0, nil
	}
	if buf[0] != '*' {
		return parseInline(buf)
	}
	if p.missing > 0 {
		// Find the end first: buf may have moved since the earlier arguments were seen.
		if err := p.scan(buf, false); err != nil || p.missing > 0 {
			return nil, 0, err
		}
	}
	count, n, err := readLength(buf, "too big mbulk count string", "invalid multibulk length")
	switch {
	case n == 0:
		return nil, 0, err
	case count > math.MaxInt32:
		return nil, 0, ProtocolError("invalid multibulk length")
	case count > maxArgsBeforeAuth && p.Unauthenticated:
		return nil, 0, ProtocolError("unauthenticated multibulk length")
	case count <= 0:
		return nil, n, nil
	}
	if cap(p.args) > maxRetainedArgSlot {
		p.args = nil
	}
	p.args, p.missing, p.checked = p.args[:0], int(count), n
	if err := p.scan(buf, true); err != nil || p.missing > 0 {
		return nil, 0, err
	}
	return p.args, p.checked, nil
}

// Reset forgets an unfinished request.
func (p *Parser) Reset() { p.missing = 0 }

// scan passes over the whole arguments that follow p.checked.
func (p *Parser) scan(buf []byte, collect bool) error {
	limit := p.MaxBulk
	if limit == 0 {
		limit = DefaultMaxBulk
	}
	for p.missing > 0 && p.checked < len(buf) {
		rest := buf[p.checked:]
		size, n, err := readLength(rest, "too big bulk count string", "invalid bulk length")
		switch {
		case n == 0 && err == nil:
			return nil
		case rest[0] != '$':
			return ProtocolError("expected '$', got '" + string(rest[:1]) + "'")
		case err != nil:
			return err
		case size < 0 || size > limit:
			return ProtocolError("invalid bulk length")
		case size > maxBulkBeforeAuth && p.Unauthenticated:
			return ProtocolError("unauthenticated bulk length")
		case size > int64(len(rest)-n-2):
			return nil
		}
		end := n + int(size)
		if collect {
			p.args = append(p.args, rest[n:end:end])
		}
		p.checked += end + 2
		p.missing--
	}
	return nil
}

// readLength reads the number on a line such as "$5\r\n", and returns the
// length of the line, or 0 if it is unfinished.
func readLength(b []byte, tooLong, invalid ProtocolError) (length int64, n int, err error) {
	if len(b) >= 5 && b[1]-'1' < 9 {
		length = int64(b[1] - '0')
		if b[2] == '\r' {
			return length, 4, nil
		}
		if b[2]-'0' < 10 && b[3] == '\r' {
			return length*10 + int64(b[2]-'0'), 5, nil
		}
	}
	end := bytes.IndexByte(b, '\r')
	if end < 0 && len(b) > maxLine {
		return 0, 0, tooLong
	}
	if end < 0 || end+1 == len(b) {
		return 0, 0, nil
	}
	length, ok := num.ParseInt(b[min(1, end):end])
	if !ok {
		return 0, 0, invalid
	}
	return length, end + 2, nil
}

func parseInline(buf []byte) (args [][]byte, n int, err error) {
	end := bytes.IndexByte(buf, '\n')
	if end < 0 {
		if len(buf) > maxLine {
			return nil, 0, ProtocolError("too big inline request")
		}
		return nil, 0, nil
	}
	if args, err = quote.Split(bytes.TrimSuffix(buf[:end], []byte("\r"))); err != nil {
		return nil, 0, ProtocolError("unbalanced quotes in request")
	}
	return args, end + 1, nil
}
