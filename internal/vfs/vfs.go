// Package vfs is the seam between rdbkit and the file system. Everything that
// must survive a crash is written through an FS, so that tests can fail each
// step or cut the power (see vfstest). It also holds the atomic outputs: a
// file or folder appears under its final name whole, or not at all.
package vfs

import (
	"errors"
	"io"
	"io/fs"
	"path/filepath"
)

// ErrLocked reports a folder that another rdbkit process owns.
var ErrLocked = errors.New("in use by a running rdbkit")

// FS is the file operations that rdbkit needs. Names are host paths. A change
// to a folder's entries is durable only after SyncDir on that folder.
type FS interface {
	// Open opens a file for reading.
	Open(name string) (File, error)
	// Create makes a new file for appending. It fails with fs.ErrExist if the
	// name is taken.
	Create(name string, perm fs.FileMode) (File, error)
	// Append opens an existing file for appending.
	Append(name string) (File, error)
	// Rename moves a file or folder, replacing a file at newname.
	Rename(oldname, newname string) error
	// Link gives a file a second name. It fails with fs.ErrExist if that is taken.
	Link(oldname, newname string) error
	// Remove removes a file or an empty folder.
	Remove(name string) error
	Mkdir(name string, perm fs.FileMode) error
	// List returns the sorted names in a folder.
	List(dir string) ([]string, error)
	Stat(name string) (fs.FileInfo, error)
	// Resolve follows the symbolic links in the name of something that exists.
	Resolve(name string) (string, error)
	// Inherit gives a file the mode of another and, where the process may, its owner.
	Inherit(name string, from fs.FileInfo) error
	SyncDir(dir string) error
	// Lock takes a folder for this process until the result is closed or the
	// process ends. It fails with ErrLocked instead of waiting.
	Lock(dir string) (io.Closer, error)
}

// File is an open file. Writes go to its end, also after Truncate.
type File interface {
	fs.File
	io.ReaderAt
	io.Writer
	Truncate(size int64) error
	Sync() error
}

// Sub returns a read-only view of a folder.
func Sub(fsys FS, dir string) fs.FS { return subFS{fsys, dir} }

type subFS struct {
	fsys FS
	dir  string
}

// Open does not insist on fs.ValidPath, which refuses names that are not UTF-8.
func (s subFS) Open(name string) (fs.File, error) {
	if !filepath.IsLocal(name) {
		return nil, &fs.PathError{Op: "open", Path: name, Err: fs.ErrInvalid}
	}
	return s.fsys.Open(filepath.Join(s.dir, name))
}

// ReadFile returns the contents of a small file.
func ReadFile(fsys FS, name string) ([]byte, error) {
	f, err := fsys.Open(name)
	if err != nil {
		return nil, err
	}
	data, err := io.ReadAll(f)
	return data, errors.Join(err, f.Close())
}

// MkdirAll makes a folder and any missing parents, durably.
func MkdirAll(fsys FS, dir string, perm fs.FileMode) error {
	dir = filepath.Clean(dir)
	info, err := fsys.Stat(dir)
	switch parent := filepath.Dir(dir); {
	case err == nil && info.IsDir():
		return nil
	case err == nil:
		return &fs.PathError{Op: "mkdir", Path: dir, Err: errNotFolder}
	case !errors.Is(err, fs.ErrNotExist) || parent == dir:
		return err
	default:
		if err := MkdirAll(fsys, parent, perm); err != nil {
			return err
		}
		if err := fsys.Mkdir(dir, perm); err != nil {
			return err
		}
		return fsys.SyncDir(parent)
	}
}

// removeFolder removes a folder that holds only files.
func removeFolder(fsys FS, dir string) error {
	names, err := fsys.List(dir)
	for _, name := range names {
		err = errors.Join(err, fsys.Remove(filepath.Join(dir, name)))
	}
	return errors.Join(err, fsys.Remove(dir))
}
