package server

import (
	"errors"
	"os"
	"time"

	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/resp"
)

const (
	readBufferSize = 16 << 10
	// keptBufferSize is the largest buffer that a connection keeps once it is empty.
	keptBufferSize = 1 << 20
	// A client's turn ends after this many commands or bytes of replies, so that a
	// long pipeline keeps nobody else waiting.
	commandsPerTurn = 512
	bytesPerTurn    = 64 << 10
	// lookAhead bounds the bytes that are parsed early to find their keys.
	lookAhead = 8 << 10
)

// An inbox holds the bytes of requests that have not run yet.
type inbox struct {
	parser     resp.Parser
	buf        []byte
	start, end int

	scout  resp.Parser
	keys   [][]byte
	warmed int // requests to come whose keys are in the processor's cache
}

func (in *inbox) unread() []byte { return in.buf[in.start:in.end] }

// room returns space to read into. It grows with what has arrived, never with
// what a request claims.
func (in *inbox) room() []byte {
	unread := in.unread()
	switch {
	case len(unread) == 0 && (in.buf == nil || len(in.buf) > keptBufferSize):
		*in = inbox{parser: resp.Parser{MaxBulk: in.parser.MaxBulk}, buf: make([]byte, readBufferSize)}
	case len(unread) > 0 && len(in.buf)-in.end >= readBufferSize/2:
		return in.buf[in.end:]
	case len(unread) > len(in.buf)/2:
		in.buf = make([]byte, 2*len(in.buf))
	}
	in.start, in.end = 0, copy(in.buf, unread)
	return in.buf[in.end:]
}

// warm looks at the requests that come next and fetches their keys side by side.
// One lookup after another would spend most of its time waiting for memory.
func (in *inbox) warm(db *keyspace.DB) {
	ahead := in.buf[in.start:min(in.end, in.start+lookAhead)]
	in.keys = in.keys[:0]
	for in.warmed = 0; len(ahead) > 0 && ahead[0] == '*' && in.warmed < keyspace.WarmBatch; in.warmed++ {
		args, n, _ := in.scout.Parse(ahead)
		if n == 0 {
			in.scout.Reset()
			break
		}
		if ahead = ahead[n:]; len(args) > 1 {
			in.keys = append(in.keys, args[1]) // if it is no key, no harm is done
		}
	}
	if len(in.keys) > 1 {
		db.Warm(in.keys)
	}
}

// readRequests is a connection's goroutine. It goes on reading while the client
// is blocked, to notice a hang-up, and a read deadline in the past tells it that
// the wait is over.
func (s *Server) readRequests(c *client) {
	var in inbox
	for {
		n, err := c.conn.Read(in.room())
		in.end += n
		if errors.Is(err, os.ErrDeadlineExceeded) {
			err = c.conn.SetReadDeadline(time.Time{})
		}
		for more := true; more; n = 0 {
			s.lock()
			s.stats.bytesIn += int64(n)
			more = s.takeTurn(c, &in)
			if c.quitting || c.gone || err != nil && !more {
				s.dismiss(c, quitGrace)
			}
			mine, gone := s.post(c), c.gone
			s.unlock()
			if mine && !c.outbox.tryDrain() {
				s.tasks.Go(c.outbox.drain)
			}
			if gone {
				return
			}
		}
	}
}

// takeTurn runs requests, and reports whether more of them are ready.
func (s *Server) takeTurn(c *client, in *inbox) (more bool) {
	c.lastActive, c.MaxString = s.lap, int(s.config.MaxBulk)
	in.parser.MaxBulk = s.config.MaxBulk
	for turn := commandsPerTurn; !c.gone && !c.quitting && c.waiting == nil && !s.stopped(); turn-- {
		if turn == 0 || c.Reply.Len() > bytesPerTurn {
			return true
		}
		if in.warmed <= 0 {
			in.warm(c.DB)
		}
		in.warmed--
		in.parser.Unauthenticated = s.needsPassword(c)
		args, n, err := in.parser.Parse(in.unread())
		if err != nil {
			s.reject(c, "ERR "+err.Error())
			c.quitting = true
		}
		if n == 0 {
			break
		}
		if in.start += n; len(args) > 0 {
			s.execute(c, args)
			s.serveUnblocked()
		}
	}
	c.unread = len(in.unread())
	if _, queued := c.Queued(); int64(c.unread+queued) > s.config.MaxQueryBuffer {
		s.stats.queryLimitDrops++
		s.dropFor(c, "its requests passed client-query-buffer-limit")
	}
	return false
}
