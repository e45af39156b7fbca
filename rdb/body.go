package rdb

// body is the counted part of the value being written. The count stands before
// the items, so where it is not known they are held back until the end.
type body struct {
	to       *output // nil until the body starts
	enc      Encoding
	items    int64
	announce int64 // the count that was written, or 0 while the items are held
	base     int64 // what the deadlines of encHashTTL count from
}

// startBody starts a value of count items, or of an unknown number if count is
// not positive.
func (w *Writer) startBody(enc Encoding, count int64) {
	w.body.to, w.body.enc, w.body.announce = &w.held, enc, max(count, 0)
	if count > 0 {
		w.body.to = &w.out
		w.writeBodyHead(count)
	}
}

func (w *Writer) writeBodyHead(count int64) {
	w.writeHeader(&w.key, w.body.enc)
	w.writeCount(w.body.enc, count, w.body.base, &w.key)
}

// writeCount writes the head of a value that has a count.
func (w *Writer) writeCount(enc Encoding, count, base int64, rec *Record) {
	o := &w.out
	if enc == encHashTTL {
		o.time(base)
	}
	o.length(uint64(count))
	switch {
	case enc != encArray:
	case rec.HasCursor:
		o.length(1)
		o.length(rec.Cursor)
	default:
		o.length(0)
	}
}

func (w *Writer) endBody() {
	b := &w.body
	if b.announce > 0 {
		if b.items != b.announce {
			_ = w.misuse("%d elements were announced, but %d came", b.announce, b.items)
		}
		return
	}
	w.writeBodyHead(b.items)
	if err := w.overflow.moveTo(&w.out); err != nil {
		w.fail(err)
	}
	w.out.bytes(w.held.buf)
	w.held.buf = w.held.buf[:0]
}

// abandonKey forgets the open key, of which nothing may have been written.
func (w *Writer) abandonKey() {
	w.open, w.held.buf = false, w.held.buf[:0]
	if err := w.overflow.remove(); err != nil {
		w.fail(err)
	}
}
