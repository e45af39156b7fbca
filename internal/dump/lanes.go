package dump

import (
	"errors"
	"io"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/rdb"
)

const (
	// stretchSize is how much of the input a lane takes at a time. Its output
	// should fit a formatter's buffer, since a lane that writes early must wait.
	stretchSize = 96 << 10
	// maxLanes is as many as reading, which they do one at a time, keeps busy.
	maxLanes = 6
)

// A formatter buffers the text of records for one lane.
type formatter interface {
	// Continue says that others have written in between, and that the last key
	// which came out was in db, or that db is -1.
	Continue(db int)
	// DB returns the database of the last key that came out.
	DB() int
	Write(rec *rdb.Record, r *rdb.Reader) error
	Flush() error
}

// A relay formats a stream on several goroutines, its lanes, and keeps the order.
// Each in turn reads a stretch of keys, formats them while the others read, and
// writes once the stretch before is written.
type relay struct {
	out    io.Writer
	failed atomic.Bool
	err    error // belongs to the lane that may write

	reading sync.Mutex // guards the rest
	keys    *source.Stream
	rec     *rdb.Record // read, but left for the next stretch
	r       *rdb.Reader
	db      int
	ended   bool
	written chan struct{} // closed when the latest stretch is
}

type lane struct {
	*relay
	format     formatter
	batch      rdb.Batch
	turn, done chan struct{}
}

// formatInLanes writes every record to out, up to the first error in the stream's order.
func formatInLanes(keys *source.Stream, out io.Writer, newFormatter func(io.Writer) formatter) error {
	shared := &relay{out: out, keys: keys, db: -1, written: make(chan struct{})}
	close(shared.written)
	var lanes sync.WaitGroup
	// With spare lanes no processor idles while one waits for its turn.
	for range min(2*runtime.GOMAXPROCS(0), maxLanes) {
		l := &lane{relay: shared}
		l.format = newFormatter(l)
		lanes.Go(l.run)
	}
	lanes.Wait()
	return shared.err
}

func (l *lane) run() {
	for more := true; more; {
		var err error
		more, err = l.readStretch()
		if earlier := l.batch.Drain(l.format.Write); earlier != nil {
			err = earlier
		}
		if flushErr := l.format.Flush(); err == nil {
			err = flushErr
		}
		if <-l.turn; err != nil && l.err == nil {
			l.err = err
			l.failed.Store(true)
		}
		close(l.done)
	}
}

// readStretch fills the batch. A record that a batch cannot hold, or that opens
// a database, is formatted at once, and so must be the first of a stretch.
func (l *lane) readStretch() (more bool, err error) {
	l.reading.Lock()
	defer l.reading.Unlock()
	l.turn, l.done = l.written, make(chan struct{})
	l.written = l.done
	l.format.Continue(l.db)
	for !l.ended && !l.failed.Load() {
		if l.rec == nil {
			if l.rec, l.r, err = l.keys.Next(); err != nil {
				break
			}
		}
		switch {
		case l.rec.DB == l.db && l.batch.Add(l.r):
		case l.batch.Size() > 0:
			return true, nil
		default:
			err = l.format.Write(l.rec, l.r)
			l.db, l.ended = l.format.DB(), err != nil
		}
		if l.rec = nil; l.batch.Size() >= stretchSize {
			return true, nil
		}
	}
	if l.ended = true; errors.Is(err, io.EOF) {
		return false, nil
	}
	return false, err
}

// Write passes on the formatter's text in the lane's turn.
func (l *lane) Write(p []byte) (int, error) {
	if <-l.turn; l.err != nil {
		return 0, l.err
	}
	return l.out.Write(p)
}
