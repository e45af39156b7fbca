package vfs

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"strconv"
)

// FreeName returns path, or failing that path.2, path.3 and so on: the first
// name that is not taken.
func FreeName(fsys FS, path string) (string, error) {
	for n, name := 2, path; ; n, name = n+1, path+"."+strconv.Itoa(n) {
		if _, err := fsys.Stat(name); errors.Is(err, fs.ErrNotExist) {
			return name, nil
		} else if err != nil {
			return "", err
		}
	}
}

// backUpFile durably keeps a file that is about to be replaced as path.bak, or
// the next free name.
func backUpFile(fsys FS, path string) (string, error) {
	backup, err := FreeName(fsys, path+".bak")
	if err == nil {
		err = linkOrCopy(fsys, path, backup)
	}
	if err != nil {
		return "", fmt.Errorf("keep a backup: %w", err)
	}
	return backup, fsys.SyncDir(filepath.Dir(path))
}

// Retire durably moves a file to path.bak, or the next free name, and returns that.
func Retire(fsys FS, path string) (string, error) {
	backup, err := backUpFile(fsys, path)
	if err == nil {
		err = fsys.Remove(path)
	}
	if err != nil {
		return "", err
	}
	return backup, fsys.SyncDir(filepath.Dir(path))
}

// BackUpFolder durably keeps the named files of dir in a new folder dir.bak,
// or the next free name, and returns that. Where nothing can be linked beside
// dir, as when it is a mount point, the backup goes inside it. The files are
// hard links if possible, so the caller must then remove or replace the
// originals, never change them.
func BackUpFolder(fsys FS, dir string, names []string) (string, error) {
	dir = filepath.Clean(dir)
	if base := filepath.Base(dir); base == "." || base == ".." {
		abs, err := filepath.Abs(dir)
		if err != nil {
			return "", err
		}
		dir = abs
	}
	backup, err := fillBackup(fsys, dir, names, dir+".bak", fsys.Link)
	if err != nil {
		inside := filepath.Join(dir, filepath.Base(dir)+".bak")
		backup, err = fillBackup(fsys, dir, names, inside, func(from, to string) error { return linkOrCopy(fsys, from, to) })
	}
	if err != nil {
		return "", fmt.Errorf("keep a backup: %w", err)
	}
	return backup, nil
}

func fillBackup(fsys FS, dir string, names []string, backup string, keep func(from, to string) error) (_ string, err error) {
	info, err := fsys.Stat(dir)
	if err != nil {
		return "", err
	}
	if backup, err = FreeName(fsys, backup); err != nil {
		return "", err
	}
	temp := tempName(filepath.Dir(backup))
	if err := fsys.Mkdir(temp, info.Mode().Perm()); err != nil {
		return "", err
	}
	defer func() {
		if err != nil {
			_ = removeFolder(fsys, temp) // err says more
		}
	}()
	for _, name := range names {
		from, err := fsys.Resolve(filepath.Join(dir, name))
		if err != nil {
			return "", err
		}
		if err := keep(from, filepath.Join(temp, name)); err != nil {
			return "", err
		}
	}
	if err := fsys.SyncDir(temp); err != nil {
		return "", err
	}
	if err := fsys.Rename(temp, backup); err != nil {
		return "", err
	}
	return backup, fsys.SyncDir(filepath.Dir(backup))
}

// linkOrCopy prefers a link, which needs no room on a disk that may be full.
func linkOrCopy(fsys FS, from, to string) error {
	if err := fsys.Link(from, to); err == nil || errors.Is(err, fs.ErrExist) {
		return err
	}
	src, err := fsys.Open(from)
	if err != nil {
		return err
	}
	defer src.Close() //nolint:errcheck // only read
	info, err := src.Stat()
	if err != nil {
		return err
	}
	out, err := CreateOutput(fsys, to, Options{Like: info})
	if err != nil {
		return err
	}
	defer out.Abort()
	if _, err := io.Copy(out, src); err != nil {
		return err
	}
	return out.Commit()
}
