package vfs

import (
	"errors"
	"io"
	"io/fs"
	"path/filepath"
)

// ErrChanged reports a file that something else wrote to while it was being replaced.
var ErrChanged = errors.New("it changed while it was being read: stop the server first")

// Unchanged returns an error unless the file at path is as it was.
func Unchanged(fsys FS, path string, was fs.FileInfo) error {
	is, err := fsys.Stat(path)
	if err == nil && (is.Size() != was.Size() || !is.ModTime().Equal(was.ModTime())) {
		return &fs.PathError{Op: "replace", Path: path, Err: ErrChanged}
	}
	return err
}

// LockFiles locks the folder whose files are to be changed in place. A running
// rdbkit locks its data folder, so a log folder in that is locked through it too.
func LockFiles(fsys FS, dir, logFolder string) (release func(), err error) {
	var locks []io.Closer
	release = func() {
		for _, lock := range locks {
			_ = lock.Close() // the end of the process releases it anyway
		}
	}
	dirs := []string{dir}
	if resolved, err := fsys.Resolve(dir); err == nil {
		if abs, err := filepath.Abs(resolved); err == nil && filepath.Base(abs) == logFolder {
			dirs = append(dirs, filepath.Join(resolved, ".."))
		}
	}
	for i, dir := range dirs {
		lock, err := fsys.Lock(dir)
		if err == nil {
			locks = append(locks, lock)
		} else if i == 0 || errors.Is(err, ErrLocked) { // the parent may be none of our business
			release()
			return nil, err
		}
	}
	return release, nil
}
