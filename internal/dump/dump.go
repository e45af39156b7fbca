// Package dump exports the keys of a source in one of several formats.
package dump

import (
	"io"

	"github.com/rdbkit/rdbkit/internal/memory"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/internal/spool"
	"github.com/rdbkit/rdbkit/rdb"
)

// Format is a way to write keys.
type Format struct {
	name  string
	write func(job *Job, out *spool.Writer) error
	// Binary marks a format that passes users' bytes on unescaped, and Commands one that a server runs.
	Binary, Commands bool
	// OptionalValues marks a format that has values only if the Job asks for them.
	OptionalValues bool
}

func (f Format) String() string { return f.name }

// Formats lists the formats, the default first.
var Formats = []Format{
	{name: "jsonl", write: writeRecords},
	{name: "csv", write: writeCSV},
	{name: "resp", write: writeCommands, Binary: true, Commands: true},
	{name: "hdt-json", write: writeHDTJSON},
	{name: "hdt-memory", write: writeHDTMemory},
	{name: "parquet", write: writeParquet, Binary: true, OptionalValues: true},
}

// Job is one export.
type Job struct {
	Format Format
	Keys   *source.Stream
	// Source is the name that Parquet rows carry, and Values adds the value to each.
	Source string
	Values bool
	// Allocator is the one that memory is estimated for.
	Allocator memory.Allocator
	// Replace makes commands overwrite keys that exist, and Drop names what they may leave out.
	Replace bool
	Drop    []rdb.Feature
	// Warn hears of what the format could not carry over.
	Warn func(message string)
}

// Run writes every key to w. It formats while another goroutine writes.
func (j *Job) Run(w io.Writer) error {
	out := spool.NewWriter(w)
	err := j.Format.write(j, out)
	if closeErr := out.Close(); err == nil {
		return closeErr
	}
	return err
}

func (j *Job) newMeter() *memory.Meter {
	return &memory.Meter{Allocator: j.Allocator, Format: j.Keys.Format}
}

// eachMeasured calls use for every key, once its value has been read.
func (j *Job) eachMeasured(use func(*rdb.Record, memory.Usage) error) error {
	meter := j.newMeter()
	return j.Keys.Each(func(rec *rdb.Record, r *rdb.Reader) error {
		if rec.Kind != rdb.KindKey {
			return nil
		}
		usage, err := meter.Measure(rec, r)
		if err != nil {
			return err
		}
		return use(rec, usage)
	})
}
