package replay

import (
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/rdb"
)

// stop finds the point at which Until and UntilOffset end a replay.
type stop struct {
	until    int64
	hasUntil bool
	// sawMark is set by any timestamp. Anchored says that the state so far is
	// known to be no later than until.
	sawMark, anchored bool

	part   int // negative without UntilOffset
	offset int64
	hit    bool
}

func newStop(opts Options, files []string) (stop, error) {
	s := stop{until: opts.Until, hasUntil: opts.HasUntil, part: -1}
	at := opts.UntilOffset
	if at == nil {
		return s, nil
	}
	s.offset = at.Offset
	s.part = slices.IndexFunc(files, func(file string) bool { return filepath.Base(file) == filepath.Base(at.File) })
	if at.File == "" && len(files) <= 2 {
		s.part = len(files) - 1
	}
	if s.part < 0 {
		for i, file := range files {
			files[i] = quote.Text([]byte(file))
		}
		return s, fmt.Errorf("%w: %s", ErrNoSuchPart, strings.Join(files, ", "))
	}
	return s, nil
}

// passed reports whether the bytes of a part up to end go beyond UntilOffset.
func (s *stop) passed(part int, end int64) bool {
	s.hit = s.part >= 0 && (part > s.part || part == s.part && end > s.offset)
	return s.hit
}

// reached reports whether the replay ends before e.
func (s *stop) reached(e *aof.Entry, part int) (bool, error) {
	if s.passed(part, e.Offset+int64(len(e.Raw))) || !s.hasUntil {
		return s.hit, nil
	}
	switch {
	case e.Kind == aof.Command && !s.sawMark:
		s.anchored = false
	case e.Kind != aof.Timestamp:
	case e.Time <= s.until:
		s.sawMark, s.anchored = true, true
	case !s.anchored:
		return true, fmt.Errorf("%w: its first timestamp is %s", ErrBeforeBase, human.Time(e.Time))
	default:
		s.sawMark = true
		return true, nil
	}
	return false, nil
}

// snapshot refuses a point inside or before a snapshot, which has no history.
func (s *stop) snapshot(loaded rdb.LoadResult, part int, size int64) error {
	if s.passed(part, size) {
		return fmt.Errorf("%w: offset %d is inside its snapshot, which ends at %d", ErrBeforeBase, s.offset, size)
	}
	seconds, err := strconv.ParseInt(loaded.Aux["ctime"], 10, 40)
	if s.anchored = err == nil; s.anchored && s.hasUntil && seconds*1000 > s.until {
		return fmt.Errorf("%w: its base was written at %s", ErrBeforeBase, human.Time(seconds*1000))
	}
	return nil
}

func (s *stop) finish() error {
	if s.hasUntil && !s.sawMark {
		return fmt.Errorf("%w (a server writes them with aof-timestamp-enabled yes)", ErrNoTimestamps)
	}
	return nil
}
