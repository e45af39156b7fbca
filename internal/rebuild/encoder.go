// Package rebuild turns keys into the commands that recreate them, for a log
// in command form or for a live server.
//
// Commands cannot say when a key was last used or a stream's consumer was last
// seen. Those are left out, as in a server's own rewrite.
package rebuild

import (
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

// Options adjusts an Encoder.
type Options struct {
	// Format stands for the servers that are to run the commands: those that
	// write it. It must be set.
	Format rdb.Format
	// Replace overwrites keys and function libraries that may exist already.
	Replace bool
	// DropExpired leaves out the keys and hash fields that are expired at Now.
	DropExpired bool
	Now         int64
	// MaxHeld is how many bytes of one stream's commands are kept back, in case
	// it has pending entries that were deleted. Zero means 16 MiB. See LostPending.
	MaxHeld int
}

// Encoder writes commands. It allocates nothing for a key or an element,
// except for streams.
type Encoder struct {
	buffer
	opts        Options
	db          int
	index       entryIndex
	scratch     []byte
	lostPending int64
	omitted     rdb.Omitted
}

// NewEncoder returns an Encoder that does its own buffering. Call Flush at the end.
func NewEncoder(dst io.Writer, opts Options) *Encoder {
	if opts.MaxHeld == 0 {
		opts.MaxHeld = 16 << 20
	}
	return &Encoder{buffer: buffer{dst: dst, buf: make([]byte, 0, 2*flushSize)}, opts: opts, db: -1}
}

// Commands counts the commands so far, flushed or not.
func (e *Encoder) Commands() int64 { return e.commands }

// LostPending counts the pending entries that were left out: those whose entry
// is deleted, in a stream larger than MaxHeld. A server's rewrite drops all such.
func (e *Encoder) LostPending() int64 { return e.lostPending }

// DB returns the database that the commands so far leave selected, or -1.
func (e *Encoder) DB() int { return e.db }

// Continue says that the next commands follow another Encoder's, whose DB is db.
func (e *Encoder) Continue(db int) { e.db = db }

// Discard forgets what is buffered.
func (e *Encoder) Discard() { e.buf = e.buf[:0] }

// Flush writes what is buffered.
func (e *Encoder) Flush() error {
	e.flush()
	return e.err
}

// Copy writes the commands for rec, which r has just returned. The caller may
// have changed its header; clearing FieldDeadlines drops those deadlines and
// keeps the fields. After an error that wraps *rdb.LossError nothing was
// written, and the Encoder can go on.
func (e *Encoder) Copy(rec *rdb.Record, r *rdb.Reader) error {
	if e.opts.DropExpired && rec.Kind == rdb.KindKey && rec.Expired(e.opts.Now) {
		return nil
	}
	if err := e.loss(rec); err != nil {
		return err
	}
	e.noteOmitted(rec)
	switch {
	case rec.Kind == rdb.KindKey:
		if err := e.key(rec, r); err != nil {
			return err
		}
	case rec.Kind == rdb.KindFunction && e.opts.Replace:
		e.command("FUNCTION", "LOAD", "REPLACE", string(rec.Value))
	case rec.Kind == rdb.KindFunction:
		e.command("FUNCTION", "LOAD", string(rec.Value))
	}
	return e.err
}

func (e *Encoder) key(rec *rdb.Record, r *rdb.Reader) (err error) {
	if rec.DB != e.db {
		e.db = rec.DB
		e.command("SELECT", strconv.Itoa(rec.DB))
	}
	opaque := rec.Type == store.Module || len(rec.Meta) > 0
	if e.opts.Replace && (opaque || rec.Type != store.String) {
		e.begin("DEL", rec.Key, 0)
	}
	before := e.commands
	switch {
	case opaque:
		err = e.restore(rec, r)
	case rec.Type == store.String:
		err = e.string(rec, r)
	case rec.Type == store.Stream:
		err = e.stream(rec, r)
	default:
		err = e.collection(rec, r)
	}
	if err == nil && rec.HasDeadline && e.commands > before {
		e.begin("PEXPIREAT", rec.Key, 1)
		e.int(rec.Deadline)
	}
	e.flushIfFull()
	return err
}

// restore carries what only a module understands.
func (e *Encoder) restore(rec *rdb.Record, r *rdb.Reader) (err error) {
	if e.scratch, err = r.AppendPayload(e.scratch[:0], rdb.WriterOptions{Format: e.opts.Format}); err != nil {
		return err
	}
	e.begin("RESTORE", rec.Key, 2)
	e.word("0")
	e.bytes(e.scratch)
	return nil
}

func (e *Encoder) string(rec *rdb.Record, r *rdb.Reader) error {
	if rec.Len < maxBatchBytes {
		value, err := r.Bytes()
		if err == nil {
			e.begin("SET", rec.Key, 1)
			e.bytes(value)
		}
		return err
	}
	e.begin("SET", rec.Key, 1)
	e.buf = appendHeader(e.buf, '$', int(rec.Len))
	for e.flush(); e.err == nil; e.flush() {
		n, err := r.Read(e.buf[:cap(e.buf)])
		if e.buf = e.buf[:n]; errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
	}
	e.buf = append(e.buf, '\r', '\n')
	return nil
}

// adders gives the command that adds to a collection, and the arguments of an item.
var adders = [...]struct {
	name  string
	width int
}{
	store.List:  {"RPUSH", 1},
	store.Set:   {"SADD", 1},
	store.ZSet:  {"ZADD", 2},
	store.Hash:  {"HMSET", 2}, // HSET takes several fields only from Redis 4.0
	store.Array: {"ARMSET", 2},
}

func (e *Encoder) collection(rec *rdb.Record, r *rdb.Reader) error {
	b := batch{buffer: &e.buffer, name: adders[rec.Type].name, width: adders[rec.Type].width, key: rec.Key, left: rec.Len}
	for el, err := range r.Elements() {
		if err != nil {
			return err
		}
		if e.err != nil {
			return e.err
		}
		if el.HasDeadline && rec.FieldDeadlines {
			if !e.opts.DropExpired || e.opts.Now <= el.Deadline {
				b.end()
				e.expiringField(rec.Key, el)
			}
			continue
		}
		b.next()
		switch rec.Type {
		case store.Hash:
			e.bytes(el.Field)
		case store.ZSet:
			e.float(el.Score)
		case store.Array:
			e.uint(el.Index)
		}
		e.bytes(el.Value)
	}
	b.end()
	if rec.HasCursor {
		e.begin("ARSEEK", rec.Key, 1)
		e.uint(rec.Cursor + 1)
	}
	return nil
}

func (e *Encoder) expiringField(key []byte, el *rdb.Element) {
	valkey := e.opts.Format.Dialect == rdb.Valkey
	if valkey {
		e.begin("HSETEX", key, 6)
		e.word("PXAT")
	} else {
		e.begin("HMSET", key, 2)
		e.bytes(el.Field)
		e.bytes(el.Value)
		e.begin("HPEXPIREAT", key, 4)
	}
	e.int(el.Deadline)
	e.word("FIELDS")
	e.word("1")
	e.bytes(el.Field)
	if valkey {
		e.bytes(el.Value)
	}
}

// The RDB versions of the Redis releases that brought the commands needed.
const (
	withModules     = 8
	withStreams     = 9
	withFunctions   = 10 // and a stream's counters
	lastShared      = 11 // Valkey has the commands of Redis up to here
	withFieldTTLs   = 12
	withIdempotency = 13 // and key metadata
	withArrays      = 14 // and XNACK
)

func (e *Encoder) has(version int) bool {
	if e.opts.Format.Dialect == rdb.Valkey {
		return version <= lastShared
	}
	return version <= e.opts.Format.Version
}

// loss returns an error if no commands can carry rec.
func (e *Encoder) loss(rec *rdb.Record) error {
	var (
		feature rdb.Feature
		what    string
	)
	switch {
	case rec.Kind == rdb.KindModuleAux:
		text := "no command can carry the data of module " + quote.Text([]byte(rec.Module))
		return &lossError{text, &rdb.LossError{Feature: rdb.Modules, Format: e.opts.Format}}
	case rec.Kind == rdb.KindFunction && !e.has(withFunctions):
		text := fmt.Sprintf("servers of %v have no function libraries", e.opts.Format)
		return &lossError{text, &rdb.LossError{Feature: rdb.Functions, Format: e.opts.Format}}
	case rec.Kind != rdb.KindKey:
		return nil
	case rec.Type == store.Stream && !e.has(withStreams):
		feature, what = rdb.Streams, "streams"
	case rec.Type == store.Array && !e.has(withArrays):
		feature, what = rdb.Arrays, "arrays"
	case rec.Type == store.Module && !e.has(withModules):
		feature, what = rdb.Modules, "modules"
	case len(rec.Meta) > 0 && !e.has(withIdempotency):
		feature, what = rdb.Modules, "key metadata"
	case rec.FieldDeadlines && !e.has(withFieldTTLs) && e.opts.Format.Dialect != rdb.Valkey:
		feature, what = rdb.FieldTTLs, "deadlines on hash fields"
	default:
		return nil
	}
	text := fmt.Sprintf("key %s in db %d: servers of %v have no %s", quote.Text(rec.Key), rec.DB, e.opts.Format, what)
	return &lossError{text, &rdb.LossError{Feature: feature, Format: e.opts.Format, DB: rec.DB, Key: append([]byte{}, rec.Key...)}}
}

// lossError is an rdb.LossError told in terms of commands.
type lossError struct {
	text string
	loss *rdb.LossError
}

func (e *lossError) Error() string { return e.text }
func (e *lossError) Unwrap() error { return e.loss }
