package server

import (
	"cmp"
	"errors"
	"maps"
	"net"
	"os"
	"slices"
	"time"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/command"
	"github.com/rdbkit/rdbkit/internal/resp"
)

// A client is one connection, or the link to our master.
type client struct {
	*command.Session
	id              int64
	addr, localAddr string
	name            string
	libName, libVer string
	// Times count from the start of the server.
	created, lastActive time.Duration
	overSoftLimitSince  time.Duration
	lastCommand         *command.Spec
	unread              int // bytes of requests that have not run

	conn   net.Conn // nil for the master, like outbox
	outbox *outbox
	hangUp func()

	authenticated bool
	replies       replyMode
	monitoring    bool
	answered      bool // listed in Server.answered
	quitting      bool // is dismissed once the running command has replied
	gone          bool

	waiting       *wait
	subscriptions [subscriptionKinds]map[string]struct{}
	replica       replica
	// wroteUpTo is the replication offset after the client's last write.
	wroteUpTo int64
}

// A replyMode is what CLIENT REPLY asked for.
type replyMode uint8

const (
	repliesOn replyMode = iota
	repliesOff
	skipNextReply
)

// A clientClass has its own limits on output.
type clientClass uint8

const (
	normalClient clientClass = iota
	replicaClient
	pubsubClient
	masterClient
)

func (c *client) class() clientClass {
	switch {
	case c.Origin == command.FromMaster:
		return masterClient
	case c.replica.state != notReplica:
		return replicaClient
	case c.subscribed():
		return pubsubClient
	}
	return normalClient
}

func (s *Server) newClient(origin command.Origin, addr string, hangUp func()) *client {
	s.lastClientID++
	c := &client{
		Session: command.NewSession(s.table, s.ks, origin),
		id:      s.lastClientID, addr: addr, hangUp: hangUp, created: s.lap, lastActive: s.lap,
		authenticated: s.config.Password == "",
	}
	c.Around = s.around
	s.clients[c.id] = c
	return c
}

func (s *Server) newConnectedClient(conn net.Conn) *client {
	c := s.newClient(command.FromClient, conn.RemoteAddr().String(), func() { _ = conn.Close() })
	c.conn, c.localAddr, c.outbox = conn, conn.LocalAddr().String(), newOutbox(conn, s.flushLog)
	if _, unix := conn.(*net.UnixConn); unix {
		c.localAddr += ":0"
		c.addr = c.localAddr
	}
	c.MayBlock, c.Admit, c.WhileScriptRuns = true, s.admit, s.whileScriptRuns
	return c
}

func (s *Server) clientsByID() []*client {
	return slices.SortedFunc(maps.Values(s.clients), func(a, b *client) int { return cmp.Compare(a.id, b.id) })
}

const (
	readBufferSize = 16 << 10
	// keptBufferSize is the largest buffer that a connection keeps once it is empty.
	keptBufferSize = 1 << 20
	// A client's turn ends after this many commands or bytes of replies, so that a
	// long pipeline keeps nobody else waiting.
	commandsPerTurn = 512
	bytesPerTurn    = 64 << 10
	// unauthenticatedOutput bounds the replies kept for a client without the password.
	unauthenticatedOutput = 64 << 10
	// quitGrace is how long a client that is leaving has to take its last replies.
	quitGrace = 30 * time.Second
)

// An inbox holds the bytes of requests that have not run yet.
type inbox struct {
	parser     resp.Parser
	buf        []byte
	start, end int
}

func (in *inbox) unread() []byte { return in.buf[in.start:in.end] }

