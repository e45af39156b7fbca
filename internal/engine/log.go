package engine

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/command"
	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/vfs"
)

// appendTo makes f, of the given size, the file that effects go to.
func (e *Engine) appendTo(f vfs.File, size int64) {
	next := aof.NewAppender(f, size, e.cfg.Log)
	e.ks.Attach(next)
	e.stopRefusing()
	if last := e.appender.Swap(next); last != nil {
		e.ks.Detach(last)
		_ = last.Close() // it was synced, or a new base has taken its place
	}
}

func (e *Engine) stopLog() error {
	a := e.appender.Load()
	if a == nil {
		return nil
	}
	e.ks.Detach(a)
	e.stopRefusing()
	defer e.appender.Store(nil) // only once a Flush has nothing left to wait for
	return a.Close()
}

// A refusal stands in for the appender, and refuses writes, until there is a new log.
type refusal struct{ err error }

func (*refusal) Append(int, [][]byte) {}
func (*refusal) Commit(int64)         {}
func (r *refusal) Err() error         { return r.err }

func (e *Engine) stopRefusing() {
	e.ks.Detach(e.refusal)
	e.refusal = nil
}

// restartLog replaces the whole log with the present data before it returns.
func (e *Engine) restartLog() error {
	e.rewrites.abandon()
	snapshot := e.ks.Snapshot()
	defer snapshot.Release()
	var size int64
	f, err := e.parts.replace(func(w io.Writer) (err error) {
		size, err = e.writeSnapshot(context.Background(), w, snapshot, true)
		return err
	})
	if err != nil {
		return err
	}
	e.appendTo(f, 0)
	e.settledSize, e.baseSize = size, size
	return nil
}

// rotateLog starts a new incremental part.
func (e *Engine) rotateLog() error {
	_, part, err := e.parts.newNames()
	if err != nil {
		return err
	}
	return e.rotateTo(part)
}

func (e *Engine) rotateTo(part aof.Part) error {
	// A server forgives a torn tail only in the last part, so this one must be
	// whole on the disk before the manifest lists another.
	last := e.appender.Load()
	if err := last.Sync(); err != nil {
		return err
	}
	f, err := e.parts.create(part)
	if err != nil {
		return err
	}
	listPart := func(listed []aof.Part) []aof.Part { return append(listed, part) }
	if err := e.parts.relist(context.Background(), listPart); err != nil {
		if e.parts.mayList(part) {
			// A crash could leave either manifest, so neither part is safe to append to.
			e.ks.Detach(last)
			e.refusal = &refusal{fmt.Errorf("%w: %w", aof.ErrSyncFailed, err)}
			e.ks.Attach(e.refusal)
		}
		return errors.Join(err, f.Close())
	}
	e.settledSize += last.Size()
	e.appendTo(f, 0)
	return nil
}

// SetAppendOnly turns the log on or off, outside any unit of work. Turning it on
// writes the whole dataset before it returns.
func (e *Engine) SetAppendOnly(on bool) error {
	switch {
	case on == (e.appender.Load() != nil):
		return nil
	case on:
		return e.restartLog()
	}
	e.rewrites.abandon()
	return e.stopLog()
}

// SetSyncPolicy changes appendfsync.
func (e *Engine) SetSyncPolicy(policy aof.SyncPolicy) {
	e.cfg.Log.Sync = policy
	if a := e.appender.Load(); a != nil {
		a.SetSyncPolicy(policy)
	}
}

// Replaced tells that the data was replaced without being logged, as by a full
// resync. It writes a new log before it returns. If that fails, the log is off.
func (e *Engine) Replaced() error {
	e.saves.abandon()
	if e.appender.Load() == nil {
		return nil
	}
	if err := e.restartLog(); err != nil {
		return errors.Join(err, e.stopLog())
	}
	return nil
}

// BackgroundRewrite starts to compact the log. With the log off it writes one
// that holds the present data, as a server does.
func (e *Engine) BackgroundRewrite() error {
	if e.rewrites.Running {
		return command.Error("ERR Background append only file rewriting already in progress")
	}
	var replaced, base int64
	e.launch(&e.rewrites, "rewrite", func(ctx context.Context) (err error) {
		replaced, base, err = e.rewrite(ctx)
		return err
	}, func() {
		e.settledSize += base - replaced
		e.baseSize = e.Status().LogSize
	})
	return nil
}

// rewrite sends further effects to a new part, writes a snapshot of that very
// instant as a base, and lists it in place of all the parts before. It returns
// the sizes of those and of the base. No lock is held.
func (e *Engine) rewrite(ctx context.Context) (replaced, size int64, err error) {
	base, part, err := e.parts.newNames()
	if err != nil {
		return 0, 0, err
	}
	if a := e.appender.Load(); a != nil {
		_ = a.Sync() // so that little is left to sync under the lock, where a failure shows
	}
	snapshot, replaced, err := e.beginRewrite(ctx, part)
	if snapshot == nil {
		return 0, 0, err
	}
	defer snapshot.Release()
	err = e.parts.write(base, func(w io.Writer) (err error) {
		size, err = e.writeSnapshot(ctx, w, snapshot, true)
		return err
	})
	if err != nil {
		return 0, 0, err
	}
	err = e.parts.relist(ctx, func(listed []aof.Part) []aof.Part {
		kept := slices.DeleteFunc(listed, func(old aof.Part) bool { return old.Type != aof.Incremental || old.Seq < part.Seq })
		return append([]aof.Part{base}, kept...)
	})
	if errors.Is(err, context.Canceled) {
		_ = e.fs.Remove(e.parts.path(base)) // listed nowhere
	}
	return replaced, size, err
}

// beginRewrite returns the snapshot to write and the size of the parts that it
// stands for, or no snapshot if the rewrite is over already. No lock is held.
func (e *Engine) beginRewrite(ctx context.Context, part aof.Part) (*keyspace.Snapshot, int64, error) {
	e.ks.LockIdle()
	defer e.ks.Unlock()
	if err := ctx.Err(); err != nil {
		return nil, 0, err
	}
	if a := e.appender.Load(); a == nil || errors.Is(e.Status().LogErr, aof.ErrSyncFailed) {
		// There is no sound log to go on from.
		e.rewrites.Running = false // this rewrite is not one to abandon
		err := e.restartLog()
		if e.rewrites.Running = true; a == nil {
			err = errors.Join(err, e.stopLog())
		}
		return nil, 0, err
	}
	if err := e.rotateTo(part); err != nil {
		return nil, 0, err
	}
	return e.ks.Snapshot(), e.settledSize, nil
}
