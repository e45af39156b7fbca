package source

import (
	"errors"
	"io"

	"github.com/rdbkit/rdbkit/internal/filter"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

// Counts tells what became of the keys of a source.
type Counts struct {
	// Keys counts those kept, and Filtered those that Options.Filter left out.
	Keys, Filtered int64
	// ExpiredKeys and ExpiredFields count what a master dropped of the rest. A
	// hash that lost its last field counts as a key too.
	ExpiredKeys, ExpiredFields int64
}

// Stream gives the records of a source, less what its role and filter leave out.
type Stream struct {
	// Format is the source's own, as Dataset.Format gives it. The readers' may be later.
	Format rdb.Format
	// Dataset is the source in memory, or nil for an RDB, which is never held whole.
	Dataset *Dataset
	// Counts is complete once Next has returned io.EOF.
	Counts Counts
	// KeysOnly may be set to leave out function libraries and all else that is not a key.
	KeysOnly bool

	r      *rdb.Reader
	at     int64
	master bool
	filter *filter.Filter // nil if it passes all
	finish func() error
	fields FieldEditor
}

// Stream starts reading. A log or dump records are loaded first, so it may take long.
func (s *Source) Stream() (*Stream, error) {
	if s.Kind != RDB {
		return s.streamLoaded()
	}
	r, err := s.Snapshot()
	if err != nil {
		return nil, err
	}
	st := &Stream{Format: r.Format(), r: r, at: s.At, master: s.opts.Role == store.Master}
	st.finish = func() error { return s.FinishSnapshot(r) }
	if !s.opts.Filter.PassesAll() {
		st.filter = &s.opts.Filter
	}
	s.closers = append(s.closers, &st.fields)
	return st, nil
}

// Next returns the next record and the reader that has its value, or io.EOF at
// the sound end of the source. The filter applies only to keys.
func (st *Stream) Next() (*rdb.Record, *rdb.Reader, error) {
	for {
		rec, err := st.r.Next()
		switch {
		case err != nil:
			return nil, nil, st.end(err)
		case rec.Kind != rdb.KindKey:
			if !st.KeysOnly {
				return rec, st.r, nil
			}
		case st.filter != nil && !st.filter.Passes(rec.DB, rec.Key, rec.Type, filter.StateAt(rec.Deadline, rec.HasDeadline, st.at)):
			st.Counts.Filtered++
		case st.master && rec.Expired(st.at):
			st.Counts.ExpiredKeys++
		case st.master && rec.FieldDeadlines:
			live, err := st.trimFields(rec)
			if live != nil || err != nil {
				return rec, live, err
			}
		default:
			st.Counts.Keys++
			return rec, st.r, nil
		}
	}
}

// trimFields returns a reader of the live fields of a hash, or nil if it has none.
func (st *Stream) trimFields(rec *rdb.Record) (*rdb.Reader, error) {
	live, err := st.fields.Edit(rec, st.r, func(field *rdb.Element) bool {
		if st.at > field.Deadline {
			st.Counts.ExpiredFields++
		}
		return st.at <= field.Deadline
	})
	if live == nil {
		st.Counts.ExpiredKeys++
	} else {
		st.Counts.Keys++
	}
	return live, err
}

func (st *Stream) end(err error) error {
	if finish := st.finish; errors.Is(err, io.EOF) && finish != nil {
		st.finish = nil
		if err := finish(); err != nil {
			return err
		}
	}
	return err
}

// Each calls use for every record, until the end or an error.
func (st *Stream) Each(use func(rec *rdb.Record, r *rdb.Reader) error) error {
	for {
		rec, r, err := st.Next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			err = use(rec, r)
		}
		if err != nil {
			return err
		}
	}
}

// Offset is how far the underlying RDB stream has been read. Once a value has
// been read or skipped, Offset less the record's own is its size there.
func (st *Stream) Offset() int64 { return st.r.Offset() }

// Needs returns what the values read so far ask of a server. It speaks of the
// source only if that is an RDB.
func (st *Stream) Needs() rdb.Needs { return st.r.Needs() }

// CountElements reads a value to its end. A string or module value counts as one.
func CountElements(rec *rdb.Record, r *rdb.Reader) (n int64, err error) {
	switch {
	case rec.Type == store.String || rec.Type == store.Module:
		return 1, r.Skip()
	case rec.Type == store.Stream:
		info, err := r.StreamInfo()
		if err != nil {
			return 0, err
		}
		return info.Len, nil
	case rec.Len >= 0:
		return rec.Len, r.Skip()
	}
	for _, err = range r.Elements() {
		n++
	}
	return n, err
}

// Checksum returns the checksum that an RDB ended with, or 0 if it has none.
func (st *Stream) Checksum() uint64 { return st.r.Checksum() }
