//go:build unix

package vfs

import (
	"errors"
	"io/fs"
	"os"
	"syscall"
)

type osFile struct{ *os.File }

func (osFS) SyncDir(dir string) error {
	f, err := os.Open(dir)
	if err != nil {
		return err
	}
	err = f.Sync()
	if errors.Is(err, syscall.EINVAL) || errors.Is(err, errors.ErrUnsupported) {
		err = nil // some network and FUSE file systems cannot sync a folder
	}
	return errors.Join(err, f.Close())
}

// Inherit matters when root mends a log that a server must append to afterwards.
func (osFS) Inherit(name string, from fs.FileInfo) error {
	if st, ok := from.Sys().(*syscall.Stat_t); ok {
		if err := unlessRefused(os.Chown(name, int(st.Uid), int(st.Gid))); err != nil {
			return err
		}
	}
	return unlessRefused(os.Chmod(name, from.Mode().Perm()))
}

func unlessRefused(err error) error {
	if errors.Is(err, fs.ErrPermission) || errors.Is(err, errors.ErrUnsupported) || errors.Is(err, syscall.EINVAL) {
		return nil
	}
	return err
}
