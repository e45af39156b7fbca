package rdb

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/rdbkit/rdbkit/internal/listpack"
	"github.com/rdbkit/rdbkit/internal/lzf"
	"github.com/rdbkit/rdbkit/store"
)

// WriterOptions adjusts a [Writer].
type WriterOptions struct {
	// Format is the dialect and version to write. It defaults to the target's.
	Format Format
	// Target is the release that is to load the output. Without it, the
	// releases that write Format are assumed.
	Target Target
	// NoCompression turns LZF off. Values that are copied stay as they are.
	NoCompression bool
	// TempDir is where a large value waits until its elements are counted. It
	// defaults to the system's folder for temporary files.
	TempDir string
}

// Writer writes an RDB file. It mirrors a [Reader]: [Writer.WriteRecord] starts
// a record, and the value of a key follows through [Writer.Write],
// [Writer.WriteElement], or [Writer.WriteEntry] and [Writer.WriteStreamInfo].
// [Writer.Copy] takes a whole record from a Reader.
//
// It picks the compact encodings that the format has, and writes in constant
// memory. It does not look for repeated keys or members. The first error
// sticks, unless it is a [LossError].
type Writer struct {
	out     output
	format  Format
	widths  listpack.Widths
	agreed  bool // on widths, by the releases that may load the output
	bare    bool // a payload: no key name, and no prefix but metadata
	db      int  // the selected database, or -1
	omitted Omitted
	err     error

	key       Record // the open key
	open      bool
	name      []byte
	meta      []byte
	body      body
	held      output
	overflow  overflow
	small     smallCollection
	lp, other []byte // for building packed strings
	digits    listpack.Scratch
	stream    streamBuilder
}

var errClosed = errors.New("rdb: the Writer is closed")

// NewWriter starts a file on dst. It does its own buffering.
func NewWriter(dst io.Writer, opts WriterOptions) (*Writer, error) {
	w := new(Writer)
	if err := w.init(opts, new(lzf.Compressor)); err != nil {
		return nil, err
	}
	w.out.dst, w.out.limit = dst, outputSize
	w.out.buf = w.format.appendHeader(nil)
	return w, nil
}

func (w *Writer) init(opts WriterOptions, compressor *lzf.Compressor) error {
	w.format, w.db = cmp.Or(opts.Format, opts.Target.format), -1
	if !w.format.known() {
		return fmt.Errorf("rdb: cannot write %v", w.format)
	}
	if w.widths, w.agreed = opts.Target.widths, true; opts.Target == (Target{}) {
		w.widths, w.agreed = w.format.widths()
	} else if err := opts.Target.Loads(Needs{Format: w.format}); err != nil {
		return err
	}
	if opts.NoCompression {
		compressor = nil
	}
	w.out.lzf, w.held.lzf = compressor, compressor
	w.overflow.dir = opts.TempDir
	w.held.dst, w.held.limit = &w.overflow, heldSize
	return nil
}

// widths gives the back-lengths of the newest release that writes f, and
// whether the others agree.
func (f Format) widths() (w listpack.Widths, agreed bool) {
	var seen [2]bool
	for _, t := range targets {
		if t.format == f {
			w, seen[t.widths] = t.widths, true
		}
	}
	return w, !seen[listpack.Wide] || !seen[listpack.Narrow]
}

// Format returns the format being written.
func (w *Writer) Format() Format { return w.format }

// Omitted returns what has been left out so far.
func (w *Writer) Omitted() Omitted { return w.omitted }

// failure returns the sticky error.
func (w *Writer) failure() error {
	if w.err == nil && (w.out.err != nil || w.held.err != nil) {
		w.fail(cmp.Or(w.out.err, w.held.err))
	}
	return w.err
}

func (w *Writer) fail(err error) {
	if w.err == nil {
		w.err = err
		_ = w.overflow.remove() // err matters more
	}
}

