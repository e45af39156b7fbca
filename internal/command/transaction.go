package command

import (
	"strings"

	"github.com/rdbkit/rdbkit/internal/keyspace"
)

func init() {
	register(
		Spec{Name: "multi", Arity: 1, Flags: Immediate | NoScript, Run: multi},
		Spec{Name: "exec", Arity: 1, Flags: Immediate | NoScript, Run: exec},
		Spec{Name: "discard", Arity: 1, Flags: Immediate | NoScript, Run: discard},
		Spec{Name: "watch", Arity: -2, Flags: Immediate | NoScript, Keys: allKeys, Run: watch},
		Spec{Name: "unwatch", Arity: 1, Flags: NoScript, Run: unwatch},
	)
}

// keptQueueBytes is the most buffer that a session keeps between transactions.
const keptQueueBytes = 1 << 20

type transaction struct {
	open    bool
	doomed  bool // a command could not be queued
	flags   Flags
	queue   []queuedCommand
	args    [][]byte
	text    []byte
	watches keyspace.Watch
}

type queuedCommand struct {
	spec *Spec
	args [][]byte
}

// InTransaction reports whether MULTI is open.
func (t *transaction) InTransaction() bool { return t.open }

// Queued returns how many commands wait for EXEC, and their size in bytes.
func (t *transaction) Queued() (commands, size int) { return len(t.queue), len(t.text) }

// Watched counts the watched keys.
func (t *transaction) Watched() int { return t.watches.Len() }

// FlagsOf returns the flags of spec, which for EXEC include those of the queue.
func (t *transaction) FlagsOf(spec *Spec) Flags {
	if spec.Name == "exec" {
		return spec.Flags | t.flags
	}
	return spec.Flags
}

func (t *transaction) endTransaction() {
	t.watches.Reset()
	if cap(t.text) > keptQueueBytes {
		t.queue, t.args, t.text = nil, nil, nil
	}
	*t = transaction{queue: t.queue[:0], args: t.args[:0], text: t.text[:0]}
}

func (s *Session) enqueue(spec *Spec, args [][]byte) {
	first := len(s.args)
	for _, arg := range args {
		start := len(s.text)
		s.text = append(s.text, arg...)
		s.args = append(s.args, s.text[start:len(s.text):len(s.text)])
	}
	s.queue = append(s.queue, queuedCommand{spec, s.args[first:]})
	s.flags |= spec.Flags
	s.Reply.Status("QUEUED")
}

// refuse answers a command that is not run. That spoils an open transaction.
func (s *Session) refuse(spec *Spec, err error) error {
	if spec != nil && spec.Name == "exec" {
		s.endTransaction()
		err = Error("EXECABORT Transaction discarded because of: " + strings.TrimPrefix(ReplyText(err), "ERR "))
	}
	s.doomed = s.open
	s.Reply.Error(ReplyText(err))
	return err
}

func multi(c *Call) error {
	if c.open {
		return Error("ERR MULTI calls can not be nested")
	}
	c.open = true
	c.Reply.OK()
	return nil
}

func exec(c *Call) error {
	s := c.Session
	if !s.open {
		return Error("ERR EXEC without MULTI")
	}
	defer s.endTransaction()
	if s.doomed {
		return Error("EXECABORT Transaction discarded because of previous errors.")
	}
	if s.watches.Broken() {
		s.Reply.NullArray()
		return nil
	}
	s.watches.Reset()
	mayBlock := s.MayBlock
	s.MayBlock = false
	defer func() { s.MayBlock = mayBlock }()
	s.Reply.Array(len(s.queue))
	for _, queued := range s.queue {
		if err := s.invoke(queued.spec, queued.args); err != nil && !IsReply(err) && s.Origin == FromLog {
			return err
		}
	}
	return nil
}

func discard(c *Call) error {
	if !c.open {
		return Error("ERR DISCARD without MULTI")
	}
	c.endTransaction()
	c.Reply.OK()
	return nil
}

func watch(c *Call) error {
	if c.open {
		return Error("ERR WATCH inside MULTI is not allowed")
	}
	for _, key := range c.Args[1:] {
		c.watches.Add(c.DB, key)
	}
	c.Reply.OK()
	return nil
}

func unwatch(c *Call) error {
	c.watches.Reset()
	c.Reply.OK()
	return nil
}
