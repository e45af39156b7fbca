package source

import (
	"errors"
	"io"
	"io/fs"
	"path/filepath"
	"strconv"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/logwalk"
	"github.com/rdbkit/rdbkit/internal/repair"
	"github.com/rdbkit/rdbkit/internal/vfs"
	"github.com/rdbkit/rdbkit/rdb"
)

// openManifest learns the files of a log in parts.
func (s *Source) openManifest() error {
	s.Kind, s.Mode = Log, fs.ModePerm
	f, err := vfs.OS.Open(s.Path)
	if err != nil {
		return err
	}
	manifest, err := aof.ReadManifest(f, s.Path)
	if err = errors.Join(err, f.Close()); err != nil {
		return err
	}
	paths := []string{s.Path}
	s.hasBase = manifest.Live()[0].Type == aof.Base
	for _, part := range manifest.Live() {
		paths = append(paths, filepath.Join(filepath.Dir(s.Path), part.Name))
	}
	for _, path := range paths {
		info, err := vfs.OS.Stat(path)
		switch {
		case errors.Is(err, fs.ErrNotExist):
			return &aof.CorruptError{File: path, Err: aof.ErrMissingPart}
		case err != nil:
			return err
		case !info.Mode().IsRegular():
			return &ForeignError{path, "the manifest lists it, but it is not a regular file"}
		}
		s.Files = append(s.Files, File{path, info})
		s.Mode &= info.Mode()
		s.meter.total += info.Size()
	}
	s.Header, s.flaw = readHeader(peekFile(paths[1], headSize)), manifest.Flaw
	return nil
}

// Log returns the reader of a source of the kind Log, with none of Options.Replay
// applied. Closing the source closes it.
func (s *Source) Log() (*aof.Reader, error) {
	if s.flaw != nil {
		s.warnf("%v; a server would refuse it", s.flaw)
	}
	if s.MultiPart {
		if damage := repair.CheckListed(vfs.OS, s.Path); damage != nil {
			s.warnf("%v; they are left out, as on a server, until rdbkit repair lists the part again", damage)
		}
	}
	return s.openLog(s.content, &s.meter)
}

func (s *Source) openLog(content io.Reader, m *meter) (*aof.Reader, error) {
	limits := s.opts.Limits
	opts := aof.ReaderOptions{Name: s.Name, MaxString: limits.MaxString, MaxArgs: limits.MaxArgs, MaxDB: limits.Databases - 1}
	if !s.MultiPart {
		return aof.NewReader(content, opts), nil
	}
	r, err := aof.Open(meteredFS{vfs.Sub(vfs.OS, filepath.Dir(s.Path)), m}, filepath.Base(s.Path), opts)
	if err == nil {
		s.closers = append(s.closers, r)
	}
	return r, err
}

// lastMark returns the last time mark that replay will pass, or 0, and whether
// the log has commands but no marks.
func (s *Source) lastMark() (mark int64, untimed bool, err error) {
	var content io.Reader
	done := func() error { return nil }
	if !s.MultiPart {
		if content, done, err = s.rereadable(); err != nil {
			return 0, false, err
		}
	}
	r, err := s.openLog(content, new(meter))
	if err != nil {
		return 0, false, err
	}
	hasCommands := false
	// A failure ends the pass, and the replay that follows reports it.
	walked, _ := logwalk.Walk(r, s.opts.Replay.Stop(), logwalk.Visitor{
		Snapshot: func(e *aof.Entry) (ctime string, err error) {
			if s.Header.SavedAt != 0 {
				ctime = strconv.FormatInt(s.Header.SavedAt/1000, 10)
			}
			return ctime, skipRecords(e.Snapshot)
		},
		Entry: func(e *aof.Entry, _ int) error {
			hasCommands = hasCommands || e.Kind == aof.Command
			return nil
		},
	})
	return walked.LastTime, hasCommands && walked.LastTime == 0, done()
}

func skipRecords(r *rdb.Reader) error {
	for {
		if _, err := r.Next(); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
}
