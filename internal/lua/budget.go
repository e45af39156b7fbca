package lua

import (
	"context"
	"fmt"
	"math"
	"runtime"
	"runtime/metrics"
	"sync/atomic"
	"time"

	glua "github.com/yuin/gopher-lua"

	"github.com/rdbkit/rdbkit/internal/human"
)

// Limits bound one run of a script.
type Limits struct {
	Time time.Duration
	// Memory is how far the process's heap may grow, in bytes.
	Memory int64
}

// LimitError reports a script that was stopped for passing a limit.
type LimitError struct{ what string }

func (e *LimitError) Error() string { return "script was stopped after it " + e.what }

const (
	checkInterval   = 2 * time.Millisecond
	largeAllocation = 1 << 20
	// A Go stack that overflows ends the process, at a gigabyte.
	maxStackGrowth = 128 << 20
)

// budget enforces the limits. A timer marks a check as due, and the running
// script performs it: the virtual machine, to which the budget is a context,
// before its next instruction, and a library function in its next tick.
//
// Memory is measured rather than counted, because gopher-lua has no hook for
// the growth of a table.
type budget struct {
	context.Context
	timer *time.Timer
	due   atomic.Bool
	ended chan struct{} // always closed

	limits      Limits
	poll        func() error
	began       time.Time
	heap, stack int64 // the least seen in this run
	err         error
}

func newBudget() budget {
	ended := make(chan struct{})
	close(ended)
	return budget{Context: context.Background(), ended: ended}
}

func (b *budget) start(limits Limits, poll func() error) {
	b.limits, b.poll = limits, poll
	b.began, b.heap, b.stack, b.err = time.Now(), math.MaxInt64, math.MaxInt64, nil
	if b.timer == nil {
		b.timer = time.AfterFunc(checkInterval, func() { b.due.Store(true) })
	} else {
		b.timer.Reset(checkInterval)
	}
}

// stop returns why the run was ended, if it was.
func (b *budget) stop() error {
	b.timer.Stop()
	return b.err
}

func (b *budget) spent() bool {
	if b.due.Load() {
		b.due.Store(false)
		if b.check(0); b.err == nil && b.poll != nil {
			b.err = b.poll()
		}
		b.timer.Reset(checkInterval)
	}
	return b.err != nil
}

func (b *budget) Done() <-chan struct{} {
	if b.spent() {
		return b.ended
	}
	return nil
}

func (b *budget) Err() error { return b.err }

// tick is for a loop in Go that a script can make long.
func (b *budget) tick(l *glua.LState) {
	if b.spent() {
		raise(l, "%v", b.err)
	}
}

// reserve precedes an allocation whose size a script chooses.
func (b *budget) reserve(l *glua.LState, size float64) {
	if size >= largeAllocation {
		b.check(int64(min(size, 1<<62)))
	}
	b.tick(l)
}

// abort ends the run. Every later instruction fails, so no pcall outlives it.
func (b *budget) abort(l *glua.LState, err error) {
	b.err = err
	b.tick(l)
}

// check looks at the limits, with wanted bytes about to be allocated.
func (b *budget) check(wanted int64) {
	if b.err != nil {
		return
	}
	if time.Since(b.began) > b.limits.Time {
		b.err = &LimitError{fmt.Sprintf("ran for more than its time limit of %v", b.limits.Time)}
		return
	}
	heap, stack := b.growth()
	// The heap includes garbage. The slack keeps a script near its limit from
	// forcing one collection after another.
	over := wanted > b.limits.Memory
	if !over && heap+wanted > b.limits.Memory+b.limits.Memory/4 {
		runtime.GC()
		heap, stack = b.growth()
		over = heap+wanted > b.limits.Memory
	}
	if over {
		b.err = &LimitError{"needed more than its memory limit of " + human.Bytes(b.limits.Memory)}
	} else if stack > maxStackGrowth {
		b.err = &LimitError{"nested calls beyond its memory limit"}
	}
}

func (b *budget) growth() (heap, stack int64) {
	samples := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}, {Name: "/memory/classes/heap/stacks:bytes"}}
	metrics.Read(samples)
	heap, stack = int64(samples[0].Value.Uint64()), int64(samples[1].Value.Uint64())
	b.heap, b.stack = min(b.heap, heap), min(b.stack, stack)
	return heap - b.heap, stack - b.stack
}
