package replay

import (
	"iter"
	"strings"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/command"
	"github.com/rdbkit/rdbkit/rdb"
)

// Options adjusts a replay. The zero value replays the whole log.
type Options struct {
	// Until, if HasUntil, stops at the first timestamp after it. It is in Unix
	// milliseconds, but a log's timestamps are whole seconds. It also stops before
	// a FLUSHALL or FLUSHDB in its own second that has no timestamp of its own.
	Until    int64
	HasUntil bool
	// UntilOffset, if set, stops before that byte. File may be empty if the log
	// has no more than a base and one other part, and then means the last.
	UntilOffset *Position
	// Skip names commands to leave out, in any case: "flushall", "function flush".
	Skip []string
	// KeepExpired leaves expired keys in a master's store too.
	KeepExpired bool

	// Before and After are called around each command that counts, skipped ones
	// too, and AfterSnapshot once a snapshot is loaded. They may read the store,
	// in which nothing is expired meanwhile. The Command is reused.
	Before, After func(*Command)
	AfterSnapshot func(file string, loaded rdb.LoadResult)
}

// Position is a byte of a log.
type Position struct {
	File   string
	Offset int64
}

// Command is a command being replayed.
type Command struct {
	Position
	// DB, Time, InTransaction and Args are as in an aof.Entry.
	DB            int
	Time          int64
	InTransaction bool
	Args          [][]byte
	// Skipped says that Options.Skip names it.
	Skipped bool

	// Err is the error that a server would have replied, and RelativeTTL says
	// that a deadline was counted from the clock. Both are set for After.
	Err         error
	RelativeTTL bool

	bracket bool // it is the MULTI or EXEC of a transaction
}

// Name returns the command's name in lower case, with any subcommand: "set", "xgroup|create".
func (c *Command) Name() string {
	if spec, _ := command.Data.Find(c.Args); spec != nil {
		return spec.Name
	}
	return strings.ToLower(string(c.Args[0]))
}

// Keys yields the keys that the command names. An unknown command has none.
func (c *Command) Keys() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		if spec, err := command.Data.Find(c.Args); err == nil {
			spec.Keys.Of(c.Args)(yield)
		}
	}
}

// Summary tells what a replay did.
type Summary struct {
	// Parts has an element for each file of the log, in order.
	Parts []Part
	// Snapshot describes the preamble or base, or is nil if there is none.
	Snapshot *rdb.LoadResult
	// Format is that of the snapshot, if there is one.
	Format rdb.Format

	// Commands counts those replayed, which includes the Failed and the Skipped.
	Commands, Failed, Skipped int64
	// FirstFailure is the first command that failed, or nil.
	FirstFailure *CommandError
	// FirstTime and LastTime are the timestamps replayed, or 0 without any.
	FirstTime, LastTime int64

	// Stopped is where Until or UntilOffset ended the replay, or nil.
	Stopped *Position
	// StoppedAtFlush says that this is before a flush that may have run by Until.
	StoppedAtFlush bool
	// Cut describes a cut tail or an unfinished transaction that was dropped, or is nil.
	Cut *aof.CorruptError

	// ExpiredKeys and ExpiredFields count what a master dropped afterwards.
	ExpiredKeys, ExpiredFields int
}

// Part tells how much of one file was replayed.
type Part struct {
	File string
	// Size is the end of the last whole command or transaction.
	Size     int64
	Commands int64
}
