package server

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/rdbkit/rdbkit/internal/command"
)

// execution is the state of the command that is running.
type execution struct {
	current *client
	// lap is the time since the start, as of the lock or the end of the last
	// command. One look at the clock ends a command and starts the next.
	lap time.Duration
	// invoked tells that the command got past the checks and was run.
	invoked      bool
	retrying     bool // it is the second run of a command that blocked
	dirtyAtStart int64
	loggedAtLock int64
	outOfMemory  bool
	scriptStart  time.Duration
	script       *busyScript
}

// traits are what a server needs to know of a command, beyond its Spec.
type traits uint8

const (
	beforeAuth      traits = 1 << iota
	whileSubscribed        // in RESP2, where replies and messages look alike
	whileBusy
	whileStale
	secret // its arguments are not shown
)

var commandsByTrait = map[traits]string{
	beforeAuth:      "auth hello quit reset post host:",
	whileSubscribed: "subscribe psubscribe ssubscribe unsubscribe punsubscribe sunsubscribe ping quit reset",
	whileBusy:       "auth hello quit reset multi discard watch unwatch replconf shutdown script|kill function|kill",
	whileStale: "auth hello quit reset multi exec discard watch unwatch select echo time info role config client command " +
		"replicaof slaveof replconf shutdown slowlog monitor debug lastsave publish spublish pubsub " +
		"subscribe psubscribe ssubscribe unsubscribe punsubscribe sunsubscribe",
	secret: "auth hello config|set",
}

type commandInfo struct {
	traits
	commandStats
}

func (s *Server) buildTable() {
	s.table = command.Data.With(slices.Concat(
		s.connectionCommands(), s.pubsubCommands(), s.persistenceCommands(), s.replicationCommands(), unsupportedCommands(),
		[]command.Spec{s.clientCommand(), s.commandCommand(), s.configCommand(), s.debugCommand(), s.slowlogCommand(),
			{Name: "info", Arity: -1, Run: s.info},
			{Name: "monitor", Arity: 1, Flags: command.Admin | command.NoScript, Run: s.monitor}},
	)...)
	s.commands = map[*command.Spec]*commandInfo{}
	for _, spec := range s.table.All() {
		s.commands[spec] = &commandInfo{traits: traitsOf(spec.Name)}
		for i := range spec.Subcommands {
			sub := &spec.Subcommands[i]
			s.commands[sub] = &commandInfo{traits: traitsOf(spec.Name) | traitsOf(sub.Name)}
		}
	}
}

func traitsOf(name string) (all traits) {
	for trait, names := range commandsByTrait {
		if strings.Contains(" "+names+" ", " "+name+" ") {
			all |= trait
		}
	}
	return all
}

// execute runs one request of a client, or leaves the client waiting.
func (s *Server) execute(c *client, args [][]byte) {
	if blocked := s.run(c, args); blocked != nil {
		s.startWait(c, blocked)
	}
}

func (s *Server) run(c *client, args [][]byte) *command.Blocked {
	if s.config.MaxMemory > 0 && s.script == nil {
		s.outOfMemory = !s.makeRoom()
	}
	s.current, s.invoked, s.dirtyAtStart, s.scriptStart = c, false, s.ks.Dirty(), s.lap
	c.Reply.Discard = c.replies != repliesOn || c.replica.state != notReplica
	if c.replies == skipNextReply {
		c.replies = repliesOn
	}
	offset := s.history.Offset
	c.running = true
	err := c.Do(args)
	s.current, c.running, c.Reply.Discard = nil, false, false
	if c.heldBack.Len() > 0 {
		c.Reply.Raw(c.heldBack.Swap(nil))
	}
	if s.backlog != nil && s.script == nil {
		s.feed.Commit(0) // a PUBLISH is no write, so the keyspace has not ended its group
	}
	if s.history.Offset != offset && c.lastCommand.Name != "wait" {
		c.wroteUpTo = s.history.Offset
	}
	if err == nil {
		return nil
	}
	if !s.invoked {
		s.countRejection(args, err)
	}
	if c.Origin == command.FromMaster {
		s.masterCommandFailed(args, err)
	}
	blocked, _ := errors.AsType[*command.Blocked](err)
	return blocked
}

func (s *Server) needsPassword(c *client) bool { return !c.authenticated && s.config.Password != "" }

