package repair

import (
	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/rdb"
)

// DoubtfulKey is a key of a damaged snapshot that is kept, but may be wrong.
type DoubtfulKey struct {
	DB     int          `json:"db"`
	Key    record.Bytes `json:"key"`
	Reason string       `json:"reason"`
}

func (f *file) snapshotOptions(opts *Options) rdb.ReaderOptions {
	return rdb.ReaderOptions{Name: f.name, Size: f.end, MaxString: opts.Limits.MaxString, MaxDB: opts.Limits.MaxDB, Embedded: !opts.SnapshotOnly}
}

// checkSnapshot checks an RDB that is no part of a log. A server ignores what follows its end.
func (f *file) checkSnapshot(opts *Options) error {
	r, err := rdb.NewReader(opts.metered(f), f.snapshotOptions(opts))
	if err != nil {
		return err
	}
	return rdb.Check(r, nil)
}

func (r *result) addSnapshotLosses(o *Outcome) {
	s := r.snapshot
	o.SavedKeys, o.LostKeys = &s.Keys, max(s.Announced-s.Keys, 0)
	for _, gap := range s.Gaps {
		o.lose(Loss{File: r.name, Offset: gap.Offset, Bytes: gap.End - gap.Offset, Key: gap.Key, from: r.file})
	}
	for _, doubt := range s.Doubts {
		o.Doubtful = append(o.Doubtful, DoubtfulKey{doubt.DB, doubt.Key, doubt.Reason})
	}
}
