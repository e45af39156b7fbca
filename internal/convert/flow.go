package convert

import (
	"cmp"
	"errors"
	"slices"

	"github.com/rdbkit/rdbkit/internal/seen"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

// maxOpen is how many sources stay open while they wait for their turn.
const maxOpen = 8

// A Sink takes records as rdb.Writer.Copy does. It answers one that it cannot
// hold with an error that wraps *rdb.LossError, and goes on.
//
// It gets aux fields, function libraries and module data before the first key or
// after the last, with a nil reader, and no key twice unless a source repeats it.
type Sink func(rec *rdb.Record, r *rdb.Reader) error

// Destination describes a sink.
type Destination struct {
	// Name is what errors call it, such as "redis-7.0".
	Name   string
	Format rdb.Format
	// Commands is set if keys arrive there as commands.
	Commands bool
}

// A Flow carries the keys of some sources to a sink. Call Start, Run and Close.
type Flow struct {
	// Report is complete once Run has returned.
	Report Report
	// Format, which Start sets, is the newest of the sources' formats.
	Format rdb.Format

	plan    Plan
	role    store.Role
	inputs  []*input
	globals globals
	fields  source.FieldEditor
	names   seen.Set
	losses  Losses
}

// Open opens the sources, which is quick: nothing is loaded before Start.
func Open(names []string, opts source.Options, plan Plan) (*Flow, error) {
	f := &Flow{Report: Report{Dropped: Losses{}}, plan: plan, role: opts.Role, losses: Losses{}}
	if plan.TTL.shifts() {
		opts.Role = store.Replica // expiry is judged once the deadlines have moved
	}
	for i, name := range names {
		in := &input{arg: name, index: i, opts: opts}
		f.inputs = append(f.inputs, in)
		if err := in.open(&plan, i >= maxOpen); err != nil {
			return nil, errors.Join(in.blame(err), f.Close())
		}
	}
	return f, nil
}

// Sources describes the sources. They must not be read or closed.
func (f *Flow) Sources() []*source.Source {
	sources := make([]*source.Source, len(f.inputs))
	for i, in := range f.inputs {
		sources[i] = in.about
	}
	return sources
}

// Close releases the sources.
func (f *Flow) Close() error {
	err := f.fields.Close()
	for _, in := range f.inputs {
		err = errors.Join(err, in.release())
	}
	return err
}

// Start reads each source up to its first key. A log or dump records are loaded whole.
func (f *Flow) Start() error {
	for _, in := range f.inputs {
		if err := f.start(in); err != nil {
			return in.blame(err)
		}
	}
	return nil
}

func (f *Flow) start(in *input) error {
	if f.plan.OnConflict == Last && f.plan.relocates() {
		if err := f.findRepeats(in); err != nil {
			return err
		}
	}
	if err := in.start(in.parks, func(rec *rdb.Record) { f.addGlobal(in, rec) }); err != nil {
		return err
	}
	if f.Format = newest(f.Format, in.stream.Format); in.parks {
		return in.close()
	}
	return nil
}

// newest returns the format that holds what either does. Where the dialects have
// parted that is the Redis one, which has every type of Valkey's.
func newest(a, b rdb.Format) rdb.Format {
	const lastShared = 11
	rank := func(f rdb.Format) int {
		if f.Dialect == rdb.Valkey {
			return lastShared*100 + f.Version%100
		}
		return f.Version * 100
	}
	if rank(a) >= rank(b) {
		return a
	}
	return b
}

// findRepeats reads a source once beforehand, to learn which of its keys will
// be followed by another of the same new name.
func (f *Flow) findRepeats(in *input) error {
	if err := errors.Join(in.keepCopy(), in.close()); err != nil {
		return err
	}
	if err := in.start(true, func(*rdb.Record) {}); err != nil {
		return err
	}
	defer f.names.Reset()
	in.repeats = make(map[seen.Print]int)
	e := f.newEditor(in, &Report{Dropped: Losses{}}, Destination{})
	err := in.each(func(rec *rdb.Record, r *rdb.Reader) (err error) {
		if rec.Kind != rdb.KindKey {
			return nil
		}
		if rec, r, err = e.edit(rec, r); r != nil && f.plan.mayReceive(rec.DB, rec.Key) {
			if name := seen.Of(rec.DB, rec.Key); !f.names.Add(name) {
				in.repeats[name]++
			}
		}
		return err
	})
	return errors.Join(err, in.close())
}

func (f *Flow) newEditor(in *input, report *Report, to Destination) *editor {
	e := &editor{plan: &f.plan, report: report, source: in.about.Name, fields: &f.fields, retimes: f.plan.TTL.changes()}
	e.readsFields = e.retimes || f.plan.drops(rdb.FieldTTLs) || to.Commands
	e.edits = e.readsFields || f.plan.relocates() || len(f.plan.Drop) > 0
	e.times = in.retimer(&f.plan.TTL, f.role)
	e.times.fieldLimit = fieldLimit(to.Format)
	return e
}

func (f *Flow) addGlobal(in *input, rec *rdb.Record) {
	isNew, clashes := f.globals.add(rec, in, f.plan.OnConflict)
	feature, dropped := f.dropsGlobal(rec)
	switch {
	case dropped && isNew:
		f.Report.Dropped.add(feature, in.about.Name, rec)
	case clashes && !dropped:
		f.Report.Conflicts.add(in.about.Name, rec)
	}
}

func (f *Flow) dropsGlobal(rec *rdb.Record) (feature rdb.Feature, dropped bool) {
	switch rec.Kind {
	case rdb.KindFunction:
		feature = rdb.Functions
	case rdb.KindModuleAux:
		feature = rdb.Modules
	}
	return feature, f.plan.drops(feature)
}

// Refused reports whether Run is bound to fail with a RefusedError. It goes on
// only to count, so a sink need not keep what it gets from then on.
func (f *Flow) Refused() bool {
	return len(f.losses) > 0 || f.plan.OnConflict == Refuse && f.Report.Conflicts.Count > 0
}

// SavedAt returns the time to give the output as its own, or 0 if none is known.
func (f *Flow) SavedAt() (latest int64) {
	for _, in := range f.inputs {
		latest = max(latest, in.time(&f.plan.TTL))
	}
	return latest
}

// Run hands every record to sink. An error about one source is a *SourceError.
func (f *Flow) Run(to Destination, sink Sink) error {
	if err := f.sendGlobals(sink, true); err != nil {
		return err
	}
	order := slices.Clone(f.inputs)
	if f.plan.OnConflict == Last {
		slices.Reverse(order) // so the key to keep is the first that comes
	}
	for _, in := range order {
		if err := f.send(in, to, sink); err != nil {
			return in.blame(err)
		}
	}
	if err := f.sendGlobals(sink, false); err != nil || !f.Refused() {
		return err
	}
	refusal := &RefusedError{Destination: cmp.Or(to.Name, to.Format.String()), Losses: f.losses}
	if f.plan.OnConflict == Refuse {
		refusal.Conflicts = f.Report.Conflicts
	}
	return refusal
}

func (f *Flow) sendGlobals(sink Sink, beforeKeys bool) error {
	for _, g := range f.globals.take(beforeKeys) {
		if _, dropped := f.dropsGlobal(&g.rec); dropped {
			continue
		}
		if err := sink(&g.rec, nil); err != nil {
			if err = f.noteLoss(err, g.from, &g.rec); err != nil {
				return err
			}
		}
	}
	return nil
}

// noteLoss counts err if it is a loss, and otherwise returns it.
func (f *Flow) noteLoss(err error, in *input, rec *rdb.Record) error {
	loss, ok := errors.AsType[*rdb.LossError](err)
	if !ok {
		return err
	}
	f.losses.add(loss.Feature, in.about.Name, rec)
	return nil
}
