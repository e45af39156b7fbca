package resp

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
)

// A Kind is the type of a reply, named by its first byte.
type Kind byte

// The kinds of reply. Those from Null on belong to RESP3, but RESP2's null
// string and null array are read as Null too.
const (
	Status    Kind = '+'
	Error     Kind = '-'
	Int       Kind = ':'
	Bulk      Kind = '$'
	Array     Kind = '*'
	Null      Kind = '_'
	Double    Kind = ','
	Boolean   Kind = '#'
	BigNumber Kind = '('
	Verbatim  Kind = '='
	Map       Kind = '%'
	Set       Kind = '~'
	Push      Kind = '>'
)

// maxDepth bounds the nesting of a reply, and with it the parser's stack.
const maxDepth = 1024

// A Reply is one decoded reply.
type Reply struct {
	Kind Kind
	// Str is the text of a Status, Error, Bulk, Double or BigNumber, or of a
	// Verbatim without its format.
	Str []byte
	// Int is the value of an Int, or 1 or 0 for a Boolean. It is -1 for the
	// Null that RESP2 spells as an array.
	Int int64
	// Elems are the elements of an aggregate. A Map's keys and values alternate.
	Elems []Reply
}

// IsAggregate reports whether r is an Array, Map, Set or Push.
func (r Reply) IsAggregate() bool {
	return r.Kind == Array || r.Kind == Map || r.Kind == Set || r.Kind == Push
}

// String renders r on one line. Different replies render differently.
func (r Reply) String() string {
	switch {
	case r.IsAggregate():
		parts := make([]string, len(r.Elems))
		for i, e := range r.Elems {
			parts[i] = e.String()
		}
		return strings.TrimPrefix(string(r.Kind), "*") + "[" + strings.Join(parts, " ") + "]"
	case r.Kind == Null && r.Int < 0:
		return "nil[]"
	case r.Kind == Null:
		return "nil"
	case r.Kind == Int || r.Kind == Boolean:
		return string(r.Kind) + strconv.FormatInt(r.Int, 10)
	case r.Kind == Bulk:
		return strconv.Quote(string(r.Str))
	}
	quoted := strconv.Quote(string(r.Str))
	return string(r.Kind) + quoted[1:len(quoted)-1]
}

// ParseReply decodes the reply that starts b and returns its length. The
// reply's strings point into b. If b ends too soon, the error is
// io.ErrUnexpectedEOF.
func ParseReply(b []byte) (Reply, int, error) {
	src := sliceSource{rest: b}
	r, err := decode(&src, 0)
	return r, len(b) - len(src.rest), err
}

// ReadReply decodes the next reply of a stream. The error is io.EOF only if
// the stream ends between replies.
func ReadReply(r *bufio.Reader) (Reply, error) {
	if _, err := r.Peek(1); err != nil {
		return Reply{}, err
	}
	reply, err := decode(streamSource{r}, 0)
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return reply, err
}

type source interface {
	// line returns the bytes up to and including the next line feed.
	line() ([]byte, error)
	take(n int64) ([]byte, error)
}

type sliceSource struct{ rest []byte }

func (s *sliceSource) line() ([]byte, error) {
	end := bytes.IndexByte(s.rest, '\n')
	if end < 0 {
		return nil, io.ErrUnexpectedEOF
	}
	return s.take(int64(end) + 1)
}

func (s *sliceSource) take(n int64) ([]byte, error) {
	if n > int64(len(s.rest)) {
		return nil, io.ErrUnexpectedEOF
	}
	p := s.rest[:n:n]
	s.rest = s.rest[n:]
	return p, nil
}

type streamSource struct{ r *bufio.Reader }

func (s streamSource) line() ([]byte, error) { return s.r.ReadBytes('\n') }

func (s streamSource) take(n int64) ([]byte, error) {
	if n <= int64(s.r.Size()) {
		p := make([]byte, n)
		_, err := io.ReadFull(s.r, p)
		return p, err
	}
	var p bytes.Buffer // grows as the bytes arrive, whatever n claims
	_, err := io.CopyN(&p, s.r, n)
	return p.Bytes(), err
}

func decode(src source, depth int) (Reply, error) {
	line, err := src.line()
	if err != nil {
		return Reply{}, err
	}
	if len(line) < 3 || line[len(line)-2] != '\r' {
		return Reply{}, badReply(line)
	}
	r := Reply{Kind: Kind(line[0])}
	text := line[1 : len(line)-2]
	switch r.Kind {
	case Status, Error, Double, BigNumber:
		r.Str = text
		return r, nil
	case Null:
		return r, nil
	case Boolean:
		if string(text) == "t" {
			r.Int = 1
		}
		return r, nil
	}
	n, err := strconv.ParseInt(string(text), 10, 64)
	switch {
	case err != nil:
	case r.Kind == Int:
		r.Int = n
		return r, nil
	case n == -1 && r.Kind == Bulk:
		return Reply{Kind: Null}, nil
	case n == -1 && r.Kind == Array:
		return Reply{Kind: Null, Int: -1}, nil
	case n < 0 || n > 1<<61:
	case r.Kind == Bulk:
		r.Str, err = decodeString(src, n)
		return r, err
	case r.Kind == Verbatim && n >= 4:
		if r.Str, err = decodeString(src, n); err == nil {
			r.Str = r.Str[4:]
		}
		return r, err
	case r.IsAggregate() && depth < maxDepth:
		if r.Kind == Map {
			n *= 2
		}
		r.Elems, err = decodeElems(src, n, depth+1)
		return r, err
	}
	return Reply{}, badReply(line)
}

func decodeString(src source, n int64) ([]byte, error) {
	p, err := src.take(n + 2)
	if err != nil {
		return nil, err
	}
	if string(p[n:]) != "\r\n" {
		return nil, badReply(p[n:])
	}
	return p[:n:n], nil
}

func decodeElems(src source, n int64, depth int) ([]Reply, error) {
	elems := make([]Reply, 0, min(n, 16))
	for range n {
		e, err := decode(src, depth)
		if err != nil {
			return nil, err
		}
		elems = append(elems, e)
	}
	return elems, nil
}

func badReply(line []byte) error {
	return fmt.Errorf("not a Redis reply: %q", line[:min(len(line), 32)])
}
