// Package engine keeps a keyspace in a data folder of Redis 7.0's layout:
//
//	dump.rdb
//	appendonlydir/appendonly.aof.manifest, a base, and incremental parts
//
// It loads the folder, appends to its log, and saves and rewrites in the
// background from snapshots. Files are replaced only by renaming a synced one
// over them, and the log's parts count only once the manifest lists them, so a
// crash at any point leaves either the old state or the new.
//
// Unless a method says otherwise, its caller holds the keyspace's lock.
package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"sync/atomic"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/vfs"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

// The names inside a data folder.
const (
	SnapshotName = "dump.rdb"
	LogFolder    = "appendonlydir"
)

// Config says what an Engine keeps, and how.
type Config struct {
	// FS defaults to the real file system.
	FS    vfs.FS
	Dir   string
	Store store.Options
	// AppendOnly turns the log on.
	AppendOnly bool
	Log        aof.AppenderOptions
	// Limits bound what is read from the folder.
	Limits aof.ReaderOptions
	Rules  Rules
	// BeforeStart, if set, is called once the data is loaded and before a master
	// drops what is expired, so that the caller can hear of that.
	BeforeStart func(*keyspace.Keyspace)
	// Warn, if set, hears of what an operator should know. It may be called from
	// any goroutine.
	Warn func(message string)
}

// Engine is an open data folder.
type Engine struct {
	// Rules may be changed at any time.
	Rules Rules

	cfg    Config
	fs     vfs.FS
	ks     *keyspace.Keyspace
	lock   io.Closer
	format rdb.Format // the oldest to write

	appender atomic.Pointer[aof.Appender] // nil while the log is off
	refusal  *refusal
	parts    parts
	// settledSize is that of the parts before the one being appended to, and
	// baseSize that of the whole log after the last rewrite.
	settledSize, baseSize int64

	saves, rewrites job
	savedDirty      int64 // the keyspace's count of changes at the last save
}

// Open takes the folder for this process, creating it if need be, and loads it.
// No lock is held.
func Open(cfg Config) (*Engine, error) {
	e := &Engine{Rules: cfg.Rules, cfg: cfg, fs: cmp.Or(cfg.FS, vfs.OS), format: rdb.Format{Version: 10}}
	e.parts = parts{fs: e.fs, dir: e.path(LogFolder)}
	if err := vfs.MkdirAll(e.fs, cfg.Dir, 0o777); err != nil {
		return nil, err
	}
	var err error
	if e.lock, err = e.fs.Lock(cfg.Dir); err != nil {
		return nil, err
	}
	if err := e.start(); err != nil {
		return nil, errors.Join(err, e.stopLog(), e.lock.Close())
	}
	return e, nil
}

func (e *Engine) path(name string) string { return filepath.Join(e.cfg.Dir, name) }

func (e *Engine) warnf(format string, args ...any) {
	if e.cfg.Warn != nil {
		e.cfg.Warn(fmt.Sprintf(format, args...))
	}
}

// Keyspace returns the data. It needs no lock.
func (e *Engine) Keyspace() *keyspace.Keyspace { return e.ks }

// Flush writes what was logged so far and, under appendfsync always, syncs it.
// With a buffered log, no write may be reported as done before that. It needs no
// lock, and callers that wait at the same time share one sync.
func (e *Engine) Flush() error {
	if a := e.appender.Load(); a != nil {
		return a.Flush()
	}
	return nil
}

// Wait waits for the save and the rewrite that are running, and returns why the
// last of either failed. No lock is held.
func (e *Engine) Wait() error {
	e.ks.Lock()
	defer e.ks.Unlock()
	for _, j := range [...]*job{&e.saves, &e.rewrites} {
		if ended := j.ended; j.Running {
			e.ks.Unlock()
			<-ended
			e.ks.Lock()
		}
	}
	return errors.Join(e.saves.Err, e.rewrites.Err)
}

// Close abandons background work, saves a snapshot if asked, syncs the log and
// frees the folder. No lock is held.
func (e *Engine) Close(save bool) error {
	e.ks.Lock()
	e.saves.abandon()
	e.rewrites.abandon()
	e.ks.Unlock()
	_ = e.Wait() // it was reported then

	e.ks.Lock()
	defer e.ks.Unlock()
	var saveErr error
	if save {
		saveErr = e.Save()
	}
	return errors.Join(saveErr, e.stopLog(), e.lock.Close())
}

// Status describes the state of persistence. Times are in Unix milliseconds.
type Status struct {
	Saves, Rewrites JobStatus
	// Changes counts those since the last save.
	Changes int64

	AppendOnly bool
	// LogSize is that of all parts, and BaseSize what it was after the last rewrite.
	LogSize, BaseSize int64
	// LogErr is why the log cannot take writes, or nil.
	LogErr error
}

// Status returns the present state.
func (e *Engine) Status() Status {
	s := Status{Saves: e.saves.JobStatus, Rewrites: e.rewrites.JobStatus, Changes: e.ks.Dirty() - e.savedDirty}
	if a := e.appender.Load(); a != nil {
		s.AppendOnly, s.LogSize, s.BaseSize, s.LogErr = true, e.settledSize+a.Size(), e.baseSize, a.Err()
	}
	if e.refusal != nil {
		s.LogErr = e.refusal.err
	}
	return s
}

// JobStatus describes the saves, or the rewrites.
type JobStatus struct {
	Running bool
	// Started is when the last one began, and Succeeded when the last one to
	// succeed ended, or else when the folder was opened.
	Started, Succeeded int64
	// Err is why the last one failed, or nil.
	Err error
	// Count is how many have succeeded.
	Count int64
}

type job struct {
	JobStatus
	cancel context.CancelFunc
	ended  chan struct{}
}

func (j *job) abandon() {
	if j.Running {
		j.cancel()
	}
}

func (j *job) record(now int64, err error) {
	if j.Err = err; err == nil {
		j.Succeeded = now
		j.Count++
	}
}

// launch runs work on a goroutine of its own, without the lock, and then, if it
// succeeded, done with the lock.
func (e *Engine) launch(j *job, name string, work func(context.Context) error, done func()) {
	ctx, cancel := context.WithCancel(context.Background())
	j.Running, j.Started, j.cancel, j.ended = true, e.ks.Now(), cancel, make(chan struct{})
	go func() {
		defer cancel()
		err := work(ctx)
		e.ks.Lock()
		defer e.ks.Unlock()
		defer close(j.ended)
		if j.Running = false; ctx.Err() != nil {
			return
		}
		if j.record(e.ks.Now(), err); err != nil {
			e.warnf("the background %s failed: %v", name, err)
		} else {
			done()
		}
	}()
}
