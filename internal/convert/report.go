package convert

import (
	"fmt"
	"strings"

	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/rdb"
)

const (
	maxExamples    = 3
	maxExampleText = 80
)

// Report tells what a Flow did.
type Report struct {
	// Keys counts those that the sink took, and KeysExpired those of them that
	// are expired at their source's At.
	Keys        int64 `json:"keys"`
	KeysExpired int64 `json:"keys_expired"`
	Filtered    int64 `json:"filtered"`
	// SkippedExpired and SkippedFields count what a master left out.
	SkippedExpired int64 `json:"skipped_expired"`
	SkippedFields  int64 `json:"skipped_expired_fields"`
	Renamed        int64 `json:"renamed"`
	Moved          int64 `json:"moved"`
	// RetimedKeys and RetimedFields count the deadlines that a TTLChange reached,
	// and Capped those that it could move only as far as a limit.
	RetimedKeys   int64 `json:"retimed_keys"`
	RetimedFields int64 `json:"retimed_fields"`
	Capped        int64 `json:"capped"`
	// HighestDB is the highest database that got a key.
	HighestDB int     `json:"highest_db"`
	Dropped   Losses  `json:"dropped"`
	Conflicts Finding `json:"conflicts"`
}

// Finding counts keys and other records, and names the first few.
type Finding struct {
	Count    int64     `json:"count"`
	Examples []Example `json:"examples,omitempty"`
}

// Example names a key, a function library or a module's data.
type Example struct {
	Source   string       `json:"source"`
	DB       *int         `json:"db,omitempty"`
	Key      record.Bytes `json:"key,omitzero"`
	Function record.Bytes `json:"function,omitzero"`
	Module   string       `json:"module,omitempty"`
}

func (f *Finding) add(source string, rec *rdb.Record) {
	if f.Count++; len(f.Examples) == maxExamples {
		return
	}
	e := Example{Source: source}
	switch name := append([]byte{}, rec.Key...); rec.Kind {
	case rdb.KindFunction:
		e.Function = name
	case rdb.KindModuleAux:
		e.Module = rec.Module
	default:
		e.DB, e.Key = new(rec.DB), name
	}
	f.Examples = append(f.Examples, e)
}

// Names lists the examples for a terminal.
func (f *Finding) Names() string {
	var names []string
	for _, e := range f.Examples {
		names = append(names, e.String())
	}
	if more := f.Count - int64(len(names)); more > 0 {
		return strings.Join(names, ", ") + " and " + human.Count(more) + " more"
	}
	return strings.Join(names, ", ")
}

func (e Example) String() string {
	switch {
	case e.Function != nil:
		return "library " + shortText(e.Function)
	case e.DB == nil:
		return "the data of module " + shortText([]byte(e.Module))
	case *e.DB != 0:
		return fmt.Sprintf("%s in db %d", shortText(e.Key), *e.DB)
	}
	return shortText(e.Key)
}

func shortText(name []byte) string {
	if len(name) > maxExampleText {
		return quote.Text(name[:maxExampleText]) + "…"
	}
	return quote.Text(name)
}

// Losses counts the records that have each feature.
type Losses map[rdb.Feature]*Finding

func (l Losses) add(feature rdb.Feature, source string, rec *rdb.Record) {
	if l[feature] == nil {
		l[feature] = new(Finding)
	}
	l[feature].add(source, rec)
}

// Features returns those that occur, in a fixed order.
func (l Losses) Features() (found []rdb.Feature) {
	for _, feature := range Features {
		if l[feature] != nil {
			found = append(found, feature)
		}
	}
	return found
}

// Describe returns a text such as "2 streams (events, jobs in db 3)" for each feature.
func (l Losses) Describe() (lines []string) {
	for _, feature := range l.Features() {
		f := l[feature]
		var what string
		switch feature {
		case rdb.FieldTTLs:
			what = "the field deadlines in " + human.Plural(f.Count, "key")
		case rdb.Streams:
			what = human.Plural(f.Count, "stream")
		case rdb.Arrays:
			what = human.Plural(f.Count, "array")
		case rdb.Modules:
			what = human.Plural(f.Count, "module record")
		case rdb.Functions:
			what = human.Plural(f.Count, "function library")
		}
		lines = append(lines, fmt.Sprintf("%s (%s)", what, f.Names()))
	}
	return lines
}

// RefusedError reports all the losses and conflicts that a Plan did not allow.
type RefusedError struct {
	Destination string
	Losses      Losses
	Conflicts   Finding
}

func (e *RefusedError) Error() string {
	var parts []string
	if len(e.Losses) > 0 {
		parts = append(parts, e.Destination+" cannot hold "+strings.Join(e.Losses.Describe(), ", nor "))
	}
	if c := &e.Conflicts; c.Count > 0 {
		parts = append(parts, fmt.Sprintf("%s, where a name is taken already: %s (first met in %s)",
			human.Plural(c.Count, "conflict"), c.Names(), c.Examples[0].Source))
	}
	return strings.Join(parts, "; ")
}

// SourceError says which source an error is about.
type SourceError struct {
	// Arg is the name that the source was opened by.
	Arg string
	Err error
}

func (e *SourceError) Error() string { return e.Err.Error() }
func (e *SourceError) Unwrap() error { return e.Err }
