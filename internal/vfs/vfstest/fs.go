// Package vfstest is an in-memory vfs.FS for crash tests. It can fail any
// operation, write short, fill up and lose power.
package vfstest

import (
	"io"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/rdbkit/rdbkit/internal/vfs"
)

// FS is an in-memory file system that tells what is synced from what is not.
// Relative names start at its root. It is safe for concurrent use.
type FS struct {
	mu       sync.Mutex
	root     *node
	fault    func(Op) error
	ops      int
	capacity int64 // negative: no limit
}

// node is a file or a folder, as it is now and as of its last sync.
type node struct {
	mode          fs.FileMode
	data, synced  []byte
	entries, kept map[string]*node
	locked        bool
}

// New returns an empty file system.
func New() *FS { return &FS{root: newFolder(0o755), capacity: -1} }

func newFolder(perm fs.FileMode) *node {
	return &node{mode: fs.ModeDir | perm, entries: map[string]*node{}}
}

// find returns the folder that holds name, the last element of name, and the
// node there, which is nil if there is none.
func (m *FS) find(name string) (dir *node, base string, n *node, err error) {
	n = m.root
	for elem := range strings.SplitSeq(filepath.ToSlash(filepath.Clean(name)), "/") {
		if elem == "" || elem == "." {
			continue
		}
		if n == nil || !n.mode.IsDir() {
			return nil, "", nil, pathError("open", name, fs.ErrNotExist)
		}
		dir, base, n = n, elem, n.entries[elem]
	}
	return dir, base, n, nil
}

func (m *FS) existing(name string) (*node, error) {
	_, _, n, err := m.find(name)
	if err == nil && n == nil {
		err = pathError("open", name, fs.ErrNotExist)
	}
	return n, err
}

func (m *FS) add(op, name string, n *node) error {
	if err := m.step(op, name); err != nil {
		return err
	}
	dir, base, old, err := m.find(name)
	if err != nil {
		return err
	}
	if old != nil {
		return pathError(op, name, fs.ErrExist)
	}
	dir.entries[base] = n
	return nil
}

func pathError(op, name string, err error) error { return &fs.PathError{Op: op, Path: name, Err: err} }

// Open implements vfs.FS.
func (m *FS) Open(name string) (vfs.File, error) { return m.open(name, false) }

// Append implements vfs.FS.
func (m *FS) Append(name string) (vfs.File, error) { return m.open(name, true) }

func (m *FS) open(name string, writable bool) (vfs.File, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	n, err := m.existing(name)
	if err == nil && writable {
		err = m.step("append", name)
	}
	if err != nil {
		return nil, err
	}
	return &file{fs: m, node: n, name: name, writable: writable}, nil
}

// Create implements vfs.FS.
func (m *FS) Create(name string, perm fs.FileMode) (vfs.File, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	n := &node{mode: perm}
	if err := m.add("create", name, n); err != nil {
		return nil, err
	}
	return &file{fs: m, node: n, name: name, writable: true}, nil
}

// Mkdir implements vfs.FS.
func (m *FS) Mkdir(name string, perm fs.FileMode) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.add("mkdir", name, newFolder(perm))
}

// Link implements vfs.FS.
func (m *FS) Link(oldname, newname string) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	n, err := m.existing(oldname)
	if err != nil {
		return err
	}
	return m.add("link", newname, n)
}

// Rename implements vfs.FS.
func (m *FS) Rename(oldname, newname string) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if err := m.step("rename", newname); err != nil {
		return err
	}
	n, err := m.existing(oldname)
	if err != nil {
		return err
	}
	to, toBase, old, err := m.find(newname)
	if err != nil {
		return err
	}
	if old != nil && (old.mode.IsDir() || n.mode.IsDir()) {
		return pathError("rename", newname, fs.ErrExist)
	}
	from, fromBase, _, _ := m.find(oldname)
	delete(from.entries, fromBase)
	to.entries[toBase] = n
	return nil
}

// Remove implements vfs.FS.
func (m *FS) Remove(name string) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if err := m.step("remove", name); err != nil {
		return err
	}
	n, err := m.existing(name)
	if err != nil {
		return err
	}
	if len(n.entries) > 0 || n == m.root {
		return pathError("remove", name, syscall.ENOTEMPTY)
	}
	dir, base, _, _ := m.find(name)
	delete(dir.entries, base)
	return nil
}

// with runs f on the node at name. An op that is not empty can be made to fail.
func (m *FS) with(op, name string, f func(*node) error) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	n, err := m.existing(name)
	if err == nil && op != "" {
		err = m.step(op, name)
	}
	if err != nil {
		return err
	}
	return f(n)
}

// List implements vfs.FS.
func (m *FS) List(dir string) (names []string, err error) {
	err = m.with("", dir, func(n *node) error {
		if !n.mode.IsDir() {
			return pathError("list", dir, syscall.ENOTDIR)
		}
		names = slices.Sorted(maps.Keys(n.entries))
		return nil
	})
	return names, err
}

// Stat implements vfs.FS.
func (m *FS) Stat(name string) (info fs.FileInfo, err error) {
	err = m.with("", name, func(n *node) error {
		info = n.info(name)
		return nil
	})
	return info, err
}

// Resolve implements vfs.FS. There are no symbolic links.
func (m *FS) Resolve(name string) (string, error) {
	_, err := m.Stat(name)
	return name, err
}

// Inherit implements vfs.FS.
func (m *FS) Inherit(name string, from fs.FileInfo) error {
	return m.with("inherit", name, func(n *node) error {
		n.mode = n.mode.Type() | from.Mode().Perm()
		return nil
	})
}

// SyncDir implements vfs.FS.
func (m *FS) SyncDir(dir string) error {
	return m.with("syncdir", dir, func(n *node) error {
		n.kept = maps.Clone(n.entries)
		return nil
	})
}

// Lock implements vfs.FS.
func (m *FS) Lock(dir string) (held io.Closer, err error) {
	err = m.with("", dir, func(n *node) error {
		if n.locked {
			return pathError("lock", dir, vfs.ErrLocked)
		}
		n.locked, held = true, lock{m, n}
		return nil
	})
	return held, err
}

type lock struct {
	fs   *FS
	node *node
}

func (l lock) Close() error {
	l.fs.mu.Lock()
	defer l.fs.mu.Unlock()
	l.node.locked = false
	return nil
}

func (n *node) info(name string) fs.FileInfo {
	return fileInfo{filepath.Base(name), int64(len(n.data)), n.mode}
}

type fileInfo struct {
	name string
	size int64
	mode fs.FileMode
}

func (i fileInfo) Name() string       { return i.name }
func (i fileInfo) Size() int64        { return i.size }
func (i fileInfo) Mode() fs.FileMode  { return i.mode }
func (i fileInfo) ModTime() time.Time { return time.Time{} }
func (i fileInfo) IsDir() bool        { return i.mode.IsDir() }
func (i fileInfo) Sys() any           { return nil }
