package source

import (
	"cmp"
	"io"
	"strings"

	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/spool"
)

// Instant is a time, or a distance from the time at which the source was saved.
type Instant struct {
	Millis    int64
	FromSaved bool
}

// ParseInstant reads what human.ParseTime does, and "saved" with an optional
// offset such as "saved+1h".
func ParseInstant(text string, now int64) (Instant, error) {
	offset, fromSaved := strings.CutPrefix(strings.ToLower(strings.TrimSpace(text)), "saved")
	if !fromSaved {
		ms, err := human.ParseTime(text, now)
		return Instant{Millis: ms}, err
	}
	d, err := human.ParseDuration(cmp.Or(offset, "0"))
	return Instant{d.Milliseconds(), true}, err
}

func (s *Source) resolveInstant() error {
	if s.At = s.opts.At.Millis; !s.opts.At.FromSaved {
		return nil
	}
	saved, err := s.SavedAt()
	s.At += saved
	return err
}

// SavedAt returns the source's own time: when an RDB was saved, or the last time
// mark of a log that is replayed. Failing those it is when the file last changed,
// with a warning. For a log this costs a pass over it, and must come before the
// data is read.
func (s *Source) SavedAt() (int64, error) {
	if s.savedAt != 0 {
		return s.savedAt, nil
	}
	saved := s.Header.SavedAt
	if s.Kind == Log {
		mark, untimed, err := s.lastMark()
		if err != nil {
			return 0, err
		}
		if untimed {
			saved = 0 // the commands are younger than the base by who knows how much
		}
		saved = cmp.Or(mark, saved)
	}
	if saved == 0 {
		if len(s.Files) == 0 {
			return 0, &MisuseError{s.Name + " does not say when it was saved: give --at a time"}
		}
		saved = s.Files[len(s.Files)-1].Info.ModTime().UnixMilli()
		s.warnf("%s does not say when it was saved, so the time of the file's last change stands for that: %s", s.Name, human.Time(saved))
	}
	s.savedAt = saved
	return saved, nil
}

// rereadable returns the content of a single file for a pass before the real one.
func (s *Source) rereadable() (io.Reader, func() error, error) {
	if s.Path != "" && len(s.Files) > 0 {
		again := &Source{Name: s.Name, Path: s.Path, inFolder: s.inFolder, opts: Options{Limits: s.opts.Limits}}
		err := again.openFile()
		s.closers = append(s.closers, again)
		return again.content, again.Close, err
	}
	kept := new(spool.Overflow)
	s.closers = append(s.closers, kept)
	if _, err := io.Copy(kept, s.content); err != nil {
		return nil, nil, s.named(err)
	}
	return kept.Reader(), func() error { s.content = kept.Reader(); return nil }, nil
}