// misuse fails because the caller passed something that no file may hold.
func (w *Writer) misuse(format string, args ...any) error {
	what := fmt.Sprintf(format, args...)
	if w.open {
		what = fmt.Sprintf("key %s in db %d: %s", excerpt(w.key.Key, 200), w.key.DB, what)
	}
	w.fail(errors.New(what))
	return w.err
}

// WriteRecord ends the key before it and starts a record. It selects databases
// as needed, so keys may come in any order.
//
// For a string, rec.Len must be its size. For a collection, a positive Len must
// be the number of elements; without one, a large value passes through a
// temporary file. A collection that gets no elements is left out.
func (w *Writer) WriteRecord(rec *Record) error {
	if err := w.admit(rec); err != nil {
		return err
	}
	if rec.Kind == KindKey {
		w.openKey(rec)
	} else {
		w.writeOther(rec)
	}
	return w.failure()
}

// admit ends the open key and checks that rec can be written.
func (w *Writer) admit(rec *Record) error {
	if w.open {
		w.closeKey()
	}
	if err := w.failure(); err != nil {
		return err
	}
	if loss := w.format.lossOf(rec); loss != nil {
		return loss
	}
	if rec.DB < 0 || rec.DB > math.MaxInt32 {
		return w.misuse("impossible database number %d", rec.DB)
	}
	if len(rec.Meta) > 0 {
		return w.checkOpaque("key metadata", rec.Meta, (*Reader).readKeyMeta)
	}
	return nil
}

// checkOpaque makes sure that bytes which are written as they are can be read.
func (w *Writer) checkOpaque(what string, b []byte, read func(*Reader)) error {
	r := newMemoryReader(b, w.format)
	if read(r); r.in.err == nil && r.in.pos < len(b) {
		r.in.corruptf("more bytes follow its end")
	}
	if err := r.failure(); err != nil {
		return w.misuse("malformed %s: %v", what, err)
	}
	return nil
}

func (w *Writer) writeOther(rec *Record) {
	o := &w.out
	switch rec.Kind {
	case KindAux:
		if !w.format.hasOpcode(opAux) {
			w.omitted.Aux++
			return
		}
		o.byte(opAux)
		o.string(rec.Key)
		o.string(rec.Value)
	case KindFunction:
		o.byte(opFunction)
		o.string(rec.Value)
	case KindModuleAux:
		if w.checkOpaque("module data", rec.Value, (*Reader).readModuleAux) == nil {
			o.byte(opModuleAux)
			o.bytes(rec.Value)
		}
	case KindSizeHint:
		if w.format.hasOpcode(opSizeHint) {
			w.selectDB(rec.DB)
			o.byte(opSizeHint)
			o.length(uint64(max(rec.Len, 0)))
			o.length(uint64(max(rec.Expiring, 0)))
			o.spill()
		}
	case KindSlotImport:
		if w.format.Dialect != Valkey {
			w.omitted.SlotImports++
		} else if w.checkOpaque("slot import", rec.Value, (*Reader).readSlotImport) == nil {
			o.byte(opKeyMeta)
			o.bytes(rec.Value)
		}
	}
}

func (w *Writer) selectDB(db int) {
	if db != w.db {
		w.db = db
		w.out.byte(opSelect)
		w.out.length(uint64(db))
	}
}

// openKey keeps the header until the value shows which encoding it needs.
func (w *Writer) openKey(rec *Record) {
	w.name, w.meta = append(w.name[:0], rec.Key...), append(w.meta[:0], rec.Meta...)
	w.key, w.open = *rec, true
	w.key.Key, w.key.Meta = w.name, w.meta
	w.body = body{}
	switch rec.Type {
	case store.String, store.Module:
	case store.Stream:
		w.stream.reset()
	case store.List, store.Set, store.ZSet, store.Hash, store.Array:
		w.small.reset()
		w.lp = listpack.New(w.lp)
	default:
		_ = w.misuse("%v is not a type of value", rec.Type)
	}
}

