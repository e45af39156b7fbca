package live

import (
	"bytes"
	"io"
	"math"
	"strconv"

	"github.com/rdbkit/rdbkit/internal/spool"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

// A server answers nobody else while it runs a RESTORE, so a value beyond these
// bounds goes in pieces.
const (
	maxPayload  = 1 << 20
	maxElements = 1 << 15
	maxNodes    = 1 << 10
	// Commands cannot say when a stream's consumers were last seen, so it gets more room.
	maxStreamPayload = 8 << 20
)

// footerSize is the length of a payload without a value: a version and a checksum.
const footerSize = 10

func (l *Loader) putKey(rec *rdb.Record, r *rdb.Reader) error {
	if rec.HasDeadline && rec.Deadline <= l.serverNow() {
		l.result.Expired++
		return nil
	}
	p, err := l.route(rec)
	if err != nil {
		return err
	}
	opaque := rec.Type == store.Module || len(rec.Meta) > 0
	switch isString := rec.Type == store.String; {
	case l.asked.DryRun:
		return l.probe(p, rec, r)
	case opaque:
		return l.restore(p, rec, r, unbounded)
	case isString && rec.Len > maxPayload, !isString && rec.Len > maxElements:
		return l.sendPieces(p, rec, r, true)
	case isString && !hasUsage(rec) && l.canSet(rec):
		return l.set(p, rec, r)
	}
	switch allowed, err := l.mayRestore(p, rec); {
	case err != nil:
		return err
	case !allowed && rec.Type == store.String && l.canSet(rec):
		l.noteUsageLost(rec)
		return l.set(p, rec, r)
	case !allowed:
		return l.sendPieces(p, rec, r, false)
	case rec.Type == store.Stream:
		return l.restore(p, rec, r, maxStreamPayload)
	case rec.Nodes > maxNodes:
		return l.sendPieces(p, rec, r, true)
	}
	return l.restore(p, rec, r, maxPayload)
}

// serverNow goes by the first node. Those of a cluster are taken to agree.
func (l *Loader) serverNow() int64 { return l.nodes[0].now().UnixMilli() }

func hasUsage(rec *rdb.Record) bool { return rec.HasIdle || rec.HasFreq }

func (l *Loader) noteUsageLost(rec *rdb.Record) {
	if hasUsage(rec) {
		l.result.Omitted.Usage++
	}
}

func (l *Loader) canSet(rec *rdb.Record) bool { return !rec.HasDeadline || l.release.since(withPXAT) }

func (l *Loader) probe(p *pipeline, rec *rdb.Record, r *rdb.Reader) error {
	if err := l.Vet(rec, r); err != nil {
		return err
	}
	p.begin(2)
	p.word("EXISTS")
	p.bytes(rec.Key)
	p.end(op{purpose: probes}, rec.Key)
	p.flushIfFull()
	return nil
}

func count(present bool, args int) int {
	if present {
		return args
	}
	return 0
}

func (l *Loader) set(p *pipeline, rec *rdb.Record, r *rdb.Reader) error {
	value, err := r.Bytes()
	if err != nil {
		return err
	}
	keep := l.asked.OnConflict != Replace
	p.begin(3 + count(keep, 1) + count(rec.HasDeadline, 2))
	p.word("SET")
	p.bytes(rec.Key)
	if p.bytes(value); keep {
		p.word("NX")
	}
	if rec.HasDeadline {
		p.word("PXAT")
		p.int(rec.Deadline)
	}
	p.end(op{purpose: creates}, rec.Key)
	l.sent(p, 1, len(rec.Key)+len(value))
	return nil
}

// mayRestore finds out, once, whether RESTORE is allowed: ACL rules and hosted
// services often forbid it. The trial has a negative TTL, so it changes nothing.
func (l *Loader) mayRestore(p *pipeline, rec *rdb.Record) (bool, error) {
	if !l.triedRestore {
		_, err := p.ask("RESTORE", string(rec.Key), "-1", "")
		refusal := refusalOf(err)
		if err != nil && refusal == "" {
			return false, err
		}
		l.triedRestore, l.restores = true, refusal.Code() != "NOPERM" && !refusal.isUnknownCommand()
	}
	return l.restores, nil
}

// restore sends a value as one payload, or in pieces if that turns out longer than limit.
func (l *Loader) restore(p *pipeline, rec *rdb.Record, r *rdb.Reader, limit int) error {
	l.payload.reset(limit)
	if err := l.payloads.Copy(rec, r); err != nil {
		return err
	}
	replace := l.asked.OnConflict == Replace
	switch {
	case l.payload.rest.Len() > 0:
		return l.sendStaged(p, rec)
	case len(l.payload.head) == footerSize: // a collection without elements, which is no key
		return nil
	case rec.HasDeadline && !l.release.since(withAbsTTL), replace && !l.release.since(withReplace):
		l.restoreAside(p, rec)
		return nil
	}
	usage := hasUsage(rec) && l.release.since(withAbsTTL)
	p.begin(4 + count(replace, 1) + count(rec.HasDeadline, 1) + count(usage, 2))
	p.word("RESTORE")
	p.bytes(rec.Key)
	if rec.HasDeadline {
		p.int(rec.Deadline)
	} else {
		p.word("0")
	}
	if p.bytes(l.payload.head); replace {
		p.word("REPLACE")
	}
	if rec.HasDeadline {
		p.word("ABSTTL")
	}
	switch {
	case !usage:
		l.noteUsageLost(rec)
	case rec.HasFreq:
		p.word("FREQ")
		p.int(int64(rec.Freq))
	default:
		p.word("IDLETIME")
		p.int(max(rec.Idle, 0))
	}
	p.end(op{purpose: creates}, rec.Key)
	l.sent(p, 1, len(rec.Key)+len(l.payload.head))
	return nil
}

// restoreAside serves a release whose RESTORE lacks ABSTTL or REPLACE. A
// PEXPIREAT under the real name would hit a key that was there before.
func (l *Loader) restoreAside(p *pipeline, rec *rdb.Record) {
	temp, ttl := l.tempName(rec.Key), int64(0)
	if l.noteUsageLost(rec); rec.HasDeadline {
		ttl = lease.Milliseconds()
	}
	p.command(op{purpose: prepares}, rec.Key, "DEL", temp)
	p.command(op{purpose: prepares}, rec.Key, "RESTORE", temp, strconv.FormatInt(ttl, 10), string(l.payload.head))
	l.setDeadline(p, rec, temp)
	l.rename(p, rec, temp)
	l.sent(p, 1, len(rec.Key)+len(l.payload.head))
}

// sendStaged reads back the payload that was too long, and sends it in pieces.
func (l *Loader) sendStaged(p *pipeline, rec *rdb.Record) error {
	// With a name after its type byte, a payload is a record. Here the name is empty.
	head := l.payload.head
	file := io.MultiReader(bytes.NewReader([]byte{head[0], 0}), bytes.NewReader(head[1:]), l.payload.rest.Reader())
	r, err := rdb.NewReader(file, rdb.ReaderOptions{Format: l.target.Format(), MaxString: math.MaxInt64, Embedded: true})
	if err != nil {
		return err
	}
	staged, err := r.Next()
	if err != nil {
		return err
	}
	header := *rec
	header.Len, header.FieldDeadlines = staged.Len, staged.FieldDeadlines
	return l.sendPieces(p, &header, r, true)
}

// The special limits of a stage.
const (
	unbounded = math.MaxInt
	discard   = 0
)

// A stage holds a payload: up to a limit in memory, and the rest in a temporary file.
type stage struct {
	limit int
	head  []byte
	rest  spool.Overflow
}

func (s *stage) reset(limit int) {
	if s.limit, s.head = limit, s.head[:0]; s.rest.Len() > 0 {
		s.rest.Reset()
	}
}

func (s *stage) Write(p []byte) (int, error) {
	n := min(len(p), s.limit-len(s.head))
	if s.head = append(s.head, p[:n]...); n == len(p) || s.limit == discard {
		return len(p), nil
	}
	more, err := s.rest.Write(p[n:])
	return n + more, err
}
