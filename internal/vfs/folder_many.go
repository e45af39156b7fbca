package vfs

import (
	"errors"
	"io"
	"path/filepath"
	"slices"
)

// CreateAndClose is Create for a folder with more files than may be open at
// once. Close syncs and closes the file ahead of Commit.
func (d *Folder) CreateAndClose(name string) (io.WriteCloser, error) {
	w, err := d.Create(name)
	if err != nil {
		return nil, err
	}
	return &folderFile{namedWriter: w.(namedWriter), folder: d}, nil
}

type folderFile struct {
	namedWriter
	folder *Folder
}

func (f *folderFile) Close() error {
	f.folder.forget(f.file)
	return named("write", f.path, errors.Join(f.file.Sync(), f.file.Close()))
}

func (d *Folder) forget(file File) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.files = slices.DeleteFunc(d.files, func(open File) bool { return open == file })
}

// Scratch is a file among those of an unfinished Folder, and so on the same
// disk, that is written once and read once. It must be consumed before Commit.
type Scratch struct {
	namedWriter
	folder *Folder
	name   string
}

// CreateScratch adds a scratch file. Abort removes it too.
func (d *Folder) CreateScratch() (*Scratch, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.done {
		return nil, createError(d.path, errAborted)
	}
	name := tempName(d.temp)
	f, err := d.opts.create(d.fsys, name)
	if err != nil {
		return nil, createError(filepath.Join(d.path, filepath.Base(name)), err)
	}
	d.files = append(d.files, f)
	return &Scratch{namedWriter{f, d.path}, d, name}, nil
}

// Close ends the writing.
func (s *Scratch) Close() error {
	s.folder.forget(s.file)
	return named("write", s.path, s.file.Close())
}

// Consume calls read with the contents of the closed file, and removes it.
func (s *Scratch) Consume(read func(io.Reader) error) error {
	f, err := s.folder.fsys.Open(s.name)
	if err != nil {
		return err
	}
	return errors.Join(read(f), f.Close(), s.folder.fsys.Remove(s.name))
}
