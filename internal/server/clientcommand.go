package server

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/rdbkit/rdbkit/internal/command"
	"github.com/rdbkit/rdbkit/internal/num"
)

func (s *Server) clientCommand() command.Spec {
	subcommands := []command.Spec{
		{Name: "id", Arity: 2, Run: func(c *command.Call) error {
			c.Reply.Int(s.current.id)
			return nil
		}},
		{Name: "info", Arity: 2, Run: func(c *command.Call) error {
			c.Reply.Verbatim(s.describe(s.current))
			return nil
		}},
		{Name: "getname", Arity: 2, Run: s.clientGetName},
		{Name: "setname", Arity: 3, Run: s.clientSetName},
		{Name: "setinfo", Arity: 4, Run: s.clientSetInfo},
		{Name: "reply", Arity: 3, Run: s.clientReply},
		{Name: "list", Arity: -2, Flags: command.Admin, Run: s.clientList},
		{Name: "kill", Arity: -3, Flags: command.Admin, Run: s.clientKill},
		{Name: "unblock", Arity: -3, Flags: command.Admin, Run: s.clientUnblock},
		unsupported("tracking", "rdbkit does not support client-side caching"),
		unsupported("pause", "rdbkit does not support CLIENT PAUSE"),
		command.Help("client", "GETNAME", "ID", "INFO", "KILL <ip:port> | <filter> <value> ...",
			"LIST [TYPE <type> | ID <id> ...]", "REPLY (ON|OFF|SKIP)", "SETINFO (LIB-NAME|LIB-VER) <value>",
			"SETNAME <name>", "UNBLOCK <id> [TIMEOUT|ERROR]"),
	}
	for i := range subcommands {
		subcommands[i].Flags |= command.NoScript
	}
	return command.Spec{Name: "client", Arity: -2, Subcommands: subcommands}
}

func (s *Server) clientGetName(c *command.Call) error {
	if s.current.name == "" {
		c.Reply.Null()
	} else {
		c.Reply.BulkString(s.current.name)
	}
	return nil
}

func (s *Server) clientSetName(c *command.Call) error {
	if !isPlainWord(c.Args[2]) {
		return errBadName
	}
	s.current.name = string(c.Args[2])
	c.Reply.OK()
	return nil
}

func (s *Server) clientSetInfo(c *command.Call) error {
	field := map[string]*string{"LIB-NAME": &s.current.libName, "LIB-VER": &s.current.libVer}[c.Keyword(2)]
	if field == nil {
		return command.Errorf("Unrecognized option '%.128s'", c.Args[2])
	}
	if !isPlainWord(c.Args[3]) {
		return command.Errorf("%s cannot contain spaces, newlines or special characters.", c.Args[2])
	}
	*field = string(c.Args[3])
	c.Reply.OK()
	return nil
}

func (s *Server) clientReply(c *command.Call) error {
	switch mode := &s.current.replies; c.Keyword(2) {
	case "ON":
		*mode, c.Reply.Discard = repliesOn, false
		c.Reply.OK()
	case "OFF":
		*mode = repliesOff
	case "SKIP":
		*mode = cmp.Or(*mode, skipNextReply)
	default:
		return command.ErrSyntax
	}
	return nil
}

// describe returns a client's line of CLIENT LIST.
func (s *Server) describe(c *client) string {
	var flags string
	for letter, set := range []bool{
		'M': c.class() == masterClient, 'O': c.monitoring, 'P': c.subscribed(), 'S': c.class() == replicaClient,
		'b': c.waiting != nil, 'x': c.InTransaction(),
	} {
		if set {
			flags += string(rune(letter))
		}
	}
	queued, queuedBytes := c.Queued()
	if !c.InTransaction() {
		queued = -1
	}
	last, unsent := "NULL", int64(0)
	if c.lastCommand != nil {
		last = c.lastCommand.Name
	}
	if c.outbox != nil {
		unsent = c.outbox.size.Load()
	}
	return fmt.Sprintf("id=%d addr=%s laddr=%s name=%s age=%d idle=%d flags=%s db=%d sub=%d psub=%d ssub=%d multi=%d "+
		"qbuf=%d multi-mem=%d omem=%d cmd=%s user=default redir=-1 resp=%d lib-name=%s lib-ver=%s\n",
		c.id, c.addr, c.localAddr, c.name, s.secondsSince(c.created), s.secondsSince(c.lastActive), cmp.Or(flags, "N"),
		c.DB.Index(), len(c.subscriptions[toChannel]), len(c.subscriptions[toPattern]), len(c.subscriptions[toShardChannel]),
		queued, c.unread, queuedBytes, unsent, last, c.protocol(), c.libName, c.libVer)
}

