package rdb

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/rdbkit/rdbkit/internal/crc64"
)

const (
	windowSize = 256 << 10
	// maxBorrow is the longest run of bytes that is lent straight from the window.
	maxBorrow = windowSize / 4
	firstRead = 4 << 10
	// unvouched is the most that is asked for without a look at the input's size.
	unvouched = 256
)

// input is a window on the source that keeps the offset and the checksum.
//
// A full window is swapped with a spare rather than overwritten, so a borrowed
// slice stays valid while another half window is consumed: long enough to hand
// out a field and its value without copying either.
//
// The first error sticks. After it every method returns zero values, so that a
// decoder need only check err before it acts on what it read.
type input struct {
	src        io.Reader
	buf, spare []byte
	pos        int
	base       int64 // the offset of buf[0]
	size       int64 // the offset at which the source ends, or -1
	readSize   int
	maxString  uint64

	crc    uint64
	summed int // crc covers the bytes before buf[summed]

	tap    io.Writer // if set, receives the bytes that are consumed
	tapped int

	err error
}

// reset starts on src, whose first byte has the given offset.
func (in *input) reset(src io.Reader, offset int64) {
	*in = input{
		src: src, buf: in.buf[:0], spare: in.spare, base: offset,
		size: in.size, maxString: in.maxString, readSize: firstRead,
	}
}

func (in *input) offset() int64 { return in.base + int64(in.pos) }

// holds reports whether n more bytes may exist.
func (in *input) holds(n uint64) bool {
	return in.size < 0 || n <= uint64(max(0, in.size-in.offset()))
}

func (in *input) fail(err error) {
	if in.err == nil {
		in.err, in.tap = err, nil
		in.pos = len(in.buf)
	}
}

func (in *input) corrupt(cause error) {
	in.fail(&CorruptError{Position{Offset: in.offset()}, cause})
}

func (in *input) corruptf(format string, args ...any) {
	if in.err == nil {
		in.corrupt(fmt.Errorf(format, args...))
	}
}

func (in *input) unsupportedf(format string, args ...any) {
	in.fail(&UnsupportedError{Position{Offset: in.offset()}, fmt.Errorf(format, args...)})
}

// blame moves the error just raised to an earlier offset.
func (in *input) blame(offset int64) {
	var corrupt *CorruptError
	var unsupported *UnsupportedError
	if errors.As(in.err, &corrupt) {
		corrupt.Offset = offset
	} else if errors.As(in.err, &unsupported) {
		unsupported.Offset = offset
	}
}

// failRead reports what the source returned in place of bytes that must follow.
func (in *input) failRead(err error) {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		in.pos = len(in.buf)
		in.corrupt(ErrTruncated)
	}
	in.fail(err)
}

// need buffers n bytes, at most maxBorrow, and reports whether it could.
func (in *input) need(n int) bool {
	return in.pos+n <= len(in.buf) || in.refill(n)
}

func (in *input) refill(n int) bool {
	if in.err != nil {
		return false
	}
	if err := in.fill(n); err != nil {
		in.failRead(err)
	}
	return in.err == nil
}

// fill reads until n bytes are buffered. It never waits for more, because a
// replication stream may have nothing more to send.
func (in *input) fill(n int) error {
	if in.src == nil {
		return io.EOF
	}
	if in.pos+n > cap(in.buf) {
		if in.settle(); in.err != nil {
			return in.err
		}
		if cap(in.spare) < windowSize {
			in.spare = make([]byte, 0, windowSize)
		}
		in.buf, in.spare = append(in.spare[:0], in.buf[in.pos:]...), in.buf
		in.base += int64(in.pos)
		in.pos, in.summed, in.tapped = 0, 0, 0
	}
	// Reads start small, so that trying many offsets of a damaged file is cheap.
	missing := in.pos + n - len(in.buf)
	room := in.buf[len(in.buf):min(cap(in.buf), len(in.buf)+max(missing, in.readSize))]
	in.readSize = min(2*in.readSize, windowSize)
	got, err := io.ReadAtLeast(in.src, room, missing)
	in.buf = in.buf[:len(in.buf)+got]
	return err
}

// settle passes the consumed bytes to the checksum and the tap.
func (in *input) settle() {
	in.crc = crc64.Update(in.crc, in.buf[in.summed:in.pos])
	in.summed = in.pos
	in.flushTap()
}

func (in *input) flushTap() {
	in.writeTap(in.buf[in.tapped:in.pos])
	in.tapped = in.pos
}

func (in *input) writeTap(p []byte) {
	if in.tap != nil {
		if _, err := in.tap.Write(p); err != nil {
			in.fail(tapError{err})
		}
	}
}

// tapError marks a failure of the tap, which is no fault of the input.
type tapError struct{ error }

// setTap sends the bytes consumed from now on to w, or to nowhere if it is nil.
func (in *input) setTap(w io.Writer) {
	if in.flushTap(); in.err == nil {
		in.tap = w
	}
}

// borrow consumes n bytes, at most maxBorrow.
func (in *input) borrow(n int) []byte {
	if !in.need(n) {
		return nil
	}
	in.pos += n
	return in.buf[in.pos-n : in.pos : in.pos]
}

// bytes consumes n bytes, which are borrowed if few and else put in *scratch.
// The scratch grows only as the bytes arrive.
func (in *input) bytes(n int, scratch *[]byte) []byte {
	if n <= maxBorrow || in.pos+n <= len(in.buf) {
		return in.borrow(n)
	}
	b := append((*scratch)[:0], in.borrow(len(in.buf)-in.pos)...)
	in.settle()
	for len(b) < n && in.err == nil {
		step := n - len(b)
		if in.size < 0 {
			step = min(step, max(len(b), windowSize))
		}
		b = slices.Grow(b, step)
		in.readDirect(b[len(b) : len(b)+step])
		b = b[:len(b)+step]
	}
	if *scratch = b; in.err != nil {
		return nil
	}
	return b
}

// readDirect fills p past the window, which must be consumed and settled.
func (in *input) readDirect(p []byte) {
	got, err := io.ReadFull(in.src, p)
	in.base += int64(got)
	if err != nil {
		in.failRead(err)
		return
	}
	in.crc = crc64.Update(in.crc, p)
	in.writeTap(p)
}

// some consumes between one and n bytes.
func (in *input) some(n uint64) []byte {
	if !in.need(1) {
		return nil
	}
	return in.borrow(int(min(n, uint64(len(in.buf)-in.pos))))
}

func (in *input) discard(n uint64) {
	if n <= uint64(len(in.buf)-in.pos) {
		in.pos += int(n)
		return
	}
	for n > 0 && in.err == nil {
		n -= uint64(len(in.some(n)))
	}
}
