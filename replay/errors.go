package replay

import (
	"errors"
	"fmt"

	"github.com/rdbkit/rdbkit/internal/logwalk"
	"github.com/rdbkit/rdbkit/internal/quote"
)

var (
	// ErrUnknownCommand is the cause of a CommandError for a command that
	// rdbkit does not have. Options.Skip can leave it out.
	ErrUnknownCommand = errors.New("unknown command")

	// ErrNoTimestamps means that Options.Until was set for a log that does not tell the time.
	ErrNoTimestamps = logwalk.ErrNoTimestamps
	// ErrBeforeBase means that Until or UntilOffset lies before the earliest
	// state that the log can give.
	ErrBeforeBase = logwalk.ErrBeforeBase
	// ErrNoSuchPart means that UntilOffset does not name one file of the log.
	ErrNoSuchPart = logwalk.ErrNoSuchPart
)

// CommandError reports a command that could not be applied.
type CommandError struct {
	Position
	// Name is the command as it was logged, with the subcommand if that is what is unknown.
	Name string
	// Key is its first key or, for an unknown command, its first argument. It may be nil.
	Key []byte
	Err error
}

func (e *CommandError) Error() string {
	what := quote.Text([]byte(e.Name))
	if e.Key != nil {
		what += " " + quote.Text(e.Key)
	}
	// A reply can echo the command's own bytes.
	return fmt.Sprintf("%v: %s: %s", e.Position, what, printable(e.Err.Error()))
}

func (e *CommandError) Unwrap() error { return e.Err }

// String returns text such as "appendonly.aof: offset 120", safe to print on a terminal.
func (p Position) String() string {
	if p.File == "" {
		return fmt.Sprintf("offset %d", p.Offset)
	}
	return fmt.Sprintf("%s: offset %d", quote.Text([]byte(p.File)), p.Offset)
}

func printable(text string) string {
	for _, c := range []byte(text) {
		if c < ' ' || c > '~' {
			return quote.Text([]byte(text))
		}
	}
	return text
}
