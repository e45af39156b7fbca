//go:build !unix

package vfs

import (
	"io/fs"
	"os"
)

type osFile struct{ *os.File }

// Truncate goes by name, because Windows refuses it on a handle open for appending.
func (f osFile) Truncate(size int64) error { return os.Truncate(f.Name(), size) }

// SyncDir does nothing: Windows has no such call.
func (osFS) SyncDir(string) error { return nil }

func (osFS) Inherit(name string, from fs.FileInfo) error {
	return os.Chmod(name, from.Mode().Perm())
}
