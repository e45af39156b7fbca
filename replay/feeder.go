package replay

import (
	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/logwalk"
)

const (
	queues        = 3
	queueCommands = 1024
)

// feeder reads a log on a goroutine of its own, and hands it over in queues.
// Their receiver gives each back when it is done with it, with any error.
type feeder struct {
	open       *queue
	full, done chan *queue

	// These are set once full is closed.
	walked logwalk.Result
	err    error
}

func startFeeder(r *aof.Reader, stop logwalk.Stop) *feeder {
	f := &feeder{open: new(queue), full: make(chan *queue, queues), done: make(chan *queue, queues)}
	for range queues - 1 {
		f.done <- new(queue)
	}
	go func() {
		defer close(f.full)
		f.walked, f.err = logwalk.Walk(r, stop, logwalk.Visitor{Snapshot: f.snapshot, Entry: f.entry})
		f.full <- f.open
	}()
	return f
}

func (f *feeder) snapshot(e *aof.Entry) (ctime string, err error) {
	q := f.open
	q.snapshot = e
	err = f.sendAndWait()
	return q.ctime, err
}

// entry queues a command. A queue never ends inside a transaction that goes on,
// since that counts only once its EXEC has been read.
func (f *feeder) entry(e *aof.Entry, part int) error {
	if part != f.open.part {
		if err := f.send(); err != nil {
			return err
		}
		f.open.part = part
	}
	switch q := f.open; {
	case e.Kind != aof.Command:
	case !e.InTransaction && len(e.Raw) > queueChunk/2: // not worth copying
		q.add(e, false)
		return f.sendAndWait()
	default:
		if q.add(e, true); !e.InTransaction && (len(q.commands) >= queueCommands || q.size > queueChunk/2) {
			return f.send()
		}
	}
	return nil
}

// send hands the open queue over, and returns the error of an earlier one.
func (f *feeder) send() error {
	part := f.open.part
	f.full <- f.open
	f.open = <-f.done
	f.open.reset(part)
	return f.open.err
}

// sendAndWait is send for a queue that points into the Reader.
func (f *feeder) sendAndWait() (err error) {
	for range queues { // until the same queue is back
		err = f.send()
	}
	return err
}
