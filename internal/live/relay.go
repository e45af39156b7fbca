package live

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/rdbkit/rdbkit/internal/spool"
)

const (
	relayChunk  = 256 << 10
	relayChunks = 4
	// relayPatience is well below repl-timeout, after which a master drops a
	// replica that does not read.
	relayPatience = 10 * time.Second
)

// A relay is a pipe whose writer is never kept waiting for long. If the reader
// stalls for longer than the writer's patience, the rest goes to a temporary file.
type relay struct {
	cancel     context.CancelFunc
	cancelled  <-chan struct{}
	full, free chan []byte

	// These belong to the writer until it closes full.
	patience time.Duration
	stalled  bool
	rest     spool.Overflow
	err      error

	chunk, unread []byte
	restReader    io.Reader
}

// startRelay runs write on another goroutine, and returns a reader of what it
// writes. The error of write takes the place of io.EOF.
func startRelay(ctx context.Context, patience time.Duration, write func(context.Context, io.Writer) error) io.ReadCloser {
	ctx, cancel := context.WithCancel(ctx)
	r := &relay{cancel: cancel, cancelled: ctx.Done(), patience: patience}
	r.full, r.free = make(chan []byte, relayChunks), make(chan []byte, relayChunks)
	for range relayChunks {
		r.free <- make([]byte, 0, relayChunk)
	}
	go func() {
		defer close(r.full)
		r.err = write(ctx, writerFunc(r.write))
	}()
	return r
}

type writerFunc func(p []byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }

func (r *relay) write(p []byte) (n int, err error) {
	for n < len(p) && !r.stalled {
		select {
		case chunk := <-r.free:
			chunk = append(chunk, p[n:min(n+relayChunk, len(p))]...)
			n += len(chunk)
			r.full <- chunk
		case <-time.After(r.patience):
			r.stalled = true
		case <-r.cancelled:
			return n, context.Canceled
		}
	}
	if n < len(p) {
		if _, err := r.rest.Write(p[n:]); err != nil {
			return n, fmt.Errorf("set the server's data aside: %w", err)
		}
	}
	return len(p), nil
}

func (r *relay) Read(p []byte) (int, error) {
	if len(r.unread) == 0 {
		if r.chunk != nil {
			r.free <- r.chunk[:0]
		}
		r.chunk = <-r.full
		r.unread = r.chunk
	}
	switch {
	case r.chunk != nil:
		n := copy(p, r.unread)
		r.unread = r.unread[n:]
		return n, nil
	case r.err != nil:
		return 0, r.err
	case r.restReader == nil:
		r.restReader = r.rest.Reader()
	}
	return r.restReader.Read(p)
}

// Close stops the writer and waits for it.
func (r *relay) Close() error {
	r.cancel()
	for open := true; open; {
		_, open = <-r.full
	}
	return r.rest.Close()
}
