package server

import (
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rdbkit/rdbkit/internal/resp"
)

// smallBuffer is the size below which queued buffers are joined.
const smallBuffer = 64 << 10

// An outbox holds a connection's output until the log has the writes that it
// tells of and the socket has room. At most one goroutine drains it at a time.
type outbox struct {
	conn     net.Conn
	quick    *quickWriter
	flushLog func() error
	size     atomic.Int64 // bytes not yet written

	mu       sync.Mutex
	queue    [][]byte
	head     int // queue[:head] has been taken
	spare    []byte
	promises bool // the queue tells a client that a write is on disk
	draining bool
	held     bool // by a snapshot that has to go first
	closing  bool
	broken   bool
}

func newOutbox(conn net.Conn, flushLog func() error) *outbox {
	return &outbox{conn: conn, quick: newQuickWriter(conn), flushLog: flushLog}
}

// put takes what w holds. If it reports true, the caller must drain the outbox.
func (o *outbox) put(w *resp.Writer, promises bool) (drain bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.broken {
		w.Reset()
		return false
	}
	o.size.Add(int64(w.Len()))
	if last := len(o.queue) - 1; last >= o.head && len(o.queue[last])+w.Len() <= smallBuffer {
		o.queue[last] = append(o.queue[last], w.Bytes()...)
		w.Reset()
	} else {
		o.queue, o.spare = append(o.queue, w.Swap(o.spare)), nil
	}
	o.promises = o.promises || promises
	return o.claim()
}

func (o *outbox) claim() bool {
	if o.draining || o.held {
		return false
	}
	o.draining = true
	return true
}

// next recycles the buffer that was written and returns the following one. When
// it returns nil, the caller is no longer the one who drains.
func (o *outbox) next(written []byte) (buf []byte, promises bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if written != nil && cap(written) <= keptBufferSize {
		o.spare = written
	}
	if o.head == len(o.queue) || o.held {
		if o.draining = false; o.closing {
			_ = o.conn.Close()
		}
		o.promises = o.promises && o.held
		return nil, false
	}
	buf, o.queue[o.head] = o.queue[o.head], nil
	if o.head++; 2*o.head >= len(o.queue) {
		left := copy(o.queue, o.queue[o.head:])
		clear(o.queue[left:])
		o.queue, o.head = o.queue[:left], 0
	}
	return buf, o.promises
}

// drain writes until the outbox is empty, however long the client takes.
func (o *outbox) drain() { o.drainTo(o.conn.Write) }

// tryDrain writes what the socket takes without waiting. If it reports false,
// the caller must go on to drain. A connection's own goroutine uses it, because
// it has to keep reading from a client that sends all before it reads any.
func (o *outbox) tryDrain() bool { return o.drainTo(o.quick.write) }

func (o *outbox) drainTo(write func([]byte) (int, error)) bool {
	for buf, promises := o.next(nil); buf != nil; buf, promises = o.next(buf) {
		n, err := 0, o.flushLog()
		if err == nil || !promises {
			n, err = write(buf)
		}
		o.size.Add(int64(-n))
		if err != nil {
			o.fail()
			break
		}
		if n < len(buf) {
			o.putBack(buf[n:])
			return false
		}
	}
	return true
}

func (o *outbox) putBack(rest []byte) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.queue, o.head = append([][]byte{rest}, o.queue[o.head:]...), 0
}

// fail closes the connection, which its reader then notices.
func (o *outbox) fail() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.broken, o.queue, o.head = true, nil, 0
	_ = o.conn.Close()
}

// hold keeps output back until release, and reports false if some is still unsent.
func (o *outbox) hold() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.held = o.head == len(o.queue)
	return o.held
}

// release ends hold. If it reports true, the caller must drain the outbox.
func (o *outbox) release() (drain bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.held = false
	return o.claim()
}

func (o *outbox) closeWhenEmpty(grace time.Duration) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.closing = true
	if !o.draining || o.conn.SetWriteDeadline(time.Now().Add(grace)) != nil {
		_ = o.conn.Close()
	}
}
