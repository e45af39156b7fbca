package rdb

import (
	"io"

	"github.com/rdbkit/rdbkit/internal/lzf"
	"github.com/rdbkit/rdbkit/store"
)

// maxExpanded is the longest compressed string that is expanded at once, which
// is faster, even where pieces would do.
const maxExpanded = 1 << 20

// textState is the progress through a string that is read in pieces.
type textState struct {
	piece []byte // expanded, but not yet handed out
	lzf   lzf.Stream
}

func (r *Reader) openString() {
	in, v := &r.in, &r.value
	if n, width := in.peekShortLength(); uint64(n) <= in.maxString && width > 0 && n <= len(in.buf)-in.pos-width {
		in.pos += width
		v.head = stringHead{stored: n, size: n}
	} else if v.head = in.stringHead(); v.head.isInt() && in.need(v.head.stored) {
		v.head.size = len(in.expand(v.head, in.buf[in.pos:][:v.head.stored], &r.first))
	}
	v.left, r.rec.Len = int64(v.head.stored), int64(v.head.size)
}

// Bytes returns the whole of a string, or a module value as the file holds it,
// from the module id on.
func (r *Reader) Bytes() ([]byte, error) {
	typ := r.valueType()
	if err := r.claim("Bytes", typ == store.String || typ == store.Module); err != nil {
		return nil, err
	}
	var b []byte
	if typ == store.String {
		b = r.in.stringBody(r.value.head, &r.first)
	} else {
		r.startCapture()
		r.captured.Write(appendLength(r.captured.AvailableBuffer(), r.value.id))
		r.moduleItems(true)
		b = r.endCapture()
	}
	if r.value.phase = valueDone; r.in.err != nil {
		return nil, r.failure()
	}
	return b, nil
}

// Read reads from the current string, in constant memory whatever its size. It
// returns io.EOF at the end of the string.
func (r *Reader) Read(p []byte) (int, error) {
	v, t := &r.value, &r.text
	if v.phase != valueStarted || v.enc != encString {
		if err := r.claim("Read", v.enc == encString); err != nil {
			return 0, err
		}
		t.piece = nil
	}
	if len(t.piece) == 0 && v.left > 0 {
		t.piece = r.nextPiece(v.head, &v.left)
	}
	switch {
	case r.in.err != nil:
		return 0, r.failure()
	case len(t.piece) == 0:
		return 0, io.EOF
	}
	n := copy(p, t.piece)
	t.piece = t.piece[n:]
	return n, nil
}

// nextPiece expands some more of the string that h heads, of which *left stored
// bytes are unread.
func (r *Reader) nextPiece(h stringHead, left *int64) []byte {
	in := &r.in
	switch {
	case h.form == 0:
		piece := in.some(uint64(*left))
		*left -= int64(len(piece))
		return piece
	case h.size <= maxExpanded:
		*left = 0
		return in.stringBody(h, &r.first)
	case *left == int64(h.stored):
		r.text.lzf.Reset(int64(h.size))
	}
	if !in.need(int(min(*left, lzf.MaxItem))) {
		return nil
	}
	n := min(*left, int64(len(in.buf)-in.pos))
	piece, used, err := r.text.lzf.Expand(in.buf[in.pos:][:n], n == *left)
	in.pos += used
	*left -= int64(used)
	if err != nil {
		in.corrupt(err)
	}
	return piece
}

// verifyString passes over a string, checking that it expands.
func (r *Reader) verifyString() { r.verifyStringBody(r.in.stringHead()) }

func (r *Reader) verifyStringBody(h stringHead) {
	if h.form != strLZF {
		r.in.discard(uint64(h.stored))
		return
	}
	for left := int64(h.stored); left > 0 && r.in.err == nil; {
		r.nextPiece(h, &left)
	}
}
