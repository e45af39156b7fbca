package server

import (
	"cmp"
	"maps"
	"net"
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

	// While a command is running, messages are held back so as not to land inside its reply.
	running  bool
	heldBack resp.Writer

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
	// unauthenticatedOutput bounds the replies kept for a client without the password.
	unauthenticatedOutput = 64 << 10
	// quitGrace is how long a client that is leaving has to take its last replies.
	quitGrace = 30 * time.Second
)

// answer returns where to write to a client outside its own turn.
func (s *Server) answer(c *client) *resp.Writer {
	if c.running {
		c.heldBack.RESP3 = c.Reply.RESP3
		return &c.heldBack
	}
	if !c.answered {
		c.answered, s.answered = true, append(s.answered, c)
	}
	return &c.Reply
}

// post moves a client's output to its outbox, and reports whether the caller
// has to drain that.
func (s *Server) post(c *client) (drain bool) {
	if c.Reply.Len() == 0 || c.running {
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
	switch {
	case c.gone:
		s.resetState(c) // forget had to leave that to a script that was running
		return
	case c.outbox == nil:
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
	if !c.running {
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
