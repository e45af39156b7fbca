package verify

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/record"
)

// Severity says whether a finding fails the audit.
type Severity string

// An Error fails the audit. A Warning fails only a strict one.
const (
	Error   Severity = "error"
	Warning Severity = "warning"
)

// The codes of what every audit looks for.
const (
	WriteAfterDeadline = "write-after-deadline"
	RelativeTTL        = "relative-ttl"
	TTLLost            = "ttl-lost"
	WrongUnit          = "wrong-unit"
	ExpiryStorm        = "expiry-storm"
	EmptyRestore       = "empty-restore"
)

// maxExamples is how many keys a finding names.
const maxExamples = 10

// Finding groups the keys and hash fields that have one kind of fault.
type Finding struct {
	Code     string   `json:"code"`
	Severity Severity `json:"severity"`
	// Example is the first of Examples. It is nil if the source's role hid them all.
	*Example
	Count    int64     `json:"count"`
	Message  string    `json:"message"`
	Advice   string    `json:"advice"`
	Examples []Example `json:"examples"`
}

// Example is one key of a finding, or one field of that key.
type Example struct {
	DB       int           `json:"db"`
	Key      record.Bytes  `json:"key"`
	Field    *record.Bytes `json:"field,omitempty"`
	ExpireAt *int64        `json:"expire_at,omitempty"`
	// File and Offset locate the command in a log, or the key in an RDB.
	File   string `json:"file,omitempty"`
	Offset *int64 `json:"offset,omitempty"`
	// Detail says what is wrong with this one. It is safe to print.
	Detail string `json:"detail,omitempty"`
}

// subject is a key or a hash field under audit. Its bytes are borrowed.
type subject struct {
	db          int
	key, field  []byte
	isField     bool
	deadline    int64
	hasDeadline bool
	// file is empty where the source has no offsets.
	file   string
	offset int64
}

func (s *subject) example(detail string) Example {
	e := Example{DB: s.db, Key: bytes.Clone(s.key), File: s.file, Detail: detail}
	if s.isField {
		e.Field = new(record.Bytes(bytes.Clone(s.field)))
	}
	if s.hasDeadline {
		e.ExpireAt = new(s.deadline)
	}
	if s.file != "" {
		e.Offset = new(s.offset)
	}
	return e
}

// offenders counts keys and fields, and keeps the first few.
type offenders struct {
	keys, fields int64
	examples     []Example
}

func (o *offenders) count() int64 { return o.keys + o.fields }

// add calls detail, which may be nil, only for one that is kept.
func (o *offenders) add(s *subject, detail func() string) {
	if s.isField {
		o.fields++
	} else {
		o.keys++
	}
	switch {
	case len(o.examples) == maxExamples:
	case detail == nil:
		o.examples = append(o.examples, s.example(""))
	default:
		o.examples = append(o.examples, s.example(detail()))
	}
}

// merge gives each side a share of the examples.
func (o *offenders) merge(other offenders) {
	o.keys, o.fields = o.keys+other.keys, o.fields+other.fields
	ours := min(len(o.examples), max(maxExamples/2, maxExamples-len(other.examples)))
	o.examples = slices.Concat(o.examples[:ours], other.examples[:min(len(other.examples), maxExamples-ours)])
}

// String returns text such as "3 keys and 1 hash field".
func (o *offenders) String() string {
	var parts []string
	if o.keys > 0 {
		parts = append(parts, human.Plural(o.keys, "key"))
	}
	if o.fields > 0 {
		parts = append(parts, human.Plural(o.fields, "hash field"))
	}
	return strings.Join(parts, " and ")
}

// findings returns one finding, or none if there are no offenders.
func (o *offenders) findings(code string, severity Severity, message, advice string) []Finding {
	if o.count() == 0 {
		return nil
	}
	f := Finding{Code: code, Severity: severity, Count: o.count(), Message: message, Advice: advice, Examples: []Example{}}
	if len(o.examples) > 0 {
		f.Example, f.Examples = &o.examples[0], o.examples
	}
	return []Finding{f}
}

func errorsFirst(a, b Finding) int { return cmp.Compare(a.Severity, b.Severity) }
