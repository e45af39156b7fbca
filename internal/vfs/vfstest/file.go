package vfstest

import (
	"bytes"
	"io/fs"
	"slices"
	"syscall"
)

type file struct {
	fs       *FS
	node     *node
	name     string
	pos      int64
	writable bool
	closed   bool
}

func (f *file) Read(p []byte) (int, error) {
	n, err := f.ReadAt(p, f.pos)
	f.pos += int64(n)
	if n > 0 {
		err = nil
	}
	return n, err
}

func (f *file) ReadAt(p []byte, off int64) (int, error) {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	if f.closed {
		return 0, pathError("read", f.name, fs.ErrClosed)
	}
	return bytes.NewReader(f.node.data).ReadAt(p, off)
}

func (f *file) usable(op string) error {
	switch {
	case f.closed:
		return pathError(op, f.name, fs.ErrClosed)
	case !f.writable:
		return pathError(op, f.name, fs.ErrPermission)
	}
	return nil
}

// Write stores the first half of p when it is made to fail, and what fits when the disk is full.
func (f *file) Write(p []byte) (int, error) {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	if err := f.usable("write"); err != nil {
		return 0, err
	}
	err := f.fs.step("write", f.name)
	if err != nil {
		p = p[:len(p)/2]
	}
	if f.fs.capacity >= 0 {
		if room := max(0, f.fs.capacity-f.fs.root.used(map[*node]bool{})); int64(len(p)) > room {
			p, err = p[:room], pathError("write", f.name, syscall.ENOSPC)
		}
	}
	f.node.data = append(f.node.data, p...)
	return len(p), err
}

func (f *file) change(op string, apply func(*node)) error {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	err := f.usable(op)
	if err == nil {
		err = f.fs.step(op, f.name)
	}
	if err == nil {
		apply(f.node)
	}
	return err
}

func (f *file) Truncate(size int64) error {
	return f.change("truncate", func(n *node) {
		data := make([]byte, size) // the old bytes may be shared with the synced state
		copy(data, n.data)
		n.data = data
	})
}

func (f *file) Sync() error {
	return f.change("sync", func(n *node) { n.synced = slices.Clip(n.data) })
}

func (f *file) Stat() (fs.FileInfo, error) {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	return f.node.info(f.name), nil
}

func (f *file) Close() error {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	if f.closed {
		return pathError("close", f.name, fs.ErrClosed)
	}
	f.closed = true
	return nil
}

// used counts the bytes under n, each file once however many names it has.
func (n *node) used(seen map[*node]bool) int64 {
	if seen[n] {
		return 0
	}
	seen[n] = true
	total := int64(len(n.data))
	for _, child := range n.entries {
		total += child.used(seen)
	}
	return total
}
