package command

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/rdbkit/rdbkit/internal/value"
)

// Error is an error reply that a server would give too, starting with its code.
// Replay skips a command that fails so, as a server does. Any other error means
// that rdbkit could not do what a server would have done, and stops a replay.
type Error string

func (e Error) Error() string { return string(e) }

// The errors that many commands share.
const (
	ErrSyntax     Error = "ERR syntax error"
	ErrNotInteger Error = "ERR value is not an integer or out of range"
	ErrReadOnly   Error = "READONLY You can't write against a read only replica."

	errWrongType   Error = "WRONGTYPE Operation against a key holding the wrong kind of value"
	errNotFloat    Error = "ERR value is not a valid float"
	errNotPositive Error = "ERR value is out of range, must be positive"
	errNoKey       Error = "ERR no such key"
	errOverflow    Error = "ERR increment or decrement would overflow"
	errNotFinite   Error = "ERR increment would produce NaN or Infinity"
)

// Errorf returns an Error with the code ERR.
func Errorf(format string, args ...any) error { return Error("ERR " + fmt.Sprintf(format, args...)) }

// WrongArity is the error for a wrong number of arguments.
func WrongArity(name string) error { return Errorf("wrong number of arguments for '%s' command", name) }

// UnknownError reports a command that is not in the table.
type UnknownError struct {
	// Name is the command as it was typed, with the subcommand if that is the unknown part.
	Name []byte
	text string
}

func (e *UnknownError) Error() string { return e.text }

const maxEchoed = 128

func unknownCommand(args [][]byte) error {
	var rest strings.Builder
	for _, arg := range args[1:] {
		if rest.Len() >= maxEchoed {
			break
		}
		fmt.Fprintf(&rest, "'%s' ", arg[:min(len(arg), maxEchoed-rest.Len())])
	}
	text := fmt.Sprintf("unknown command '%.128s', with args beginning with: %s", args[0], &rest)
	return &UnknownError{bytes.Clone(args[0]), text}
}

func unknownSubcommand(args [][]byte) error {
	text := fmt.Sprintf("unknown subcommand '%.128s'. Try %s HELP.", args[1], bytes.ToUpper(args[0]))
	return &UnknownError{bytes.Join(args[:2], []byte(" ")), text}
}

// LimitError reports a command that would pass a limit which a server may have
// had set higher.
type LimitError struct {
	// Limit is "string size" or "databases".
	Limit string
	Max   int
	text  string
}

func (e *LimitError) Error() string { return e.text }

// Blocked is returned, with no reply written, by a command that waits. The
// caller runs Args again when one of Keys may have changed, and replies with a
// null array once Deadline has passed.
type Blocked struct {
	Keys [][]byte
	// Type is the type of value that is waited for.
	Type value.Type
	// Deadline is in Unix milliseconds, or 0 to wait for ever.
	Deadline int64
	// Args and Keys are copies. Args may differ from what was typed, as for XREAD $.
	Args [][]byte
	// WakeOnDelete asks for another run also when a key goes or changes type.
	WakeOnDelete bool
}

func (*Blocked) Error() string { return "command is blocked" }

// ReplyText returns the error reply for err.
func ReplyText(err error) string {
	if reply, ok := err.(Error); ok { //nolint:errorlint // a wrapped Error is no longer a reply
		return string(reply)
	}
	return "ERR " + err.Error()
}

// IsReply reports whether err is an Error.
func IsReply(err error) bool {
	_, ok := err.(Error) //nolint:errorlint // as in ReplyText
	return ok
}
