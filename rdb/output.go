package rdb

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/rdbkit/rdbkit/internal/crc64"
	"github.com/rdbkit/rdbkit/internal/lzf"
)

const (
	outputSize = 256 << 10
	// heldSize is how much of a value waits in memory for its count.
	heldSize = 8 << 20
)

// output gathers bytes for a destination and keeps their checksum. The first
// write error sticks, and later bytes are dropped.
type output struct {
	buf   []byte
	limit int // the length at which buf is passed on
	dst   io.Writer
	crc   uint64
	err   error

	lzf        *lzf.Compressor // nil for no compression
	compressed []byte
}

func (o *output) bytes(p []byte) {
	if len(p) >= o.limit {
		o.flush()
		o.send(p)
		return
	}
	o.buf = append(o.buf, p...)
	o.spill()
}

// Write lets an output be the tap of an input.
func (o *output) Write(p []byte) (int, error) {
	o.bytes(p)
	return len(p), o.err
}

func (o *output) spill() {
	if len(o.buf) >= o.limit {
		o.flush()
	}
}

func (o *output) flush() {
	o.send(o.buf)
	o.buf = o.buf[:0]
}

func (o *output) send(p []byte) {
	if o.err == nil && len(p) > 0 {
		o.crc = crc64.Update(o.crc, p)
		_, o.err = o.dst.Write(p)
	}
}

// overflow is a temporary file that exists only once it is written to.
type overflow struct {
	dir    string
	file   *os.File
	linked bool
}

func (v *overflow) Write(p []byte) (int, error) {
	if v.file == nil {
		f, err := os.CreateTemp(v.dir, ".rdbkit-value-*")
		if err != nil {
			return 0, fmt.Errorf("set a large value aside: %w", err)
		}
		// Where an open file can be removed, not even a crash leaves it behind.
		v.file, v.linked = f, os.Remove(f.Name()) != nil
	}
	return v.file.Write(p)
}

// moveTo copies what was written to w, and removes the file.
func (v *overflow) moveTo(w io.Writer) error {
	if v.file == nil {
		return nil
	}
	_, err := v.file.Seek(0, io.SeekStart)
	if err == nil {
		_, err = io.Copy(w, v.file)
	}
	return errors.Join(err, v.remove())
}

func (v *overflow) remove() error {
	if v.file == nil {
		return nil
	}
	err := v.file.Close()
	if v.linked {
		err = errors.Join(err, os.Remove(v.file.Name()))
	}
	v.file = nil
	return err
}
