package vfs

import (
	"crypto/rand"
	"errors"
	"io/fs"
	"path/filepath"
	"sync"
)

// TempPrefix starts the name of every unfinished output.
const TempPrefix = ".rdbkit-tmp-"

var (
	errFolder    = errors.New("is a folder")
	errNotFolder = errors.New("is not a folder")
	errAborted   = errors.New("output was abandoned")
)

// Options says how an output takes its place.
type Options struct {
	// Mode is the mode of the source. The output grants others nothing that
	// the source does not. Zero leaves it to the umask.
	Mode fs.FileMode
	// Force replaces an output that exists. Without it that is fs.ErrExist.
	Force bool
	// Like, if set, is a file whose mode and owner the output takes.
	Like fs.FileInfo
	// SyncAtEnd leaves all syncing to Commit. That is slower, but syncs beside the
	// writing make a server's clients wait.
	SyncAtEnd bool
}

func (o Options) filePerm() fs.FileMode {
	if o.Like != nil {
		return 0o600 // until Inherit has set the owner
	}
	if o.Mode.Perm() == 0 {
		return 0o666
	}
	return o.Mode&0o666 | 0o600
}

// create makes a file with the mode and owner that o asks for.
func (o Options) create(fsys FS, name string) (File, error) {
	f, err := fsys.Create(name, o.filePerm())
	if err != nil || o.Like == nil {
		return f, err
	}
	if err := fsys.Inherit(name, o.Like); err != nil {
		return nil, errors.Join(err, f.Close(), fsys.Remove(name))
	}
	return f, nil
}

// Output is a file being written beside its final place.
type Output struct {
	fsys   FS
	file   File
	path   string
	temp   string // empty when writing straight to a device or pipe
	force  bool
	backUp bool
	backup string

	mu   sync.Mutex // orders Commit and Abort
	done bool
}

// CreateOutput starts a file that appears at path on Commit. Defer Abort. A
// device or pipe such as /dev/null is written directly.
func CreateOutput(fsys FS, path string, opts Options) (*Output, error) {
	info, err := fsys.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
	case err != nil:
		return nil, err
	case info.IsDir():
		return nil, createError(path, errFolder)
	case !info.Mode().IsRegular():
		f, err := fsys.Append(path)
		if err != nil {
			return nil, err
		}
		return &Output{fsys: fsys, file: f, path: path}, nil
	case !opts.Force:
		return nil, createError(path, fs.ErrExist)
	default:
		if path, err = fsys.Resolve(path); err != nil {
			return nil, err
		}
	}
	o := &Output{fsys: fsys, path: path, temp: tempName(filepath.Dir(path)), force: opts.Force}
	err = track(o, func() (err error) {
		o.file, err = opts.createOutput(fsys, o.temp)
		return err
	})
	if err != nil {
		return nil, createError(path, err)
	}
	return o, nil
}

// Replace starts a file that takes the place, mode and owner of the one at
// path on Commit, which first keeps the old file as a backup.
func Replace(fsys FS, path string) (*Output, error) {
	info, err := fsys.Stat(path)
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() {
		return nil, &fs.PathError{Op: "replace", Path: path, Err: errors.New("is not a regular file")}
	}
	o, err := CreateOutput(fsys, path, Options{Force: true, Like: info})
	if err != nil {
		return nil, err
	}
	o.backUp = true
	return o, nil
}

// WriteFile writes a small file atomically and durably.
func WriteFile(fsys FS, path string, data []byte, opts Options) error {
	o, err := CreateOutput(fsys, path, opts)
	if err != nil {
		return err
	}
	defer o.Abort()
	if _, err := o.Write(data); err != nil {
		return err
	}
	return o.Commit()
}

// Write is unbuffered.
func (o *Output) Write(p []byte) (int, error) { return namedWriter{o.file, o.path}.Write(p) }

// Backup returns where Commit kept the file that Replace replaced.
func (o *Output) Backup() string { return o.backup }

// Commit syncs the file, gives it its name and syncs the folder. If only that
// last step fails, the whole file is in place but may not survive a crash.
func (o *Output) Commit() error {
	var err error
	if o.temp != "" {
		err = o.file.Sync() // outside the lock: Abort should not wait for a slow disk
	}
	defer untrack(o)
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.done {
		return createError(o.path, errAborted)
	}
	o.done = true
	if closeErr := o.file.Close(); err == nil {
		err = closeErr
	}
	if o.temp == "" {
		return err
	}
	if err == nil {
		err = o.publish()
	}
	if err != nil {
		_ = o.fsys.Remove(o.temp) // err says more
		return named("write", o.path, err)
	}
	return o.fsys.SyncDir(filepath.Dir(o.path))
}

func (o *Output) publish() (err error) {
	if o.backUp {
		if o.backup, err = backUpFile(o.fsys, o.path); err != nil {
			return err
		}
	}
	if o.force {
		return o.fsys.Rename(o.temp, o.path)
	}
	return renameNew(o.fsys, o.temp, o.path)
}

// Abort removes an output that was not committed. It may be called more than
// once, and from another goroutine.
func (o *Output) Abort() {
	defer untrack(o)
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.done {
		return
	}
	o.done = true
	_ = o.file.Close() // the contents are being thrown away
	if o.temp != "" {
		_ = o.fsys.Remove(o.temp)
	}
}

// renameNew renames a file unless the new name is taken.
func renameNew(fsys FS, oldname, newname string) error {
	err := fsys.Link(oldname, newname)
	if err == nil {
		_ = fsys.Remove(oldname) // the output is whole; a spare name harms nothing
		return nil
	}
	if errors.Is(err, fs.ErrExist) {
		return err
	}
	// Without hard links there is only a check that can race.
	if _, err := fsys.Stat(newname); err == nil {
		return fs.ErrExist
	}
	return fsys.Rename(oldname, newname)
}

func tempName(dir string) string { return filepath.Join(dir, TempPrefix+rand.Text()[:10]) }

func createError(path string, err error) error { return named("create", path, err) }

// named reports err against the name the user gave, not a temporary one.
func named(op, path string, err error) error {
	if err == nil {
		return nil
	}
	if pe, ok := errors.AsType[*fs.PathError](err); ok {
		err = pe.Err
	}
	return &fs.PathError{Op: op, Path: path, Err: err}
}

// namedWriter reports failed writes against path.
type namedWriter struct {
	file File
	path string
}

func (w namedWriter) Write(p []byte) (int, error) {
	n, err := w.file.Write(p)
	return n, named("write", w.path, err)
}
