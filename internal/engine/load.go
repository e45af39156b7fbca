package engine

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/repair"
	"github.com/rdbkit/rdbkit/internal/vfs"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/replay"
	"github.com/rdbkit/rdbkit/store"
)

// start loads the folder and opens its log.
//
// With the log on, the log is loaded, and with it off the snapshot, as a server
// does. Unlike a server, the engine takes the other where that one is missing
// instead of starting empty.
func (e *Engine) start() (err error) {
	s := store.New(e.cfg.Store)
	e.ks = keyspace.Of(s)
	names, err := e.fs.List(e.cfg.Dir)
	if err != nil {
		return err
	}
	hasParts, err := e.parts.open()
	if err != nil {
		return err
	}
	hasLog, hasSnapshot := hasParts || slices.Contains(names, aof.DefaultName), slices.Contains(names, SnapshotName)
	if hasLog && !e.cfg.AppendOnly {
		e.warnf("the log in %s is not kept up while appendonly is off; a start with appendonly on goes back to it", quote.Text([]byte(e.cfg.Dir)))
	}

	var summary replay.Summary
	resumes := false
	switch {
	case hasSnapshot && (!hasLog || !e.cfg.AppendOnly):
		err = e.loadSnapshot(s)
	case hasParts:
		summary, err = e.replayParts(s)
		resumes = true
	case hasLog:
		err = e.replaySingleFile(s)
	}
	if err != nil {
		return err
	}
	e.removeUnfinished(e.cfg.Dir)
	e.removeUnfinished(e.parts.dir)

	e.savedDirty, e.ks.Stats = e.ks.Dirty(), keyspace.Stats{}
	e.saves.Succeeded, e.rewrites.Succeeded = e.ks.Now(), e.ks.Now()
	if e.cfg.AppendOnly && resumes {
		err = e.resumeLog(summary)
	} else if e.cfg.AppendOnly {
		err = e.restartLog()
	}
	if err != nil {
		return err
	}
	if e.cfg.BeforeStart != nil {
		e.cfg.BeforeStart(e.ks)
	}
	// The log must get these DELs, or a later write would revive the old value at the next start.
	if !e.ks.Replica {
		e.ks.DropExpired()
	}
	return e.Flush()
}

func (e *Engine) loadSnapshot(s *store.Store) error {
	f, err := e.fs.Open(e.path(SnapshotName))
	if err != nil {
		return err
	}
	defer f.Close() //nolint:errcheck // only read
	info, err := f.Stat()
	if err != nil {
		return err
	}
	limits := e.cfg.Limits
	r, err := rdb.NewReader(f, rdb.ReaderOptions{Name: e.path(SnapshotName), Size: info.Size(), MaxString: limits.MaxString, MaxDB: limits.MaxDB})
	if err != nil {
		return err
	}
	e.keepFormat(r.Format())
	result, err := rdb.Load(r, s, rdb.LoadOptions{Role: e.cfg.Store.Role})
	if err == nil && result.SkippedExpired > result.Loaded {
		e.warnf("%s of %s had expired and were skipped; the next save drops them for good",
			human.Plural(result.SkippedExpired, "key"), SnapshotName)
	}
	return err
}

// keepFormat makes later files no older than one that was loaded.
func (e *Engine) keepFormat(f rdb.Format) {
	if f.Version > e.format.Version {
		e.format = f
	}
}

func (e *Engine) replayParts(s *store.Store) (replay.Summary, error) {
	// Going on would make a part that the manifest lost look stale.
	if err := repair.CheckListed(e.fs, filepath.Join(e.parts.dir, e.parts.manifestName())); err != nil {
		return replay.Summary{}, err
	}
	r, err := aof.Open(vfs.Sub(e.fs, e.parts.dir), e.parts.manifestName(), e.cfg.Limits)
	if err != nil {
		return replay.Summary{}, err
	}
	defer r.Close() //nolint:errcheck // only read
	return e.replay(r, s)
}

// replaySingleFile loads the log of a server before Redis 7.0, and leaves it as it is.
func (e *Engine) replaySingleFile(s *store.Store) error {
	f, err := e.fs.Open(e.path(aof.DefaultName))
	if err != nil {
		return err
	}
	defer f.Close() //nolint:errcheck // only read
	opts := e.cfg.Limits
	opts.Name = e.path(aof.DefaultName)
	if _, err = e.replay(aof.NewReader(f, opts), s); err == nil && e.cfg.AppendOnly {
		e.warnf("%s goes on in %s; the old file is left as it was", aof.DefaultName, LogFolder)
	}
	return err
}

func (e *Engine) replay(r *aof.Reader, s *store.Store) (replay.Summary, error) {
	summary, err := replay.Log(r, s, replay.Options{KeepExpired: true})
	if err != nil {
		return summary, err
	}
	e.keepFormat(summary.Format)
	if summary.Cut != nil {
		e.warnf("%v; everything from offset %d on is dropped", summary.Cut, summary.Cut.LastGood)
	}
	return summary, nil
}

// resumeLog goes on appending to the log that was replayed.
func (e *Engine) resumeLog(replayed replay.Summary) error {
	last := replayed.Parts[len(replayed.Parts)-1]
	length := vfs.WholeFile
	if replayed.Cut != nil {
		length = replayed.Cut.LastGood
	}
	f, size, err := vfs.AppendAt(e.fs, filepath.Join(e.parts.dir, last.File), length)
	if err != nil {
		return err
	}
	e.appendTo(f, size)
	for _, part := range replayed.Parts[:len(replayed.Parts)-1] {
		e.settledSize += part.Size
	}
	e.baseSize = e.settledSize + size
	if !e.parts.endsInIncremental() {
		return e.rotateLog()
	}
	return nil
}

// removeUnfinished clears away the outputs that a crash interrupted.
func (e *Engine) removeUnfinished(dir string) {
	names, _ := e.fs.List(dir) // what cannot be removed does no harm
	for _, name := range names {
		if strings.HasPrefix(name, vfs.TempPrefix) {
			path := filepath.Join(dir, name)
			inside, _ := e.fs.List(path)
			for _, file := range inside {
				_ = e.fs.Remove(filepath.Join(path, file))
			}
			_ = e.fs.Remove(path)
		}
	}
}

// open reads the manifest, and reports whether there is one.
func (p *parts) open() (found bool, err error) {
	p.name = aof.DefaultName
	names, err := p.fs.List(p.dir)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	names = slices.DeleteFunc(names, func(name string) bool {
		return strings.HasPrefix(name, ".") || strings.HasPrefix(name, "temp-") || name == "lost+found"
	})
	manifests := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !strings.HasSuffix(name, aof.ManifestName("")) })
	switch {
	case len(names) == 0:
		return false, nil
	case len(manifests) == 0:
		return false, &aof.CorruptError{File: filepath.Join(p.dir, p.manifestName()), Err: aof.ErrManifest, Detail: "it is missing, though the folder has files"}
	case len(manifests) == 1:
		p.name = strings.TrimSuffix(manifests[0], aof.ManifestName(""))
	}
	f, err := p.fs.Open(filepath.Join(p.dir, p.manifestName()))
	if err != nil {
		return false, fmt.Errorf("open the log: %w", err)
	}
	defer f.Close() //nolint:errcheck // only read
	manifest, err := aof.ReadManifest(f, filepath.Join(p.dir, p.manifestName()))
	if err != nil {
		return false, err
	}
	p.listed, p.lastSeq = manifest.Parts, max(manifest.NextSeq(aof.Base), manifest.NextSeq(aof.Incremental))-1
	return true, nil
}
