// Package spool lets one goroutine format output while another writes it.
package spool

import (
	"io"
	"sync/atomic"
)

const (
	// ChunkSize is how much is gathered before it is handed over.
	ChunkSize = 256 << 10
	// slack lets the append that passes ChunkSize fit without growing the buffer.
	slack  = 64 << 10
	chunks = 4
)

// Writer gathers output in Buf. Append to Buf directly and call Spill often.
// The first write error sticks.
type Writer struct {
	Buf []byte

	full, free chan []byte
	done       chan struct{}
	err        atomic.Pointer[error]

	// Only a Writer from Direct has this.
	direct io.Writer

	// Only a Writer from InMemory has these.
	limit   int
	tooLong error
}

// InMemory returns a Writer that leaves all its output in Buf and needs no
// Close. Spill returns tooLong while Buf holds more than limit bytes.
func InMemory(limit int, tooLong error) *Writer { return &Writer{limit: limit, tooLong: tooLong} }

// Direct returns a Writer that writes to w on its caller's goroutine. It takes
// Flush in place of Close.
func Direct(w io.Writer) *Writer { return &Writer{Buf: newChunk(), direct: w} }

// Flush writes what a Writer from Direct holds.
func (s *Writer) Flush() error {
	s.send(s.direct, s.Buf)
	s.Buf = s.Buf[:0]
	return s.failure()
}

// NewWriter starts a goroutine that writes to w. Close ends it.
func NewWriter(w io.Writer) *Writer {
	s := &Writer{
		Buf:  newChunk(),
		full: make(chan []byte, chunks),
		free: make(chan []byte, chunks),
		done: make(chan struct{}),
	}
	for range chunks - 1 {
		s.free <- newChunk()
	}
	go s.drain(w)
	return s
}

func newChunk() []byte { return make([]byte, 0, ChunkSize+slack) }

func (s *Writer) drain(w io.Writer) {
	defer close(s.done)
	for chunk := range s.full {
		s.send(w, chunk)
		s.free <- chunk[:0]
	}
}

func (s *Writer) send(w io.Writer, chunk []byte) {
	if s.err.Load() == nil {
		if _, err := w.Write(chunk); err != nil {
			s.err.Store(new(err))
		}
	}
}

// Spill hands Buf over if it is full, and then reports an earlier write error.
func (s *Writer) Spill() error {
	if len(s.Buf) < ChunkSize {
		return nil
	}
	return s.handOver()
}

func (s *Writer) handOver() error {
	if s.direct != nil {
		return s.Flush()
	}
	if s.full == nil {
		if len(s.Buf) > s.limit {
			return s.tooLong
		}
		return nil
	}
	s.full <- s.Buf
	s.Buf = <-s.free
	return s.failure()
}

func (s *Writer) failure() error {
	if err := s.err.Load(); err != nil {
		return *err
	}
	return nil
}

// Write copies p in pieces, so that a large p does not grow the buffers.
func (s *Writer) Write(p []byte) (int, error) {
	for done := 0; done < len(p); {
		n := min(len(p)-done, slack)
		s.Buf = append(s.Buf, p[done:done+n]...)
		done += n
		if err := s.Spill(); err != nil {
			return done, err
		}
	}
	return len(p), nil
}

// Close writes what is left and waits for it. It leaves the underlying writer open.
func (s *Writer) Close() error {
	if len(s.Buf) > 0 {
		s.full <- s.Buf
	}
	s.Buf = nil
	close(s.full)
	<-s.done
	return s.failure()
}
