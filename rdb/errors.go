package rdb

import (
	"errors"
	"fmt"
	"strings"

	"github.com/rdbkit/rdbkit/internal/quote"
)

// The kinds of damage that errors.Is tells apart. A [CorruptError] that matches
// none of them has found bytes that break the format.
var (
	// ErrNotRDB means that the input does not start with an RDB header.
	ErrNotRDB = errors.New("not an RDB file")
	// ErrTruncated means that the input ends before the data does.
	ErrTruncated = errors.New("the data is cut short")
	// ErrChecksum means that the data decodes but its checksum is wrong.
	ErrChecksum = errors.New("wrong checksum")
	// ErrTextMode means that a transfer or an editor treated the file as text.
	ErrTextMode = errors.New("mangled by a text-mode transfer")
	// ErrDuplicate means that a key, field or member occurs twice.
	ErrDuplicate = errors.New("duplicate")
)

// The limits that an [UnsupportedError] may wrap. Each is a [ReaderOptions] field.
var (
	ErrStringLimit   = errors.New("string size limit")
	ErrDatabaseLimit = errors.New("database number limit")
)

// Position says where in its input a Reader met a problem.
type Position struct {
	File   string // ReaderOptions.Name
	Offset int64  // where decoding stopped
	Record int64  // where the record starts; what lies before it did decode
	Keys   int64  // how many keys lie before the record
	DB     int
	Key    []byte // nil outside a key
}

// String returns text such as `dump.rdb: offset 120, key user:1 in db 0`, which
// is safe to print on a terminal.
func (p Position) String() string {
	const longestKey = 200
	var b strings.Builder
	if p.File != "" {
		b.WriteString(p.File + ": ")
	}
	fmt.Fprintf(&b, "offset %d", p.Offset)
	if p.Key != nil {
		fmt.Fprintf(&b, ", key %s in db %d", excerpt(p.Key, longestKey), p.DB)
	}
	return b.String()
}

// excerpt quotes up to limit bytes of b.
func excerpt(b []byte, limit int) string {
	if len(b) > limit {
		return quote.Text(b[:limit]) + "..."
	}
	return quote.Text(b)
}

// CorruptError reports bytes that break the format. A failed read is never a
// CorruptError.
type CorruptError struct {
	Position
	Err error
}

func (e *CorruptError) Error() string { return fmt.Sprintf("%v: %v", e.Position, e.Err) }

// Unwrap returns the cause.
func (e *CorruptError) Unwrap() error { return e.Err }

// UnsupportedError reports input that may well be sound but that this package
// does not read: a newer version, another server's extension, or something
// beyond a limit.
type UnsupportedError struct {
	Position
	Err error
}

func (e *UnsupportedError) Error() string { return fmt.Sprintf("%v: %v", e.Position, e.Err) }

// Unwrap returns the cause.
func (e *UnsupportedError) Unwrap() error { return e.Err }
