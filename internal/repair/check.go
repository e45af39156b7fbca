package repair

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/command"
	"github.com/rdbkit/rdbkit/internal/logframe"
	"github.com/rdbkit/rdbkit/internal/logwalk"
	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/replay"
)

// Scope says how much of a log counts.
type Scope struct {
	Stop logwalk.Stop
	// Skip names commands that are taken to be absent.
	Skip []string
	// Record and Entry, if set, see each record of a snapshot, and each sound
	// command or annotation that counts.
	Record func(*rdb.Record)
	Entry  func(*aof.Entry)
}

// Findings tell what Check saw before any problem.
type Findings struct {
	logwalk.Result
	Commands, Transactions, Skipped int64
	// Keys, SnapshotSize and Needs describe the snapshot, if there is one.
	Keys, SnapshotSize int64
	Needs              rdb.Needs
	// Checksum says that the snapshot has one.
	Checksum bool
	// Warnings are oddities that do not keep a server from starting.
	Warnings []string
}

// Check reads a log in constant memory, apart from what its snapshot needs, and
// returns its first problem: bad framing, a damaged snapshot, a command that
// no server would have logged, or a cut tail. KindOf tells which.
func Check(r *aof.Reader, scope Scope) (Findings, error) {
	scope.Stop.Skip = scope.Skip
	c := checker{scope: scope, skip: logframe.NewNames(scope.Skip), files: len(r.Files()), warned: map[string]bool{}}
	var err error
	if c.Result, err = logwalk.Walk(r, scope.Stop, logwalk.Visitor{Snapshot: c.snapshot, Entry: c.entry}); err == nil && c.Cut != nil {
		err = c.Cut
	}
	return c.Findings, err
}

type checker struct {
	Findings
	scope   Scope
	skip    logframe.Names
	files   int
	open    bool // a transaction
	multiAt int64
	warned  map[string]bool
}

func (c *checker) snapshot(e *aof.Entry) (ctime string, err error) {
	if c.Keys, ctime, err = logwalk.CheckSnapshot(e.Snapshot, c.scope.Record); err == nil {
		c.SnapshotSize, c.Needs, c.Checksum = e.Snapshot.Offset(), e.Snapshot.Needs(), e.Snapshot.Checksum() != 0
	}
	return ctime, err
}

func (c *checker) entry(e *aof.Entry, part int) error {
	if e.Kind != aof.Command {
		c.show(e)
		return nil
	}
	wasOpen := c.open
	if c.open = e.InTransaction; c.open && !wasOpen {
		c.multiAt = e.Offset
	}
	if c.skip.Has(e.Args) {
		c.Skipped++
		return nil
	}
	spec, err := command.Data.Find(e.Args)
	switch {
	case err != nil && !fromModule(e.Args[0]):
		return c.badCommand(e, err, part < c.files-1)
	case err != nil:
		c.warnOnce("module", e, "%s is a module's command, which rdbkit cannot check or replay", quote.Text(e.Args[0]))
	case wasOpen && !c.open:
		c.Transactions++
	case spec.Name == "exec":
		c.warnOnce("exec", e, "an EXEC has no MULTI; a server passes over it")
	case spec.Name == "multi" && wasOpen:
		c.warnOnce("multi", e, "a MULTI starts inside another; a server runs both as one")
	}
	c.Commands++
	c.show(e)
	return nil
}

func (c *checker) show(e *aof.Entry) {
	if c.scope.Entry != nil {
		c.scope.Entry(e)
	}
}

func (c *checker) warnOnce(kind string, e *aof.Entry, format string, args ...any) {
	if !c.warned[kind] {
		c.warned[kind] = true
		c.Warnings = append(c.Warnings, fmt.Sprintf("%v: ", replay.Position{File: e.File, Offset: e.Offset})+fmt.Sprintf(format, args...))
	}
}

// errBadCommand is damage that leaves the framing sound.
var errBadCommand = fmt.Errorf("%w", aof.ErrDamaged)

// badCommand tells a damaged command from one that may just be newer than rdbkit.
func (c *checker) badCommand(e *aof.Entry, cause error, partsFollow bool) error {
	damage := &aof.CorruptError{File: e.File, Offset: e.Offset, LastGood: e.Offset, PartsFollow: partsFollow, Err: errBadCommand}
	if e.InTransaction {
		damage.LastGood = c.multiAt
	}
	const shown = 64
	unknown, isUnknown := errors.AsType[*command.UnknownError](cause)
	switch name := e.Args[0]; {
	case !isUnknown:
		damage.Detail = fmt.Sprintf("%s cannot have %d arguments", quote.Text(name), len(e.Args)-1)
	case !logframe.IsName(bytes.ReplaceAll(unknown.Name, []byte(" "), nil)) || len(unknown.Name) == len(name) && nearlyKnown(name):
		damage.Detail = quote.Text(unknown.Name[:min(len(unknown.Name), shown)]) + " is no command"
	default:
		return &replay.CommandError{Position: replay.Position{File: e.File, Offset: e.Offset}, Name: string(unknown.Name), Err: replay.ErrUnknownCommand}
	}
	return damage
}

// isDamaged reports whether Check would stop at a command.
func isDamaged(args [][]byte) bool {
	_, err := command.Data.Find(args)
	return err != nil && !fromModule(args[0])
}

// fromModule recognises the names of modules' commands, which by convention
// have a dot, apart from those of Redis's own vector sets.
func fromModule(name []byte) bool {
	if !logframe.IsName(name) {
		return false
	}
	dot := bytes.IndexByte(name, '.')
	return dot > 1 && dot < len(name)-1 && !nearlyKnown(name) ||
		slices.Contains([]string{"vadd", "vrem", "vsetattr"}, strings.ToLower(string(name)))
}

// knownNames are the names of all commands.
var knownNames = sync.OnceValue(func() (names []string) {
	for _, spec := range command.Data.All() {
		names = append(names, spec.Name)
	}
	return names
})

// nearlyKnown reports whether one changed byte would make name that of a command.
func nearlyKnown(name []byte) bool {
	return slices.ContainsFunc(knownNames(), func(known string) bool {
		if len(known) != len(name) {
			return false
		}
		wrong := 0
		for i := range name {
			if name[i]|0x20 != known[i] {
				wrong++
			}
		}
		return wrong == 1
	})
}
