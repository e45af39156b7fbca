package aof

import (
	"errors"
	"fmt"

	"github.com/rdbkit/rdbkit/internal/quote"
)

// The causes of a CorruptError.
var (
	// ErrTruncated is a file that ends inside a command.
	ErrTruncated = errors.New("the log is cut short inside a command")
	// ErrOpenTransaction is a file that ends after a MULTI with no EXEC.
	ErrOpenTransaction = errors.New("the log ends in an unfinished MULTI")
	// ErrZeroFilled is a file that ends in zero bytes, as a power loss leaves it.
	ErrZeroFilled = errors.New("the log ends in zero bytes")
	// ErrGarbage is bad bytes with no whole command after them.
	ErrGarbage = errors.New("the log ends in garbage")
	// ErrDamaged is bad bytes with whole commands after them.
	ErrDamaged = errors.New("the log is damaged in the middle")
	// ErrTextMode is a file whose line ends or encoding were converted.
	ErrTextMode = errors.New("the log was mangled by a text-mode transfer")
	// ErrManifest is a manifest that cannot be understood.
	ErrManifest = errors.New("the manifest is damaged")
	// ErrMissingPart is a file that the manifest lists but the folder lacks, or
	// a snapshot base of which only an empty file is left.
	ErrMissingPart = errors.New("the manifest lists this part, but it is missing")
)

// CorruptError reports bytes that break the format of a log. A failed read is
// never a CorruptError, and damage inside a snapshot is an *rdb.CorruptError.
type CorruptError struct {
	File string
	// Offset is where the command that cannot be read starts.
	Offset int64
	// LastGood is the end of the last whole command or transaction before it.
	LastGood int64
	// PartsFollow says that File is not the last part of the log.
	PartsFollow bool
	// Err is one of the causes above, and Detail says more, if there is more.
	Err    error
	Detail string
}

func (e *CorruptError) Error() string {
	text := e.Err.Error()
	if e.Detail != "" {
		text += ": " + e.Detail
	}
	if errors.Is(e.Err, ErrMissingPart) {
		return quote.Text([]byte(e.File)) + ": " + text
	}
	if e.PartsFollow {
		text += ", in a part that is not the last"
	}
	return where(e.File, e.Offset) + text
}

func (e *CorruptError) Unwrap() error { return e.Err }

// Loadable reports whether a server with default settings starts in spite of
// the damage, dropping what follows LastGood.
func (e *CorruptError) Loadable() bool {
	return !e.PartsFollow && (errors.Is(e.Err, ErrTruncated) || errors.Is(e.Err, ErrOpenTransaction))
}

// ErrArgumentLimit is the cause of a LimitError for a command with too many arguments.
var ErrArgumentLimit = errors.New("argument limit")

// LimitError reports a command that seems sound but exceeds a Reader's limits.
type LimitError struct {
	File   string
	Offset int64
	// Err is ErrArgumentLimit, rdb.ErrStringLimit or rdb.ErrDatabaseLimit.
	Err    error
	Detail string
}

func (e *LimitError) Unwrap() error { return e.Err }

func (e *LimitError) Error() string { return where(e.File, e.Offset) + "a command has " + e.Detail }

func where(file string, offset int64) string {
	if file == "" {
		return fmt.Sprintf("offset %d: ", offset)
	}
	return fmt.Sprintf("%s: offset %d: ", quote.Text([]byte(file)), offset)
}
