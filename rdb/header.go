package rdb

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/pierrec/lz4/v4"
)

// Valkey's envelope is "VCS", a version, a codec, a zero and a kind, followed
// by one compressed frame.
const (
	envelopeMagic = "VCS"
	envelopeLZ4   = envelopeMagic + "\x01\x01\x00\x01"
)

// sizeOf returns how many bytes src has left, or -1.
func sizeOf(src io.Reader) int64 {
	switch src := src.(type) {
	case *bytes.Reader:
		return int64(src.Len())
	case *os.File:
		// Files that the kernel makes up as they are read claim to be empty.
		if info, err := src.Stat(); err == nil && info.Mode().IsRegular() && info.Size() > 0 {
			if at, err := src.Seek(0, io.SeekCurrent); err == nil {
				return info.Size() - at
			}
		}
	}
	return -1
}

func (r *Reader) readHeader() {
	in := &r.in
	err := in.fill(headerSize)
	if err == nil && bytes.HasPrefix(in.buf, []byte(envelopeMagic)) {
		if r.openEnvelope(); in.err != nil {
			return
		}
		err = in.fill(headerSize)
	}
	var ok bool
	switch r.format, ok = parseHeader(in.buf); {
	case !ok:
		in.corruptf("%w: it starts with %s", ErrNotRDB, excerpt(in.buf, headerSize))
	case errors.Is(err, io.EOF):
		in.corruptf("%w: the file is empty", ErrTruncated)
	case err != nil:
		in.failRead(err)
	case r.format.Version == 0:
		in.corruptf("the header gives version 0")
	case !r.format.known():
		r.failVersion()
	default:
		in.pos = headerSize
	}
}

func (r *Reader) failVersion() {
	r.in.unsupportedf("%v is not supported: rdbkit reads RDB 1 to %d, and Valkey RDB %d and %d",
		r.format, newestRedis, oldestValkey, newestValkey)
}

func (r *Reader) openEnvelope() {
	in := &r.in
	if !bytes.HasPrefix(in.buf, []byte(envelopeLZ4)) {
		in.unsupportedf("the Valkey envelope % X is not supported: rdbkit reads version 1 with LZ4",
			in.buf[len(envelopeMagic):len(envelopeLZ4)])
		return
	}
	e := &envelope{src: io.MultiReader(bytes.NewReader(bytes.Clone(in.buf[len(envelopeLZ4):])), in.src)}
	e.frame = lz4.NewReader(readerFunc(e.readSource))
	in.size = -1
	in.reset(e, 0)
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

// envelope expands an LZ4 frame, telling a bad frame from a failed read.
type envelope struct {
	src    io.Reader
	srcErr error
	frame  *lz4.Reader
	offset int64
}

func (e *envelope) readSource(p []byte) (n int, err error) {
	n, e.srcErr = e.src.Read(p)
	return n, e.srcErr
}

func (e *envelope) Read(p []byte) (int, error) {
	n, err := e.frame.Read(p)
	e.offset += int64(n)
	switch {
	case err == nil || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
		return n, err
	case e.srcErr != nil && !errors.Is(e.srcErr, io.EOF):
		return n, e.srcErr
	}
	return n, &CorruptError{Position{Offset: e.offset}, fmt.Errorf("the LZ4 envelope is damaged: %w", err)}
}
