// Package datadir keeps a store in a data folder of Redis 7.0's layout, so that
// a Redis server can start on what a Go program wrote, and the reverse.
//
// It joins the other packages: it loads the folder with rdb and replay, logs
// every write and expiry with an aof.Appender, and saves and rewrites in the
// background from snapshots while writes go on. A crash at any point leaves a
// folder that opens. One process at a time owns a folder.
package datadir

import (
	"context"
	"sync"
	"time"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/engine"
	"github.com/rdbkit/rdbkit/internal/vfs"
	"github.com/rdbkit/rdbkit/store"
)

// ErrLocked reports a folder that is open already, in this process or another.
var ErrLocked = vfs.ErrLocked

// SaveRule saves dump.rdb once After has passed since the last save, with at
// least Changes changes since.
type SaveRule struct {
	After   time.Duration
	Changes int64
}

// Options configure a Dir. The zero value keeps a log that is synced every
// second, and never saves or rewrites unasked.
type Options struct {
	Store store.Options
	// NoLog turns the log off, which leaves only snapshots.
	NoLog bool
	Sync  aof.SyncPolicy
	// Timestamps adds the #TS marks that recovery to a point in time needs.
	Timestamps bool
	// SaveRules also make Close save.
	SaveRules []SaveRule
	// The log is rewritten when it has grown by RewritePercent, if that is not 0,
	// since the last rewrite, and has at least RewriteMinSize bytes.
	RewritePercent, RewriteMinSize int64
	// Warn, if set, hears of a torn tail that was cut, a background save that
	// failed, and the like. It must not use the store.
	Warn func(message string)
}

// Dir is an open data folder. It is safe for concurrent use.
type Dir struct {
	engine *engine.Engine
}

// Open loads the folder at path, creating it if need be. It loads the log or,
// with NoLog, dump.rdb; and the other where that one is missing.
func Open(path string, opts Options) (*Dir, error) {
	rules := engine.Rules{RewritePercent: opts.RewritePercent, RewriteMinSize: opts.RewriteMinSize}
	for _, rule := range opts.SaveRules {
		rules.Save = append(rules.Save, engine.SaveRule{Seconds: int64(rule.After / time.Second), Changes: rule.Changes})
	}
	e, err := engine.Open(engine.Config{
		Dir: path, Store: opts.Store, AppendOnly: !opts.NoLog, Rules: rules, Warn: opts.Warn,
		Log: aof.AppenderOptions{Sync: opts.Sync, Timestamps: opts.Timestamps},
	})
	if err != nil {
		return nil, err
	}
	return &Dir{e}, nil
}

// Store returns the data.
func (d *Dir) Store() *store.Store { return (*store.Store)(d.engine.Keyspace().Handle()) }

func (d *Dir) locked(f func() error) error {
	d.engine.Keyspace().Lock()
	defer d.engine.Keyspace().Unlock()
	return f()
}

// BackgroundSave starts to write the present data to dump.rdb. It fails if a
// save is running.
func (d *Dir) BackgroundSave() error { return d.locked(d.engine.BackgroundSave) }

// BackgroundRewrite starts to compact the log. It fails if a rewrite is running.
func (d *Dir) BackgroundRewrite() error { return d.locked(d.engine.BackgroundRewrite) }

// Wait waits for the save and the rewrite that are running. It returns an error
// if the last save or the last rewrite failed.
func (d *Dir) Wait() error { return d.engine.Wait() }

// ApplyRules starts the save or the rewrite that the Options call for by now.
func (d *Dir) ApplyRules() {
	d.engine.Keyspace().Lock()
	defer d.engine.Keyspace().Unlock()
	d.engine.ApplyRules()
}

// Run expires keys and applies the rules in real time, until ctx ends. With a
// clock of your own, call the store's Tick and ApplyRules as you move it.
func (d *Dir) Run(ctx context.Context) {
	var expiry sync.WaitGroup
	defer expiry.Wait()
	expiry.Go(func() { d.Store().Run(ctx) })
	for ticks := time.Tick(100 * time.Millisecond); ; d.ApplyRules() {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
		}
	}
}

// Close abandons background work, saves if there are save rules, syncs the log
// and frees the folder. Run must have returned.
func (d *Dir) Close() error { return d.engine.Close(len(d.engine.Rules.Save) > 0) }
