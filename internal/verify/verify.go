// Package verify audits the deadlines of a source.
//
// The keys are judged as they stream by, in memory that does not grow with their
// number. A log is also watched while it replays, for what only its history shows.
package verify

import (
	"fmt"
	"slices"

	"github.com/rdbkit/rdbkit/internal/filter"
	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/rdb"
)

// Report is the result of an audit.
type Report struct {
	// At is the instant at which expiry was judged, in Unix milliseconds.
	At   int64        `json:"at"`
	Keys filter.Tally `json:"keys"`
	// Findings has the errors first.
	Findings []Finding `json:"findings"`
	// Untimed is set for a log with commands but no time marks, which cannot show
	// a write after a deadline.
	Untimed bool `json:"untimed,omitempty"`
}

// Count returns how many findings have a severity.
func (r *Report) Count(severity Severity) (n int) {
	for _, f := range r.Findings {
		if f.Severity == severity {
			n++
		}
	}
	return n
}

// Audit gathers the findings about one source from a pass that its caller makes.
type Audit struct {
	src        *source.Source
	file       string // if the records' offsets are the source's own
	keys       filter.Tally
	assertions []*assertion
	history    history

	units                 unitCheck
	keyStorm, fieldStorm  stormCheck
	prefixes              prefixCheck
	dropped               offenders
	liveFields, ownFields int64 // of the hash being seen

	current subject
}

// New starts an audit. It must come before the source is read, and adds itself
// to any Watch that the source has.
func New(src *source.Source, assertions Assertions) *Audit {
	a := &Audit{src: src, assertions: assertions.list(src.At)}
	a.units = unitCheck{at: src.At, written: src.Header.SavedAt}
	switch src.Kind {
	case source.RDB:
		a.file = src.Name
	case source.Log:
		a.history.watch(src, &a.units)
	}
	return a
}

func (a *Audit) subject(rec *rdb.Record) *subject {
	a.current = subject{db: rec.DB, key: rec.Key, deadline: rec.Deadline, hasDeadline: rec.HasDeadline, file: a.file, offset: rec.Offset}
	return &a.current
}

// SeeField takes a field of a hash that has FieldDeadlines. Give it all of them,
// before See of that hash, or none.
func (a *Audit) SeeField(rec *rdb.Record, field *rdb.Element) {
	a.ownFields++
	if filter.StateAt(field.Deadline, field.HasDeadline, a.src.At) != filter.Expired {
		a.liveFields++
	}
	if field.HasDeadline {
		s := a.subject(rec)
		s.field, s.isField, s.deadline, s.hasDeadline = field.Field, true, field.Deadline, true
		a.units.see(s)
		a.fieldStorm.see(s)
	}
}

// See takes a key.
func (a *Audit) See(rec *rdb.Record) {
	s, state := a.subject(rec), filter.StateAt(rec.Deadline, rec.HasDeadline, a.src.At)
	a.keys.Add(state)
	for _, assertion := range a.assertions {
		assertion.see(s, state)
	}
	if rec.HasDeadline {
		a.units.see(s)
		a.keyStorm.see(s)
	}
	if rec.HasDeadline || !a.history.lostDeadline(s) {
		a.prefixes.see(s)
	}
	switch {
	case state == filter.Expired:
		a.dropped.add(s, nil)
	case a.ownFields > 0 && a.liveFields == 0:
		a.dropped.add(s, func() string { return "all its fields are expired" })
	}
	a.ownFields, a.liveFields = 0, 0
}

// Report ends the audit. counts is that of the stream, read to its end.
func (a *Audit) Report(counts source.Counts) *Report {
	findings := []Finding{}
	for _, assertion := range a.assertions {
		findings = append(findings, assertion.findings(a.keys)...)
	}
	findings = append(findings, slices.Concat(
		a.history.findings(),
		lossFindings(a.history.losses(), a.prefixes.strays()),
		a.units.findings(),
		stormFindings(&a.keyStorm, &a.fieldStorm),
		a.restoreFindings(counts.ExpiredKeys),
	)...)
	slices.SortStableFunc(findings, errorsFirst)
	return &Report{At: a.src.At, Keys: a.keys, Findings: findings, Untimed: a.history.untimed()}
}

// restoreFindings also counts the keys that the source, as a master, dropped unseen.
func (a *Audit) restoreFindings(unseen int64) []Finding {
	dropped, total := a.dropped, a.keys.Total+unseen
	dropped.keys += unseen
	if 2*dropped.keys < total || len(a.src.Options().Filter.States) > 0 { // a share of one state means nothing
		return nil
	}
	message := fmt.Sprintf("a master starting at %s would drop %s of %s (%s)",
		human.Time(a.src.At), human.Count(dropped.keys), human.Plural(total, "key"), human.Percent(dropped.keys, total))
	return dropped.findings(EmptyRestore, Warning, message,
		"Restore a newer copy, or give the keys back the time they had left with rdbkit convert --ttl-rebase.")
}

// Run audits a source in one pass.
func Run(src *source.Source, assertions Assertions) (*Report, error) {
	audit := New(src, assertions)
	keys, err := src.Stream()
	if err != nil {
		return nil, err
	}
	err = keys.Each(func(rec *rdb.Record, r *rdb.Reader) error {
		if rec.Kind != rdb.KindKey {
			return nil
		}
		if rec.FieldDeadlines {
			if err := audit.readFields(rec, r); err != nil {
				return err
			}
		}
		audit.See(rec)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return audit.Report(keys.Counts), nil
}

func (a *Audit) readFields(rec *rdb.Record, r *rdb.Reader) error {
	for field, err := range r.Elements() {
		if err != nil {
			return err
		}
		a.SeeField(rec, field)
	}
	return nil
}
