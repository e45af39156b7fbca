package vfs

import (
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"
)

// OS is the real file system.
var OS FS = osFS{}

// lockFile is locked in place of a folder that cannot be locked itself.
const lockFile = ".rdbkit.lock"

type osFS struct{}

func (osFS) Open(name string) (File, error) { return asFile(os.Open(name)) }

func (osFS) Create(name string, perm fs.FileMode) (File, error) {
	return asFile(os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL|os.O_APPEND, perm))
}

func (osFS) Append(name string) (File, error) {
	return asFile(os.OpenFile(name, os.O_WRONLY|os.O_APPEND, 0))
}

func asFile(f *os.File, err error) (File, error) {
	if err != nil {
		return nil, err
	}
	return osFile{f}, nil
}

func (osFS) Rename(oldname, newname string) error      { return os.Rename(oldname, newname) }
func (osFS) Link(oldname, newname string) error        { return os.Link(oldname, newname) }
func (osFS) Remove(name string) error                  { return os.Remove(name) }
func (osFS) Mkdir(name string, perm fs.FileMode) error { return os.Mkdir(name, perm) }
func (osFS) Stat(name string) (fs.FileInfo, error)     { return os.Stat(name) }
func (osFS) Resolve(name string) (string, error)       { return filepath.EvalSymlinks(name) }

func (osFS) List(dir string) ([]string, error) {
	entries, err := os.ReadDir(dir)
	names := make([]string, len(entries))
	for i, e := range entries {
		names[i] = e.Name()
	}
	return names, err
}

// Lock locks the folder itself, which leaves nothing behind. Windows and NFS
// lock only files that are open for writing.
func (osFS) Lock(dir string) (io.Closer, error) {
	lock := flock.New(dir, flock.SetFlag(os.O_RDONLY))
	ok, err := lock.TryLock()
	if err != nil {
		lock = flock.New(filepath.Join(dir, lockFile), flock.SetFlag(os.O_CREATE|os.O_RDWR))
		ok, err = lock.TryLock()
	}
	if err != nil {
		return nil, err
	}
	if !ok {
		return nil, &fs.PathError{Op: "lock", Path: dir, Err: ErrLocked}
	}
	return lock, nil
}
