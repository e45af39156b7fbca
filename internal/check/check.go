// Package check finds out whether a source is sound, down to every element,
// and which releases load it.
package check

import (
	"errors"
	"slices"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/compat"
	"github.com/rdbkit/rdbkit/internal/logwalk"
	"github.com/rdbkit/rdbkit/internal/repair"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/internal/vfs"
	"github.com/rdbkit/rdbkit/rdb"
)

// Result tells what was found sound. After an error it covers what came before.
type Result struct {
	// Keys counts those of an RDB, of dump records, or of a log's snapshot.
	Keys     int64
	Commands int64
	// Checksum is whether a snapshot had one.
	Checksum bool
	// HighestDB and Modules are what a server must be configured for.
	HighestDB int
	Modules   []string
	// Warnings are oddities that do not keep a server from starting.
	Warnings []string
	// Refusal is why the target does not load a sound source, or nil.
	Refusal error
}

type checker struct {
	Result
	src    *source.Source
	target rdb.Target
	needs  compat.Log
}

// Run checks a source, and whether target loads it unless that is the zero Target.
// Unlike a server it forgives nothing: a log's cut tail is an error too.
func Run(src *source.Source, target rdb.Target) (Result, error) {
	c := &checker{src: src, target: target}
	var err error
	switch src.Kind {
	case source.RDB:
		err = c.snapshotFile()
	case source.Log:
		err = c.log()
	default:
		err = c.records()
	}
	// Values are checked behind the reading, so the count may have run past the damage.
	if damage, ok := errors.AsType[*rdb.CorruptError](err); ok {
		c.Keys = damage.Keys
	}
	return c.Result, err
}

func (c *checker) hasTarget() bool { return c.target != rdb.Target{} }

func (c *checker) records() error {
	if c.hasTarget() {
		return &source.MisuseError{Reason: "no server starts on dump records: make an RDB of them with rdbkit convert --target"}
	}
	data, err := c.src.Load()
	if err == nil {
		c.Keys = data.Keys
	}
	return err
}

func (c *checker) snapshotFile() error {
	r, err := c.src.Snapshot()
	if err != nil {
		return err
	}
	if err := rdb.Check(r, func(rec *rdb.Record) error { c.record(rec); return nil }); err != nil {
		return err
	}
	if c.Checksum = r.Checksum() != 0; c.hasTarget() {
		c.Refusal = compat.SnapshotLoads(c.target, r.Needs(), c.src.Header.Enveloped)
	}
	return c.src.FinishSnapshot(r)
}

func (c *checker) record(rec *rdb.Record) {
	if rec.Kind == rdb.KindKey {
		c.Keys++
		c.HighestDB = max(c.HighestDB, rec.DB)
	}
	const mostModules = 100
	if rec.Module != "" && len(c.Modules) < mostModules && !slices.Contains(c.Modules, rec.Module) {
		c.Modules = append(c.Modules, rec.Module)
	}
}

// log uses the check that a repair starts from, so that the two agree.
func (c *checker) log() error {
	if c.src.MultiPart {
		if err := repair.CheckManifest(vfs.OS, c.src.Path); err != nil {
			return err
		}
		c.needs.AddManifest()
	}
	r, err := c.src.Log()
	if err != nil {
		return err
	}
	asked := c.src.Options().Replay
	scope := repair.Scope{Stop: asked.Stop(), Skip: asked.Skip, Record: c.record}
	if c.hasTarget() {
		scope.Entry = c.entry
	}
	found, err := repair.Check(r, scope)
	if c.Commands, c.Checksum, c.Warnings = found.Commands, found.Checksum, found.Warnings; found.AtFlush {
		c.Warnings = append(c.Warnings, logwalk.FlushWarning)
	}
	if found.SnapshotSize > 0 {
		c.needs.AddSnapshot(found.Needs)
	}
	if err == nil && c.hasTarget() {
		c.Refusal = c.needs.Loads(c.target)
	}
	return err
}

func (c *checker) entry(e *aof.Entry) {
	if e.Kind != aof.Command {
		c.needs.AddAnnotation()
		return
	}
	c.HighestDB = max(c.HighestDB, e.DB)
	c.needs.AddCommand(e.Args)
}
