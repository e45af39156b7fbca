package source

import "errors"

// The causes of a DamageError.
var (
	ErrEmpty      = errors.New("it is empty")
	ErrZeros      = errors.New("it starts with nothing but zero bytes, as a power loss or an unfinished copy leaves a file")
	ErrNoManifest = errors.New("it holds the parts of a log, but no manifest")
)

// DamageError reports a source so damaged that no reader gets to see it.
type DamageError struct {
	Name string
	Err  error
}

func (e *DamageError) Error() string { return e.Name + ": " + e.Err.Error() }
func (e *DamageError) Unwrap() error { return e.Err }

// ForeignError reports something that is not a source, or not one that can be read.
type ForeignError struct {
	Name, Reason string
}

func (e *ForeignError) Error() string { return e.Name + ": " + e.Reason }

func (s *Source) foreign(reason string) error { return &ForeignError{s.Name, reason} }

// MisuseError reports options that do not suit the source.
type MisuseError struct {
	Reason string
}

func (e *MisuseError) Error() string { return e.Reason }
