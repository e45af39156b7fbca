package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
	"time"

	"github.com/rdbkit/rdbkit/internal/command"
	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/replsync"
)

// The wait before another attempt to reach the master doubles between these.
const (
	firstRetry = 50 * time.Millisecond
	lastRetry  = time.Second
)

// A masterLink is this server's standing as a replica, from one REPLICAOF to the next.
type masterLink struct {
	host string
	port int64
	// client runs the master's commands while the link is up.
	client    *client
	loading   bool
	downSince time.Duration
	valkey    bool
	ackWanted chan struct{}
	cancel    context.CancelFunc
}

func (m *masterLink) state() string {
	switch {
	case m.client != nil:
		return "connected"
	case m.loading:
		return "sync"
	}
	return "connect"
}

func (m *masterLink) ackSoon() {
	select {
	case m.ackWanted <- struct{}{}:
	default:
	}
}

func (s *Server) isStale() bool {
	return s.master != nil && s.master.client == nil && !s.config.ServeStale
}

func (s *Server) replicaOf(c *command.Call) error {
	if s.readOnly {
		return errReadOnlySource
	}
	if c.Keyword(1) == "NO" && c.Keyword(2) == "ONE" {
		s.promote()
		c.Reply.OK()
		return nil
	}
	if s.current.class() == replicaClient {
		return command.Error("ERR Command is not valid when client is a replica.")
	}
	port, err := c.IntBetween(2, 0, 65535)
	if err != nil {
		return command.Error("ERR Invalid master port")
	}
	if len(c.Args[1]) == 0 || !isPlainWord(c.Args[1]) {
		return command.Error("ERR Invalid master host")
	}
	addr := net.JoinHostPort(string(c.Args[1]), strconv.FormatInt(port, 10))
	if addr == s.config.ReplicaOf {
		c.Reply.Status("OK Already connected to specified master")
		return nil
	}
	s.follow(addr)
	c.Reply.OK()
	return nil
}

// follow makes this server a replica. It keeps its data and its place in the
// stream, from which the new master may be able to go on.
func (s *Server) follow(addr string) {
	s.unfollow()
	for _, c := range s.clients {
		if c.waiting != nil {
			s.giveUp(c, "UNBLOCKED force unblock from blocking operation, instance state changed (master -> replica?)")
			s.dismiss(c, quitGrace)
		}
	}
	host, port, _ := net.SplitHostPort(addr)
	ctx, cancel := context.WithCancel(s.life)
	m := &masterLink{host: host, downSince: s.lap, ackWanted: make(chan struct{}, 1), cancel: cancel}
	m.port, _ = strconv.ParseInt(port, 10, 64)
	s.master, s.config.ReplicaOf, s.ks.Replica = m, addr, true
	s.tasks.Go(func() { s.keepLink(ctx, m, addr) })
}

func (s *Server) unfollow() {
	if m := s.master; m != nil {
		if m.cancel(); m.client != nil {
			s.drop(m.client)
		}
		s.master, s.config.ReplicaOf = nil, ""
	}
}

// promote makes this server a master, which starts to expire keys.
func (s *Server) promote() {
	if s.master != nil {
		s.unfollow()
		s.ks.Replica = false
		s.renameHistory(randomID())
		s.feed.encoder.Reselect()
		s.log.Info("now a master")
	}
}

func (s *Server) renameHistory(id string) {
	s.formerHistory, s.history.ID = s.history, id
	s.dropReplicas()
}

func (s *Server) keepLink(ctx context.Context, m *masterLink, addr string) {
	var lastReported string
	for retry := firstRetry; ; retry = min(2*retry, lastRetry) {
		err := s.useLink(ctx, m, addr)
		s.lock()
		if m.client != nil {
			s.drop(m.client)
			m.client, m.downSince, retry, lastReported = nil, s.lap, firstRetry, ""
		}
		m.loading = false
		s.unlock()
		if ctx.Err() == nil && err.Error() != lastReported {
			lastReported = err.Error()
			s.log.Warn("no link to the master; trying again", "master", addr, "error", err)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(retry):
		}
	}
}

