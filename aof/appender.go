package aof

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rdbkit/rdbkit/internal/feed"
)

// SyncPolicy is when an Appender forces its writes to the disk: Redis's appendfsync.
type SyncPolicy uint8

const (
	// SyncEverySecond syncs in the background, a second after a write.
	SyncEverySecond SyncPolicy = iota
	// SyncAlways syncs before a write counts as done.
	SyncAlways
	// SyncNever leaves it to the operating system, until Sync or Close.
	SyncNever
)

// String returns "everysec", "always" or "no".
func (p SyncPolicy) String() string {
	switch p {
	case SyncAlways:
		return "always"
	case SyncNever:
		return "no"
	default:
		return "everysec"
	}
}

// ErrSyncFailed reports that a sync failed. The system may have dropped the
// data, and a second sync would not tell, so the Appender takes nothing more.
// Only writing the dataset to a new file makes it durable again.
var ErrSyncFailed = errors.New("the log could not be synced")

// File is what an Appender writes to. Writes must go to its end, also after
// Truncate, as they do in an *os.File opened with O_APPEND.
type File interface {
	io.WriteCloser
	Truncate(size int64) error
	Sync() error
}

// AppenderOptions configure an Appender.
type AppenderOptions struct {
	Sync SyncPolicy
	// Timestamps adds #TS marks, which servers before Redis 7.0 refuse.
	Timestamps bool
	// Buffered makes Commit only collect. The caller then calls Flush before it
	// reports a write as done, which lets many writes share one sync.
	Buffered bool
}

const (
	retryInterval = 100 * time.Millisecond
	// keptBuffer is the most buffer that an Appender keeps after a burst.
	keptBuffer = 4 << 20
)

// Appender writes a store's effects to a log. It is a store.Journal.
//
// If a write fails, the file is cut back to its last whole group, and Err
// reports the failure until a later attempt has written what is waiting. The
// Appender makes those attempts by itself.
//
// Append and Commit are for one goroutine at a time. All else is safe for
// concurrent use.
type Appender struct {
	file     File
	buffered bool
	encoder  feed.Encoder
	policy   atomic.Uint32
	failure  atomic.Pointer[error]

	// These are sizes of the file: with all that was committed, written, synced.
	committed, written, synced atomic.Int64

	mu      sync.Mutex // guards the three below
	waiting []byte
	timer   *time.Timer // set while a retry or a sync is planned
	closed  bool

	writeMu sync.Mutex // guards the two below
	writing []byte
	torn    bool // the file may be longer than written

	syncMu sync.Mutex
}

// NewAppender appends to f, whose size bytes must end on a whole command.
// OpenAppender sees to that for a file that may have been left by a crash.
func NewAppender(f File, size int64, opts AppenderOptions) *Appender {
	a := &Appender{file: f, buffered: opts.Buffered, encoder: feed.Encoder{Timestamps: opts.Timestamps}}
	a.SetSyncPolicy(opts.Sync)
	a.committed.Store(size)
	a.written.Store(size)
	a.synced.Store(size)
	return a
}

// SetSyncPolicy changes the policy for the writes to come.
func (a *Appender) SetSyncPolicy(p SyncPolicy) { a.policy.Store(uint32(p)) }

// Size returns how long the file is once all that was committed is written.
func (a *Appender) Size() int64 { return a.committed.Load() }

// Err returns why the log cannot take writes now, or nil.
func (a *Appender) Err() error {
	if err := a.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// Append adds a command for database db to the current group.
func (a *Appender) Append(db int, args [][]byte) { a.encoder.Append(db, args) }

// Commit ends the group, at a time in Unix milliseconds, and unless the Appender
// is buffered flushes it. Err tells whether that worked.
func (a *Appender) Commit(now int64) {
	a.mu.Lock()
	before := len(a.waiting)
	a.waiting = a.encoder.Commit(a.waiting, now)
	a.committed.Add(int64(len(a.waiting) - before))
	a.mu.Unlock()
	if !a.buffered {
		_ = a.Flush() // Err keeps the failure
	}
}

// Flush writes all that was committed, and under SyncAlways syncs it.
func (a *Appender) Flush() error {
	policy, target := SyncPolicy(a.policy.Load()), a.committed.Load()
	if policy == SyncAlways {
		return a.syncUpTo(target)
	}
	if a.written.Load() >= target {
		return nil
	}
	err := a.write()
	if err == nil && policy == SyncEverySecond {
		a.plan(time.Second)
	}
	return err
}

// Sync writes and syncs all that was committed, whatever the policy.
func (a *Appender) Sync() error { return a.syncUpTo(a.committed.Load()) }

// syncUpTo lets those who wait meanwhile share the next sync.
func (a *Appender) syncUpTo(target int64) error {
	if a.synced.Load() >= target {
		return nil
	}
	a.syncMu.Lock()
	defer a.syncMu.Unlock()
	if a.synced.Load() >= target {
		return nil
	}
	if err := a.write(); err != nil {
		return err
	}
	written := a.written.Load()
	if err := a.file.Sync(); err != nil {
		a.writeMu.Lock()
		defer a.writeMu.Unlock()
		return a.fail(fmt.Errorf("%w: %w", ErrSyncFailed, err))
	}
	a.synced.Store(written)
	return nil
}

func (a *Appender) write() error {
	a.writeMu.Lock()
	defer a.writeMu.Unlock()
	if err := a.Err(); errors.Is(err, ErrSyncFailed) || errors.Is(err, fs.ErrClosed) {
		return err
	}
	a.mu.Lock()
	if len(a.writing) == 0 {
		a.writing, a.waiting = a.waiting, a.writing
	} else {
		a.writing, a.waiting = append(a.writing, a.waiting...), a.waiting[:0]
	}
	a.mu.Unlock()
	if len(a.writing) == 0 {
		return nil
	}
	if err := a.writeWhole(); err != nil {
		a.plan(retryInterval)
		return a.fail(fmt.Errorf("append to the log: %w", err))
	}
	a.written.Add(int64(len(a.writing)))
	if a.writing = a.writing[:0]; cap(a.writing) > keptBuffer {
		a.writing = nil
	}
	a.failure.Store(nil)
	return nil
}

// writeWhole writes all of a.writing, or tries to leave none of it.
func (a *Appender) writeWhole() error {
	if a.torn {
		if err := a.file.Truncate(a.written.Load()); err != nil {
			return err
		}
	}
	_, err := a.file.Write(a.writing)
	a.torn = err != nil && a.file.Truncate(a.written.Load()) != nil
	return err
}

func (a *Appender) fail(err error) error {
	a.failure.Store(&err)
	return err
}

// plan has the Appender catch up after a delay, unless that is planned already.
func (a *Appender) plan(delay time.Duration) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.timer == nil && !a.closed {
		a.timer = time.AfterFunc(delay, a.catchUp)
	}
}

func (a *Appender) catchUp() {
	a.mu.Lock()
	a.timer = nil
	a.mu.Unlock()
	// Err keeps a failure, and write plans the next attempt.
	if SyncPolicy(a.policy.Load()) == SyncNever {
		_ = a.write()
	} else {
		_ = a.Sync()
	}
}

// Close syncs and closes the file. Detach the Appender first.
func (a *Appender) Close() error {
	a.mu.Lock()
	if a.closed = true; a.timer != nil {
		a.timer.Stop()
	}
	a.mu.Unlock()
	err := a.Sync()
	a.syncMu.Lock()
	defer a.syncMu.Unlock()
	a.writeMu.Lock()
	defer a.writeMu.Unlock()
	_ = a.fail(fs.ErrClosed)
	return cmp.Or(err, a.file.Close())
}
