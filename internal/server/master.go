package server

import (
	"cmp"
	"crypto/rand"
	"encoding/hex"
	"net"
	"strconv"
	"time"

	"github.com/rdbkit/rdbkit/internal/command"
	"github.com/rdbkit/rdbkit/internal/num"
	"github.com/rdbkit/rdbkit/internal/replsync"
	"github.com/rdbkit/rdbkit/internal/resp"
)

type replication struct {
	// history is where the data stands in the replication stream. After a change
	// of master, replicas may also resume in formerHistory, up to its offset.
	history, formerHistory replsync.Position
	// backlog is nil, and history stands still, until replication is first used.
	backlog      *backlog
	feed         replicaFeed
	replicas     []*client
	awaitingAcks map[*client]int64 // how many replicas each WAIT wants
	lastPing     time.Duration
	// master is set while this server is a replica.
	master *masterLink
}

// replica is what a master knows of a client that replicates it.
type replica struct {
	state        replicaState
	host         string
	port         int64
	takesMark    bool // it can read a snapshot whose length is not announced
	snapshotOnly bool
	sendsAcks    bool
	acked        int64
	ackedAt      time.Duration
}

type replicaState uint8

const (
	notReplica replicaState = iota
	receivingSnapshot
	// loadingSnapshot waits for an ACK: a replica finds the mark only if nothing follows it.
	loadingSnapshot
	online
)

func randomID() string {
	var id [20]byte
	_, _ = rand.Read(id[:]) // never fails
	return hex.EncodeToString(id[:])
}

func (s *Server) replicationCommands() []command.Spec {
	const flags = command.Admin | command.NoScript | command.NoMulti
	return []command.Spec{
		{Name: "sync", Arity: 1, Flags: flags, Run: s.sync},
		{Name: "psync", Arity: -3, Flags: flags, Run: s.sync},
		{Name: "replconf", Arity: -1, Flags: flags, Run: s.replconf},
		{Name: "replicaof", Arity: 3, Flags: flags &^ command.NoMulti, Run: s.replicaOf},
		{Name: "slaveof", Arity: 3, Flags: flags &^ command.NoMulti, Run: s.replicaOf},
		{Name: "role", Arity: 1, Flags: command.NoScript, Run: s.role},
		{Name: "wait", Arity: 3, Flags: command.Blocking, Run: s.wait},
	}
}

// startHistory begins to keep the replication stream.
func (s *Server) startHistory() {
	if s.backlog == nil {
		s.ks.Attach(&s.feed)
	}
	s.backlog = &backlog{limit: int(s.config.BacklogSize)}
}

// replicate adds whole commands to the replication stream.
func (s *Server) replicate(commands []byte) {
	s.history.Offset += int64(len(commands))
	s.backlog.write(commands)
	for _, c := range s.replicas {
		if !c.replica.snapshotOnly {
			s.answer(c).Raw(commands)
		}
	}
}

func (s *Server) sync(call *command.Call) error {
	c := s.current
	switch {
	case c.class() != normalClient:
		return nil
	case s.master != nil && s.master.client == nil:
		return command.Error("NOMASTERLINK Can't SYNC while not connected with my master")
	case c.Reply.Len() > 0:
		return errPendingOutput
	}
	if c.replica.sendsAcks = call.Spec.Name == "psync"; c.replica.sendsAcks {
		next, err := call.Int(2)
		if err != nil {
			return err
		}
		if s.resume(c, replsync.Position{ID: string(call.Args[1]), Offset: next - 1}) {
			return nil
		}
	}
	if !c.outbox.hold() {
		return errPendingOutput
	}
	if s.backlog == nil {
		s.startHistory()
	}
	s.stats.fullSyncs++
	s.addReplica(c, receivingSnapshot)
	s.startTransfer(c)
	return nil
}

const errPendingOutput command.Error = "ERR SYNC and PSYNC are invalid with pending output"

// resume sends a replica what it has missed, if the backlog still has all of it.
func (s *Server) resume(c *client, from replsync.Position) bool {
	missed := s.history.Offset - from.Offset
	known := from.ID == s.history.ID || from.ID != "" && from.ID == s.formerHistory.ID && from.Offset <= s.formerHistory.Offset
	if !known || s.backlog == nil || missed < 0 || missed > int64(len(s.backlog.ring)) {
		if from.ID != "?" {
			s.stats.notResumed++
		}
		return false
	}
	s.stats.resumed++
	older, newer := s.backlog.last(int(missed))
	c.Reply.Status("CONTINUE " + s.history.ID)
	c.Reply.Raw(older)
	c.Reply.Raw(newer)
	s.addReplica(c, online)
	s.log.Info("a replica resumed", "addr", c.addr, "missed_bytes", missed)
	return true
}

func (s *Server) addReplica(c *client, state replicaState) {
	host, _, _ := net.SplitHostPort(c.addr)
	r := &c.replica
	r.state, r.host, r.acked, r.ackedAt = state, cmp.Or(r.host, host), -1, s.lap
	s.replicas, c.MayBlock = append(s.replicas, c), false
}

