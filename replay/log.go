package replay

import (
	"bytes"
	"cmp"
	"errors"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/command"
	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/logframe"
	"github.com/rdbkit/rdbkit/internal/logwalk"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

// maxKeyShown bounds what an error keeps of an argument that may not be a key at all.
const maxKeyShown = 128

// Log applies the log that r reads to s. No other goroutine may use s
// meanwhile. After an error, s holds what came before it. Commands are read ahead
// on another goroutine, and the functions in opts are called on the caller's.
//
// The limits of r also bound what commands make: one SETRANGE cannot pass MaxString.
func Log(r *aof.Reader, s *store.Store, opts Options) (Summary, error) {
	ks := keyspace.Of(s)
	p := &player{opts: opts, store: s, skip: logframe.NewNames(opts.Skip)}
	for _, file := range r.Files() {
		p.Parts = append(p.Parts, Part{File: file})
	}
	p.session = command.NewSession(command.Data, ks, command.FromLog)
	p.session.MaxString, p.session.MaxDatabases = int(r.Options().MaxString), r.Options().MaxDB+1
	p.session.OnRelativeTTL = func() { p.relativeTTL = true }
	defer p.session.Reset()

	ks.Begin()
	defer ks.End()
	replaying := ks.Replaying
	ks.Replaying = true
	err := p.play(r)
	ks.Replaying = replaying
	if err == nil && !opts.KeepExpired && !ks.Replica {
		p.ExpiredKeys, p.ExpiredFields = ks.DropExpired()
	}
	return p.Summary, err
}

// player is a replay under way.
type player struct {
	Summary
	opts    Options
	store   *store.Store
	session *command.Session
	skip    logframe.Names

	part        int // index in Parts
	relativeTTL bool
}

func (p *player) play(r *aof.Reader) error {
	stop := logwalk.Stop{Skip: p.opts.Skip}
	if p.opts.HasUntil {
		stop.Until = &p.opts.Until
	}
	if at := p.opts.UntilOffset; at != nil {
		stop.Offset, stop.File = &at.Offset, at.File
	}
	var err error
	f := startFeeder(r, stop)
	for q := range f.full {
		if err == nil {
			err = p.applyQueue(q)
		}
		q.err = err
		f.done <- q
	}
	walked := f.walked
	p.FirstTime, p.LastTime, p.Cut, p.StoppedAtFlush = walked.FirstTime, walked.LastTime, walked.Cut, walked.AtFlush
	for i, size := range walked.Sizes {
		p.Parts[i].Size = size
	}
	if last := p.Parts[walked.Part]; walked.Stopped {
		p.Stopped = &Position{last.File, last.Size}
	}
	return cmp.Or(err, f.err) // the reading was ahead
}

func (p *player) snapshot(e *aof.Entry) (ctime string, err error) {
	loaded, err := rdb.Load(e.Snapshot, p.store, rdb.LoadOptions{Role: store.Replica})
	if err != nil {
		return "", err
	}
	p.Snapshot, p.Format = &loaded, e.Snapshot.Format()
	p.session.Valkey = loaded.Aux["valkey-ver"] != "" || p.Format.Dialect == rdb.Valkey
	if p.opts.AfterSnapshot != nil {
		p.opts.AfterSnapshot(e.File, loaded)
	}
	return loaded.Aux["ctime"], nil
}

// applyQueue applies a queue, less an unfinished transaction. Transactions are
// kept from the session, which would drop one whole for a fault that a loading
// server passes over.
func (p *player) applyQueue(q *queue) (err error) {
	if q.part != p.part {
		p.part = q.part
		p.session.Reset() // each file starts in database 0
	}
	commands := q.commands[:q.whole]
	var ahead keyspace.Lookahead
	for i := range commands {
		if next := i + keyspace.LookaheadDistance; next < len(commands) && len(commands[next].Args) > 1 {
			ahead.Step(p.session.DB, commands[next].Args[1]) // a key, nearly always
		}
		if err := p.apply(&commands[i]); err != nil {
			return err
		}
	}
	if q.snapshot != nil {
		q.ctime, err = p.snapshot(q.snapshot)
	}
	return err
}

func (p *player) apply(c *Command) error {
	c.Skipped = p.skip.Has(c.Args)
	if p.opts.Before != nil {
		p.opts.Before(c)
	}
	p.relativeTTL = false
	switch {
	case c.Skipped:
		p.Skipped++
	case c.bracket:
	case c.InTransaction && logframe.Is(c.Args[0], "multi"):
		c.Err = command.Error("ERR MULTI calls can not be nested")
	default:
		c.Err = p.session.Do(c.Args)
		p.session.DB.Tidy()
	}
	if c.Err != nil {
		if !command.IsReply(c.Err) {
			return commandError(c)
		}
		if p.Failed++; p.FirstFailure == nil {
			p.FirstFailure = commandError(c)
		}
	}
	p.Commands++
	p.Parts[p.part].Commands++
	if c.RelativeTTL = p.relativeTTL; p.opts.After != nil {
		p.opts.After(c)
	}
	return nil
}

func commandError(c *Command) *CommandError {
	e := &CommandError{Position: c.Position, Name: string(c.Args[0]), Err: c.Err}
	for key := range c.Keys() {
		e.Key = bytes.Clone(key)
		break
	}
	if unknown, ok := errors.AsType[*command.UnknownError](c.Err); ok {
		e.Name, e.Err = string(unknown.Name[:min(len(unknown.Name), maxKeyShown)]), ErrUnknownCommand
		if len(c.Args) > 1 && len(unknown.Name) == len(c.Args[0]) {
			e.Key = bytes.Clone(c.Args[1][:min(len(c.Args[1]), maxKeyShown)])
		}
	}
	if limit, ok := errors.AsType[*command.LimitError](c.Err); ok {
		e.Err = limitError{limit}
	}
	return e
}

// limitError lets a command's limit be told by the same causes as a Reader's.
type limitError struct{ *command.LimitError }

func (e limitError) Unwrap() []error {
	if e.Limit == "databases" {
		return []error{e.LimitError, rdb.ErrDatabaseLimit}
	}
	return []error{e.LimitError, rdb.ErrStringLimit}
}
