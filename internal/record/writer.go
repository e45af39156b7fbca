package record

import (
	"bytes"
	"strconv"

	"github.com/rdbkit/rdbkit/internal/memory"
	"github.com/rdbkit/rdbkit/internal/num"
	"github.com/rdbkit/rdbkit/internal/spool"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

// Writer writes records as it reads them from an RDB, with no allocation for
// a key or an element.
type Writer struct {
	// Meter, if set, measures each key as it is written.
	Meter *memory.Meter

	out *spool.Writer

	db   int
	head []byte // the start of every key's record in db

	hash  hashState
	later spool.Overflow // field deadlines, or a long string
}

// NewWriter returns a Writer that appends to out.
func NewWriter(out *spool.Writer) *Writer { return &Writer{out: out, db: -1} }

// DB returns the database of the last key, or -1.
func (w *Writer) DB() int { return w.db }

// Continue makes db the one that DB returns. A record names its own in any case.
func (w *Writer) Continue(db int) {
	w.db, w.head = db, append(appendInt(w.head[:0], `{"db":`, int64(db)), `,"key":`...)
}

// Close frees what the Writer holds. It leaves its output open.
func (w *Writer) Close() error { return w.later.Close() }

// Write writes the record that r has just returned, reading its value. Records
// about the file rather than the dataset are left out.
func (w *Writer) Write(rec *rdb.Record, r *rdb.Reader) (err error) {
	out := w.out
	switch rec.Kind {
	case rdb.KindKey:
		err = w.writeKey(rec, r)
	case rdb.KindFunction:
		out.Buf = append(out.Buf, `{"type":"`+typeFunction+`"`...)
		if rec.Key != nil {
			out.Buf = AppendBytes(append(out.Buf, `,"name":`...), rec.Key)
		}
		out.Buf = AppendBytes(append(out.Buf, `,"value":`...), rec.Value)
	case rdb.KindModuleAux:
		out.Buf = append(out.Buf, `{"type":"`+typeModuleAux+`"`...)
		out.Buf = appendModule(out.Buf, rec.Module, rec.Value)
	default:
		return nil
	}
	if err != nil {
		// Take back what has not gone out yet, so that the last line is whole if it can be.
		out.Buf = out.Buf[:bytes.LastIndexByte(out.Buf, '\n')+1]
		return err
	}
	out.Buf = append(out.Buf, '}', '\n')
	return out.Spill()
}

var typeMembers = func() (members [store.Module + 1]string) {
	for t := range members {
		members[t] = `,"type":"` + store.Type(t).String() + `"`
	}
	return members
}()

func (w *Writer) writeKey(rec *rdb.Record, r *rdb.Reader) error {
	if w.Meter != nil {
		w.Meter.Start(rec)
	}
	if rec.DB != w.db {
		w.Continue(rec.DB)
	}
	b := AppendBytes(append(w.out.Buf, w.head...), rec.Key)
	b = append(b, typeMembers[rec.Type]...)
	if rec.HasDeadline {
		b = appendInt(b, `,"expire_at":`, rec.Deadline)
	}
	if rec.HasIdle {
		b = appendInt(b, `,"idle":`, rec.Idle)
	}
	if rec.HasFreq {
		b = appendInt(b, `,"freq":`, int64(rec.Freq))
	}
	if rec.HasCursor {
		b = appendUint(b, `,"cursor":`, rec.Cursor)
	}
	if len(rec.Meta) > 0 {
		b = appendBase64(append(b, `,"metadata":`...), rec.Meta)
	}
	if rec.Type == store.Module {
		payload, err := w.readBytes(r)
		w.out.Buf = appendModule(b, rec.Module, payload)
		return err
	}
	w.out.Buf = append(b, `,"value":`...)
	switch rec.Type {
	case store.String:
		if rec.Len > longString {
			return w.writeLongString(r)
		}
		text, err := w.readBytes(r)
		w.out.Buf = AppendBytes(w.out.Buf, text)
		return err
	case store.Hash:
		return w.writeHash(r)
	case store.Stream:
		return w.writeStream(r)
	}
	return w.writeElements(rec.Type, r)
}

func (w *Writer) readBytes(r *rdb.Reader) ([]byte, error) {
	b, err := r.Bytes()
	if w.Meter != nil {
		w.Meter.AddBytes(b)
	}
	return b, err
}

func (w *Writer) writeElements(typ store.Type, r *rdb.Reader) error {
	out, lead := w.out, byte('[')
	for el, err := range r.Elements() {
		if err != nil {
			return err
		}
		if w.Meter != nil {
			w.Meter.AddElement(el)
		}
		b := append(out.Buf, lead)
		switch lead = ','; typ {
		case store.ZSet:
			b = append(AppendBytes(append(b, '['), el.Value), ',')
			b = append(AppendScore(b, el.Score), ']')
		case store.Array:
			b = append(appendUint(b, "[", el.Index), ',')
			b = append(AppendBytes(b, el.Value), ']')
		default:
			b = AppendBytes(b, el.Value)
		}
		out.Buf = b
		if err := out.Spill(); err != nil {
			return err
		}
	}
	out.Buf = closeArray(out.Buf, lead)
	return nil
}

// closeArray ends an array whose items each came after lead: '[' at first, then ','.
func closeArray(dst []byte, lead byte) []byte {
	if lead == '[' {
		dst = append(dst, lead)
	}
	return append(dst, ']')
}

func appendInt(dst []byte, lead string, n int64) []byte {
	return num.AppendInt(append(dst, lead...), n)
}

func appendUint(dst []byte, lead string, n uint64) []byte {
	return strconv.AppendUint(append(dst, lead...), n, 10)
}

func appendModule(dst []byte, name string, payload []byte) []byte {
	dst = append(append(dst, `,"module":"`...), name...) // letters, digits, - and _ only
	return appendBase64(append(dst, `","value":`...), payload)
}
