package cli

import (
	"os"
	"path/filepath"

	"github.com/rdbkit/rdbkit/internal/compress"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/internal/vfs"
)

// writeFolder is writeOutput for a folder, which appears only if write succeeds.
// --force replaces one only if ours accepts the name of each file in it.
func (a *app) writeFolder(o outputFlags, sources []*source.Source, ours func(name string) bool, write func(*vfs.Folder) error) error {
	if o.isStdout() || compress.ForName(o.path) != compress.None {
		return usagef("the output is a folder, which %s cannot be", o.path)
	}
	opts, err := a.vfsOptions(o, sources...)
	if err != nil {
		return err
	}
	if existing, err := a.fs.Stat(o.path); err == nil && existing.IsDir() { // creating it reports any failure
		for _, src := range sources {
			if a.holds(existing, src.Path) {
				return usagef("the output %s holds the source itself: choose another path", o.path)
			}
		}
		release, err := a.lockInPlace(o.path)
		if err != nil {
			return err
		}
		defer release()
	}
	folder, err := vfs.CreateFolder(a.fs, o.path, opts, ours)
	if err != nil {
		return err
	}
	defer folder.Abort()
	if err := write(folder); err != nil {
		return err
	}
	return folder.Commit()
}

// holds reports whether a file, or what it links to, lies directly in dir.
func (a *app) holds(dir os.FileInfo, file string) bool {
	resolved, err := a.fs.Resolve(file)
	if err != nil || file == "" {
		return false
	}
	for _, path := range []string{file, resolved} {
		if parent, err := a.fs.Stat(filepath.Dir(path)); err == nil && os.SameFile(parent, dir) {
			return true
		}
	}
	return false
}
