// Package check finds out whether a source is sound, down to every element,
// and which releases load it.
package check

import (
	"bytes"
	"errors"
	"io"
	"slices"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/command"
	"github.com/rdbkit/rdbkit/internal/compat"
	"github.com/rdbkit/rdbkit/internal/logframe"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/replay"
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
	if err := c.snapshot(r); err != nil {
		return err
	}
	if c.hasTarget() {
		c.Refusal = c.target.Loads(r.Needs())
		if c.Refusal == nil && c.src.Header.Enveloped && c.target.Format().Version <= 80 {
			c.Refusal = errors.New(c.target.String() + " does not open Valkey's compressed envelope")
		}
	}
	return c.src.FinishSnapshot(r)
}

func (c *checker) snapshot(r *rdb.Reader) error {
	err := rdb.Check(r, func(rec *rdb.Record) error {
		if rec.Kind == rdb.KindKey {
			c.Keys++
			c.HighestDB = max(c.HighestDB, rec.DB)
		}
		const mostModules = 100
		if rec.Module != "" && len(c.Modules) < mostModules && !slices.Contains(c.Modules, rec.Module) {
			c.Modules = append(c.Modules, rec.Module)
		}
		return nil
	})
	c.Checksum = r.Checksum() != 0
	return err
}

func (c *checker) log() error {
	if err := c.src.ManifestFlaw(); err != nil {
		return err
	}
	if c.src.MultiPart {
		c.needs.AddManifest()
	}
	asked := c.src.Options().Replay
	read := func() error { return c.readLog(logframe.NewNames(asked.Skip)) }
	if asked.Stops() {
		read = c.replayLog
	}
	err := read()
	if err == nil && c.hasTarget() {
		c.Refusal = c.needs.Loads(c.target)
	}
	return err
}

// readLog needs no memory for the dataset, because it applies nothing.
func (c *checker) readLog(skip logframe.Names) error {
	r, err := c.src.Log()
	for err == nil {
		var e *aof.Entry
		if e, err = r.Next(); err != nil {
			break
		}
		switch {
		case e.Kind == aof.Snapshot:
			err = c.snapshot(e.Snapshot)
			c.needs.AddSnapshot(e.Snapshot.Needs())
		case e.Kind != aof.Command:
			c.needs.AddAnnotation()
		case skip.Has(e.Args):
		default:
			if spec, cause := command.Data.Find(e.Args); spec == nil {
				return unknownCommand(e, cause)
			}
			c.command(e.DB, e.Args)
		}
	}
	if err == io.EOF {
		return nil
	}
	return err
}

func (c *checker) command(db int, args [][]byte) {
	c.Commands++
	if c.HighestDB = max(c.HighestDB, db); c.hasTarget() {
		c.needs.AddCommand(args)
	}
}

func unknownCommand(e *aof.Entry, cause error) error {
	const longest = 128
	name := e.Args[0]
	if unknown, ok := errors.AsType[*command.UnknownError](cause); ok {
		name = unknown.Name
	}
	err := &replay.CommandError{Position: replay.Position{File: e.File, Offset: e.Offset}, Err: replay.ErrUnknownCommand}
	if err.Name = string(name[:min(len(name), longest)]); len(e.Args) > 1 && len(name) == len(e.Args[0]) {
		err.Key = bytes.Clone(e.Args[1][:min(len(e.Args[1]), longest)])
	}
	return err
}
