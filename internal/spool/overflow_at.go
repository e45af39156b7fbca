package spool

import (
	"bytes"
	"io"
)

// Section reads everything written so far at any offset. It is valid until the next call on o.
func (o *Overflow) Section() (*io.SectionReader, error) {
	if o.onDisk == 0 {
		return io.NewSectionReader(bytes.NewReader(o.buf), 0, o.Len()), nil
	}
	if err := o.store(o.buf); err != nil {
		return nil, err
	}
	o.buf = o.buf[:0]
	return io.NewSectionReader(o.file, 0, o.onDisk), nil
}