func (s *Server) secondsSince(lap time.Duration) int { return int((s.lap - lap) / time.Second) }

func parseClass(name string) (clientClass, bool) {
	class, ok := map[string]clientClass{
		"normal": normalClient, "replica": replicaClient, "slave": replicaClient, "pubsub": pubsubClient, "master": masterClient,
	}[strings.ToLower(name)]
	return class, ok
}

func onlyClass(clients []*client, name []byte) ([]*client, error) {
	class, ok := parseClass(string(name))
	if !ok {
		return nil, command.Errorf("Unknown client type '%.128s'", name)
	}
	return slices.DeleteFunc(clients, func(c *client) bool { return c.class() != class }), nil
}

func (s *Server) clientList(c *command.Call) (err error) {
	var clients []*client
	switch {
	case len(c.Args) == 2:
		clients = s.clientsByID()
	case len(c.Args) == 4 && c.Keyword(2) == "TYPE":
		clients, err = onlyClass(s.clientsByID(), c.Args[3])
	case len(c.Args) > 3 && c.Keyword(2) == "ID":
		for _, arg := range c.Args[3:] {
			if id, ok := num.ParseInt(arg); !ok {
				return command.Error("ERR Invalid client ID")
			} else if found := s.clients[id]; found != nil {
				clients = append(clients, found)
			}
		}
	default:
		return command.ErrSyntax
	}
	var text strings.Builder
	for _, listed := range clients {
		text.WriteString(s.describe(listed))
	}
	c.Reply.Verbatim(text.String())
	return err
}

func (s *Server) clientKill(c *command.Call) error {
	victims, err := s.clientsToKill(c)
	switch {
	case err != nil:
		return err
	case len(c.Args) > 3:
		c.Reply.Int(int64(len(victims)))
	case len(victims) == 0:
		return command.Error("ERR No such client")
	default:
		c.Reply.OK()
	}
	for _, victim := range victims {
		if victim == s.current {
			victim.quitting = true
		} else {
			s.drop(victim)
		}
	}
	return nil
}

func (s *Server) clientsToKill(call *command.Call) (clients []*client, err error) {
	clients = s.clientsByID()
	keep := func(matches func(*client) bool) {
		clients = slices.DeleteFunc(clients, func(c *client) bool { return !matches(c) })
	}
	if len(call.Args) == 3 {
		keep(func(c *client) bool { return c.addr == string(call.Args[2]) })
		return clients, nil
	}
	if len(call.Args)%2 != 0 {
		return nil, command.ErrSyntax
	}
	skipMe := true
	for i := 2; i < len(call.Args) && err == nil; i += 2 {
		switch filter, arg, word := call.Keyword(i), call.Args[i+1], call.Keyword(i+1); {
		case filter == "ID":
			id, _ := num.ParseInt(arg)
			if id < 1 {
				return nil, command.Error("ERR client-id should be greater than 0")
			}
			keep(func(c *client) bool { return c.id == id })
		case filter == "ADDR":
			keep(func(c *client) bool { return c.addr == string(arg) })
		case filter == "LADDR":
			keep(func(c *client) bool { return c.localAddr == string(arg) })
		case filter == "TYPE":
			clients, err = onlyClass(clients, arg)
		case filter == "USER" && string(arg) == "default":
		case filter == "USER":
			err = command.Errorf("No such user '%.128s'", arg)
		case filter == "SKIPME" && (word == "YES" || word == "NO"):
			skipMe = word == "YES"
		default:
			err = command.ErrSyntax
		}
	}
	keep(func(c *client) bool { return c != s.current || !skipMe })
	return clients, err
}

func (s *Server) clientUnblock(c *command.Call) error {
	var errorText string
	switch {
	case len(c.Args) > 4:
		return command.WrongArity(c.Spec.Name)
	case c.Keyword(3) == "ERROR":
		errorText = "UNBLOCKED client unblocked via CLIENT UNBLOCK"
	case len(c.Args) == 4 && c.Keyword(3) != "TIMEOUT":
		return command.Error("ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR")
	}
	id, err := c.Int(2)
	if err != nil {
		return err
	}
	target := s.clients[id]
	waiting := target != nil && target.waiting != nil
	if waiting {
		s.giveUp(target, errorText)
	}
	c.Reply.Bool(waiting)
	return nil
}
