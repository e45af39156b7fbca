package check

import (
	"errors"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/compress"
	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/internal/repair"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/rdb"
)

// Problem is damage, taken apart. What does not apply is absent.
type Problem struct {
	// Kind is the name that a repair's report gives to such damage.
	Kind   repair.Kind   `json:"kind,omitempty"`
	File   string        `json:"file,omitempty"`
	Offset *int64        `json:"offset,omitempty"`
	Line   int           `json:"line,omitempty"`
	DB     *int          `json:"db,omitempty"`
	Key    *record.Bytes `json:"key,omitempty"`
	Cause  string        `json:"cause"`
	// SoundUpTo is the end of the last record, command or transaction that is whole.
	SoundUpTo *int64 `json:"sound_up_to,omitempty"`
	// ServerStarts is set for damage that a server with default settings forgives.
	ServerStarts bool `json:"server_starts,omitempty"`
}

// ProblemOf describes the damage that err reports.
func ProblemOf(err error) *Problem {
	p := takeApart(err)
	if p.Kind = repair.KindOf(err); errors.Is(err, source.ErrNoManifest) {
		p.Kind = repair.BadManifest
	}
	return p
}

func takeApart(err error) *Problem {
	if e, ok := errors.AsType[*compress.DamageError](err); ok {
		return &Problem{Cause: e.Error()}
	}
	if e, ok := errors.AsType[*rdb.CorruptError](err); ok {
		p := &Problem{File: e.File, Offset: &e.Offset, Cause: e.Err.Error(), Key: keyOf(e.Key)}
		if e.Key != nil {
			p.DB = &e.DB
		}
		return p
	}
	if e, ok := errors.AsType[*aof.CorruptError](err); ok {
		return logProblem(e)
	}
	if e, ok := errors.AsType[*record.Error](err); ok {
		return &Problem{Line: e.Line, Cause: e.Err.Error(), Key: keyOf(e.Key)}
	}
	if e, ok := errors.AsType[*source.DamageError](err); ok {
		return &Problem{File: e.Name, Cause: e.Err.Error()}
	}
	return &Problem{Cause: err.Error()}
}

func keyOf(key []byte) *record.Bytes {
	if key == nil {
		return nil
	}
	return new(record.Bytes(key))
}

func logProblem(e *aof.CorruptError) *Problem {
	p := &Problem{File: e.File, Cause: e.Err.Error(), ServerStarts: e.Loadable()}
	if e.Detail != "" {
		p.Cause += ": " + e.Detail
	}
	if e.PartsFollow {
		p.Cause += ", in a part that is not the last"
	}
	if !errors.Is(e.Err, aof.ErrMissingPart) && !errors.Is(e.Err, aof.ErrManifest) {
		p.Offset, p.SoundUpTo = &e.Offset, &e.LastGood
	}
	return p
}
