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
	if file == "" {
		return false
	}
	paths := []string{file} // a manifest that is to be rebuilt does not exist
	if resolved, err := a.fs.Resolve(file); err == nil {
		paths = append(paths, resolved)
	}
	for _, path := range paths {
		if parent, err := a.fs.Stat(filepath.Dir(path)); err == nil && os.SameFile(parent, dir) {
			return true
		}
	}
	return false
}

// warnOfLogFolder says where the result for a data folder belongs, since a server
// whose dir is the result itself would find no log there and start empty.
func (a *app) warnOfLogFolder(arg string, src *source.Source, o outputFlags) {
	logFolder := filepath.Dir(src.Path)
	if src.MultiPart && o.path != "" && !o.isStdout() && filepath.Dir(logFolder) == filepath.Clean(arg) && logFolder != filepath.Clean(arg) {
		a.warn("%s holds only the log: put it in place of %s", o.path, logFolder)
	}
}
