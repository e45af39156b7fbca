package vfstest

import (
	"bytes"
	"errors"
	"maps"
	"path"
	"path/filepath"
	"slices"
	"testing"

	"github.com/rdbkit/rdbkit/internal/vfs"
)

// ErrInjected is the failure that FailAt and FailFrom cause.
var ErrInjected = errors.New("injected failure")

// Op is an operation that changes the file system.
type Op struct {
	N    int    // counts from 1 since SetFault
	Kind string // create, append, write, truncate, sync, rename, link, remove, mkdir, inherit or syncdir
	Name string
}

// SetFault has each operation from now on fail with what fault returns for it.
// A write that fails is short. Nil ends the faults. The function must not use the FS.
func (m *FS) SetFault(fault func(Op) error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.fault, m.ops = fault, 0
}

// FailAt fails the nth operation from now, and no other.
func (m *FS) FailAt(n int) { m.failWhen(func(op Op) bool { return op.N == n }) }

// FailFrom fails the nth operation from now and all after it, as if the machine had stopped.
func (m *FS) FailFrom(n int) { m.failWhen(func(op Op) bool { return op.N >= n }) }

func (m *FS) failWhen(fails func(Op) bool) {
	m.SetFault(func(op Op) error {
		if fails(op) {
			return ErrInjected
		}
		return nil
	})
}

// Ops counts the operations since the fault was last set.
func (m *FS) Ops() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.ops
}

// SetCapacity limits the bytes in all files together. Negative means no limit.
func (m *FS) SetCapacity(size int64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.capacity = size
}

func (m *FS) step(kind, name string) error {
	m.ops++
	if m.fault == nil {
		return nil
	}
	if err := m.fault(Op{m.ops, kind, name}); err != nil {
		return pathError(kind, name, err)
	}
	return nil
}

// Loss says what a crash drops.
type Loss string

// The ways to crash.
const (
	LoseAll     Loss = "unsynced data and names"
	LoseData    Loss = "unsynced data"
	LoseHalf    Loss = "half of each unsynced tail"
	LoseNew     Loss = "new unsynced names, while removals and replacements reach the disk"
	LoseNothing Loss = "only the process"
)

// Losses lists every way to crash.
var Losses = []Loss{LoseAll, LoseData, LoseHalf, LoseNew, LoseNothing}

// Crash returns what would be on the disk after a crash now, without faults
// or locks. m itself is not changed.
func (m *FS) Crash(loss Loss) *FS {
	m.mu.Lock()
	defer m.mu.Unlock()
	return &FS{root: m.root.survivor(loss, map[*node]*node{}), capacity: -1}
}

func (n *node) survivor(loss Loss, seen map[*node]*node) *node {
	if s := seen[n]; s != nil {
		return s
	}
	s := &node{mode: n.mode, data: n.synced}
	seen[n] = s
	if loss == LoseNothing {
		s.data = n.data
	} else if loss == LoseHalf && bytes.HasPrefix(n.data, n.synced) {
		s.data = n.data[:(len(n.data)+len(n.synced))/2]
	}
	s.data = slices.Clip(s.data)
	s.synced = s.data
	if !n.mode.IsDir() {
		return s
	}
	entries := n.entries
	if loss == LoseAll {
		entries = n.kept
	}
	s.entries = map[string]*node{}
	for name, child := range entries {
		if loss != LoseNew || n.kept[name] != nil {
			s.entries[name] = child.survivor(loss, seen)
		}
	}
	s.kept = maps.Clone(s.entries)
	return s
}

// With returns a file system that durably holds the given files, by name.
func With(t testing.TB, files map[string]string) *FS {
	t.Helper()
	m := New()
	for name, data := range files {
		err := vfs.MkdirAll(m, filepath.Dir(name), 0o755)
		if err == nil {
			err = vfs.WriteFile(m, name, []byte(data), vfs.Options{Mode: 0o644})
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	m.SetFault(nil)
	return m
}

// Files returns the contents of every file, by its slash-separated name from the root.
func (m *FS) Files() map[string]string {
	m.mu.Lock()
	defer m.mu.Unlock()
	files := map[string]string{}
	m.root.collect("", files)
	return files
}

func (n *node) collect(name string, files map[string]string) {
	if !n.mode.IsDir() {
		files[name] = string(n.data)
	}
	for base, child := range n.entries {
		child.collect(path.Join(name, base), files)
	}
}

// EachCrash runs job on a copy of start, again and again, so that each of its
// operations in turn fails alone, and then is where the machine stops. After
// each run check sees the disk as each kind of Loss leaves it, with the error
// that job returned. The last run meets no fault and must succeed.
func EachCrash(t *testing.T, start *FS, job func(*FS) error, check func(after *FS, jobErr error) error) {
	t.Helper()
	for n, more := 1, true; more; n++ {
		for how, fail := range map[string]func(*FS, int){"failure": (*FS).FailAt, "stop": (*FS).FailFrom} {
			m := start.Crash(LoseNothing)
			fail(m, n)
			jobErr := job(m)
			if more = m.Ops() >= n; !more && jobErr != nil {
				t.Fatalf("without a fault: %v", jobErr)
			}
			for _, loss := range Losses {
				if err := check(m.Crash(loss), jobErr); err != nil {
					t.Fatalf("%s at operation %d (%v), losing %s: %v", how, n, jobErr, loss, err)
				}
			}
		}
	}
}
