package rdb

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/rdbkit/rdbkit/internal/listpack"
)

// The defaults of [ReaderOptions].
const (
	DefaultMaxString = 512 << 20
	DefaultMaxDB     = 1<<16 - 1
)

// ReaderOptions adjusts a [Reader]. The zero value suits a whole file.
type ReaderOptions struct {
	// Name is the file name that errors give.
	Name string
	// Size is how many bytes the input has at most. With it, a length that
	// runs past the end is refused at once. Zero means unknown, unless the
	// input is a regular file or a reader of bytes in memory.
	Size int64
	// MaxString is the size of the longest string that is accepted.
	MaxString int64
	// MaxDB is the highest database number that is accepted.
	MaxDB int
	// Embedded says that other data follows the RDB, as in a log with a
	// preamble or a replication stream.
	Embedded bool
	// IgnoreMemberDeadlines reads a KeyDB file without the deadlines that it
	// gives to members. Otherwise they are an [UnsupportedError].
	IgnoreMemberDeadlines bool
	// Format, if set, says that the input has no header. See [Reader.Resume].
	Format Format
}

// Reader reads an RDB file record by record.
//
// [Reader.Next] gives a record. For a key, the caller may then read the value
// once, in one of these ways, or not at all:
//
//   - a string or module value with [Reader.Bytes], a string also with [Reader.Read]
//   - a list, set, sorted set, hash or array with [Reader.Elements]
//   - a stream with [Reader.Entries], [Reader.StreamInfo] or both
//   - any value with [Reader.Validate], [Reader.AppendPayload] or [Writer.Copy]
//
// Everything that a Reader hands out is reused: copy what must outlive the next
// call. The first error sticks.
type Reader struct {
	in     input
	opts   ReaderOptions
	format Format
	fork   fork
	err    error

	rec     Record
	db      int
	key     []byte
	meta    []byte
	prefix  prefix
	start   int64 // where the record being read starts
	keys    int64 // how many start before the record
	inKey   bool  // errors name the key
	value   valueState
	resumed bool
	sum     uint64
	needs   Needs

	element   Element
	stream    streamState
	text      textState
	templates map[uint64][][]byte
	members   memberCheck

	first, second scratch // for the two strings of an element
	digits        [2]listpack.Scratch
	converted     []byte // a value that the file does not hold as a listpack, as one
	captured      bytes.Buffer
}

// prefix holds the opcodes that apply to the next key.
type prefix struct {
	deadline, idle                         int64
	freq                                   uint8
	hasDeadline, hasIdle, hasFreq, hasMeta bool
}

func (p *prefix) pending() bool { return p.hasDeadline || p.hasIdle || p.hasFreq || p.hasMeta }

// NewReader reads the header of src. It does its own buffering. The LZ4
// envelope of Valkey is opened, and offsets then count the bytes inside it.
func NewReader(src io.Reader, opts ReaderOptions) (*Reader, error) {
	r := newReader(opts)
	if r.in.size = cmp.Or(opts.Size, sizeOf(src)); r.in.size > 0 && r.in.size < windowSize {
		r.in.buf = make([]byte, 0, r.in.size+unvouched)
	}
	r.in.reset(src, 0)
	if r.format == (Format{}) {
		r.readHeader()
	} else if r.resumed = true; !r.format.known() {
		r.failVersion()
	}
	if err := r.failure(); err != nil {
		return nil, err
	}
	return r, nil
}

func newReader(opts ReaderOptions) *Reader {
	opts.MaxDB = cmp.Or(opts.MaxDB, DefaultMaxDB)
	r := &Reader{opts: opts, format: opts.Format}
	r.in.maxString = uint64(min(cmp.Or(opts.MaxString, DefaultMaxString), math.MaxInt/2))
	return r
}

// Format returns the dialect and version of the file.
func (r *Reader) Format() Format { return r.format }

// Offset returns how many bytes have been decoded. After a value has been read
// it is the end of that key, and after io.EOF the end of the checksum.
func (r *Reader) Offset() int64 { return r.in.offset() }

// Checksum returns the checksum stored in the file, once Next has returned
// io.EOF. It is zero if the writer computed none.
func (r *Reader) Checksum() uint64 { return r.sum }

// Rest returns what follows the RDB, once Next has returned io.EOF: the bytes
// that were read ahead, then the rest of the input.
func (r *Reader) Rest() io.Reader {
	return io.MultiReader(bytes.NewReader(r.in.buf[r.in.pos:]), r.in.src)
}

