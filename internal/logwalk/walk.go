// Package logwalk reads a log up to a time or an offset, so that every tool
// stops at the same byte for the same request.
package logwalk

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/logframe"
	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/rdb"
)

// The ways in which a Stop may not suit a log.
var (
	ErrNoTimestamps = errors.New("the log has no timestamps")
	ErrBeforeBase   = errors.New("the log does not reach back so far")
	ErrNoSuchPart   = errors.New("the offset must name a part of the log")
)

// FlushWarning explains Result.AtFlush to a user.
const FlushWarning = "stopped before a flush that has no time mark of its own and may have run after --until; one second later includes it"

// Stop says where to end. The zero value reads the whole log.
type Stop struct {
	// Until ends at the first timestamp after it, in Unix milliseconds.
	Until *int64
	// Offset ends before that byte of File. File may be empty if the log has
	// no more than a base and one other part, and then means the last.
	Offset *int64
	File   string
	// Skip names commands that will be left out, so that a flush among them is no reason to stop.
	Skip []string
}

// Visitor receives what lies before the stop.
type Visitor struct {
	// Snapshot must read the snapshot to its end, and return its aux field "ctime", if any.
	Snapshot func(e *aof.Entry) (ctime string, err error)
	// Entry gets everything else, with the index of its part.
	Entry func(e *aof.Entry, part int) error
}

// Result tells how far a walk came.
type Result struct {
	// Sizes has, for each part, the end of the last whole command or transaction.
	Sizes []int64
	// Part is the index of the part in which the walk ended.
	Part int
	// Stopped says that the Stop ended it, and AtFlush that it did so before a
	// flush that may or may not have run by Until.
	Stopped, AtFlush bool
	// FirstTime and LastTime are the timestamps passed, or 0.
	FirstTime, LastTime int64
	// Cut is a tail that a server would drop, or nil.
	Cut *aof.CorruptError
}

// Walk reads r. Damage beyond the stop is no error, nor is a tail that a server forgives.
func Walk(r *aof.Reader, stop Stop, v Visitor) (Result, error) {
	w := walker{stop: stop, files: r.Files()}
	w.Sizes = make([]int64, len(w.files))
	err := w.findStopPart()
	if err == nil {
		err = w.walk(r, v)
	}
	if err == nil && stop.Until != nil && !w.sawMark {
		err = fmt.Errorf("%w (a server writes them with aof-timestamp-enabled yes)", ErrNoTimestamps)
	}
	return w.Result, err
}

// CheckSnapshot checks a snapshot down to each element, and returns its keys and "ctime".
// After damage, the keys are those before it.
// Visit, if set, sees each record.
func CheckSnapshot(r *rdb.Reader, visit func(*rdb.Record)) (keys int64, ctime string, err error) {
	err = rdb.Check(r, func(rec *rdb.Record) error {
		if visit != nil {
			visit(rec)
		}
		if rec.Kind == rdb.KindKey {
			keys++
		} else if rec.Kind == rdb.KindAux && string(rec.Key) == "ctime" {
			ctime = string(rec.Value)
		}
		return nil
	})
	// Values are checked behind the reading, so the count may have run past the damage.
	if damage, ok := errors.AsType[*rdb.CorruptError](err); ok {
		keys = damage.Keys
	}
	return keys, ctime, err
}

type walker struct {
	Result
	stop     Stop
	stopPart int
	files    []string
	// anchored says that the state so far is known to be no later than Until.
	sawMark, anchored bool
	dated             bool // the last mark belongs to the next write
}

func (w *walker) findStopPart() error {
	w.stopPart = slices.IndexFunc(w.files, func(file string) bool { return filepath.Base(file) == filepath.Base(w.stop.File) })
	if w.stop.File == "" && len(w.files) <= 2 {
		w.stopPart = len(w.files) - 1
	}
	if w.stop.Offset == nil || w.stopPart >= 0 {
		return nil
	}
	names := make([]string, len(w.files))
	for i, file := range w.files {
		names[i] = quote.Text([]byte(file))
	}
	return fmt.Errorf("%w: %s", ErrNoSuchPart, strings.Join(names, ", "))
}

