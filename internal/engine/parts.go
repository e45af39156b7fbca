package engine

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"sync"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/vfs"
)

// parts manages the files of a multi-part log. Its methods need no other lock.
type parts struct {
	fs   vfs.FS
	dir  string
	name string // of the log, as in appendfilename

	mu      sync.Mutex
	listed  []aof.Part // by the manifest; nil before there is one
	lastSeq int64
	// unsure are parts that a manifest lists if its failed write took effect after all.
	unsure []aof.Part
}

func (p *parts) manifestName() string { return aof.ManifestName(p.name) }

func (p *parts) path(part aof.Part) string { return filepath.Join(p.dir, part.Name) }

func (p *parts) endsInIncremental() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.ContainsFunc(p.listed, func(part aof.Part) bool { return part.Type == aof.Incremental })
}

// newNames returns names for a base and an incremental part that no file has,
// so that not even a part left behind by a crash is overwritten.
func (p *parts) newNames() (base, incremental aof.Part, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	names, err := p.fs.List(p.dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return base, incremental, err
	}
	for base.Name == "" || slices.Contains(names, base.Name) || slices.Contains(names, incremental.Name) {
		p.lastSeq++
		base, incremental = aof.NewBase(p.name, p.lastSeq, true), aof.NewIncremental(p.name, p.lastSeq)
	}
	return base, incremental, nil
}

// create makes an empty part, durably, and opens it for appending.
func (p *parts) create(part aof.Part) (vfs.File, error) {
	f, err := p.fs.Create(p.path(part), fileMode(p.fs, filepath.Join(p.dir, p.manifestName())))
	if err != nil {
		return nil, err
	}
	if err := p.fs.SyncDir(p.dir); err != nil {
		return nil, errors.Join(err, f.Close(), p.fs.Remove(p.path(part)))
	}
	return f, nil
}

// fileMode returns the mode of a file that a new one stands beside or replaces.
func fileMode(fsys vfs.FS, path string) fs.FileMode {
	if info, err := fsys.Stat(path); err == nil {
		return info.Mode().Perm()
	}
	return 0o666
}

// relist makes the manifest list what choose picks, given what it lists now,
// and removes the parts that it no longer lists. Once ctx has ended it does nothing.
func (p *parts) relist(ctx context.Context, choose func(listed []aof.Part) []aof.Part) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if err := ctx.Err(); err != nil {
		return err
	}
	next := choose(slices.Clone(p.listed))
	text, err := (&aof.Manifest{Parts: next}).MarshalText()
	if err == nil {
		path := filepath.Join(p.dir, p.manifestName())
		err = vfs.WriteFile(p.fs, path, text, vfs.Options{Force: true, Mode: fileMode(p.fs, path)})
	}
	if err != nil {
		p.unsure = append(p.unsure, next...)
		return err
	}
	for _, old := range append(p.listed, p.unsure...) {
		if !lists(next, old) {
			_ = p.fs.Remove(p.path(old)) // a part that stays behind is listed nowhere
		}
	}
	p.listed, p.unsure = next, nil
	return nil
}

// replace makes the log a new base, which write fills, and an empty incremental
// part, which it returns open for appending.
func (p *parts) replace(write func(io.Writer) error) (vfs.File, error) {
	base, incremental, err := p.newNames()
	if err != nil {
		return nil, err
	}
	both := []aof.Part{base, incremental}
	if p.exists() {
		if err := p.write(base, write); err != nil {
			return nil, err
		}
		f, err := p.create(incremental)
		if err != nil {
			return nil, err
		}
		if err := p.relist(context.Background(), func([]aof.Part) []aof.Part { return both }); err != nil {
			return nil, errors.Join(err, f.Close())
		}
		return f, nil
	}
	if err := p.createFolder(both, write); err != nil {
		return nil, err
	}
	return p.fs.Append(p.path(incremental))
}

// mayList reports whether the manifest may list part, though writing it failed.
func (p *parts) mayList(part aof.Part) bool {
	text, err := vfs.ReadFile(p.fs, filepath.Join(p.dir, p.manifestName()))
	if err != nil {
		return true
	}
	manifest, err := aof.ReadManifest(bytes.NewReader(text), p.manifestName())
	return err != nil || lists(manifest.Parts, part)
}

func lists(parts []aof.Part, part aof.Part) bool {
	return slices.ContainsFunc(parts, func(other aof.Part) bool { return other.Name == part.Name })
}

func (p *parts) exists() bool {
	_, err := p.fs.Stat(filepath.Join(p.dir, p.manifestName()))
	return err == nil
}

func (p *parts) write(part aof.Part, write func(io.Writer) error) error {
	return writeFile(p.fs, p.path(part), fileMode(p.fs, filepath.Join(p.dir, p.manifestName())), write)
}

// createFolder makes the first log in one step, so that no crash leaves parts
// without a manifest. The first part is the base.
func (p *parts) createFolder(first []aof.Part, writeBase func(io.Writer) error) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	manifest, err := (&aof.Manifest{Parts: first}).MarshalText()
	if err != nil {
		return err
	}
	// The log is no more readable than the snapshot that it may have come from.
	mode := fileMode(p.fs, filepath.Join(filepath.Dir(p.dir), SnapshotName))
	folder, err := vfs.CreateFolder(p.fs, p.dir, vfs.Options{Mode: mode}, func(string) bool { return false })
	if err != nil {
		return err
	}
	defer folder.Abort()
	for i, part := range first {
		w, err := folder.Create(part.Name)
		if err == nil && i == 0 {
			err = writeBase(w)
		}
		if err != nil {
			return err
		}
	}
	w, err := folder.Create(p.manifestName())
	if err != nil {
		return err
	}
	if _, err := w.Write(manifest); err != nil {
		return err
	}
	p.unsure = append(p.unsure, first...)
	if err := folder.Commit(); err != nil {
		return err
	}
	p.listed = first
	return nil
}
