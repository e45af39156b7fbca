package command

import (
	"errors"

	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/lua"
	"github.com/rdbkit/rdbkit/internal/num"
	"github.com/rdbkit/rdbkit/internal/resp"
)

// DefaultMaxString is the longest string that a command may make.
const DefaultMaxString = 512 << 20

// Origin is where the commands of a session come from.
type Origin uint8

const (
	// FromClient commands expire keys, and may be refused.
	FromClient Origin = iota
	// FromLog and FromMaster commands have happened already. Nothing is expired for them.
	FromLog
	FromMaster
)

// Settings are what a session passes on to the scripts that it runs.
type Settings struct {
	Origin Origin
	// Valkey selects Valkey's behaviour where it differs from Redis's.
	Valkey bool
	// ReadOnly refuses writes, as a replica does.
	ReadOnly bool
	// ActsAsMaster lets a client write to a replica, as if its master did.
	ActsAsMaster bool
	// MaxString bounds a string that a command makes.
	MaxString int
	// MaxDatabases, if above what the keyspace has, lets commands name more.
	MaxDatabases int
	// Admit, if set, may refuse a command before it is queued or run.
	Admit func(s *Session, spec *Spec) error
	// Around, if set, runs each command, those in transactions and scripts too.
	// It calls c.Spec.Run(c), after which c may describe a nested command.
	Around func(c *Call) error
	// OnRelativeTTL, if set, is called when a command counts a deadline from now.
	OnRelativeTTL func()
	// ScriptLimits bound each run of a script.
	ScriptLimits lua.Limits
	// WhileScriptRuns, if set, is called every few milliseconds of a script's run,
	// from its goroutine, and may end it.
	WhileScriptRuns func() (kill bool)
}

// Session is one source of commands: a log, a script or a client.
type Session struct {
	Settings
	Keyspace *keyspace.Keyspace
	// DB is the selected database.
	DB *keyspace.DB
	// Reply collects the replies.
	Reply resp.Writer
	// MayBlock lets blocking commands return *Blocked.
	MayBlock bool
	// InScript is set in a session made by Fork.
	InScript bool

	table     *Table
	call      Call
	keywords  map[string]string
	digits    [num.MaxIntLen]byte // room to spell a number
	scripting *scripting          // made by the first script
	transaction
}

// NewSession returns a session on database 0. One for a log writes no replies.
func NewSession(table *Table, ks *keyspace.Keyspace, origin Origin) *Session {
	s := &Session{Settings: Settings{Origin: origin, MaxString: DefaultMaxString}, Keyspace: ks, DB: ks.DB(0), table: table}
	s.ScriptLimits = defaultScriptLimits
	s.Reply.Discard = origin == FromLog
	return s
}

// Fork returns the session in which a script's commands run.
func (s *Session) Fork() *Session {
	return &Session{Settings: s.Settings, Keyspace: s.Keyspace, DB: s.DB, InScript: true, table: s.table}
}

// Table returns the commands that the session knows.
func (s *Session) Table() *Table { return s.table }

// Reset drops the transaction and the watches, and selects database 0. A session
// that may have watched a key must be reset when it ends.
func (s *Session) Reset() {
	s.endTransaction()
	s.DB = s.Keyspace.DB(0)
}

// Do runs or queues one command, of at least one argument, and writes its
// reply. It returns the error if that reply is one, or *Blocked with no reply.
// It keeps no argument. The caller holds the keyspace's lock if that is shared.
func (s *Session) Do(args [][]byte) error {
	spec, err := s.table.Find(args)
	if err == nil {
		err = s.admit(spec)
	}
	if err != nil {
		return s.refuse(spec, err)
	}
	if s.open && spec.Flags&Immediate == 0 {
		s.enqueue(spec, args)
		return nil
	}
	ks := s.Keyspace
	replaying := ks.Replaying
	ks.Replaying = replaying || s.Origin != FromClient || ks.Replica && s.FlagsOf(spec)&Write != 0
	ks.Begin()
	err = s.invoke(spec, args)
	ks.End()
	ks.Replaying = replaying
	return err
}

func (s *Session) admit(spec *Spec) error {
	if s.Admit != nil {
		if err := s.Admit(s, spec); err != nil {
			return err
		}
	}
	switch {
	case s.InScript && spec.Flags&NoScript != 0:
		return Error("ERR This Redis command is not allowed from script")
	case s.open && spec.Flags&NoMulti != 0:
		return Error("ERR Command not allowed inside a transaction")
	case s.Origin != FromClient || s.FlagsOf(spec)&Write == 0:
		return nil
	case s.ReadOnly || s.Keyspace.Replica && !s.ActsAsMaster:
		return ErrReadOnly
	}
	if err := s.Keyspace.JournalErr(); err != nil {
		return Error("MISCONF Errors writing to the AOF file: " + err.Error())
	}
	return nil
}

// invoke runs a command that was admitted, inside a unit of work.
func (s *Session) invoke(spec *Spec, args [][]byte) (err error) {
	ks, db := s.Keyspace, s.DB
	dirty, logged, mark := ks.Dirty(), ks.Logged(), s.Reply.Mark()
	s.call = Call{Session: s, Spec: spec, Args: args}
	if s.Around != nil {
		err = s.Around(&s.call)
	} else {
		err = spec.Run(&s.call)
	}
	if ks.Dirty() != dirty && ks.Logged() == logged && spec.Flags&(Write|MayLog) != 0 && !s.call.unlogged {
		db.Log(args)
	}
	if err != nil {
		s.Reply.Truncate(mark)
		if _, blocked := errors.AsType[*Blocked](err); !blocked {
			s.Reply.Error(ReplyText(err))
		}
	}
	return err
}