func (w *walker) walk(r *aof.Reader, v Visitor) error {
	for {
		e, err := r.Next()
		if err != nil {
			return w.end(err)
		}
		if e.Offset == 0 {
			w.Part = slices.Index(w.files, e.File)
		}
		end := e.Offset + int64(len(e.Raw))
		if w.Stopped = w.passed(end); !w.Stopped && w.stop.Until != nil {
			w.Stopped, err = w.late(e)
		}
		switch {
		case w.Stopped:
			return err
		case e.Kind == aof.Snapshot:
			err = w.snapshot(e, v)
			end = e.Snapshot.Offset()
		case e.Kind == aof.Timestamp:
			if w.LastTime = e.Time; w.FirstTime == 0 {
				w.FirstTime = e.Time
			}
			fallthrough
		default:
			err = v.Entry(e, w.Part)
		}
		if err != nil {
			return err
		}
		if !e.InTransaction {
			w.Sizes[w.Part] = end
		}
	}
}

// passed reports whether the bytes of this part up to end go beyond the offset to stop at.
func (w *walker) passed(end int64) bool {
	return w.stop.Offset != nil && (w.Part > w.stopPart || w.Part == w.stopPart && end > *w.stop.Offset)
}

// late reports whether e comes after the time to stop at.
func (w *walker) late(e *aof.Entry) (bool, error) {
	switch {
	case e.Kind == aof.Command && !w.sawMark:
		w.anchored = false
	case e.Kind == aof.Command:
		w.AtFlush = w.doubtfulFlush(e)
		return w.AtFlush, nil
	case e.Kind != aof.Timestamp:
	case e.Time <= *w.stop.Until:
		w.sawMark, w.anchored, w.dated = true, true, true
	case !w.anchored:
		return true, fmt.Errorf("%w: its first timestamp is %s", ErrBeforeBase, human.Time(e.Time))
	default:
		w.sawMark = true
		return true, nil
	}
	return false, nil
}

// doubtfulFlush reports whether e is a flush that cannot be shown to have run
// by Until. A mark dates only the write right after it, and is a lower bound
// for the rest. For a flush in Until's own second, to guess wrong would undo the
// very recovery that was asked for.
func (w *walker) doubtfulFlush(e *aof.Entry) bool {
	name, dated := e.Args[0], w.dated
	w.dated = dated && (logframe.Is(name, "select") || logframe.Is(name, "multi"))
	isFlush := logframe.Is(name, "flushall") || logframe.Is(name, "flushdb")
	return isFlush && !dated && *w.stop.Until < e.Time+1000 && !logframe.NewNames(w.stop.Skip).Has(e.Args)
}

// snapshot refuses a stop inside or before a snapshot, which has no history.
func (w *walker) snapshot(e *aof.Entry, v Visitor) error {
	ctime, err := v.Snapshot(e)
	if err != nil {
		return err
	}
	if size := e.Snapshot.Offset(); w.passed(size) {
		return fmt.Errorf("%w: offset %d is inside its snapshot, which ends at %d", ErrBeforeBase, *w.stop.Offset, size)
	}
	seconds, err := strconv.ParseInt(ctime, 10, 40)
	if w.anchored = err == nil; w.anchored && w.stop.Until != nil && seconds*1000 > *w.stop.Until {
		return fmt.Errorf("%w: its base was written at %s", ErrBeforeBase, human.Time(seconds*1000))
	}
	return nil
}

// end decides whether the error that ended the log matters.
func (w *walker) end(err error) error {
	if errors.Is(err, io.EOF) {
		return nil
	}
	damage, ok := errors.AsType[*aof.CorruptError](err)
	if !ok {
		return err
	}
	w.Part = slices.Index(w.files, damage.File)
	switch w.Stopped = w.passed(damage.Offset + 1); {
	case w.Stopped:
	case damage.Loadable():
		w.Cut = damage
	default:
		return err
	}
	return nil
}
