package server

import (
	"bytes"
	"slices"

	"github.com/rdbkit/rdbkit/internal/command"
	"github.com/rdbkit/rdbkit/internal/glob"
	"github.com/rdbkit/rdbkit/internal/resp"
)

func (s *Server) commandCommand() command.Spec {
	return command.Spec{Name: "command", Arity: -1, Run: s.commandInfo, Subcommands: []command.Spec{
		{Name: "count", Arity: 2, Run: func(c *command.Call) error {
			c.Reply.Int(int64(len(s.table.All())))
			return nil
		}},
		{Name: "info", Arity: -2, Run: s.commandInfo},
		{Name: "list", Arity: -2, Run: s.commandList},
		{Name: "getkeys", Arity: -3, Run: s.commandGetKeys},
		// After an error, redis-cli falls back on the help that it carries.
		unsupported("docs", "rdbkit carries no documentation of commands"),
		command.Help("command", "COUNT", "GETKEYS <full-command>", "INFO [<command-name> ...]", "LIST [FILTERBY PATTERN <pattern>]"),
	}}
}

func (s *Server) commandInfo(c *command.Call) error {
	specs := s.table.All()
	if len(c.Args) > 2 {
		specs = nil
		for _, name := range c.Args[2:] {
			specs = append(specs, s.specNamed(name))
		}
	}
	c.Reply.Array(len(specs))
	for _, spec := range specs {
		s.describeCommand(&c.Reply, spec)
	}
	return nil
}

// specNamed also knows names such as "config|get".
func (s *Server) specNamed(name []byte) *command.Spec {
	if parent, sub, ok := bytes.Cut(name, []byte("|")); ok {
		if spec, _ := s.table.Find([][]byte{parent, sub}); spec != s.table.Named(parent) {
			return spec
		}
	}
	return s.table.Named(name)
}

var flagNames = []struct {
	flag command.Flags
	name string
}{
	{command.Write, "write"}, {command.ReadOnly, "readonly"}, {command.Grows, "denyoom"}, {command.Admin, "admin"},
	{command.NoScript, "noscript"}, {command.Blocking, "blocking"}, {command.NoMulti, "no_multi"},
}

func (s *Server) describeCommand(w *resp.Writer, spec *command.Spec) {
	if spec == nil {
		w.Null()
		return
	}
	w.Array(10)
	w.BulkString(spec.Name)
	w.Int(int64(spec.Arity))
	mark, flags := w.Mark(), 0
	flag := func(name string, set bool) {
		if set {
			w.Status(name)
			flags++
		}
	}
	for _, f := range flagNames {
		flag(f.name, spec.Flags&f.flag != 0)
	}
	flag("stale", s.commands[spec].traits&whileStale != 0)
	flag("no_auth", s.commands[spec].traits&beforeAuth != 0)
	flag("movablekeys", spec.Keys.More != nil)
	w.InsertSet(mark, flags)
	w.Int(int64(spec.Keys.First))
	w.Int(int64(spec.Keys.Last))
	w.Int(int64(spec.Keys.Step))
	for range 3 { // ACL categories, tips and key specifications
		w.Set(0)
	}
	w.Array(len(spec.Subcommands))
	for i := range spec.Subcommands {
		s.describeCommand(w, &spec.Subcommands[i])
	}
}

func (s *Server) commandList(c *command.Call) error {
	pattern := []byte("*")
	if len(c.Args) == 5 && c.Keyword(2) == "FILTERBY" && c.Keyword(3) == "PATTERN" {
		pattern = c.Args[4]
	} else if len(c.Args) > 2 {
		return command.ErrSyntax
	}
	var names []string
	for spec := range s.commands {
		if glob.MatchFold(pattern, []byte(spec.Name)) {
			names = append(names, spec.Name)
		}
	}
	slices.Sort(names)
	replyStrings(c, names)
	return nil
}

func (s *Server) commandGetKeys(c *command.Call) error {
	spec, err := s.table.Find(c.Args[2:])
	switch {
	case spec == nil:
		return command.Error("ERR Invalid command specified")
	case spec.Keys.First == 0 && spec.Keys.More == nil:
		return command.Error("ERR The command has no key arguments")
	case err != nil:
		return command.Error("ERR Invalid number of arguments specified for command")
	}
	replyStrings(c, argStrings(slices.Collect(spec.Keys.Of(c.Args[2:]))))
	return nil
}