func (w *Writer) closeKey() {
	switch {
	case w.err != nil:
	case w.key.Type == store.String && w.body.items != max(w.key.Len, 0):
		_ = w.misuse("a string of %d bytes got %d", w.key.Len, w.body.items)
	case w.key.Type == store.String && w.body.items == 0:
		w.writeHeader(&w.key, encString)
		w.out.string(nil)
	case w.key.Type == store.String:
	case w.key.Type == store.Module:
		_ = w.misuse("a module value got no bytes")
	case w.key.Type == store.Stream:
		w.closeStream(&StreamInfo{})
	default:
		w.closeCollection()
	}
	w.open = false
}

// writeHeader writes all that stands before a value.
func (w *Writer) writeHeader(rec *Record, enc Encoding) {
	o := &w.out
	if !w.bare {
		w.selectDB(rec.DB)
		if rec.HasDeadline {
			w.writeDeadline(rec.Deadline)
		}
		if rec.HasIdle || rec.HasFreq {
			w.writeUsage(rec)
		}
	}
	if len(rec.Meta) > 0 {
		o.byte(opKeyMeta)
		o.bytes(rec.Meta)
	}
	if o.byte(enc.Code()); !w.bare {
		o.string(rec.Key)
	}
}

func (w *Writer) writeDeadline(ms int64) {
	const firstMilliseconds = 3
	if secs := int32(ms / 1000); !w.format.since(firstMilliseconds) && int64(secs)*1000 == ms {
		w.out.buf = binary.LittleEndian.AppendUint32(append(w.out.buf, opDeadlineSecs), uint32(secs))
		return
	}
	if ms == -1 { // which a server would take for none
		ms = -2
	}
	w.out.byte(opDeadline)
	w.out.time(ms)
}

func (w *Writer) writeUsage(rec *Record) {
	if !w.format.hasOpcode(opIdle) {
		w.omitted.Usage++
		return
	}
	if rec.HasIdle {
		w.out.byte(opIdle)
		w.out.length(uint64(max(rec.Idle, 0)))
	}
	if rec.HasFreq {
		w.out.byte(opFreq)
		w.out.byte(rec.Freq)
	}
}

// Write writes bytes of a string, which is compressed only if it comes in one
// piece. It also takes a module value, whole, as [Reader.Bytes] gives it.
func (w *Writer) Write(p []byte) (int, error) {
	switch size := int64(len(p)); {
	case w.err != nil:
	case w.open && w.key.Type == store.Module:
		if w.checkOpaque("module value", p, func(r *Reader) { r.in.length(); r.moduleItems(true) }) == nil {
			w.writeHeader(&w.key, encModule)
			w.out.bytes(p)
			w.open = false
		}
	case !w.open || w.key.Type != store.String:
		return 0, w.misuse("Write needs a string or a module value")
	case size == 0:
	case w.body.items+size > w.key.Len:
		return 0, w.misuse("a string of %d bytes got more", w.key.Len)
	case size == w.key.Len:
		w.writeHeader(&w.key, encString)
		w.out.string(p)
		w.body.items = size
	default:
		if w.body.items == 0 {
			w.writeHeader(&w.key, encString)
			w.out.length(uint64(w.key.Len))
		}
		w.out.bytes(p)
		w.body.items += size
	}
	if err := w.failure(); err != nil {
		return 0, err
	}
	return len(p), nil
}

// Close ends the file with its checksum and flushes it. It does not close the
// destination. After an error it writes nothing, so the output stays incomplete.
func (w *Writer) Close() error {
	if w.open {
		w.closeKey()
	}
	if err := w.failure(); err != nil {
		return err
	}
	w.out.byte(opEnd)
	if w.out.flush(); w.format.Version >= firstChecksum {
		w.out.uint64(w.out.crc)
		w.out.flush()
	}
	err := w.failure()
	w.fail(errClosed)
	return err
}
