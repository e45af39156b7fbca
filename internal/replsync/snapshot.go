package replsync

import (
	"bufio"
	"bytes"
	"errors"
	"io"
)

// markLen is the length of the random mark that ends a streamed snapshot.
const markLen = 40

// ErrHungUp reports that the master closed the link too soon. It is not an
// io.EOF, which a reader would take for a file that is cut short.
var ErrHungUp = errors.New("the server closed the connection")

func broken(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return ErrHungUp
	}
	return err
}

// A sizedSnapshot is one whose length the master announced.
type sizedSnapshot struct {
	in   *bufio.Reader
	left int64
}

func (s *sizedSnapshot) Read(p []byte) (int, error) {
	if s.left == 0 {
		return 0, io.EOF
	}
	n, err := s.in.Read(p[:min(int64(len(p)), s.left)])
	s.left -= int64(n)
	return n, broken(err)
}

// A markedSnapshot ends where its mark appears.
type markedSnapshot struct {
	in   *bufio.Reader
	mark []byte
	safe int  // buffered bytes that are known to come before the mark
	last bool // the mark follows them
}

func (s *markedSnapshot) Read(p []byte) (int, error) {
	if s.safe == 0 && !s.last {
		_, err := s.in.Peek(markLen)
		if err != nil {
			return 0, broken(err)
		}
		window, _ := s.in.Peek(s.in.Buffered())
		s.safe = bytes.Index(window, s.mark)
		if s.last = s.safe >= 0; !s.last {
			s.safe = len(window) - markLen + 1
		}
	}
	if s.safe == 0 {
		_, _ = s.in.Discard(len(s.mark)) // it is buffered
		s.mark = nil
		return 0, io.EOF
	}
	n, err := s.in.Read(p[:min(len(p), s.safe)])
	s.safe -= n
	return n, err
}
