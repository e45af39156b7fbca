package convert

import (
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

// editor applies a Plan to the keys of one source.
type editor struct {
	plan   *Plan
	report *Report
	source string
	times  retimer
	// These spare the keys of a plain copy any work.
	edits, retimes, readsFields bool
	fields                      *source.FieldEditor

	rec  rdb.Record // the edited header
	name []byte
	// changes is what happened to the key, which counts only if it is written.
	changes keyChanges
}

type keyChanges struct {
	renamed, moved, retimed bool
	retimedFields, capped   int64
	lostFieldTTLs, lostMeta bool
	// fieldTooLate is set for a deadline that the destination's commands refuse.
	fieldTooLate bool
}

// edit returns the changed header and the reader of its value, or a nil reader
// if the key is left out.
func (e *editor) edit(original *rdb.Record, r *rdb.Reader) (*rdb.Record, *rdb.Reader, error) {
	if !e.edits {
		return original, r, nil
	}
	e.rec, e.changes = *original, keyChanges{}
	rec := &e.rec
	if rec.HasDeadline && e.retimes && e.times.expired(rec.Deadline) {
		e.report.SkippedExpired++
		return nil, nil, nil
	}
	if len(e.plan.Drop) > 0 && e.drop(rec) {
		return nil, nil, nil
	}
	if rec.FieldDeadlines && e.readsFields {
		var err error
		if r, err = e.fields.Edit(rec, r, e.editField); err != nil {
			return nil, nil, err
		} else if r == nil {
			e.report.SkippedExpired++
			return nil, nil, nil
		}
	}
	if rec.HasDeadline && e.retimes {
		e.retime(rec)
	}
	if e.plan.relocates() {
		e.relocate(rec)
	}
	return rec, r, nil
}

// drop reports whether the whole key is dropped.
func (e *editor) drop(rec *rdb.Record) bool {
	var feature rdb.Feature
	switch rec.Type {
	case store.Stream:
		feature = rdb.Streams
	case store.Array:
		feature = rdb.Arrays
	case store.Module:
		feature = rdb.Modules
	}
	if e.plan.drops(feature) {
		e.report.Dropped.add(feature, e.source, rec)
		return true
	}
	if len(rec.Meta) > 0 && e.plan.drops(rdb.Modules) {
		rec.Meta, e.changes.lostMeta = nil, true
	}
	return false
}

func (e *editor) retime(rec *rdb.Record) {
	var capped bool
	e.changes.retimed, rec.HasDeadline = true, !e.plan.TTL.Strip
	if rec.Deadline, capped = e.times.forKey(rec.Deadline, rec.Key); capped {
		e.changes.capped++
	}
}

func (e *editor) editField(field *rdb.Element) (keep bool) {
	c := &e.changes
	switch {
	case e.times.expired(field.Deadline):
		e.report.SkippedFields++
		return false
	case e.plan.TTL.Strip:
		field.HasDeadline = false
		c.retimedFields++
	case e.plan.drops(rdb.FieldTTLs):
		field.HasDeadline, c.lostFieldTTLs = false, true
	case e.retimes:
		var capped bool
		if field.Deadline, capped = e.times.forField(field.Deadline, e.rec.Key, field.Field); capped {
			c.capped++
		}
		c.retimedFields++
	}
	c.fieldTooLate = c.fieldTooLate || field.HasDeadline && field.Deadline > e.times.fieldLimit
	return true
}

func (e *editor) relocate(rec *rdb.Record) {
	db := e.plan.database(rec.DB)
	rec.DB, e.changes.moved = db, db != rec.DB
	if rename := e.plan.renameFor(rec.Key); rename != nil {
		e.name = append(append(e.name[:0], rename.New...), rec.Key[len(rename.Old):]...)
		rec.Key, e.changes.renamed = e.name, true
	}
}

// count adds the key that was edited last to the report.
func (e *editor) count(original, edited *rdb.Record, at int64) {
	r, c := e.report, &e.changes
	r.Keys++
	r.HighestDB = max(r.HighestDB, edited.DB)
	r.KeysExpired += oneIf(edited.Expired(at))
	if !e.edits {
		return
	}
	r.Renamed += oneIf(c.renamed)
	r.Moved += oneIf(c.moved)
	r.RetimedKeys += oneIf(c.retimed)
	r.RetimedFields += c.retimedFields
	r.Capped += c.capped
	if c.lostFieldTTLs {
		r.Dropped.add(rdb.FieldTTLs, e.source, original)
	}
	if c.lostMeta {
		r.Dropped.add(rdb.Modules, e.source, original)
	}
}

func oneIf(condition bool) int64 {
	if condition {
		return 1
	}
	return 0
}
