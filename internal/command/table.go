// Package command implements Redis's data commands, once, for log replay,
// scripts and the server. Replies and error texts are those of Redis 7.2.
//
// Each family has a file that registers its commands. A handler parses its
// arguments, looks its keys up, changes the data and writes one reply, or
// returns an Error before changing anything. A command that changed data is
// logged as it was typed, unless it logs an Effect of its own, as it must where
// the outcome depends on the clock or on chance.
package command

import (
	"iter"
	"slices"
	"strings"

	"github.com/rdbkit/rdbkit/internal/num"
)

// Flags describe a command.
type Flags uint16

const (
	// Write may change the data. A replica refuses it.
	Write Flags = 1 << iota
	// ReadOnly reads keys and changes none.
	ReadOnly
	// Grows may take more memory, so a server over its limit refuses it.
	Grows
	// Blocking may return *Blocked.
	Blocking
	// MayLog is no write, yet may be logged: PFCOUNT, EVAL.
	MayLog
	// Unordered replies with elements in no defined order.
	Unordered
	// NoScript is refused in a script.
	NoScript
	// NoMulti is refused in a transaction.
	NoMulti
	// Immediate runs at once in a transaction instead of being queued.
	Immediate
	// Admin concerns the server, not the data.
	Admin
)

// Spec describes one command.
type Spec struct {
	// Name is in lower case. In a table, that of a subcommand is "parent|name".
	Name string
	// Arity counts the arguments, the name included. -n means at least n.
	Arity int
	Flags Flags
	Keys  KeySpec
	// Run is the handler. With Subcommands, it serves the bare name, if anything does.
	Run         func(*Call) error
	Subcommands []Spec

	byName index
}

// Accepts reports whether the command takes that many arguments, its name included.
func (s *Spec) Accepts(args int) bool { return args == s.Arity || s.Arity < 0 && args >= -s.Arity }

// KeySpec tells which arguments are keys: every Step-th from First to Last,
// which counts from the end if negative, and those that More finds.
type KeySpec struct {
	First, Last, Step int
	More              func(args [][]byte) [][]byte
}

var (
	oneKey     = KeySpec{First: 1, Last: 1, Step: 1}
	twoKeys    = KeySpec{First: 1, Last: 2, Step: 1}
	allKeys    = KeySpec{First: 1, Last: -1, Step: 1}
	subjectKey = KeySpec{First: 2, Last: 2, Step: 1} // after a subcommand
)

// andCounted adds the keys that follow their count, which is argument at.
func (k KeySpec) andCounted(at int) KeySpec {
	k.More = func(args [][]byte) [][]byte {
		if n, ok := num.ParseInt(args[at]); ok && n > 0 && n < int64(len(args)-at) {
			return args[at+1:][:n]
		}
		return nil
	}
	return k
}

// Of yields the keys among args, whose number the command accepts.
func (k KeySpec) Of(args [][]byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		last := min(k.Last, len(args)-1)
		if last < 0 {
			last += len(args)
		}
		for i := k.First; k.First > 0 && i <= last; i += k.Step {
			if !yield(args[i]) {
				return
			}
		}
		if k.More != nil {
			slices.Values(k.More(args))(yield)
		}
	}
}

// Table finds commands by name.
type Table struct {
	byName index
}

// Data is the table of the commands that need only a keyspace.
var Data = new(Table)

func register(specs ...Spec) {
	for _, spec := range specs {
		if Data.Named([]byte(spec.Name)) != nil {
			panic("command: " + spec.Name + " is registered twice")
		}
		Data.add(spec)
	}
}

func (t *Table) add(spec Spec) {
	if spec.Subcommands != nil {
		spec.Subcommands, spec.byName = slices.Clone(spec.Subcommands), index{}
		for i := range spec.Subcommands {
			sub := &spec.Subcommands[i]
			spec.byName.put(sub.Name, sub)
			sub.Name = spec.Name + "|" + sub.Name
		}
	}
	t.byName.put(spec.Name, &spec)
}

// With returns a table with more commands, which replace any of the same name.
func (t *Table) With(specs ...Spec) *Table {
	extended := &Table{index{slices.Clone(t.byName.slots), t.byName.used}}
	for _, spec := range specs {
		extended.add(spec)
	}
	return extended
}

// All returns the commands, by name.
func (t *Table) All() []*Spec {
	return slices.SortedFunc(t.byName.all, func(a, b *Spec) int { return strings.Compare(a.Name, b.Name) })
}

// Named returns the command of that name, in any case, or nil.
func (t *Table) Named(name []byte) *Spec { return t.byName.find(name) }

// Find returns the command or subcommand that args call. The error is an
// *UnknownError, or an Error beside the Spec if the number of arguments is wrong.
func (t *Table) Find(args [][]byte) (*Spec, error) {
	spec := t.Named(args[0])
	if spec == nil {
		return nil, unknownCommand(args)
	}
	if spec.Subcommands != nil && len(args) > 1 {
		if spec = spec.byName.find(args[1]); spec == nil {
			return nil, unknownSubcommand(args)
		}
	}
	if !spec.Accepts(len(args)) || spec.Run == nil {
		return spec, WrongArity(spec.Name)
	}
	return spec, nil
}

// Help returns the HELP subcommand of parent, which lists the given lines.
func Help(parent string, lines ...string) Spec {
	return Spec{Name: "help", Arity: 2, Run: func(c *Call) error {
		c.Reply.Array(len(lines) + 2)
		c.Reply.Status(strings.ToUpper(parent) + " <subcommand> [<arg> [value] [opt] ...]. Subcommands are:")
		for _, line := range lines {
			c.Reply.Status(line)
		}
		c.Reply.Status("HELP")
		return nil
	}}
}
