package spool

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
)

// overflowAt is how much an Overflow keeps in memory.
const overflowAt = 4 << 20

// Overflow holds bytes that are needed again later: in memory while they are
// few, and beyond that in a private temporary file. The zero value is empty.
type Overflow struct {
	buf    []byte
	file   *os.File
	onDisk int64
	memory bytes.Reader
}

// Len counts the bytes written since the last Reset.
func (o *Overflow) Len() int64 { return o.onDisk + int64(len(o.buf)) }

func (o *Overflow) Write(p []byte) (int, error) {
	if len(o.buf)+len(p) <= overflowAt {
		o.buf = append(o.buf, p...)
		return len(p), nil
	}
	if err := o.store(o.buf); err != nil {
		return 0, err
	}
	o.buf = o.buf[:0]
	if err := o.store(p); err != nil {
		return 0, err
	}
	return len(p), nil
}

func (o *Overflow) store(p []byte) (err error) {
	if o.file == nil {
		if o.file, err = os.CreateTemp("", "rdbkit-"); err != nil {
			return temporaryFileError(err)
		}
		// Where an open file can lose its name, not even a kill leaves it behind.
		_ = os.Remove(o.file.Name())
	}
	if _, err := o.file.WriteAt(p, o.onDisk); err != nil {
		return temporaryFileError(err)
	}
	o.onDisk += int64(len(p))
	return nil
}

func temporaryFileError(err error) error {
	return fmt.Errorf("keep data in a temporary file (TMPDIR chooses where): %w", err)
}

// Reader reads everything written so far. It is valid until the next call on o.
func (o *Overflow) Reader() io.Reader {
	if o.memory.Reset(o.buf); o.onDisk == 0 {
		return &o.memory
	}
	return io.MultiReader(io.NewSectionReader(o.file, 0, o.onDisk), &o.memory)
}

// Reset empties o and keeps its room.
func (o *Overflow) Reset() { o.buf, o.onDisk = o.buf[:0], 0 }

// Close removes the temporary file, if there is one.
func (o *Overflow) Close() error {
	if o.file == nil {
		return nil
	}
	err := o.file.Close()
	if removeErr := os.Remove(o.file.Name()); !errors.Is(removeErr, os.ErrNotExist) {
		err = errors.Join(err, removeErr)
	}
	*o = Overflow{}
	return err
}