// admit decides whether a client's command may run, in Redis's order.
func (s *Server) admit(session *command.Session, spec *command.Spec) error {
	c, flags := s.current, session.FlagsOf(spec)
	lacks := func(t traits) bool { return s.commands[spec].traits&t == 0 }
	switch {
	case s.needsPassword(c) && lacks(beforeAuth):
		return command.Error("NOAUTH Authentication required.")
	case s.outOfMemory && s.refusedForMemory(session, spec):
		return command.Error("OOM command not allowed when used memory > 'maxmemory'.")
	case flags&command.Write != 0 && s.readOnly:
		return errReadOnlySource
	case flags&command.Write != 0 && s.lacksReplicas():
		return command.Error("NOREPLICAS Not enough good replicas to write.")
	case !c.Reply.RESP3 && c.subscribed() && lacks(whileSubscribed):
		return command.Errorf("Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context", spec.Name)
	case s.isStale() && (lacks(whileStale) || flags&command.ReadOnly != 0):
		return command.Error("MASTERDOWN Link with MASTER is down and replica-serve-stale-data is set to 'no'.")
	case s.script != nil && c != s.script.client && lacks(whileBusy):
		return errBusy
	case c.replica.state != notReplica && flags&(command.Write|command.ReadOnly|command.MayLog) != 0:
		return command.Error("ERR Replica can't interact with the keyspace")
	case flags&command.Write != 0:
		return s.refusalAfterFailedSave()
	}
	return nil
}

const errReadOnlySource command.Error = "READONLY This server shows a source read-only. To write, serve a data folder with --dir."

// around runs every command, those in transactions and scripts too.
func (s *Server) around(call *command.Call) error {
	c, spec, args, db := s.current, call.Spec, call.Args, call.DB.Index()
	info, inScript := s.commands[spec], call.InScript
	s.invoked = true
	if !inScript {
		c.lastCommand = spec
	}
	switch {
	case len(s.monitors) == 0 || s.retrying || spec.Flags&command.Admin != 0:
	case spec.Name == "exec": // is shown after what it runs
		defer s.showMonitors(c, db, args, inScript)
	default:
		s.showMonitors(c, db, info.shown(args), inScript)
	}
	start := s.lap
	var err error
	if s.script != nil && strings.HasSuffix(spec.Name, "|kill") && info.traits&whileBusy != 0 {
		err = s.killScript(call)
	} else {
		err = spec.Run(call)
	}
	s.lap = time.Since(s.started)
	if err != nil {
		if _, blocked := errors.AsType[*command.Blocked](err); blocked {
			return err // it is counted when it ends
		}
		info.failed++
		s.countError(command.ReplyText(err))
	}
	took := s.lap - start
	s.countCall(info, took)
	if limit := s.config.SlowlogMicros; took.Microseconds() >= limit && limit >= 0 && !inScript && spec.Name != "exec" {
		s.slowlog.add(c, info.shown(args), took, s.config.SlowlogLength)
	}
	return err
}

// shown returns the arguments as MONITOR and SLOWLOG may show them.
func (info *commandInfo) shown(args [][]byte) [][]byte {
	if info.traits&secret == 0 {
		return args
	}
	shown := slices.Clone(args)
	hideRest := strings.EqualFold(string(args[0]), "auth")
	for i := 1; i < len(args); i++ {
		before := strings.ToLower(string(args[i-1]))
		if hideRest = hideRest || before == "auth"; hideRest || before == "requirepass" || before == "masterauth" {
			shown[i] = []byte("(redacted)")
		}
	}
	return shown
}

// reject answers a client with an error that no command gave.
func (s *Server) reject(c *client, text string) {
	s.answer(c).Error(text)
	s.countError(text)
}

func unsupportedCommands() (specs []command.Spec) {
	for names, reason := range map[string]string{
		"cluster asking readonly readwrite": "This instance has cluster support disabled",
		"sentinel failover":                 "rdbkit does not support Sentinel or coordinated failover",
		"acl":                               "rdbkit has no ACL users: set one password with requirepass",
		"module":                            "rdbkit does not load modules",
		"migrate":                           "rdbkit does not support MIGRATE: use DUMP and RESTORE, or rdbkit load --into",
		"waitaof":                           "rdbkit does not support WAITAOF: use appendfsync always",
		"latency":                           "rdbkit has no latency monitor: use SLOWLOG",
	} {
		for name := range strings.FieldsSeq(names) {
			specs = append(specs, unsupported(name, reason))
		}
	}
	return specs
}

func unsupported(name, reason string) command.Spec {
	return command.Spec{Name: name, Arity: -1, Run: func(*command.Call) error { return command.Error("ERR " + reason) }}
}
