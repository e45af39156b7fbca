package vfs

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"sync"
)

// Folder is a flat folder of files being written beside its final place.
type Folder struct {
	fsys   FS
	path   string
	temp   string
	opts   Options
	inside bool // path is an empty folder, perhaps a mount point, and temp is in it
	swap   bool // path holds an earlier output

	mu    sync.Mutex
	names []string
	files []File
	done  bool
}

// CreateFolder starts a folder that appears at path on Commit. Defer Abort.
// An empty folder at path is filled. One that has files is replaced only with
// Force, and only if ours accepts each file's name as that of an earlier
// output, so a mistyped path cannot wipe out something else.
func CreateFolder(fsys FS, path string, opts Options, ours func(name string) bool) (*Folder, error) {
	d := &Folder{fsys: fsys, path: filepath.Clean(path), opts: opts}
	if err := d.examine(ours); err != nil {
		return nil, createError(path, err)
	}
	d.temp = tempName(filepath.Dir(d.path))
	if d.inside {
		d.temp = tempName(d.path)
	}
	perm := opts.filePerm()
	perm |= perm & 0o444 >> 2 // whoever may read the files may enter
	if err := track(d, func() error { return fsys.Mkdir(d.temp, perm) }); err != nil {
		return nil, createError(path, err)
	}
	return d, nil
}

func (d *Folder) examine(ours func(name string) bool) error {
	info, err := d.fsys.Stat(d.path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	case !info.IsDir():
		return errNotFolder
	}
	if d.path, err = d.fsys.Resolve(d.path); err != nil {
		return err
	}
	names, err := d.fsys.List(d.path)
	if err != nil {
		return err
	}
	d.inside, d.swap = len(names) == 0, len(names) > 0
	if d.swap && !d.opts.Force {
		return fs.ErrExist
	}
	for _, name := range names {
		if info, err := d.fsys.Stat(filepath.Join(d.path, name)); err != nil || info.IsDir() || !ours(name) {
			return fmt.Errorf("will not replace a folder that holds %q", name)
		}
	}
	return nil
}

// Create adds an unbuffered file, which Commit syncs and closes. Create the
// file that makes the others count, such as a manifest, last.
func (d *Folder) Create(name string) (io.Writer, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	path := filepath.Join(d.path, name)
	if d.done {
		return nil, createError(path, errAborted)
	}
	f, err := d.opts.createOutput(d.fsys, filepath.Join(d.temp, name))
	if err != nil {
		return nil, createError(path, err)
	}
	d.names, d.files = append(d.names, name), append(d.files, f)
	return namedWriter{f, path}, nil
}

// Commit syncs the files and gives the folder its name.
func (d *Folder) Commit() error {
	defer untrack(d)
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.done {
		return createError(d.path, errAborted)
	}
	d.done = true
	var err error
	for _, f := range d.files {
		err = errors.Join(err, f.Sync(), f.Close())
	}
	if err == nil {
		err = d.publish()
	}
	if err != nil {
		_ = removeFolder(d.fsys, d.temp) // err says more
	}
	return named("write", d.path, err)
}

func (d *Folder) publish() error {
	if d.inside {
		return d.moveOut()
	}
	if err := d.fsys.SyncDir(d.temp); err != nil {
		return err
	}
	parent := filepath.Dir(d.path)
	old := tempName(parent)
	if d.swap {
		if err := d.fsys.Rename(d.path, old); err != nil {
			return err
		}
	}
	if err := d.fsys.Rename(d.temp, d.path); err != nil {
		if d.swap {
			err = errors.Join(err, d.fsys.Rename(old, d.path))
		}
		return err
	}
	if err := d.fsys.SyncDir(parent); err != nil || !d.swap {
		return err
	}
	return removeFolder(d.fsys, old)
}

// moveOut fills an existing folder. The last file appears only once the others are durable.
func (d *Folder) moveOut() error {
	for i, name := range d.names {
		if i == len(d.names)-1 {
			if err := d.fsys.SyncDir(d.path); err != nil {
				return err
			}
		}
		if err := renameNew(d.fsys, filepath.Join(d.temp, name), filepath.Join(d.path, name)); err != nil {
			return err
		}
	}
	return errors.Join(removeFolder(d.fsys, d.temp), d.fsys.SyncDir(d.path))
}

// Abort removes a folder that was not committed. It may be called more than
// once, and from another goroutine.
func (d *Folder) Abort() {
	defer untrack(d)
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.done {
		return
	}
	d.done = true
	for _, f := range d.files {
		_ = f.Close() // the contents are being thrown away
	}
	_ = removeFolder(d.fsys, d.temp)
}
