// Package report answers "what fills this dataset, and when will it go?" in one
// pass over each source, in memory that does not grow with an RDB's keys.
package report

import (
	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/internal/verify"
)

// Report is the result. Its JSON form is documented in docs/report.md. Memory
// is in estimated bytes and times are in Unix milliseconds.
type Report struct {
	// At is the instant of the forecast. With several sources that each have
	// their own, it is the latest.
	At    int64  `json:"at"`
	Model string `json:"model"`
	// Usage is the total. Its memory is that of the keys plus SpareBuckets.
	Usage
	SpareBuckets int64 `json:"spare_buckets"`

	Sources   []Source   `json:"sources"`
	Skew      *Skew      `json:"skew,omitempty"`
	Databases []Database `json:"databases"`
	Types     []Kind     `json:"types"`
	Encodings []Kind     `json:"encodings"`
	Forecast  Forecast   `json:"forecast"`
	Prefixes  []Prefix   `json:"prefixes"`

	Largest      []Key `json:"largest"`
	MostElements []Key `json:"most_elements"`
	Hottest      []Key `json:"hottest,omitempty"`
	Idlest       []Key `json:"idlest,omitempty"`

	Findings []Finding `json:"findings"`
	Log      *Log      `json:"log,omitempty"`
}

// Finding is what the audit of one source found.
type Finding struct {
	// Source is an index into Report.Sources.
	Source int `json:"source"`
	verify.Finding
}

// Usage is a number of keys and the memory that they take.
type Usage struct {
	Keys   int64 `json:"keys"`
	Memory int64 `json:"estimated_memory"`
}

func (u *Usage) add(other Usage) {
	u.Keys += other.Keys
	u.Memory += other.Memory
}

// Source is one source's share, spare buckets included.
type Source struct {
	Name string `json:"name"`
	Kind string `json:"kind"`
	At   int64  `json:"at"`
	Usage
	// UsedMemory is what the server said that it used when it saved, if it did.
	UsedMemory int64 `json:"used_memory,omitempty"`
}

// Skew compares the fullest source with the mean: 1 is even.
type Skew struct {
	Keys   float64 `json:"keys"`
	Memory float64 `json:"estimated_memory"`
}

// Database is one database's share over all sources, spare buckets included.
type Database struct {
	DB int `json:"db"`
	Usage
	Deadlines int64 `json:"with_deadline"`
}

// Kind is the share of a type, or of one of its encodings.
type Kind struct {
	Type     string `json:"type"`
	Encoding string `json:"encoding,omitempty"`
	Usage
	Elements int64 `json:"elements"`
}

// Prefix is the share of the keys that match a pattern.
type Prefix struct {
	Pattern record.Bytes `json:"prefix"`
	Usage
	Forecast Forecast `json:"forecast"`
	// Partial means that some of its keys may be counted under a wider pattern.
	Partial  bool     `json:"partial,omitempty"`
	Children []Prefix `json:"children,omitempty"`
}

// Key describes a key that stands out.
type Key struct {
	// Source is an index into Report.Sources.
	Source int `json:"source"`
	DB     int `json:"db"`
	// Name is cut at maxName bytes; FullLength is then set.
	Name       record.Bytes `json:"key"`
	FullLength int          `json:"key_length,omitempty"`
	Type       string       `json:"type"`
	Encoding   string       `json:"encoding"`
	Elements   int64        `json:"elements"`
	Memory     int64        `json:"estimated_memory"`
	Deadline   *int64       `json:"expire_at,omitempty"`
	// Idle is in seconds, and Freq is the logarithmic counter of an LFU policy.
	Idle *int64 `json:"idle,omitempty"`
	Freq *int64 `json:"freq,omitempty"`
}
