// Package repair finds what is wrong with a log or a snapshot, and mends it.
//
// Check reads a log as a stream and names its first problem. A Plan starts from
// that same check of each file, works out what must go, and then writes the
// result elsewhere or in place. Making a plan changes nothing.
package repair

import (
	"errors"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/replay"
)

// Kind names a sort of damage.
type Kind string

// The kinds.
const (
	CutTail         Kind = "cut-tail"
	OpenTransaction Kind = "unfinished-multi"
	ZeroFilledTail  Kind = "zero-filled-tail"
	GarbageTail     Kind = "garbage-tail"
	DamagedMiddle   Kind = "damaged-middle"
	DamagedCommand  Kind = "damaged-command"
	UnknownCommand  Kind = "unknown-command"
	TextMode        Kind = "text-mode"
	BadManifest     Kind = "bad-manifest"
	MissingPart     Kind = "missing-part"
	CutSnapshot     Kind = "cut-snapshot"
	WrongChecksum   Kind = "wrong-checksum"
	Duplicate       Kind = "duplicate"
	DamagedSnapshot Kind = "damaged-snapshot"
)

// kinds is in the order of testing: a cause may wrap one below it.
var kinds = []struct {
	cause error
	kind  Kind
}{
	{aof.ErrTruncated, CutTail},
	{aof.ErrOpenTransaction, OpenTransaction},
	{aof.ErrZeroFilled, ZeroFilledTail},
	{aof.ErrGarbage, GarbageTail},
	{errBadCommand, DamagedCommand},
	{aof.ErrDamaged, DamagedMiddle},
	{replay.ErrUnknownCommand, UnknownCommand},
	{aof.ErrTextMode, TextMode},
	{rdb.ErrTextMode, TextMode},
	{aof.ErrManifest, BadManifest},
	{aof.ErrMissingPart, MissingPart},
	{rdb.ErrTruncated, CutSnapshot},
	{rdb.ErrChecksum, WrongChecksum},
	{rdb.ErrDuplicate, Duplicate},
}

// KindOf returns the kind of damage that err reports, or "" if it is about something else.
func KindOf(err error) Kind {
	for _, k := range kinds {
		if errors.Is(err, k.cause) {
			return k.kind
		}
	}
	if _, ok := errors.AsType[*rdb.CorruptError](err); ok {
		return DamagedSnapshot
	}
	return ""
}

func (k Kind) isTail() bool {
	return k == CutTail || k == OpenTransaction || k == ZeroFilledTail || k == GarbageTail
}

func (k Kind) inSnapshot() bool {
	return k == CutSnapshot || k == WrongChecksum || k == Duplicate || k == DamagedSnapshot
}