func (s *Server) forgetReplica(c *client) {
	if c.replica.state != notReplica {
		s.replicas = without(s.replicas, c)
	}
}

// dropReplicas makes the replicas come back and learn of a change of history.
func (s *Server) dropReplicas() {
	for len(s.replicas) > 0 {
		s.drop(s.replicas[0])
	}
}

func (s *Server) replconf(call *command.Call) (err error) {
	if len(call.Args)%2 == 0 {
		return command.ErrSyntax
	}
	c := s.current
	for i := 1; i < len(call.Args) && err == nil; i += 2 {
		switch arg := call.Args[i+1]; call.Keyword(i) {
		case "ACK":
			if offset, ok := num.ParseInt(arg); ok && c.class() == replicaClient {
				s.heardAck(c, offset)
			}
			return nil
		case "GETACK":
			if c.class() == masterClient {
				s.master.ackSoon()
			}
			return nil
		case "LISTENING-PORT":
			c.replica.port, err = call.Int(i + 1)
		case "IP-ADDRESS":
			if len(arg) > 255 || !isPlainWord(arg) {
				return command.Error("ERR REPLCONF ip-address is not a host name")
			}
			c.replica.host = string(arg)
		case "CAPA":
			c.replica.takesMark = c.replica.takesMark || call.Keyword(i+1) == "EOF"
		case "RDB-ONLY":
			c.replica.snapshotOnly = string(arg) == "1"
		default:
			err = command.Errorf("Unrecognized REPLCONF option: %.128s", call.Args[i])
		}
	}
	call.Reply.OK()
	return err
}

func (s *Server) heardAck(c *client, offset int64) {
	c.replica.acked, c.replica.ackedAt = max(c.replica.acked, offset), s.lap
	if c.replica.state == loadingSnapshot {
		s.putOnline(c)
	}
	for waiter, wanted := range s.awaitingAcks {
		if s.acknowledged(waiter.wroteUpTo) >= wanted {
			s.giveUp(waiter, "")
		}
	}
}

// acknowledged counts the replicas that have applied the stream up to offset.
func (s *Server) acknowledged(offset int64) (n int64) {
	for _, c := range s.replicas {
		if c.replica.state == online && c.replica.acked >= offset {
			n++
		}
	}
	return n
}

func (s *Server) wait(call *command.Call) error {
	if s.master != nil {
		return command.Error("ERR WAIT cannot be used with replica instances. Please also note that since Redis 4.0 if a replica " +
			"is configured to be writable (which is not the default) writes to replicas are just local and are not propagated.")
	}
	wanted, err := call.Int(1)
	if err != nil {
		return err
	}
	deadline, err := call.TimeoutMillis(2)
	if err != nil {
		return err
	}
	c := s.current
	if have := s.acknowledged(c.wroteUpTo); have >= wanted || !call.MayBlock {
		call.Reply.Int(have)
		return nil
	}
	if len(s.replicas) > 0 {
		s.replicate(resp.AppendCommand(nil, "REPLCONF", "GETACK", "*"))
	}
	s.awaitingAcks[c] = wanted
	return &command.Blocked{Deadline: deadline}
}

// lacksReplicas reports whether min-replicas-to-write forbids writes.
func (s *Server) lacksReplicas() bool {
	if s.config.MinReplicas == 0 || s.config.MaxLagSeconds == 0 || s.master != nil {
		return false
	}
	good := 0
	for _, c := range s.replicas {
		if c.replica.state == online && s.secondsSince(c.replica.ackedAt) <= s.config.MaxLagSeconds {
			good++
		}
	}
	return good < s.config.MinReplicas
}

// tendReplicas runs each second.
func (s *Server) tendReplicas() {
	if len(s.replicas) == 0 || s.master != nil {
		s.lastPing = s.lap
	} else if s.secondsSince(s.lastPing) >= s.config.PingSeconds {
		s.lastPing = s.lap
		s.replicate(resp.AppendCommand(nil, "PING"))
	}
	for i := len(s.replicas) - 1; i >= 0; i-- {
		c := s.replicas[i]
		// One that is loading a large snapshot sends only line feeds.
		if c.replica.state != receivingSnapshot && c.replica.sendsAcks && s.secondsSince(c.lastActive) > s.config.ReplTimeout {
			s.dropFor(c, "it is a replica, and was silent for repl-timeout")
		}
	}
}

func (s *Server) role(c *command.Call) error {
	w := &c.Reply
	if m := s.master; m != nil {
		w.Array(5)
		w.BulkString("slave")
		w.BulkString(m.host)
		w.Int(m.port)
		w.BulkString(m.state())
		if m.client != nil {
			w.Int(s.history.Offset)
		} else {
			w.Int(-1)
		}
		return nil
	}
	w.Array(3)
	w.BulkString("master")
	w.Int(s.history.Offset)
	mark, listed := w.Mark(), 0
	for _, peer := range s.replicas {
		if r := &peer.replica; r.state == online {
			replyStrings(c, []string{r.host, strconv.FormatInt(r.port, 10), strconv.FormatInt(max(r.acked, 0), 10)})
			listed++
		}
	}
	w.InsertArray(mark, listed)
	return nil
}
