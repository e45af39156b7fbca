package verify

import (
	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/rdb"
)

// Severity says whether a finding fails the audit.
type Severity string

// Error fails the audit.
const Error Severity = "error"

// maxExamples is how many keys a finding names.
const maxExamples = 10

// Finding groups the keys that have one kind of fault.
type Finding struct {
	Code     string   `json:"code"`
	Severity Severity `json:"severity"`
	// Example is the first of Examples.
	Example
	Count    int64     `json:"count"`
	Message  string    `json:"message"`
	Advice   string    `json:"advice"`
	Examples []Example `json:"examples"`
}

// Example is one key of a finding.
type Example struct {
	DB       int          `json:"db"`
	Key      record.Bytes `json:"key"`
	ExpireAt *int64       `json:"expire_at,omitempty"`
}

// offenders counts keys and keeps the first few.
type offenders struct {
	count    int64
	examples []Example
}

func (o *offenders) add(rec *rdb.Record) {
	if o.count++; len(o.examples) == maxExamples {
		return
	}
	example := Example{DB: rec.DB, Key: append(record.Bytes{}, rec.Key...)}
	if rec.HasDeadline {
		example.ExpireAt = new(rec.Deadline)
	}
	o.examples = append(o.examples, example)
}

// finding needs at least one offender.
func (o *offenders) finding(code string, severity Severity, message, advice string) Finding {
	return Finding{code, severity, o.examples[0], o.count, message, advice, o.examples}
}
