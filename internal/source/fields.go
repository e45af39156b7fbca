package source

import (
	"github.com/rdbkit/rdbkit/internal/spool"
	"github.com/rdbkit/rdbkit/rdb"
)

// fieldTrimmer takes the expired fields out of a hash. Whether any is left shows
// only at its end, so the live ones wait in a small RDB of their own, which a
// tool then reads or copies like any other.
type fieldTrimmer struct {
	kept spool.Overflow
}

// trim reads the hash that r has just returned. It returns a reader of its live
// fields and makes rec describe them, or returns nil if there are none.
func (t *fieldTrimmer) trim(rec *rdb.Record, r *rdb.Reader, at int64, counts *Counts) (*rdb.Reader, error) {
	t.kept.Reset()
	format := r.Format()
	if format.Dialect == rdb.Redis {
		format = losslessFormat // a header may be older than the types under it
	}
	w, err := rdb.NewWriter(&t.kept, rdb.WriterOptions{Format: format, NoCompression: true})
	if err != nil {
		return nil, err
	}
	if err := w.WriteRecord(&rdb.Record{Type: rec.Type, FieldDeadlines: true}); err != nil {
		return nil, err
	}
	var live int64
	for field, err := range r.Elements() {
		switch {
		case err != nil:
		case field.HasDeadline && at > field.Deadline:
			counts.ExpiredFields++
		default:
			live++
			err = w.WriteElement(field)
		}
		if err != nil {
			_ = w.Close() // frees its temporary file; err says what went wrong
			return nil, err
		}
	}
	if err := w.Close(); err != nil {
		return nil, err
	}
	if live == 0 {
		counts.ExpiredKeys++
		return nil, nil
	}
	counts.Keys++
	trimmed, err := rdb.NewReader(t.kept.Reader(), rdb.ReaderOptions{Size: t.kept.Len(), MaxString: noLimit})
	if err != nil {
		return nil, err
	}
	header, err := trimmed.Next()
	if err != nil {
		return nil, err
	}
	rec.Len, rec.FieldDeadlines = live, header.FieldDeadlines
	return trimmed, nil
}
