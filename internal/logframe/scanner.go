package logframe

import (
	"errors"
	"io"
)

// bufferSize is large enough to make reads cheap and small enough to stay in cache.
const bufferSize = 256 << 10

// Scanner reads records from a stream without copying them. Its buffer grows
// only as bytes arrive, never by what a length claims.
type Scanner struct {
	Limits Limits
	// Args are the arguments of the last record, none for an annotation, and
	// Raw is its bytes. Both are valid until the next call of a method.
	Args [][]byte
	Raw  []byte
	// Fault says why Next last returned false.
	Fault Fault

	src  io.Reader
	buf  []byte // buf[pos:] is unread
	pos  int
	base int64 // the offset of buf[0]
	err  error
}

// Reset starts on src, whose first byte is at offset. The buffer is kept.
func (s *Scanner) Reset(src io.Reader, offset int64) {
	s.src, s.buf, s.pos, s.base, s.err = src, s.buf[:0], 0, offset, nil
}

// Offset returns the position of the next unread byte.
func (s *Scanner) Offset() int64 { return s.base + int64(s.pos) }

// Err returns the error of a failed read. The end of the stream is none.
func (s *Scanner) Err() error {
	if s.ended() {
		return nil
	}
	return s.err
}

// AtEnd reports whether no byte is left.
func (s *Scanner) AtEnd() bool { return len(s.Peek(1)) == 0 }

// Next reads one record. If there is none, it consumes nothing.
func (s *Scanner) Next() bool {
	for {
		b := s.buf[s.pos:]
		args, n := parse(b, s.Args[:0], s.Limits, &s.Fault)
		s.Args = args
		if n > 0 {
			s.Raw = b[:n:n]
			s.pos += n
			return true
		}
		if s.Fault.Status != Short || s.err != nil {
			return false
		}
		need := s.Fault.At
		if len(b) > bufferSize/4 {
			// Parsing starts over, so a command of very many arguments must
			// grow by a share of its size to take linear time.
			need = max(need, len(b)+len(b)/4)
		}
		s.Peek(need)
	}
}

// Peek returns the unread bytes in the buffer: at least n, unless the stream ends first.
func (s *Scanner) Peek(n int) []byte {
	for empty := 0; len(s.buf)-s.pos < n && s.err == nil; {
		if len(s.buf) == cap(s.buf) {
			s.makeRoom(n)
		}
		var got int
		got, s.err = s.src.Read(s.buf[len(s.buf):cap(s.buf)])
		s.buf = s.buf[:len(s.buf)+got]
		if empty++; got > 0 {
			empty = 0
		} else if empty == 100 && s.err == nil {
			s.err = io.ErrNoProgress
		}
	}
	return s.buf[s.pos:]
}

// makeRoom moves the unread bytes to the start of a buffer with a share of it free.
func (s *Scanner) makeRoom(need int) {
	unread := s.buf[s.pos:]
	to := s.buf[:0]
	switch {
	case cap(to) < bufferSize: // a small file never needs the whole of it
		to = make([]byte, 0, min(bufferSize, max(4<<10, 8*cap(to))))
	case len(unread) >= cap(to)-cap(to)/8:
		to = make([]byte, 0, max(bufferSize, min(4*len(unread), need+need/4)))
	}
	s.base += int64(s.pos)
	s.buf, s.pos = append(to, unread...), 0
}

// Skip passes over n bytes and reports whether there were so many.
func (s *Scanner) Skip(n int64) bool {
	for n > 0 && !s.AtEnd() {
		step := min(n, int64(len(s.buf)-s.pos))
		s.pos += int(step)
		n -= step
	}
	return n == 0
}

// Rest returns the unread bytes as a stream of their own. The Scanner must be
// Reset before it is used again.
func (s *Scanner) Rest() io.Reader {
	r := &rest{head: s.buf[s.pos:], src: s.src, err: s.err}
	s.buf, s.pos = nil, 0
	return r
}

type rest struct {
	head []byte
	src  io.Reader
	err  error
}

func (r *rest) Read(p []byte) (int, error) {
	if len(r.head) > 0 {
		n := copy(p, r.head)
		r.head = r.head[n:]
		return n, nil
	}
	if r.err != nil {
		return 0, r.err
	}
	return r.src.Read(p)
}

// ended reports whether the buffer holds all that is left of the stream.
func (s *Scanner) ended() bool { return errors.Is(s.err, io.EOF) }
