package live

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/rdbkit/rdbkit/internal/rebuild"
	"github.com/rdbkit/rdbkit/internal/slot"
	"github.com/rdbkit/rdbkit/rdb"
)

// Conflict says what to do about a key or function library that exists.
type Conflict uint8

// The choices.
const (
	Refuse Conflict = iota
	Skip
	Replace
)

func (c Conflict) String() string {
	return [...]string{Refuse: "error", Skip: "skip", Replace: "replace"}[c]
}

// LoadOptions adjusts a Loader.
type LoadOptions struct {
	OnConflict Conflict
	Rate       Rate
	// DryRun sends only commands that read.
	DryRun bool
	// Target is the server's release. By default the server is asked.
	Target rdb.Target
}

// Result tells what a load did.
type Result struct {
	Counts
	// InPieces counts the keys that were built by commands under another name.
	InPieces int64 `json:"in_pieces"`
	// Libraries counts the function libraries that were loaded, and
	// ExistingLibraries those that were left as the server had them.
	Libraries         int64 `json:"libraries"`
	ExistingLibraries int64 `json:"existing_libraries"`
	// LostPending is as rebuild.Encoder gives it.
	LostPending int64 `json:"lost_pending"`
	// Evicted counts the keys, of any origin, that the server evicted meanwhile.
	Evicted int64       `json:"evicted"`
	Omitted rdb.Omitted `json:"-"`
}

// A Loader sends keys to a server or cluster. A key appears under its name whole
// and with its deadline, or not at all. No command flushes or deletes, other than
// to replace a key or to remove a temporary one.
type Loader struct {
	*Endpoint
	*layout
	ctx     context.Context
	asked   LoadOptions
	target  rdb.Target
	release release

	pipelines map[string]*pipeline // by address
	last      *pipeline
	tally     tally
	result    Result
	pacer     pacer
	sourceDB  int // of the first key, or allDBs

	// restores says whether RESTORE is allowed, once triedRestore.
	triedRestore, restores bool
	payloads               *rdb.PayloadWriter
	payload                stage
	commands               *rebuild.Encoder
	pieces                 pieceWriter
}

// NewLoader asks the server what it is. Once ctx has ended, Put fails with its
// cause. The caller must call Finish.
func (e *Endpoint) NewLoader(ctx context.Context, opts LoadOptions) (l *Loader, err error) {
	l = &Loader{Endpoint: e, ctx: ctx, asked: opts, pipelines: map[string]*pipeline{}, sourceDB: allDBs}
	l.tally.policy, l.tally.dryRun, l.pacer.rate = opts.OnConflict, opts.DryRun, opts.Rate
	if l.layout, err = e.discover(ctx, true); err != nil {
		return nil, err
	}
	if n := l.nodes[0]; n.replica && l.owners == nil {
		return nil, fmt.Errorf("%s is a replica: load into its master", n.addr)
	}
	if l.target = cmp.Or(opts.Target, slices.MinFunc(l.targets(), compareTargets)); l.target == (rdb.Target{}) {
		return nil, fmt.Errorf("%s: %w", e.addr(), ErrUnknownRelease)
	}
	_, l.release = releaseOf(l.target)
	l.pieces.Loader = l
	l.commands = rebuild.NewEncoder(&l.pieces, rebuild.Options{Format: l.target.Format()})
	l.payloads, err = rdb.NewPayloadWriter(&l.payload, rdb.WriterOptions{Target: l.target, NoCompression: true})
	return l, err
}

// Server describes the other end.
type Server struct {
	// Release is what the keys are encoded for: that of the oldest master.
	Release rdb.Target
	Cluster bool
	Masters int
	// Empty is set if it is known to have no keys.
	Empty bool
	// OneDB is set if the keys of several databases cannot go there.
	OneDB bool
}

// Server returns what NewLoader learnt.
func (l *Loader) Server() Server {
	hasKeys := slices.ContainsFunc(l.nodes, func(n *node) bool { return !n.knowsDBs || len(n.dbs) > 0 })
	return Server{l.target, l.owners != nil, len(l.nodes), !hasKeys, l.owners != nil || l.db != allDBs}
}

// Put sends rec, which r has just returned, without waiting for the reply. After
// an error that wraps *rdb.LossError nothing was sent, and the Loader can go on.
func (l *Loader) Put(rec *rdb.Record, r *rdb.Reader) error {
	if err := l.attend(); err != nil {
		return err
	}
	switch {
	case rec.Kind == rdb.KindKey:
		return l.putKey(rec, r)
	case rec.Kind == rdb.KindFunction && l.release.since(withFunctions):
		return l.putLibrary(rec)
	}
	return l.Vet(rec, r)
}

