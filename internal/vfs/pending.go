package vfs

import (
	"maps"
	"slices"
	"sync"
)

type aborter interface{ Abort() }

// pending holds the outputs that are neither committed nor aborted.
var pending = struct {
	sync.Mutex
	outputs map[aborter]struct{}
}{outputs: map[aborter]struct{}{}}

// AbortAll aborts every unfinished output of the process, for a signal handler
// that is about to exit. A commit under way is allowed to finish.
func AbortAll() {
	pending.Lock()
	outputs := slices.Collect(maps.Keys(pending.outputs))
	pending.Unlock()
	for _, o := range outputs {
		o.Abort()
	}
}

// track runs create and records o as one step, so AbortAll misses no file.
func track(o aborter, create func() error) error {
	pending.Lock()
	defer pending.Unlock()
	if err := create(); err != nil {
		return err
	}
	pending.outputs[o] = struct{}{}
	return nil
}

func untrack(o aborter) {
	pending.Lock()
	defer pending.Unlock()
	delete(pending.outputs, o)
}
