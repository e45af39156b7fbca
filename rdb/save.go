package rdb

import (
	"cmp"
	"io"
	"maps"
	"math/bits"
	"slices"
	"strconv"

	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/value"
	"github.com/rdbkit/rdbkit/store"
)

// oldestSaved is the format that [Save] starts from: the first with streams.
var oldestSaved = Format{Redis, 9}

// SaveOptions adjusts [Save].
type SaveOptions struct {
	// WriterOptions without a format or a target ask for the oldest format,
	// from RDB 9 up, that holds the data.
	WriterOptions
	// Now is the time at which expiry is judged, and the file's "ctime", in
	// Unix milliseconds. Zero means the time of the snapshot.
	Now int64
	// KeepExpired writes the keys and hash fields that are expired too, as a
	// replica does. It is implied if the store was a replica.
	KeepExpired bool
	// Aux holds further aux fields, or others in place of "redis-bits" and "ctime".
	Aux map[string]string
}

// SaveResult tells what [Save] did.
type SaveResult struct {
	Format Format
	// Saved counts the keys that were written.
	Saved int64
	// SkippedExpired counts the keys that were expired, or whose fields all were.
	SkippedExpired int64
	// SkippedFields counts the expired fields of keys that were not themselves.
	SkippedFields int64
	Omitted       Omitted
}

// Save writes a snapshot as a whole file, with its function libraries, cached
// scripts and module data. What the format cannot hold is a [LossError].
func Save(dst io.Writer, snapshot *store.Snapshot, opts SaveOptions) (SaveResult, error) {
	snap := keyspace.SnapshotOf(snapshot)
	if opts.Format == (Format{}) && opts.Target == (Target{}) {
		opts.Format, _ = FormatFor(snapshot, oldestSaved)
	}
	w, err := NewWriter(dst, opts.WriterOptions)
	if err != nil {
		return SaveResult{}, err
	}
	s := saver{w: w, now: cmp.Or(opts.Now, snap.At), keepsExpired: opts.KeepExpired || snap.Replica}
	err = s.save(snap, opts.Aux)
	s.Format, s.Omitted = w.format, w.omitted
	return s.SaveResult, err
}

type saver struct {
	SaveResult
	w            *Writer
	now          int64
	keepsExpired bool
}

func (s *saver) save(snap *keyspace.Snapshot, aux map[string]string) error {
	before, after := s.otherRecords(&snap.Globals, aux)
	if err := s.writeRecords(before); err != nil {
		return err
	}
	for i := range snap.DBs {
		if err := s.saveDB(&snap.DBs[i]); err != nil {
			return err
		}
	}
	if err := s.writeRecords(after); err != nil {
		return err
	}
	return s.w.Close()
}

// otherRecords returns what stands before and after the keys.
func (s *saver) otherRecords(globals *keyspace.Globals, extra map[string]string) (before, after []Record) {
	aux := make(map[string]string)
	if s.w.format.hasOpcode(opAux) {
		aux["redis-bits"], aux["ctime"] = strconv.Itoa(bits.UintSize), strconv.FormatInt(s.now/1000, 10)
	}
	maps.Copy(aux, extra)
	// This order puts "redis-bits", which shows a text-mode transfer, near the start.
	for _, name := range slices.Backward(slices.Sorted(maps.Keys(aux))) {
		before = append(before, Record{Kind: KindAux, Key: []byte(name), Value: []byte(aux[name])})
	}
	for _, m := range globals.ModuleAux {
		rec := Record{Kind: KindModuleAux, Module: m.Name, Value: m.Payload}
		if m.AfterKeys {
			after = append(after, rec)
		} else {
			before = append(before, rec)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(globals.Functions)) {
		before = append(before, Record{Kind: KindFunction, Value: globals.Functions[name]})
	}
	for _, sha := range slices.Sorted(maps.Keys(globals.Scripts)) {
		after = append(after, Record{Kind: KindAux, Key: []byte(scriptAux), Value: globals.Scripts[sha]})
	}
	return before, after
}

func (s *saver) writeRecords(records []Record) error {
	for i := range records {
		if err := s.w.WriteRecord(&records[i]); err != nil {
			return err
		}
	}
	return nil
}

func (s *saver) saveDB(db *keyspace.SnapshotDB) error {
	if err := s.w.WriteRecord(&Record{Kind: KindSizeHint, DB: db.Index, Len: int64(db.Keys), Expiring: int64(db.Volatile)}); err != nil {
		return err
	}
	var alive keyspace.Item
	for key, it := range db.All() {
		if !s.keepsExpired {
			if keyspace.Expired(it.Deadline, s.now) {
				s.SkippedExpired++
				continue
			}
			if hash, ok := it.Object().(*value.Hash); ok {
				s.SkippedFields += int64(hash.Expired(s.now))
				if alive, ok = it.WithoutExpiredFields(s.now); !ok {
					s.SkippedExpired++
					continue
				}
				it = &alive
			}
		}
		if err := s.w.writeItem(db.Index, key, it); err != nil {
			return err
		}
		s.Saved++
	}
	return nil
}

// FormatFor returns the oldest formats, from floor up, that hold a snapshot.
// The first holds its data. The second also has a place for all that [Omitted]
// would count, so that loading it gives the snapshot back exactly.
//
// Both keep the dialect of floor, unless only Redis has what the data needs.
func FormatFor(snapshot *store.Snapshot, floor Format) (data, exact Format) {
	snap := keyspace.SnapshotOf(snapshot)
	var need requirement
	if len(snap.Globals.Functions) > 0 {
		need.hold(opcodeSince[opFunction])
	}
	if len(snap.Globals.ModuleAux) > 0 {
		need.hold(opcodeSince[opModuleAux])
	}
	for i := range snap.DBs {
		for _, it := range snap.DBs[i].All() {
			need.add(it)
		}
	}
	return need.format(floor, need.data), need.format(floor, max(need.data, need.exact))
}

// requirement gives the Redis versions that some values need.
type requirement struct {
	data, exact    uint8
	fieldDeadlines bool // which either dialect may hold
}

func (q *requirement) hold(version uint8) { q.data = max(q.data, version) }

func (q *requirement) add(it *keyspace.Item) {
	if len(it.Metadata) > 0 {
		q.hold(opcodeSince[opKeyMeta])
	}
	if it.Usage.HasIdle || it.Usage.HasFrequency {
		q.exact = max(q.exact, opcodeSince[opIdle])
	}
	switch v := it.Object().(type) {
	case *value.Hash:
		q.fieldDeadlines = q.fieldDeadlines || v.Deadlines() > 0
	case *value.Array:
		q.hold(layouts[encArray].since)
	case *value.Module:
		q.hold(layouts[encModule].since)
	case *value.Stream:
		q.hold(layouts[encStream].since)
		info := streamInfoOf(v)
		for _, enc := range streamEncodings {
			var omitted Omitted
			if omitted.countStream(info, enc); omitted == (Omitted{}) {
				q.exact = max(q.exact, layouts[enc].since)
				break
			}
		}
	}
}

func (q *requirement) format(floor Format, version uint8) Format {
	f := cmp.Or(floor, oldestSaved)
	if !f.since(int(version)) {
		f = Format{Redis, int(version)}
	}
	if _, ok := f.fieldDeadlineEncoding(); q.fieldDeadlines && !ok {
		f = Format{Redis, int(layouts[encHashTTL].since)}
	}
	return f
}
