package repair

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/logframe"
	"github.com/rdbkit/rdbkit/internal/logwalk"
	"github.com/rdbkit/rdbkit/internal/vfs"
)

// Mode says what a repair may lose.
type Mode string

// The modes.
const (
	// Cautious mends a manifest, and cuts a tail that has no whole command after it.
	Cautious Mode = ""
	// Truncate keeps nothing after the first damage.
	Truncate Mode = "truncate"
	// Salvage keeps all that is sound.
	Salvage Mode = "salvage"
)

// Options adjusts a Plan.
type Options struct {
	Mode Mode
	Scope
	Limits aof.ReaderOptions
	// MaxLoss, if set, refuses a larger loss.
	MaxLoss *Budget
	// SnapshotOnly says that a single file is an RDB, not a log.
	SnapshotOnly bool
	// Progress, if set, hears how much of a file has been checked.
	Progress func(name string, done, total int64)
}

// Plan is a repair that has been worked out and not yet done. It keeps the
// source's files open until it is closed.
type Plan struct {
	Report

	fsys     vfs.FS
	opts     Options
	files    []*file
	results  []result
	manifest *manifestFile // nil for a single file
	closers  []io.Closer
}

// manifestFile is the manifest of a multi-part log.
type manifestFile struct {
	path    string
	damage  error
	changed bool
	text    []byte // of the result
}

// ForFile plans the repair of one file on disk. The error may be a *Refusal.
func ForFile(fsys vfs.FS, path string, opts Options) (*Plan, error) {
	p := &Plan{fsys: fsys, opts: opts}
	if err := p.open(path, path, aof.Part{}); err != nil {
		return p.done(err)
	}
	if p.files[0].src == nil {
		return p.done(&fs.PathError{Op: "open", Path: path, Err: fs.ErrNotExist})
	}
	return p.done(p.make())
}

// ForContent is ForFile for bytes that are not on disk as they are, such as those of a pipe.
func ForContent(fsys vfs.FS, name string, content *io.SectionReader, opts Options) (*Plan, error) {
	p := &Plan{fsys: fsys, opts: opts, files: []*file{{name: name, src: content, size: content.Size(), end: content.Size()}}}
	return p.done(p.make())
}

// ForSound is the plan that changes nothing, for content that the caller has checked.
func ForSound(name string, content *io.SectionReader) *Plan {
	f := &file{name: name, src: content, size: content.Size(), end: content.Size()}
	report := Report{Sound: true, Bytes: f.size, Problems: []Problem{}, Outcome: Outcome{Losses: []Loss{}}}
	return &Plan{Report: report, files: []*file{f}, results: []result{{file: f}}}
}

// ForFolder plans the repair of a multi-part log. Manifest is the name of its
// manifest in dir, or empty if there is none.
func ForFolder(fsys vfs.FS, dir, manifest string, opts Options) (*Plan, error) {
	p := &Plan{fsys: fsys, opts: opts}
	f, err := scanFolder(fsys, dir, strings.TrimSuffix(manifest, aof.ManifestName("")))
	if err != nil {
		return nil, err
	}
	if manifest == "" {
		manifest = aof.ManifestName(f.name)
	}
	p.manifest = &manifestFile{path: filepath.Join(dir, manifest)}
	m, damage, err := f.manifest(p.manifest.path)
	if err != nil {
		return nil, err
	}
	if p.manifest.damage = damage; damage != nil {
		p.Problems, p.LeftOut, p.Warnings = []Problem{ProblemOf(damage)}, f.leftOut, f.notes
	}
	for _, part := range m.Live() {
		if err := p.open(part.Name, filepath.Join(dir, part.Name), part); err != nil {
			return p.done(err)
		}
	}
	if err := p.make(); err != nil {
		return p.done(err)
	}
	return p.done(p.makeManifest())
}

func (p *Plan) done(err error) (*Plan, error) {
	if err != nil {
		_ = p.Close() // the files were only read
		return nil, err
	}
	return p, nil
}

// Close closes the source's files.
func (p *Plan) Close() (err error) {
	for _, c := range p.closers {
		err = errors.Join(err, c.Close())
	}
	p.closers = nil
	return err
}

