package engine

import "github.com/rdbkit/rdbkit/internal/command"

// Commands returns SAVE, BGSAVE, BGREWRITEAOF and LASTSAVE. It needs no lock.
func (e *Engine) Commands() []command.Spec {
	const admin = command.Admin | command.NoScript
	return []command.Spec{
		{Name: "save", Arity: 1, Flags: admin | command.NoMulti, Run: func(c *command.Call) error {
			c.Reply.OK()
			return e.Save()
		}},
		{Name: "bgsave", Arity: -1, Flags: admin, Run: func(c *command.Call) error {
			if len(c.Args) > 2 || len(c.Args) == 2 && c.Keyword(1) != "SCHEDULE" {
				return command.ErrSyntax
			}
			if c.InTransaction() { // a snapshot now would hold half of it
				c.Reply.Status("Background saving scheduled")
				return e.saveAfterUnit()
			}
			c.Reply.Status("Background saving started")
			return e.BackgroundSave()
		}},
		{Name: "bgrewriteaof", Arity: 1, Flags: admin, Run: func(c *command.Call) error {
			c.Reply.Status("Background append only file rewriting started")
			return e.BackgroundRewrite()
		}},
		{Name: "lastsave", Arity: 1, Run: func(c *command.Call) error {
			c.Reply.Int(e.saves.Succeeded / 1000)
			return nil
		}},
	}
}
