// Package compact replaces a log by its rewrite, so that a crash at any moment
// leaves either the old log or the new one.
package compact

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/vfs"
	"github.com/rdbkit/rdbkit/store"
)

// Job is a rewrite in place. The caller has held the folder's lock since before it read the log.
type Job struct {
	FS       vfs.FS
	Snapshot *store.Snapshot
	Options  aof.RewriteOptions
	// Unchanged returns an error if the log is no longer what was read.
	Unchanged func() error
}

// Result tells what a Job did.
type Result struct {
	aof.RewriteResult
	Backup string
}

// File rewrites a log that is a single file.
func (j *Job) File(path string) (r Result, err error) {
	out, err := vfs.Replace(j.FS, path)
	if err != nil {
		return r, err
	}
	defer out.Abort()
	if r.RewriteResult, err = aof.Rewrite(out, j.Snapshot, j.Options); err != nil {
		return r, err
	}
	if err := j.Unchanged(); err != nil {
		return r, err
	}
	err = out.Commit()
	r.Backup = out.Backup()
	return r, err
}

// Successor returns the name of the log that has its manifest at path, the
// files that make it up, and the number for the parts of its rewrite.
func Successor(fsys vfs.FS, path string) (name string, files []string, seq int64, err error) {
	text, err := vfs.ReadFile(fsys, path)
	if err != nil {
		return "", nil, 0, err
	}
	m, err := aof.ReadManifest(bytes.NewReader(text), path)
	if err != nil {
		return "", nil, 0, err
	}
	name, named := strings.CutSuffix(filepath.Base(path), aof.ManifestName(""))
	if !named {
		name = aof.DefaultName
	}
	present, err := fsys.List(filepath.Dir(path))
	for _, p := range m.Parts {
		if slices.Contains(present, p.Name) && !slices.Contains(files, p.Name) {
			files = append(files, p.Name)
		}
	}
	taken := func(seq int64) bool {
		return slices.ContainsFunc([]aof.Part{aof.NewBase(name, seq, true), aof.NewBase(name, seq, false), aof.NewIncremental(name, seq)},
			func(p aof.Part) bool { return slices.Contains(present, p.Name) })
	}
	for seq = max(m.NextSeq(aof.Base), m.NextSeq(aof.Incremental)); taken(seq); {
		seq++
	}
	return name, files, seq, err
}

// Folder rewrites the multi-part log that has its manifest at path. The new
// parts get new names, and count from the moment that the manifest is replaced.
func (j *Job) Folder(path string) (r Result, err error) {
	dir := filepath.Dir(path)
	name, old, seq, err := Successor(j.FS, path)
	if err != nil {
		return r, err
	}
	like, err := j.FS.Stat(filepath.Join(dir, old[len(old)-1]))
	if err != nil {
		return r, err
	}
	var outputs []*vfs.Output
	defer func() {
		for _, out := range outputs {
			out.Abort()
		}
	}()
	r.RewriteResult, err = aof.RewriteFolder(func(file string) (io.Writer, error) {
		to, opts := filepath.Join(dir, file), vfs.Options{Like: like}
		if file == aof.ManifestName(name) {
			to, opts.Force = path, true
		}
		out, err := vfs.CreateOutput(j.FS, to, opts)
		if err != nil {
			return nil, err
		}
		outputs = append(outputs, out)
		return out, nil
	}, name, seq, j.Snapshot, j.Options)
	if err == nil {
		err = j.Unchanged()
	}
	if err == nil {
		r.Backup, err = vfs.BackUpFolder(j.FS, dir, append(slices.Clone(old), filepath.Base(path)))
	}
	for _, out := range outputs {
		if err == nil {
			err = out.Commit()
		}
	}
	if err != nil {
		return r, err
	}
	for _, file := range old {
		if removeErr := j.FS.Remove(filepath.Join(dir, file)); !errors.Is(removeErr, fs.ErrNotExist) {
			err = errors.Join(err, removeErr)
		}
	}
	return r, errors.Join(err, j.FS.SyncDir(dir))
}
