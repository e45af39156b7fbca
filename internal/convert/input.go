package convert

import (
	"errors"
	"io"
	"math"

	"github.com/rdbkit/rdbkit/internal/seen"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

// input is one source of a Flow.
type input struct {
	arg   string
	index int
	opts  source.Options
	// about outlasts the source, and is all that is kept of a parked one.
	about *source.Source
	// parks is set for an RDB that is closed until its turn, so that a merge of
	// thousands needs neither a file nor a buffer for each.
	parks bool
	// copied holds a source that has to be read twice, if it came down a pipe.
	copied *io.SectionReader
	copier io.Closer

	savedAt int64 // for a rebase
	// repeats counts the later keys of this source that get the same name.
	repeats map[seen.Print]int

	src    *source.Source
	stream *source.Stream
	// next is the first record that is not global, and value its reader.
	next  *rdb.Record
	value *rdb.Reader
}

// open opens the source for the first time.
func (in *input) open(plan *Plan, park bool) (err error) {
	if in.src, err = source.Open(in.arg, in.opts); err != nil {
		return err
	}
	src := in.src
	if in.about = src; plan.TTL.Rebase {
		if in.savedAt, err = src.SavedAt(); err != nil {
			return err
		}
	}
	in.opts.At = source.Instant{Millis: src.At}
	if in.parks = park && src.Kind == source.RDB && len(src.Files) > 0; in.parks {
		in.about = &source.Source{Name: src.Name, Path: src.Path, Kind: src.Kind, Files: src.Files, Mode: src.Mode, Header: src.Header, At: src.At}
		return in.close()
	}
	return nil
}

// keepCopy makes a source that can be read only once fit to be opened again.
func (in *input) keepCopy() (err error) {
	if in.src == nil || len(in.src.Files) > 0 {
		return nil
	}
	in.copied, err = in.src.Content()
	in.copier, in.src = in.src, nil
	return err
}

// start begins to read, and gives global the records that come before the keys.
// With quiet, the source's warnings are left to another reading.
func (in *input) start(quiet bool, global func(*rdb.Record)) (err error) {
	if in.src == nil {
		if err := in.reopen(quiet); err != nil {
			return err
		}
	}
	if in.stream, err = in.src.Stream(); err != nil {
		return err
	}
	for {
		switch in.next, in.value, err = in.stream.Next(); {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		case !isGlobal(in.next):
			return nil
		}
		global(in.next)
	}
}

func (in *input) reopen(quiet bool) (err error) {
	arg, opts := in.arg, in.opts
	if quiet {
		opts.Warn = nil
	}
	if in.copied != nil {
		arg, opts.Stdin = source.StandardInput, io.NewSectionReader(in.copied, 0, in.copied.Size())
	}
	if in.src, err = source.Open(arg, opts); err == nil {
		in.src.Name = in.about.Name
	}
	return err
}

// each calls use for the records that start left.
func (in *input) each(use func(*rdb.Record, *rdb.Reader) error) error {
	if in.next == nil {
		return nil
	}
	if err := use(in.next, in.value); err != nil {
		return err
	}
	return in.stream.Each(use)
}

func (in *input) close() error {
	src := in.src
	if in.src, in.stream, in.next, in.value = nil, nil, nil, nil; src == nil {
		return nil
	}
	return src.Close()
}

func (in *input) release() error {
	err := in.close()
	if in.copier != nil {
		err = errors.Join(err, in.copier.Close())
	}
	return err
}

// blame marks an error as being about this source.
func (in *input) blame(err error) error {
	if err == nil {
		return nil
	}
	if in.about != nil {
		err = in.about.Rejudge(err)
	}
	return &SourceError{in.arg, err}
}

// retimer returns how the deadlines of this source change.
func (in *input) retimer(change *TTLChange, role store.Role) retimer {
	t := retimer{shift: change.Shift.Milliseconds(), spread: change.Spread.Milliseconds(), seed: change.Seed, expiredBefore: math.MinInt64}
	if change.Rebase {
		t.shift += in.about.At - in.savedAt
	}
	if role == store.Master {
		t.expiredBefore = in.about.At
	}
	return t
}

// time returns the instant at which the changed deadlines have the time left
// that they had when the source was saved, or 0 if that is not known.
func (in *input) time(change *TTLChange) int64 {
	if in.about.Kind == source.RDB && !change.Rebase {
		return in.about.Header.SavedAt
	}
	return in.about.At
}
