package repair

import (
	"io"

	"github.com/rdbkit/rdbkit/rdb"
)

// SnapshotSalvager finds what can be saved of the damaged RDB that starts src.
// Commands may follow it if opts.Embedded. It returns nil if nothing can be.
type SnapshotSalvager func(src *io.SectionReader, opts rdb.ReaderOptions) (*Snapshot, error)

// Snapshot is what can be saved of a damaged RDB.
type Snapshot struct {
	// WriterTo writes it as a sound RDB.
	io.WriterTo
	// End is where the commands after it start, or else the size of the file. It is positive.
	End int64
	// Keys counts the keys that are saved.
	Keys int64
	// Losses are the ranges that are not. Their File is filled in later.
	Losses   []Loss
	Warnings []string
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

func (f *file) salvageSnapshot(opts *Options) (err error) {
	if opts.Snapshots != nil {
		f.snapshot, err = opts.Snapshots(f.section(0, f.end), f.snapshotOptions(opts))
	}
	return err
}
