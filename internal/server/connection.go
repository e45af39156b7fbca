package server

import (
	"crypto/sha256"
	"crypto/subtle"
	"slices"

	"github.com/rdbkit/rdbkit/internal/command"
	"github.com/rdbkit/rdbkit/internal/num"
)

func (s *Server) connectionCommands() []command.Spec {
	ping := *command.Data.Named([]byte("ping"))
	return []command.Spec{
		{Name: "auth", Arity: -2, Flags: command.NoScript, Run: s.auth},
		{Name: "hello", Arity: -1, Flags: command.NoScript, Run: s.hello},
		{Name: "reset", Arity: 1, Flags: command.NoScript | command.Immediate, Run: s.reset},
		{Name: "quit", Arity: -1, Flags: command.NoScript | command.Immediate, Run: s.quit},
		{Name: "ping", Arity: -1, Run: func(c *command.Call) error {
			if !s.current.subscribed() || c.Reply.RESP3 || len(c.Args) > 2 {
				return ping.Run(c)
			}
			replyStrings(c, append([]string{"pong"}, append(argStrings(c.Args[1:]), "")[0]))
			return nil
		}},
		{Name: "post", Arity: -1, Flags: command.NoScript | command.Immediate, Run: s.refuseHTTP},
		{Name: "host:", Arity: -1, Flags: command.NoScript | command.Immediate, Run: s.refuseHTTP},
	}
}

// refuseHTTP keeps a web page from sending commands in the body of a request.
func (s *Server) refuseHTTP(*command.Call) error {
	s.log.Warn("dropped a client that speaks HTTP", "addr", s.current.addr)
	s.current.quitting = true
	return nil
}

func (s *Server) quit(c *command.Call) error {
	s.current.quitting = true
	c.Reply.OK()
	return nil
}

func (s *Server) auth(c *command.Call) error {
	user := []byte("default")
	switch {
	case len(c.Args) > 3:
		return command.ErrSyntax
	case len(c.Args) == 3:
		user = c.Args[1]
	case s.config.Password == "":
		return command.Error("ERR AUTH <password> called without any password configured for the default user. " +
			"Are you sure your configuration is correct?")
	}
	if err := s.authenticate(user, c.Args[len(c.Args)-1]); err != nil {
		return err
	}
	c.Reply.OK()
	return nil
}

func (s *Server) authenticate(user, password []byte) error {
	// Digests have one length, so the time taken tells nothing about the password.
	given, wanted := sha256.Sum256(password), sha256.Sum256([]byte(s.config.Password))
	if string(user) != "default" || s.config.Password != "" && subtle.ConstantTimeCompare(given[:], wanted[:]) == 0 {
		return command.Error("WRONGPASS invalid username-password pair or user is disabled.")
	}
	s.current.authenticated = true
	return nil
}

func (s *Server) hello(call *command.Call) error {
	c, resp3 := s.current, call.Reply.RESP3
	if len(call.Args) > 1 {
		version, ok := num.ParseInt(call.Args[1])
		if !ok {
			return command.Error("ERR Protocol version is not an integer or out of range")
		}
		if version != 2 && version != 3 {
			return command.Error("NOPROTO unsupported protocol version")
		}
		resp3 = version == 3
	}
	name := c.name
	var credentials [][]byte
	for i := 2; i < len(call.Args); i++ {
		switch option, left := call.Keyword(i), len(call.Args)-1-i; {
		case option == "AUTH" && left >= 2:
			credentials = call.Args[i+1:]
			i += 2
		case option == "SETNAME" && left >= 1:
			if i++; !isPlainWord(call.Args[i]) {
				return errBadName
			}
			name = string(call.Args[i])
		default:
			return command.Errorf("Syntax error in HELLO option '%.128s'", call.Args[i])
		}
	}
	if credentials != nil {
		if err := s.authenticate(credentials[0], credentials[1]); err != nil {
			return err
		}
	}
	if s.needsPassword(c) {
		return command.Error("NOAUTH HELLO must be called with the client already authenticated, otherwise the " +
			"HELLO <proto> AUTH <user> <pass> option can be used to authenticate the client and select the RESP " +
			"protocol version at the same time")
	}
	c.name, c.Reply.RESP3 = name, resp3
	s.greet(c)
	return nil
}

func (s *Server) greet(c *client) {
	w, role := &c.Reply, "master"
	if s.master != nil {
		role = "replica"
	}
	w.Map(7)
	for _, text := range []string{"server", "redis", "version", redisVersion, "proto"} {
		w.BulkString(text)
	}
	w.Int(c.protocol())
	w.BulkString("id")
	w.Int(c.id)
	for _, text := range []string{"mode", "standalone", "role", role, "modules"} {
		w.BulkString(text)
	}
	w.Array(0)
}

func (c *client) protocol() int64 {
	if c.Reply.RESP3 {
		return 3
	}
	return 2
}

const errBadName command.Error = "ERR Client names cannot contain spaces, newlines or special characters."

// isPlainWord reports whether b can stand in a line of CLIENT LIST.
func isPlainWord(b []byte) bool {
	return !slices.ContainsFunc(b, func(c byte) bool { return c < '!' || c > '~' })
}

func (s *Server) reset(*command.Call) error {
	c := s.current
	if class := c.class(); class == replicaClient || class == masterClient {
		return command.Error("ERR can only reset normal client connections")
	}
	s.resetState(c)
	c.name, c.replies, c.authenticated = "", repliesOn, s.config.Password == ""
	c.Reply.RESP3, c.Reply.Discard = false, false
	c.Reply.Status("RESET")
	return nil
}