// Resume forgets any error and goes on with src, which must hold the file from
// offset on, taking db as the selected database. It is cheap enough to try at
// many offsets of a damaged file. The checksum is then no longer verified.
func (r *Reader) Resume(src io.Reader, offset int64, db int) {
	r.in.reset(src, offset)
	r.err, r.db, r.resumed = nil, db, true
	r.prefix, r.value, r.inKey = prefix{}, valueState{}, false
}

// Next skips what is left of the current value and returns the next record. It
// returns io.EOF once the file has ended and its checksum is verified.
func (r *Reader) Next() (*Record, error) {
	if r.value.phase != valueDone {
		r.skipValue()
	}
	for r.in.err == nil {
		if !r.prefix.pending() {
			r.start = r.in.offset()
		}
		r.keys, r.inKey = r.keysRead(), false
		op := r.in.byte()
		if op == opDeadline { // as common as keys, so it takes no turn of its own
			r.readDeadline()
			op = r.in.byte()
		}
		r.needs.codes[op] = true
		var ready bool
		if enc, ok := r.format.encodingOf(op); ok && (r.fork != dragonfly || enc <= encStream3) {
			ready = r.readKey(enc)
		} else {
			ready = r.readOpcode(op)
		}
		if ready && r.in.err == nil {
			return &r.rec, nil
		}
	}
	return nil, r.failure()
}

func (r *Reader) keysRead() int64 {
	if r.inKey && r.rec.Kind == KindKey {
		return r.keys + 1
	}
	return r.keys
}

// Skip passes over what is left of the current value without looking inside
// it, so that [Reader.Offset] gives the end of the key.
func (r *Reader) Skip() error {
	r.skipValue()
	return r.failure()
}

func (r *Reader) readKey(enc Encoding) bool {
	// The key is copied because it must outlive the whole value.
	r.key = append(r.key[:0], r.in.string(&r.first)...)
	if r.in.err != nil {
		return false
	}
	if r.key == nil {
		r.key = []byte{}
	}
	r.inKey = true
	r.startKey(enc)
	return true
}

// startKey fills in the record and reads the head of the value.
func (r *Reader) startKey(enc Encoding) {
	p, rec, l := &r.prefix, &r.rec, &layouts[enc]
	*rec = Record{}
	rec.Offset, rec.DB, rec.Key = r.start, r.db, r.key
	rec.Type, rec.Encoding, rec.FieldDeadlines = l.typ, enc, l.deadlines
	rec.Deadline, rec.HasDeadline = p.deadline, p.hasDeadline
	rec.Idle, rec.HasIdle = p.idle, p.hasIdle
	rec.Freq, rec.HasFreq = p.freq, p.hasFreq
	if p.hasMeta {
		rec.Meta = r.meta
	}
	*p = prefix{}
	r.openValue(enc)
}

// failure returns the sticky error, with its context filled in.
func (r *Reader) failure() error {
	if r.in.err != nil && r.err == nil {
		r.explain()
	}
	return r.err
}

func (r *Reader) explain() {
	// Only the input's own errors get a position, not those a source wraps.
	switch err := r.in.err.(type) { //nolint:errorlint
	case *CorruptError:
		err.Position = r.position(err.Offset)
		if how := r.textModeDamage(); how != "" {
			err.Err = fmt.Errorf("%w (%s): copy the original again in binary mode", ErrTextMode, how)
		}
		r.err = err
	case *UnsupportedError:
		err.Position = r.position(err.Offset)
		r.err = err
	case tapError:
		r.err = err.error
	default:
		if r.err = err; !errors.Is(err, io.EOF) {
			r.err = fmt.Errorf("read %s: %w", cmp.Or(r.opts.Name, "RDB"), err)
		}
	}
}

// failAt reports damage that came to light only after reading had gone on. It
// takes the place of any error met since.
func (r *Reader) failAt(at Position, cause error) error {
	at.File = r.opts.Name
	r.err = &CorruptError{at, cause}
	r.in.fail(r.err)
	return r.err
}

func (r *Reader) position(offset int64) Position {
	p := Position{File: r.opts.Name, Offset: offset, Record: r.start, Keys: r.keys, DB: r.db}
	if r.inKey {
		p.Key = bytes.Clone(r.key)
	}
	return p
}
