package convert

import (
	"github.com/rdbkit/rdbkit/internal/seen"
	"github.com/rdbkit/rdbkit/rdb"
)

// pass sends the keys of one source.
type pass struct {
	*Flow
	in     *input
	editor *editor
	to     Destination
	sink   Sink

	// A size hint waits for a key, since a server refuses even the number of a
	// database that it lacks. Where a filter picks keys, hints are far too high.
	hint             rdb.Record
	hinted, useHints bool
}

func (f *Flow) send(in *input, to Destination, sink Sink) error {
	if in.parks {
		if err := in.start(false, func(*rdb.Record) {}); err != nil {
			return err
		}
	}
	picks := in.opts.Filter
	picks.DBs = nil
	p := &pass{Flow: f, in: in, editor: f.newEditor(in, &f.Report, to), to: to, sink: sink, useHints: picks.PassesAll()}
	if err := in.each(p.record); err != nil {
		return err
	}
	counts := in.stream.Counts
	f.Report.Filtered += counts.Filtered
	f.Report.SkippedExpired += counts.ExpiredKeys
	f.Report.SkippedFields += counts.ExpiredFields
	return in.close()
}

func (p *pass) record(rec *rdb.Record, r *rdb.Reader) error {
	switch {
	case rec.Kind == rdb.KindKey:
		return p.key(rec, r)
	case rec.Kind == rdb.KindSizeHint:
		p.hint, p.hinted = *rec, p.useHints
	case isGlobal(rec):
		p.addGlobal(p.in, rec)
	}
	return nil
}

func (p *pass) key(original *rdb.Record, r *rdb.Reader) error {
	rec, r, err := p.editor.edit(original, r)
	switch {
	case r == nil:
		return err
	case p.clashes(rec):
		p.Report.Conflicts.add(p.in.about.Name, rec)
		return nil
	case p.to.Commands && p.editor.changes.fieldTooLate:
		p.losses.add(rdb.FieldTTLs, p.in.about.Name, original)
		return nil
	case p.hinted && p.hint.DB == original.DB:
		if p.hint.DB, p.hinted = rec.DB, false; p.plan.TTL.Strip {
			p.hint.Expiring = 0
		}
		if err := p.sink(&p.hint, nil); err != nil {
			return err
		}
	}
	if err := p.sink(rec, r); err != nil {
		return p.noteLoss(err, p.in, original)
	}
	p.editor.count(original, rec, p.in.about.At)
	return nil
}

// clashes reports whether another key has, or is to have, the place of this one.
func (p *pass) clashes(rec *rdb.Record) bool {
	if len(p.inputs) == 1 && (!p.plan.relocates() || !p.plan.mayReceive(rec.DB, rec.Key)) {
		return false
	}
	name := seen.Of(rec.DB, rec.Key)
	if len(p.in.repeats) > 0 && p.in.repeats[name] > 0 {
		p.in.repeats[name]--
		return true
	}
	return !p.names.Add(name)
}
