package record

import (
	"errors"
	"fmt"

	"github.com/rdbkit/rdbkit/internal/quote"
)

// The causes that a higher limit would cure.
var (
	ErrTooLong  = errors.New("a string is over the size limit")
	ErrDatabase = errors.New("the database number is over the limit")
)

// Error reports a bad record. A failed read is never an Error.
type Error struct {
	Line  int
	Start int    // the line on which the record starts, or 0
	Key   []byte // nil if the record's key had not been read
	Err   error
}

func (e *Error) Error() string {
	where := fmt.Sprintf("line %d", e.Line)
	if e.Start != 0 && e.Start != e.Line {
		where += fmt.Sprintf(" (in the record from line %d)", e.Start)
	}
	if e.Key != nil {
		where += ": key " + quote.Text(e.Key)
	}
	return where + ": " + e.Err.Error()
}

func (e *Error) Unwrap() error { return e.Err }
