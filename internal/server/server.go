// Package server puts the engine on a socket, as a Redis 7.2 server.
//
// Each connection has a goroutine that reads a batch of requests, runs them under
// the keyspace's lock, and sends the replies without it. That lock also guards
// the Server and every client. Nobody waits for a socket while holding it:
// output goes through an outbox, which first waits for the log.
package server

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/rdbkit/rdbkit/internal/command"
	"github.com/rdbkit/rdbkit/internal/engine"
	"github.com/rdbkit/rdbkit/internal/keyspace"
)

// redisVersion is the release whose behaviour clients may expect.
const redisVersion = "7.2.0"

// Options say what a Server serves.
type Options struct {
	Config   Config
	Keyspace *keyspace.Keyspace
	// Engine keeps Keyspace in a data folder. Without one nothing is written to disk.
	Engine *engine.Engine
	// ReadOnly refuses whatever would change the data.
	ReadOnly bool
	// Version is rdbkit's own, for INFO.
	Version string
	Log     *slog.Logger
}

// A Server serves one keyspace to any number of clients.
type Server struct {
	ks       *keyspace.Keyspace
	engine   *engine.Engine
	config   Config
	readOnly bool
	version  string
	log      *slog.Logger
	table    *command.Table
	commands map[*command.Spec]*commandInfo

	listeners []net.Listener
	tasks     sync.WaitGroup
	started   time.Time
	runID     string
	// life ends when the server has stopped, after which no command runs.
	life       context.Context
	stop       context.CancelFunc
	saveOnExit bool

	clients      map[int64]*client
	lastClientID int64
	// answered are the clients with output that has yet to reach their outbox.
	answered []*client
	monitors []*client

	execution
	blocking
	pubsub
	replication
	schedule
	slowlog slowlog
	stats   stats
	evictor keyspace.Evictor
}

// New returns a server that will accept connections from the listeners.
func New(opts Options, listeners []net.Listener) *Server {
	s := &Server{
		ks: opts.Keyspace, engine: opts.Engine, config: opts.Config, readOnly: opts.ReadOnly,
		version: opts.Version, log: opts.Log, listeners: listeners,
		started: time.Now(), runID: randomID(), clients: map[int64]*client{},
	}
	s.life, s.stop = context.WithCancel(context.Background())
	s.history.ID, s.wakeCron = randomID(), make(chan struct{}, 1)
	s.feed.server, s.awaitingAcks = s, map[*client]int64{}
	for _, l := range listeners {
		if addr, ok := l.Addr().(*net.TCPAddr); ok {
			s.config.Port = addr.Port
		}
	}
	s.config.Databases = s.ks.Databases() // a file may name more
	s.ks.Yield = s.yield
	s.buildTable()
	s.applyConfig()
	return s
}

// Serve runs until a client's SHUTDOWN, or until ctx ends, which is a SHUTDOWN
// too. It returns when the data is on disk and every connection is closed.
func (s *Server) Serve(ctx context.Context) error {
	s.lock()
	if s.config.ReplicaOf != "" {
		s.follow(s.config.ReplicaOf)
	}
	s.unlock()
	for _, l := range s.listeners {
		s.tasks.Go(func() { s.accept(l) })
	}
	s.tasks.Go(s.cron)

	select {
	case <-s.life.Done():
	case <-ctx.Done():
		s.lock()
		if !s.stopped() {
			s.saveOnExit = len(s.config.Save) > 0
			s.stop()
		}
		s.unlock()
	}
	for _, l := range s.listeners {
		_ = l.Close() // nothing is lost with a listener
	}
	// The folder is free by the time that clients see their connections close.
	err := s.closeEngine()
	s.lock()
	for _, c := range s.clients {
		if err != nil { // its replies may tell of writes that are not on disk
			s.drop(c)
		}
		s.dismiss(c, partingGrace)
	}
	s.unlock()
	s.tasks.Wait()
	return err
}

// partingGrace is how long a shutdown waits for clients and replicas to take
// the output that is due to them.
const partingGrace = 5 * time.Second

func (s *Server) stopped() bool { return s.life.Err() != nil }

func (s *Server) lock() {
	s.ks.Lock()
	s.noteLocked()
}

// lockIdle takes the lock at a moment when no script is half done.
func (s *Server) lockIdle() {
	s.ks.LockIdle()
	s.noteLocked()
}

func (s *Server) noteLocked() { s.lap, s.loggedAtLock = time.Since(s.started), s.ks.Logged() }

// unlock serves the clients that what was done has unblocked, and sends all
// new output on its way.
func (s *Server) unlock() {
	s.serveUnblocked()
	for len(s.answered) > 0 {
		last := len(s.answered) - 1
		c := s.answered[last]
		s.answered, c.answered = s.answered[:last], false
		if s.post(c) {
			s.tasks.Go(c.outbox.drain)
		}
	}
	s.ks.Unlock()
}

func (s *Server) accept(l net.Listener) {
	for {
		conn, err := l.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil { // out of file descriptors, most likely
			s.log.Warn("cannot accept a connection", "error", err)
			time.Sleep(100 * time.Millisecond)
			continue
		}
		s.welcome(conn)
	}
}

func (s *Server) welcome(conn net.Conn) {
	s.lock()
	defer s.unlock()
	if len(s.clients) >= s.config.MaxClients || s.stopped() {
		s.stats.rejectedConnections++
		s.tasks.Go(func() {
			_, _ = io.WriteString(conn, "-ERR max number of clients reached\r\n") // a new socket has room
			_ = conn.Close()
		})
		return
	}
	s.stats.connections++
	c := s.newConnectedClient(conn)
	s.tasks.Go(func() { s.readRequests(c) })
}
