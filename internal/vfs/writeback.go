package vfs

import (
	"cmp"
	"sync"
	"sync/atomic"
)

// writebackStep is how much of a new file gathers before the disk is set to work.
const writebackStep = 16 << 20

// writebackFile syncs in the background while it is being written, so that little
// is left for the last Sync.
type writebackFile struct {
	File
	unsynced int

	syncing sync.WaitGroup
	busy    atomic.Bool
	// err is kept because a system may report a failed write only once.
	err error
}

// createOutput is create for a file that is to be synced.
func (o Options) createOutput(fsys FS, name string) (File, error) {
	f, err := o.create(fsys, name)
	if err != nil || o.SyncAtEnd {
		return f, err
	}
	return &writebackFile{File: f}, nil
}

func (f *writebackFile) Write(p []byte) (int, error) {
	n, err := f.File.Write(p)
	if f.unsynced += n; f.unsynced >= writebackStep && f.busy.CompareAndSwap(false, true) {
		f.unsynced = 0
		f.syncing.Go(func() {
			f.err = cmp.Or(f.err, f.File.Sync())
			f.busy.Store(false)
		})
	}
	return n, err
}

func (f *writebackFile) Sync() error {
	f.syncing.Wait()
	return cmp.Or(f.err, f.File.Sync())
}