// MultiPart reports whether the result is a folder.
func (p *Plan) MultiPart() bool { return p.manifest != nil }

// Changes reports whether the result differs from the source.
func (p *Plan) Changes() bool { return !p.Sound || len(p.Losses) > 0 }

// Sources returns the source's files on disk.
func (p *Plan) Sources() (infos []fs.FileInfo) {
	for _, f := range p.files {
		if f.info != nil {
			infos = append(infos, f.info)
		}
	}
	return infos
}

func (p *Plan) open(name, path string, part aof.Part) error {
	f := &file{name: name, path: path, part: part}
	p.files = append(p.files, f)
	info, err := p.fsys.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	case !info.Mode().IsRegular():
		return fmt.Errorf("%s is not a regular file", path)
	case p.MultiPart() && logframe.Emptied(name, info.Size()):
		f.whyMissing = logframe.EmptiedDetail
		return nil
	}
	src, err := p.fsys.Open(path)
	if err != nil {
		return err
	}
	p.closers = append(p.closers, src)
	f.src, f.info, f.size, f.end = src, info, info.Size(), info.Size()
	return nil
}

func (p *Plan) make() error {
	if err := p.findStop(); err != nil {
		return err
	}
	wanted := slices.DeleteFunc(slices.Clone(p.files), func(f *file) bool { return f.unwanted })
	for i, f := range wanted {
		warnings, err := f.examine(&p.opts, i == 0, i == len(wanted)-1)
		if err != nil {
			return err
		}
		if p.Warnings = append(p.Warnings, warnings...); f.problem != nil {
			p.Problems = append(p.Problems, ProblemOf(f.problem))
		}
	}
	for _, f := range p.files {
		p.Bytes += f.size
	}
	if p.Losses, p.Sound = []Loss{}, len(p.Problems) == 0; p.Sound {
		p.Problems = []Problem{}
	}
	return p.decide()
}

// findStop marks what lies beyond the Scope. The log must be sound up to there.
func (p *Plan) findStop() (err error) {
	if stop := p.opts.Stop; stop.Until == nil && stop.Offset == nil {
		return nil
	}
	r := aof.NewReader(p.files[0].section(0, p.files[0].size), p.files[0].readerOptions(&p.opts))
	if m := p.manifest; m != nil {
		if m.damage != nil {
			return m.damage
		}
		if r, err = aof.Open(vfs.Sub(p.fsys, filepath.Dir(m.path)), filepath.Base(m.path), p.opts.Limits); err != nil {
			return err
		}
		p.closers = append(p.closers, r)
	}
	walked, err := logwalk.Walk(r, p.opts.Stop, logwalk.Visitor{
		Snapshot: func(e *aof.Entry) (string, error) {
			_, ctime, err := logwalk.CheckSnapshot(e.Snapshot, nil)
			return ctime, err
		},
		Entry: func(*aof.Entry, int) error { return nil },
	})
	if walked.AtFlush {
		p.Warnings = append(p.Warnings, logwalk.FlushWarning)
	}
	if err == nil && walked.Stopped {
		p.files[walked.Part].end = walked.Sizes[walked.Part]
		for _, f := range p.files[walked.Part+1:] {
			f.unwanted = true
		}
	}
	return err
}

func (p *Plan) makeManifest() (err error) {
	m := p.manifest
	var kept aof.Manifest
	for _, r := range p.results {
		if !r.dropped {
			kept.Parts = append(kept.Parts, r.part)
		}
	}
	if m.changed = m.damage != nil || len(kept.Parts) < len(p.results); m.changed {
		for _, part := range kept.Parts {
			p.Parts = append(p.Parts, part.Name)
		}
	}
	m.text, err = kept.MarshalText()
	return err
}

// metered reads what counts of a file, and tells Progress.
func (o *Options) metered(f *file) io.Reader {
	if o.Progress == nil {
		return f.section(0, f.end)
	}
	return &meter{f.section(0, f.end), func(done int64) { o.Progress(f.name, done, f.end) }, 0}
}

type meter struct {
	src    io.Reader
	report func(done int64)
	done   int64
}

func (m *meter) Read(p []byte) (int, error) {
	n, err := m.src.Read(p)
	m.done += int64(n)
	m.report(m.done)
	return n, err
}
