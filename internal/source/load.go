package source

import (
	"bytes"
	"io"
	"math"
	"time"

	"github.com/rdbkit/rdbkit/internal/filter"
	"github.com/rdbkit/rdbkit/internal/hugepage"
	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/replay"
	"github.com/rdbkit/rdbkit/store"
)

// losslessFormat has a place for all that a store holds.
var losslessFormat = rdb.Format{Dialect: rdb.Redis, Version: 14}

// noLimit is for reading what was checked against the limits once already.
const noLimit = math.MaxInt64

// Dataset is a source in memory.
type Dataset struct {
	// Store holds what a server in the source's role would, less what the filter
	// leaves out. Its clock stands at the source's At.
	Store *store.Store
	Counts
	// Log tells how the replay of a log went. It is nil for any other source.
	Log *replay.Summary

	source   *Source
	evidence evidence
}

// Load reads the whole source, as a server does when it starts.
func (s *Source) Load() (d *Dataset, err error) {
	at := time.UnixMilli(s.At)
	d = &Dataset{source: s, Store: store.New(store.Options{Role: s.opts.Role, Clock: func() time.Time { return at }})}
	ks := keyspace.Of(d.Store)
	switch s.Kind {
	case RDB:
		err = d.loadSnapshot()
	case Log:
		hugepage.Expect(s.meter.total / 3) // a log mostly overwrites itself
		err = d.replay()
	default:
		err = s.named(record.Load(s.content, ks, record.Limits{MaxString: s.opts.Limits.MaxString, Databases: s.opts.Limits.Databases}))
	}
	if err != nil {
		return nil, err
	}
	if !s.opts.Filter.PassesAll() {
		d.applyFilter(ks)
	}
	if s.opts.Role == store.Master {
		keys, fields := ks.DropExpired()
		d.ExpiredKeys, d.ExpiredFields = d.ExpiredKeys+int64(keys), d.ExpiredFields+int64(fields)
	}
	d.Keys = int64(ks.Len())
	return d, nil
}

func (d *Dataset) loadSnapshot() error {
	s := d.source
	r, err := s.Snapshot()
	if err != nil {
		return err
	}
	role := s.opts.Role
	if !s.opts.Filter.PassesAll() {
		role = store.Replica // only keys that pass the filter count as expired
	}
	loaded, err := rdb.Load(r, d.Store, rdb.LoadOptions{Role: role})
	if err != nil {
		return err
	}
	d.ExpiredKeys, d.ExpiredFields = loaded.SkippedExpired, loaded.SkippedFields
	return s.FinishSnapshot(r)
}

func (d *Dataset) applyFilter(ks *keyspace.Keyspace) {
	s, snapshot := d.source, ks.Snapshot()
	unwanted := make(map[*keyspace.DB][][]byte)
	for i := range snapshot.DBs {
		frozen := &snapshot.DBs[i]
		db := ks.DB(frozen.Index)
		for key, it := range frozen.All() {
			state := filter.StateAt(it.Deadline, it.Deadline != keyspace.NoDeadline, s.At)
			if !s.opts.Filter.Passes(frozen.Index, key, store.Type(it.Type()), state) {
				unwanted[db] = append(unwanted[db], bytes.Clone(key))
			}
		}
	}
	snapshot.Release()
	for db, keys := range unwanted {
		for _, key := range keys {
			db.Delete(key)
		}
		d.Filtered += int64(len(keys))
	}
}

// Format returns the format that an output keeps unless it has a target: that of
// the source or its base, else the oldest that the evidence and the data allow.
// It is later than the source's only if that cannot hold the data.
func (d *Dataset) Format() rdb.Format {
	snapshot := d.Store.Snapshot()
	defer snapshot.Release()
	floor := d.source.Header.Format
	if floor == (rdb.Format{}) {
		floor = d.evidence.floor()
	}
	data, exact := rdb.FormatFor(snapshot, floor)
	switch {
	case d.source.Kind == Records:
		return exact
	case d.source.Header.Server == "Valkey" || d.evidence.valkey:
		return inValkeyDialect(snapshot, data)
	}
	return data
}

// Save writes the dataset as an RDB in its Format.
func (d *Dataset) Save(w io.Writer, aux map[string]string) (rdb.SaveResult, error) {
	snapshot := d.Store.Snapshot()
	defer snapshot.Release()
	return rdb.Save(w, snapshot, rdb.SaveOptions{WriterOptions: rdb.WriterOptions{Format: d.Format()}, Aux: aux})
}

// streamLoaded gives a source that is not an RDB as one.
func (s *Source) streamLoaded() (*Stream, error) {
	d, err := s.Load()
	if err != nil {
		return nil, err
	}
	format := d.Format()
	through := losslessFormat
	if format.Dialect == rdb.Valkey {
		through = format // its field deadlines may be later than Redis allows
	}
	snapshot := d.Store.Snapshot()
	in, out := io.Pipe()
	saved := make(chan struct{})
	go func() {
		defer close(saved)
		defer snapshot.Release()
		_, err := rdb.Save(out, snapshot, rdb.SaveOptions{WriterOptions: rdb.WriterOptions{Format: through, NoCompression: true}, KeepExpired: true})
		out.CloseWithError(err)
	}()
	s.closers = append(s.closers, closerFunc(func() error {
		defer func() { <-saved }()
		return in.Close()
	}))
	r, err := rdb.NewReader(in, rdb.ReaderOptions{Name: s.Name, MaxString: noLimit, MaxDB: math.MaxInt32})
	if err != nil {
		return nil, err
	}
	st := &Stream{Format: format, Dataset: d, Counts: d.Counts, r: r}
	st.Counts.Keys = 0 // counted as they pass
	return st, nil
}

type closerFunc func() error

func (f closerFunc) Close() error { return f() }