// room returns space to read into. It grows with what has arrived, never with
// what a request claims.
func (in *inbox) room() []byte {
	unread := in.unread()
	switch {
	case len(unread) == 0 && (in.buf == nil || len(in.buf) > keptBufferSize):
		in.buf = make([]byte, readBufferSize)
	case len(unread) > 0 && len(in.buf)-in.end >= readBufferSize/2:
		return in.buf[in.end:]
	case len(unread) > len(in.buf)/2:
		in.buf = make([]byte, 2*len(in.buf))
	}
	in.start, in.end = 0, copy(in.buf, unread)
	return in.buf[in.end:]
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
			if c.quitting || err != nil && !more {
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
	if s.stopped() {
		return false
	}
	c.lastActive, c.MaxString = s.lap, int(s.config.MaxBulk)
	in.parser.MaxBulk = s.config.MaxBulk
	for turn := commandsPerTurn; !c.gone && !c.quitting && c.waiting == nil; turn-- {
		if turn == 0 || c.Reply.Len() > bytesPerTurn {
			return true
		}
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

// answer returns where to write to a client outside its own turn.
func (s *Server) answer(c *client) *resp.Writer {
	if c == s.current {
		s.heldBack.RESP3 = c.Reply.RESP3
		return &s.heldBack
	}
	if !c.answered {
		c.answered, s.answered = true, append(s.answered, c)
	}
	return &c.Reply
}

// post moves a client's output to its outbox, and reports whether the caller
// has to drain that.
func (s *Server) post(c *client) (drain bool) {
	if c.Reply.Len() == 0 || s.script != nil && c == s.script.client {
		return false
	}
	if c.outbox == nil || s.overOutputLimit(c) {
		s.dropForOutput(c)
		c.Reply.Swap(nil)
		return false
	}
	s.stats.bytesOut += int64(c.Reply.Len())
	return c.outbox.put(&c.Reply, s.config.Fsync == aof.SyncAlways && s.ks.Logged() != s.loggedAtLock)
}

// overOutputLimit looks at what the client has left unread so far, so that one
// large reply never counts against a client that keeps up.
func (s *Server) overOutputLimit(c *client) bool {
	size, limit := c.outbox.size.Load(), s.config.OutputLimits[c.class()]
	switch {
	case limit.Hard > 0 && size > limit.Hard, size > unauthenticatedOutput && s.needsPassword(c):
		return true
	case limit.Soft == 0 || size <= limit.Soft:
		c.overSoftLimitSince = 0
		return false
	}
	c.overSoftLimitSince = cmp.Or(c.overSoftLimitSince, s.lap)
	return s.lap-c.overSoftLimitSince > seconds(limit.SoftSeconds)
}

func seconds(n int) time.Duration { return time.Duration(n) * time.Second }

// dismiss closes a connection once the output that is due has been sent, or
// grace has passed.
func (s *Server) dismiss(c *client, grace time.Duration) {
	if c.gone || c.outbox == nil {
		s.drop(c)
		return
	}
	if s.post(c) {
		s.tasks.Go(c.outbox.drain)
	}
	s.forget(c)
	c.outbox.closeWhenEmpty(grace)
}

// drop closes a connection at once.
func (s *Server) drop(c *client) {
	if !c.gone {
		s.forget(c)
		c.hangUp()
	}
}

func (s *Server) dropFor(c *client, reason string) {
	if !c.gone {
		s.log.Warn("dropped a client: "+reason, "addr", c.addr)
		s.drop(c)
	}
}

func (s *Server) dropForOutput(c *client) {
	s.stats.outputLimitDrops++
	s.dropFor(c, "its unread replies passed client-output-buffer-limit")
}

func (s *Server) forget(c *client) {
	c.gone = true
	delete(s.clients, c.id)
	s.endWait(c)
	s.forgetReplica(c)
	if s.script == nil || c != s.script.client {
		s.resetState(c)
	}
}

// resetState ends what a client has asked for on its connection.
func (s *Server) resetState(c *client) {
	c.Reset()
	for kind := range c.subscriptions {
		for name := range c.subscriptions[kind] {
			s.unsubscribe(c, subscriptionKind(kind), name)
		}
	}
	if c.monitoring {
		c.monitoring, s.monitors = false, without(s.monitors, c)
	}
}

func without(clients []*client, c *client) []*client {
	return slices.DeleteFunc(clients, func(other *client) bool { return other == c })
}
