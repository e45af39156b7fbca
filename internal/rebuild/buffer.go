package rebuild

import (
	"encoding/binary"
	"io"
	"slices"
	"strconv"

	"github.com/rdbkit/rdbkit/internal/num"
	"github.com/rdbkit/rdbkit/internal/resp"
)

const (
	// maxItems is the most elements or pairs in one command, as in a server's rewrite.
	maxItems = 64
	// maxBatchBytes ends a command early, so that large elements neither pile
	// up here nor overflow a server's request buffer.
	maxBatchBytes = 1 << 20
	flushSize     = 256 << 10
)

// buffer builds commands and writes them out in large pieces.
type buffer struct {
	dst      io.Writer
	buf      []byte
	err      error
	commands int64
}

// shortHeaders holds each small header as a word, with a zero byte for its sign.
var shortHeaders = func() (headers [100]struct {
	text uint64
	size int
}) {
	for n := range headers {
		var text [8]byte
		headers[n].size = 1 + copy(text[1:], strconv.Itoa(n)+"\r\n")
		headers[n].text = binary.LittleEndian.Uint64(text[:])
	}
	return headers
}()

func appendHeader(dst []byte, sign byte, n int) []byte {
	if n < 100 {
		// A table, where a branch on the number of digits would often be mispredicted.
		h := &shortHeaders[n]
		return binary.LittleEndian.AppendUint64(dst, h.text|uint64(sign))[:len(dst)+h.size]
	}
	return append(strconv.AppendInt(append(dst, sign), int64(n), 10), '\r', '\n')
}

func appendBulk[S string | []byte](dst []byte, s S) []byte {
	return append(append(appendHeader(dst, '$', len(s)), s...), '\r', '\n')
}

// begin starts a command that has more arguments after its name and key.
func (b *buffer) begin(name string, key []byte, more int) {
	b.commands++
	b.buf = appendBulk(appendBulk(appendHeader(b.buf, '*', more+2), name), key)
}

// command adds a whole command where speed does not matter.
func (b *buffer) command(args ...string) {
	b.commands++
	b.buf = resp.AppendCommand(b.buf, args...)
	b.flushIfFull()
}

func (b *buffer) bytes(p []byte) { b.buf = appendBulk(b.buf, p) }
func (b *buffer) word(s string)  { b.buf = appendBulk(b.buf, s) }

func (b *buffer) int(n int64) {
	var digits [num.MaxIntLen]byte
	b.bytes(num.AppendInt(digits[:0], n))
}

func (b *buffer) uint(n uint64) {
	var digits [num.MaxIntLen]byte
	b.bytes(strconv.AppendUint(digits[:0], n, 10))
}

func (b *buffer) float(f float64) {
	var digits [40]byte
	b.bytes(num.AppendFloat(digits[:0], f))
}

func (b *buffer) flushIfFull() {
	if len(b.buf) >= flushSize {
		b.flush()
	}
}

func (b *buffer) flush() {
	if b.err == nil && len(b.buf) > 0 {
		_, b.err = b.dst.Write(b.buf)
	}
	b.buf = b.buf[:0]
}

// batch spreads the items of a collection over commands. A command's count
// comes before its items, so it is guessed and corrected at the end.
type batch struct {
	*buffer
	name  string
	key   []byte
	width int   // arguments of an item
	left  int64 // items still expected, if positive

	start, items, guess int
}

// next makes room for an item, whose arguments the caller then adds.
func (b *batch) next() {
	if b.items == maxItems || b.items > 0 && len(b.buf)-b.start >= maxBatchBytes {
		b.end()
	}
	if b.items == 0 {
		if b.guess = maxItems; b.left > 0 {
			b.guess = int(min(b.left, maxItems))
		}
		b.start = len(b.buf)
		b.begin(b.name, b.key, b.guess*b.width)
	}
	b.items++
	b.left--
}

// end finishes the command under way, if any.
func (b *batch) end() {
	if b.items > 0 && b.items != b.guess {
		var guessed, actual [8]byte
		old := appendHeader(guessed[:0], '*', b.guess*b.width+2)
		b.buf = slices.Replace(b.buf, b.start, b.start+len(old), appendHeader(actual[:0], '*', b.items*b.width+2)...)
	}
	b.items = 0
	b.flushIfFull()
}
