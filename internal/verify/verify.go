// Package verify audits the deadlines of a source.
package verify

import (
	"github.com/rdbkit/rdbkit/internal/filter"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/rdb"
)

// Report is the result of an audit.
type Report struct {
	// At is the instant at which expiry was judged, in Unix milliseconds.
	At       int64        `json:"at"`
	Keys     filter.Tally `json:"keys"`
	Findings []Finding    `json:"findings"`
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

// auditor looks at every key, and then says what it found.
type auditor interface {
	see(rec *rdb.Record, state filter.State)
	findings(keys filter.Tally) []Finding
}

// Run audits a source in one pass.
func Run(src *source.Source, assertions Assertions) (*Report, error) {
	report := &Report{At: src.At, Findings: []Finding{}}
	auditors := assertions.auditors(src.At)
	keys, err := src.Stream()
	if err != nil {
		return nil, err
	}
	err = keys.Each(func(rec *rdb.Record, _ *rdb.Reader) error {
		if rec.Kind == rdb.KindKey {
			state := filter.StateAt(rec.Deadline, rec.HasDeadline, src.At)
			report.Keys.Add(state)
			for _, a := range auditors {
				a.see(rec, state)
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	for _, a := range auditors {
		report.Findings = append(report.Findings, a.findings(report.Keys)...)
	}
	return report, nil
}
