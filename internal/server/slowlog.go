package server

import (
	"fmt"
	"slices"
	"time"

	"github.com/rdbkit/rdbkit/internal/command"
	"github.com/rdbkit/rdbkit/internal/num"
)

const (
	slowlogArgs     = 32
	slowlogArgBytes = 128
)

type slowlog struct {
	entries []slowEntry // the oldest first
	nextID  int64
}

type slowEntry struct {
	id, at     int64
	took       time.Duration
	args       []string
	addr, name string
}

func (l *slowlog) add(c *client, args [][]byte, took time.Duration, limit int) {
	e := slowEntry{id: l.nextID, at: time.Now().Unix(), took: took, addr: c.addr, name: c.name}
	for i, arg := range args[:min(len(args), slowlogArgs)] {
		switch {
		case i == slowlogArgs-1 && len(args) > slowlogArgs:
			e.args = append(e.args, fmt.Sprintf("... (%d more arguments)", len(args)-i))
		case len(arg) > slowlogArgBytes:
			e.args = append(e.args, fmt.Sprintf("%s... (%d more bytes)", arg[:slowlogArgBytes], len(arg)-slowlogArgBytes))
		default:
			e.args = append(e.args, string(arg))
		}
	}
	l.nextID++
	l.entries = append(l.entries, e)
	l.entries = l.entries[max(len(l.entries)-limit, 0):]
}

func (s *Server) slowlogCommand() command.Spec {
	return command.Spec{Name: "slowlog", Arity: -2, Subcommands: []command.Spec{
		{Name: "get", Arity: -2, Flags: command.Admin, Run: s.slowlog.get},
		{Name: "len", Arity: 2, Flags: command.Admin, Run: func(c *command.Call) error {
			c.Reply.Int(int64(len(s.slowlog.entries)))
			return nil
		}},
		{Name: "reset", Arity: 2, Flags: command.Admin, Run: func(c *command.Call) error {
			s.slowlog.entries = nil
			c.Reply.OK()
			return nil
		}},
		command.Help("slowlog", "GET [<count>]", "LEN", "RESET"),
	}}
}

func (l *slowlog) get(c *command.Call) error {
	count, ok := int64(10), true
	if len(c.Args) > 2 {
		count, ok = num.ParseInt(c.Args[2])
	}
	if !ok || count < -1 {
		return command.Error("ERR count should be greater than or equal to -1")
	}
	newest := l.entries
	if count >= 0 && count < int64(len(newest)) {
		newest = newest[len(newest)-int(count):]
	}
	c.Reply.Array(len(newest))
	for _, e := range slices.Backward(newest) {
		c.Reply.Array(6)
		c.Reply.Int(e.id)
		c.Reply.Int(e.at)
		c.Reply.Int(e.took.Microseconds())
		replyStrings(c, e.args)
		c.Reply.BulkString(e.addr)
		c.Reply.BulkString(e.name)
	}
	return nil
}
