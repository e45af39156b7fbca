// Package script runs commands, one a line, against a data folder under a
// virtual clock. The clock moves only by the directives @at and @advance, and
// background work ends before the next line starts, so a run can be repeated.
package script

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"github.com/rdbkit/rdbkit/internal/command"
	"github.com/rdbkit/rdbkit/internal/engine"
	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/resp"
)

// Options say where and how a script runs.
type Options struct {
	// Engine's clock and BeforeStart are the script's own. Warn must be set.
	Engine engine.Config
	// Start is the time at which the clock starts, in Unix milliseconds.
	Start int64
	// MaxString bounds a line, and a string that a command makes.
	MaxString int
	// Trace adds a line for each expiry and for each command appended to the log.
	Trace bool
}

type runner struct {
	Options
	out     io.Writer
	now     atomic.Int64 // background work reads it too
	engine  *engine.Engine
	session *command.Session
	trace   *tracer // nil unless Trace is set
	// firstTick is a time at which a tick falls.
	firstTick int64
}

// Run carries out a script and prints the replies to out. A reply that is an
// error does not stop it.
func Run(script io.Reader, out io.Writer, opts Options) (err error) {
	r := &runner{Options: opts, out: out}
	r.now.Store(opts.Start)
	r.Engine.Store.Clock = func() time.Time { return time.UnixMilli(r.now.Load()) }
	if opts.Trace {
		r.trace = &tracer{start: opts.Start, showsLog: opts.Engine.AppendOnly}
		r.Engine.BeforeStart = r.trace.attach
	}
	defer func() { err = cmp.Or(err, r.stop()) }()
	if err := r.start(); err != nil {
		return err
	}
	warned := false
	for s, err := range steps(script, opts.MaxString) {
		if err != nil {
			return err
		}
		if s.notUTF8 && !warned {
			warned = true
			r.Engine.Warn(fmt.Sprintf("line %d is not UTF-8, and its bytes are taken as they are; if it is text, save the script as UTF-8", s.line))
		}
		if err := r.do(s); err != nil {
			return &LineError{s.line, err}
		}
	}
	return nil
}

func (r *runner) start() (err error) {
	if r.engine, err = engine.Open(r.Engine); err != nil {
		return err
	}
	r.firstTick = r.now.Load()
	r.session = command.NewSession(command.Data.With(r.engine.Commands()...), r.engine.Keyspace(), command.FromClient)
	r.session.ActsAsMaster, r.session.MaxString = true, r.MaxString
	return r.settle(nil)
}

// stop shuts the engine down as a server does: it saves if it has save rules.
func (r *runner) stop() error {
	e := r.engine
	if e == nil {
		return nil
	}
	r.engine = nil
	if r.session.InTransaction() {
		r.Engine.Warn("MULTI had no EXEC, so its commands were not run")
	}
	saves, changes := len(r.Engine.Rules.Save) > 0, e.Status().Changes
	if !saves && !r.Engine.AppendOnly && changes > 0 {
		r.Engine.Warn(human.Plural(changes, "change") + " lost: the log is off, and there is no save rule and no SAVE")
	}
	return e.Close(saves)
}

func (r *runner) do(s step) error {
	switch {
	case s.moveTo != nil:
		return r.moveClock(s.moveTo(r.now.Load()))
	case s.restart:
		if s.role != nil {
			r.Engine.Store.Role = *s.role
		}
		if err := r.stop(); err != nil {
			return err
		}
		return r.start()
	}
	ks := r.engine.Keyspace()
	ks.Lock()
	r.session.Reply.Reset()
	err := r.session.Do(s.args)
	ks.Unlock()
	if unknown, ok := errors.AsType[*command.UnknownError](err); ok {
		r.Engine.Warn(fmt.Sprintf("line %d: unknown command %.64q", s.line, unknown.Name))
	}
	reply, _, err := resp.ParseReply(r.session.Reply.Bytes())
	if err != nil {
		return err
	}
	return r.settle(appendReply(nil, reply, 0))
}

// settle waits until all that was started is on disk, then prints the trace and text.
func (r *runner) settle(text []byte) error {
	if err := cmp.Or(r.engine.Wait(), r.engine.Flush()); err != nil {
		return err
	}
	if r.trace != nil {
		text = append(r.trace.take(), text...)
	}
	if len(text) == 0 {
		return nil
	}
	_, err := r.out.Write(text)
	return err
}

// moveClock goes to the given time by way of each tick that has work.
func (r *runner) moveClock(to int64) error {
	ks := r.engine.Keyspace()
	for {
		expiry, rules := r.nextWork()
		next := min(expiry, rules)
		if next > to {
			break
		}
		r.now.Store(next)
		ks.Lock()
		if next == expiry {
			ks.Tick()
		}
		if next == rules {
			r.engine.ApplyRules()
		}
		ks.Unlock()
		if err := r.settle(nil); err != nil {
			return err
		}
	}
	r.now.Store(to)
	return nil
}

// nextWork returns the next times at which expiry and the rules have work.
func (r *runner) nextWork() (expiry, rules int64) {
	ks, soonest := r.engine.Keyspace(), r.now.Load()+1
	switch expiry = max(ks.QuietUntil(), soonest); {
	case ks.Replica || ks.Strategy() == keyspace.Lazy:
		expiry = keyspace.Never
	case ks.Strategy() == keyspace.Periodic:
		expiry = r.tickFrom(expiry)
	}
	return expiry, r.tickFrom(max(r.engine.RulesDue(), soonest))
}

// tickFrom returns the first tick at or after the given time.
func (r *runner) tickFrom(at int64) int64 {
	period := r.engine.Keyspace().Period.Milliseconds()
	if at > keyspace.Never-period {
		return keyspace.Never
	}
	return at + ((r.firstTick-at)%period+period)%period
}