// useLink connects to the master and applies what it sends, until that fails.
func (s *Server) useLink(ctx context.Context, m *masterLink, addr string) error {
	s.lock()
	opts := replsync.Options{Addr: addr, User: s.config.MasterUser, Password: s.config.MasterPassword,
		ListeningPort: s.config.Port, Timeout: seconds(s.config.ReplTimeout)}
	if s.backlog != nil {
		opts.Resume = s.history
	}
	s.unlock()
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	link, err := replsync.Dial(ctx, opts)
	if err != nil {
		return err
	}
	var data *masterData
	if link.Snapshot != nil {
		if data, err = s.receiveData(m, link); err != nil {
			return fmt.Errorf("load its snapshot: %w", err)
		}
	}
	c, err := s.linkUp(ctx, m, link, data)
	if err != nil {
		return err
	}
	s.log.Info("in step with the master", "master", addr, "full_sync", data != nil)
	s.tasks.Go(func() { s.acknowledge(ctx, m, link) })
	return s.applyStream(c, link)
}

func (s *Server) linkUp(ctx context.Context, m *masterLink, link *replsync.Link, data *masterData) (*client, error) {
	s.lockIdle()
	defer s.unlock()
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if data != nil {
		s.dropReplicas()
		s.ks.Adopt(data.keys)
		s.dataReplaced()
		s.startHistory()
		s.history, s.formerHistory = link.Start, replsync.Position{}
		s.feed.db, m.valkey = data.streamDB, data.valkey
	} else if link.Start.ID != s.history.ID {
		s.renameHistory(link.Start.ID)
	}
	c := s.newClient(command.FromMaster, s.config.ReplicaOf, func() { _ = link.Close() })
	c.replies, c.Valkey, c.MaxDatabases, c.MaxString = repliesOff, m.valkey, maxDatabases, maxMasterString
	c.DB = s.ks.DB(s.feed.db)
	m.client = c
	return c, nil
}

// A master has accepted its commands already, so only absurd ones are refused.
const (
	maxDatabases    = 1 << 20
	maxMasterString = int(^uint(0) >> 2)
)

func (s *Server) acknowledge(ctx context.Context, m *masterLink, link *replsync.Link) {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for {
		s.lock()
		applied := s.history.Offset
		s.unlock()
		_ = s.flushLog() // INFO shows a failure, and the log tries again
		if link.Ack(applied) != nil {
			_ = link.Close() // the reader reports it
			return
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		case <-m.ackWanted:
		}
	}
}

func (s *Server) applyStream(c *client, link io.Reader) error {
	var in inbox
	in.parser.MaxBulk = int64(maxMasterString)
	// A transaction counts as received only once it is whole, so that a link that
	// breaks inside one resumes from its start.
	var unfinished []byte
	for {
		n, readErr := link.Read(in.room())
		in.end += n
		s.lockIdle()
		s.stats.bytesIn += int64(n)
		c.lastActive = s.lap
		var err error
		for n > 0 && !c.gone && !s.stopped() {
			var args [][]byte
			if args, n, err = in.parser.Parse(in.unread()); n == 0 {
				break
			}
			unfinished = append(unfinished, in.unread()[:n]...)
			if in.start += n; len(args) > 0 {
				s.execute(c, args)
			}
			if !c.InTransaction() && !c.gone {
				s.replicate(unfinished)
				s.feed.db, unfinished = c.DB.Index(), unfinished[:0]
			}
		}
		s.unlock()
		if cap(unfinished) > keptBufferSize && len(unfinished) == 0 {
			unfinished = nil
		}
		if errors.Is(readErr, io.EOF) {
			readErr = replsync.ErrHungUp
		}
		if err := errors.Join(err, readErr); err != nil {
			return err
		}
	}
}

// masterCommandFailed warns that this replica may now differ from its master.
func (s *Server) masterCommandFailed(args [][]byte, err error) {
	if s.stats.failedMasterCommands++; s.stats.failedMasterCommands <= 100 {
		s.log.Error("a command from the master failed, so the data may differ from the master's",
			"command", quote.Text(args[0]), "error", err)
	}
}
