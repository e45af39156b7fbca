package engine

import (
	"context"
	"io"
	"io/fs"

	"github.com/rdbkit/rdbkit/internal/command"
	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/vfs"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

const errSaving command.Error = "ERR Background save already in progress"

// Save writes dump.rdb before it returns.
func (e *Engine) Save() error {
	if e.saves.Running {
		return errSaving
	}
	e.saves.Started = e.ks.Now()
	err := e.save(context.Background(), e.ks.Snapshot())
	if e.saves.record(e.ks.Now(), err); err == nil {
		e.savedDirty = e.ks.Dirty()
	}
	return err
}

// BackgroundSave starts to write the present data to dump.rdb.
func (e *Engine) BackgroundSave() error {
	if e.saves.Running {
		return errSaving
	}
	snapshot, dirty := e.ks.Snapshot(), e.ks.Dirty()
	e.launch(&e.saves, "save", func(ctx context.Context) error { return e.save(ctx, snapshot) }, func() { e.savedDirty = dirty })
	return nil
}

// saveAfterUnit is BackgroundSave with the data as the present unit of work leaves it.
func (e *Engine) saveAfterUnit() error {
	if e.saves.Running {
		return errSaving
	}
	var dirty int64
	e.launch(&e.saves, "save", func(ctx context.Context) error {
		e.ks.LockIdle()
		snapshot := e.ks.Snapshot()
		dirty = e.ks.Dirty()
		e.ks.Unlock()
		return e.save(ctx, snapshot)
	}, func() { e.savedDirty = dirty })
	return nil
}

// save writes and releases a snapshot. It needs no lock.
func (e *Engine) save(ctx context.Context, snapshot *keyspace.Snapshot) error {
	defer snapshot.Release()
	path := e.path(SnapshotName)
	return writeFile(e.fs, path, fileMode(e.fs, path), func(w io.Writer) error {
		_, err := e.writeSnapshot(ctx, w, snapshot, false)
		return err
	})
}

// writeFile has write fill a file that takes its place whole or not at all.
func writeFile(fsys vfs.FS, path string, mode fs.FileMode, write func(io.Writer) error) error {
	out, err := vfs.CreateOutput(fsys, path, vfs.Options{Force: true, Mode: mode, SyncAtEnd: true})
	if err != nil {
		return err
	}
	defer out.Abort()
	if err := write(out); err != nil {
		return err
	}
	return out.Commit()
}

// writeSnapshot writes an RDB file and returns its size. It needs no lock.
func (e *Engine) writeSnapshot(ctx context.Context, w io.Writer, snapshot *keyspace.Snapshot, asBase bool) (int64, error) {
	data := (*store.Snapshot)(snapshot.Handle())
	opts := rdb.SaveOptions{Aux: map[string]string{"aof-base": "0"}}
	opts.Format, _ = rdb.FormatFor(data, e.format)
	if asBase {
		opts.Aux["aof-base"] = "1"
	}
	out := &watchedWriter{ctx: ctx, w: w}
	_, err := rdb.Save(out, data, opts)
	return out.size, err
}

// A watchedWriter counts bytes, and fails once its context has ended.
type watchedWriter struct {
	ctx  context.Context
	w    io.Writer
	size int64
}

func (w *watchedWriter) Write(p []byte) (int, error) {
	if err := w.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := w.w.Write(p)
	w.size += int64(n)
	return n, err
}
