package source

import (
	"bytes"
	"encoding/binary"
	"io"
	"math"

	"github.com/rdbkit/rdbkit/internal/spool"
	"github.com/rdbkit/rdbkit/rdb"
)

// A FieldEditor changes the deadlines in a hash, or takes fields out. How many
// are left shows only at the end, so they wait as one key of a Valkey RDB, whose
// layout has room for any deadline, and a tool reads or copies that like any
// other. The zero value is ready, and must be closed.
type FieldEditor struct {
	kept   spool.Overflow
	buf    []byte
	replay keptHash
	r      *rdb.Reader
}

// Edit reads the hash that r has just returned, and asks keep about each field
// that has a deadline. It returns a reader of the fields that are left and makes
// rec describe them, or returns nil if there are none.
func (e *FieldEditor) Edit(rec *rdb.Record, r *rdb.Reader, keep func(field *rdb.Element) bool) (*rdb.Reader, error) {
	e.kept.Reset()
	rec.Len, rec.FieldDeadlines = 0, false
	for field, err := range r.Elements() {
		if err != nil {
			return nil, err
		}
		if field.HasDeadline && !keep(field) {
			continue
		}
		deadline := int64(-1)
		if field.HasDeadline {
			deadline, rec.FieldDeadlines = max(field.Deadline, 1), true
		}
		e.buf = append(appendLength(e.buf[:0], len(field.Field)), field.Field...)
		e.buf = append(appendLength(e.buf, len(field.Value)), field.Value...)
		e.buf = binary.LittleEndian.AppendUint64(e.buf, uint64(deadline))
		if _, err := e.kept.Write(e.buf); err != nil {
			return nil, err
		}
		rec.Len++
	}
	if rec.Len == 0 {
		return nil, nil
	}
	return e.reread(int(rec.Len))
}

func (e *FieldEditor) reread(fields int) (_ *rdb.Reader, err error) {
	const valkeyHashWithDeadlines, emptyName = 22, 0
	e.buf = appendLength(append(e.buf[:0], valkeyHashWithDeadlines, emptyName), fields)
	e.replay.head.Reset(e.buf)
	e.replay.fields = e.kept.Reader()
	if e.r == nil {
		opts := rdb.ReaderOptions{Format: rdb.Format{Dialect: rdb.Valkey, Version: 80}, MaxString: noLimit}
		if e.r, err = rdb.NewReader(&e.replay, opts); err != nil {
			return nil, err
		}
	} else {
		e.r.Resume(&e.replay, 0, 0)
	}
	_, err = e.r.Next()
	return e.r, err
}

// Close removes the temporary file that a large hash needed.
func (e *FieldEditor) Close() error { return e.kept.Close() }

// keptHash is an io.MultiReader that can be used again.
type keptHash struct {
	head   bytes.Reader
	fields io.Reader
}

func (k *keptHash) Read(p []byte) (int, error) {
	if k.head.Len() > 0 {
		return k.head.Read(p)
	}
	return k.fields.Read(p)
}

func appendLength(dst []byte, n int) []byte {
	switch {
	case n < 1<<6:
		return append(dst, byte(n))
	case n < 1<<14:
		return binary.BigEndian.AppendUint16(dst, 0x4000|uint16(n))
	case uint64(n) <= math.MaxUint32:
		return binary.BigEndian.AppendUint32(append(dst, 0x80), uint32(n))
	}
	return binary.BigEndian.AppendUint64(append(dst, 0x81), uint64(n))
}
