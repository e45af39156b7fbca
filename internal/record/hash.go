package record

import (
	"bytes"
	"errors"
	"io"

	"github.com/rdbkit/rdbkit/internal/spool"
	"github.com/rdbkit/rdbkit/rdb"
)

// maxObject is the size of JSON text above which a hash is written as pairs.
const maxObject = 16 << 20

// heldChunk is the least that is held back at a time.
const heldChunk = spool.ChunkSize / 8

// hashState lets a hash start as an object and turn into pairs. The object's
// text is held back until its end, so that it can still be rewritten.
type hashState struct {
	asPairs  bool
	start    int      // where the text starts in the output buffer
	held     [][]byte // earlier text, in chunks of whole fields
	heldSize int
	scratch  []byte
}

// spareChunks serves all Writers, so that several which take turns with large
// hashes need the memory of one.
var spareChunks = make(chan []byte, maxObject/heldChunk+1)

func (w *Writer) writeHash(r *rdb.Reader) error {
	h, out := &w.hash, w.out
	h.asPairs, h.start, h.heldSize = false, len(out.Buf), 0
	w.later.Reset()
	first := true
	for el, err := range r.Elements() {
		if err == nil && !h.asPairs && !w.addMember(el, first) {
			err = w.turnToPairs()
		}
		if err == nil && h.asPairs {
			err = w.addPair(el, first)
		}
		if err == nil && el.HasDeadline {
			err = w.noteDeadline(el)
		}
		if err != nil {
			return err
		}
		if first = false; w.Meter != nil {
			w.Meter.AddElement(el)
		}
	}
	if first {
		out.Buf = append(out.Buf, '{')
	}
	end := byte(']')
	if !h.asPairs {
		end = '}'
		if err := w.release(false); err != nil {
			return err
		}
	}
	if out.Buf = append(out.Buf, end); w.later.Len() == 0 {
		return nil
	}
	return w.writeDeadlines(end)
}

// addMember adds a field to the object, unless the hash cannot stay one.
func (w *Writer) addMember(el *rdb.Element, first bool) bool {
	h, out := &w.hash, w.out
	lead := byte(',')
	if first {
		lead = '{'
	}
	b, ok := AppendText(append(out.Buf, lead), el.Field)
	if !ok || len(el.Value) > maxObject {
		return false
	}
	if b = AppendBytes(append(b, ':'), el.Value); h.heldSize+len(b)-h.start > maxObject {
		return false
	}
	if out.Buf = b; len(b)-h.start >= heldChunk {
		h.hold(out)
	}
	return true
}

// hold moves the object's text out of the output buffer.
func (h *hashState) hold(out *spool.Writer) {
	var chunk []byte
	select {
	case chunk = <-spareChunks:
	default:
	}
	chunk = append(chunk, out.Buf[h.start:]...)
	h.held, h.heldSize, out.Buf = append(h.held, chunk), h.heldSize+len(chunk), out.Buf[:h.start]
}

func (w *Writer) turnToPairs() error {
	w.hash.asPairs = true
	return w.release(true)
}

// release sends on the text that was held back, rewritten if asPairs.
func (w *Writer) release(asPairs bool) (err error) {
	h, out := &w.hash, w.out
	if len(h.held) == 0 && !asPairs {
		return nil
	}
	h.hold(out)
	for _, chunk := range h.held {
		if asPairs {
			out.Buf = appendAsPairs(out.Buf, chunk)
		} else {
			out.Buf = append(out.Buf, chunk...)
		}
		if err = out.Spill(); cap(chunk) <= spool.ChunkSize {
			select {
			case spareChunks <- chunk[:0]:
			default:
			}
		}
	}
	clear(h.held)
	h.held = h.held[:0]
	return err
}

// appendAsPairs rewrites `{"a":"1","b":"2"` as `[["a","1"],["b","2"]`. The text
// may also start at a comma.
func appendAsPairs(dst, text []byte) []byte {
	for len(text) > 0 {
		lead := text[0]
		if lead == '{' {
			lead = '['
		}
		colon := 1 + encodedLen(text[1:])
		end := colon + 1 + encodedLen(text[colon+1:])
		dst = append(append(dst, lead, '['), text[1:colon]...)
		dst = append(append(append(dst, ','), text[colon+1:end]...), ']')
		text = text[end:]
	}
	return dst
}

// encodedLen measures the output of AppendBytes at the start of text.
func encodedLen(text []byte) int {
	if text[0] == '{' {
		return bytes.IndexByte(text, '}') + 1
	}
	i := 1
	for ; text[i] != '"'; i++ {
		if text[i] == '\\' {
			i++
		}
	}
	return i + 1
}

func (w *Writer) addPair(el *rdb.Element, first bool) error {
	lead := byte(',')
	if first {
		lead = '['
	}
	b := AppendBytes(append(w.out.Buf, lead, '['), el.Field)
	w.out.Buf = append(AppendBytes(append(b, ','), el.Value), ']')
	return w.out.Spill()
}

// Field deadlines wait for the end of the hash, which decides their form. Until
// then their punctuation is these bytes, which JSON text never holds.
const (
	markOpen = iota
	markBetween
	markClose
)

func (w *Writer) noteDeadline(el *rdb.Element) error {
	b := w.hash.scratch[:0]
	if w.later.Len() > 0 {
		b = append(b, ',')
	}
	b = append(AppendBytes(append(b, markOpen), el.Field), markBetween)
	w.hash.scratch = append(appendInt(b, "", el.Deadline), markClose)
	_, err := w.later.Write(w.hash.scratch)
	return err
}

// writeDeadlines writes "field_expire_at" in the form of the hash, which ended with end.
func (w *Writer) writeDeadlines(end byte) error {
	defer w.later.Reset()
	out, open, marks := w.out, byte('{'), [...]string{markBetween: ":", markClose: ""}
	if end == ']' {
		open, marks = '[', [...]string{markOpen: "[", markBetween: ",", markClose: "]"}
	}
	out.Buf = append(append(out.Buf, `,"field_expire_at":`...), open)
	buf := w.hash.scratch[:cap(w.hash.scratch)]
	if len(buf) < 4096 {
		buf = make([]byte, 4096)
		w.hash.scratch = buf
	}
	for noted := w.later.Reader(); ; {
		n, err := noted.Read(buf)
		for _, c := range buf[:n] {
			if c <= markClose {
				out.Buf = append(out.Buf, marks[c]...)
			} else {
				out.Buf = append(out.Buf, c)
			}
		}
		if errors.Is(err, io.EOF) {
			out.Buf = append(out.Buf, end)
			return nil
		}
		if err == nil {
			err = out.Spill()
		}
		if err != nil {
			return err
		}
	}
}
