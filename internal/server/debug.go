package server

import (
	"github.com/rdbkit/rdbkit/internal/command"
)

// debugCommand has what tests of expiry and replication need, and nothing that
// could lose data.
func (s *Server) debugCommand() command.Spec {
	const flags = command.Admin | command.NoScript
	return command.Spec{Name: "debug", Arity: -2, Subcommands: []command.Spec{
		{Name: "set-active-expire", Arity: 3, Flags: flags, Run: func(c *command.Call) error {
			s.expiryPaused = string(c.Args[2]) == "0"
			c.Reply.OK()
			return nil
		}},
		{Name: "change-repl-id", Arity: 2, Flags: flags, Run: func(c *command.Call) error {
			s.history.ID, s.formerHistory.ID = randomID(), ""
			c.Reply.OK()
			return nil
		}},
		command.Help("debug", "CHANGE-REPL-ID", "SET-ACTIVE-EXPIRE <0|1>"),
	}}
}
