// Package resp reads and writes the Redis serialization protocol, versions 2
// and 3.
package resp

import (
	"slices"
	"strconv"
	"strings"

	"github.com/rdbkit/rdbkit/internal/num"
)

// A Writer appends replies to a buffer. The zero value writes RESP2.
type Writer struct {
	// RESP3 selects the forms that HELLO 3 asks for.
	RESP3 bool
	// Discard makes every method write nothing, for commands whose replies
	// nobody reads.
	Discard bool

	buf []byte
}

// Bytes returns what was written. It is valid until the next write.
func (w *Writer) Bytes() []byte { return w.buf }

// Len returns the number of bytes written.
func (w *Writer) Len() int { return len(w.buf) }

// Reset empties the buffer and keeps its memory.
func (w *Writer) Reset() { w.buf = w.buf[:0] }

// Swap returns what was written and goes on writing into spare's memory.
func (w *Writer) Swap(spare []byte) []byte {
	full := w.buf
	w.buf = spare[:0]
	return full
}

// Mark returns the current position, for Truncate and the Insert methods.
func (w *Writer) Mark() int { return len(w.buf) }

// Truncate drops what was written since mark.
func (w *Writer) Truncate(mark int) { w.buf = w.buf[:mark] }

// Raw writes bytes that are already encoded.
func (w *Writer) Raw(p []byte) {
	if !w.Discard {
		w.buf = append(w.buf, p...)
	}
}

func (w *Writer) literal(s string) {
	if !w.Discard {
		w.buf = append(w.buf, s...)
	}
}

// OK writes the status OK.
func (w *Writer) OK() { w.literal("+OK\r\n") }

// Status writes a simple string.
func (w *Writer) Status(s string) { w.line('+', s) }

// Error writes an error. The text starts with its code, as in "ERR syntax error".
func (w *Writer) Error(s string) { w.line('-', s) }

// line turns line breaks into spaces: s may quote a client's bytes.
func (w *Writer) line(kind byte, s string) {
	if w.Discard {
		return
	}
	if strings.ContainsAny(s, "\r\n") {
		s = lineBreaks.Replace(s)
	}
	w.buf = append(append(append(w.buf, kind), s...), '\r', '\n')
}

var lineBreaks = strings.NewReplacer("\r", " ", "\n", " ")

// Int writes an integer.
func (w *Writer) Int(n int64) {
	if !w.Discard {
		w.buf = appendHeader(w.buf, ':', n)
	}
}

// Bool writes the integer 1 or 0, which is how commands answer yes or no in
// both protocol versions.
func (w *Writer) Bool(b bool) {
	if b {
		w.literal(":1\r\n")
	} else {
		w.literal(":0\r\n")
	}
}

// Bulk writes a byte string.
func (w *Writer) Bulk(p []byte) {
	if !w.Discard {
		w.buf = appendBulk(w.buf, p)
	}
}

// BulkString writes a byte string.
func (w *Writer) BulkString(s string) {
	if !w.Discard {
		w.buf = appendBulk(w.buf, s)
	}
}

// BulkInt writes an integer as a byte string.
func (w *Writer) BulkInt(n int64) {
	if !w.Discard {
		var digits [20]byte
		w.buf = appendBulk(w.buf, strconv.AppendInt(digits[:0], n, 10))
	}
}

// Float writes a double, which is a byte string in RESP2.
func (w *Writer) Float(f float64) {
	if w.Discard {
		return
	}
	if w.RESP3 {
		w.buf = append(num.AppendFloat(append(w.buf, ','), f), '\r', '\n')
		return
	}
	var digits [32]byte
	w.buf = appendBulk(w.buf, num.AppendFloat(digits[:0], f))
}

// Verbatim writes text meant for a person, which is a byte string in RESP2.
func (w *Writer) Verbatim(text string) {
	if !w.RESP3 || w.Discard {
		w.BulkString(text)
		return
	}
	const format = "txt:"
	w.buf = appendHeader(w.buf, '=', int64(len(format)+len(text)))
	w.buf = append(append(append(w.buf, format...), text...), '\r', '\n')
}

// Null writes the absence of a string.
func (w *Writer) Null() { w.null("$-1\r\n") }

// NullArray writes the absence of an array.
func (w *Writer) NullArray() { w.null("*-1\r\n") }

func (w *Writer) null(resp2 string) {
	if w.RESP3 {
		w.literal("_\r\n")
	} else {
		w.literal(resp2)
	}
}

// Array starts an array of n elements.
func (w *Writer) Array(n int) { w.aggregate(Array, n) }

// Map starts a map of n pairs, which is a flat array in RESP2.
func (w *Writer) Map(n int) { w.aggregate(Map, n) }

// Set starts a set of n elements.
func (w *Writer) Set(n int) { w.aggregate(Set, n) }

// Push starts an out-of-band message of n elements.
func (w *Writer) Push(n int) { w.aggregate(Push, n) }

// InsertArray makes an array of the n elements written since mark.
func (w *Writer) InsertArray(mark, n int) { w.insert(mark, Array, n) }

// InsertMap makes a map of the n pairs written since mark.
func (w *Writer) InsertMap(mark, n int) { w.insert(mark, Map, n) }

// InsertSet makes a set of the n elements written since mark.
func (w *Writer) InsertSet(mark, n int) { w.insert(mark, Set, n) }

func (w *Writer) aggregate(kind Kind, n int) {
	if !w.Discard {
		w.buf = w.appendAggregate(w.buf, kind, n)
	}
}

func (w *Writer) insert(mark int, kind Kind, n int) {
	if !w.Discard {
		var header [24]byte
		w.buf = slices.Insert(w.buf, mark, w.appendAggregate(header[:0], kind, n)...)
	}
}

func (w *Writer) appendAggregate(dst []byte, kind Kind, n int) []byte {
	if !w.RESP3 {
		if kind == Map {
			n *= 2
		}
		kind = Array
	}
	return appendHeader(dst, byte(kind), int64(n))
}

// AppendCommand appends args as a request, the form a log holds too.
func AppendCommand[S string | []byte](dst []byte, args ...S) []byte {
	dst = appendHeader(dst, '*', int64(len(args)))
	for _, arg := range args {
		dst = appendBulk(dst, arg)
	}
	return dst
}

func appendBulk[S string | []byte](dst []byte, s S) []byte {
	dst = appendHeader(dst, '$', int64(len(s)))
	return append(append(dst, s...), '\r', '\n')
}

func appendHeader(dst []byte, kind byte, n int64) []byte {
	switch {
	case uint64(n) < 10:
		return append(dst, kind, '0'+byte(n), '\r', '\n')
	case uint64(n) < 100:
		return append(dst, kind, '0'+byte(n/10), '0'+byte(n%10), '\r', '\n')
	}
	return append(strconv.AppendInt(append(dst, kind), n, 10), '\r', '\n')
}