// Vet reads rec as Put does and returns the same losses, but sends nothing.
func (l *Loader) Vet(rec *rdb.Record, r *rdb.Reader) error {
	switch {
	case l.ctx.Err() != nil:
		return context.Cause(l.ctx)
	case rec.Kind == rdb.KindKey:
		l.payload.reset(discard)
		return l.payloads.Copy(rec, r)
	case rec.Kind == rdb.KindFunction && l.release.since(withFunctions):
		return nil
	}
	return l.commands.Copy(rec, r) // which writes nothing for such a record
}

// attend returns why the load must stop, and follows the cluster's redirects.
func (l *Loader) attend() error {
	if l.ctx.Err() != nil {
		return context.Cause(l.ctx)
	}
	for l.tally.attention.Load() {
		if err := l.tally.failure(); err != nil {
			return err
		}
		for _, r := range l.tally.takeRedirects() {
			if err := l.follow(r); err != nil {
				return err
			}
		}
	}
	return nil
}

func (l *Loader) follow(r redirect) error {
	words := strings.Fields(string(r.reply))
	if len(words) != 3 || l.owners == nil {
		return failed(r.from, "restore "+describeKey(r.op.db, r.key), r.reply)
	}
	addr := resolve(words[2], r.from)
	p, err := l.pipelineTo(addr, r.op.db)
	if err != nil {
		return err
	}
	if r.reply.Code() == "ASK" {
		p.command(op{purpose: prepares}, r.key, "ASKING")
	} else {
		l.owners[slot.Of(r.key)] = addr
	}
	p.next.commands = append(p.next.commands, r.command...)
	p.end(op{purpose: r.op.purpose, redirects: r.op.redirects + 1}, r.key)
	p.flushIfFull()
	return nil
}

// route returns the connection for a key, with its database selected.
func (l *Loader) route(rec *rdb.Record) (*pipeline, error) {
	db, addr := rec.DB, l.nodes[0].addr
	if l.db != allDBs {
		if l.sourceDB != allDBs && db != l.sourceDB {
			return nil, ErrSeveralDBs
		}
		l.sourceDB, db = db, l.db
	}
	if l.owners != nil {
		if addr = l.owners[slot.Of(rec.Key)]; addr == "" {
			return nil, fmt.Errorf("%s: the cluster has no master for its slot, %d", describeKey(db, rec.Key), slot.Of(rec.Key))
		}
	}
	return l.pipelineTo(addr, db)
}

func (l *Loader) pipelineTo(addr string, db int) (p *pipeline, err error) {
	if p = l.last; p == nil || p.addr != addr {
		p = l.pipelines[addr]
	}
	if p == nil {
		depth := max(2, maxInFlight/len(l.nodes))
		if p, err = l.openPipeline(l.ctx, addr, l.userFor(l.nodes[0]), depth, &l.tally); err != nil {
			return nil, err
		}
		l.pipelines[addr] = p
	}
	l.last = p
	return p, p.use(db)
}

// sent passes on the commands just added to p, as fast as the rate allows.
func (l *Loader) sent(p *pipeline, commands, bytes int) {
	var pause time.Duration
	if l.pacer.rate.PerSecond > 0 {
		pause = l.pacer.spend(time.Now(), commands, bytes)
	}
	if pause == 0 {
		p.flushIfFull()
		return
	}
	for _, p := range l.pipelines {
		p.flush()
	}
	select {
	case <-time.After(pause):
	case <-l.ctx.Done():
	}
}

// Finish waits for the replies and closes the connections. cause is what ended
// the records early, if anything; keys that are not on their way yet are then
// dropped. The result is valid even if there is an error.
func (l *Loader) Finish(cause error) (Result, error) {
	err := cause
	for busy := true; busy && err == nil; err = l.attend() {
		for _, p := range l.pipelines {
			p.flush()
		}
		for _, p := range l.pipelines {
			p.wait()
		}
		busy = l.tally.attention.Load()
	}
	for _, p := range l.pipelines {
		p.close()
	}
	if _, clashed := errors.AsType[*ConflictError](err); (err == nil || clashed) && l.tally.conflict != nil {
		err = l.tally.conflict // by now with all that were under way
	}
	l.tally.add(l.result.Counts)
	l.result.Counts, l.result.LostPending = l.tally.counts, l.commands.LostPending()
	usage := l.result.Omitted.Usage
	l.result.Omitted = l.payloads.Omitted()
	l.result.Omitted.Usage = usage
	if err == nil && !l.asked.DryRun {
		err = l.countEvictions()
	}
	return l.result, cmp.Or(err, l.payload.rest.Close())
}

func (l *Loader) countEvictions() error {
	for _, before := range l.nodes {
		err := withClient(l.ctx, l.Endpoint, before.addr, func(c *client) error {
			after, err := c.describe(l.ctx)
			if err == nil {
				l.result.Evicted += max(after.evicted-before.evicted, 0)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}
