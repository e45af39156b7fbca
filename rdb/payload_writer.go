package rdb

import (
	"encoding/binary"
	"io"

	"github.com/rdbkit/rdbkit/internal/lzf"
)

// PayloadWriter writes values as payloads for the RESTORE command. Unlike
// [Reader.AppendPayload] it works in constant memory, whatever their size.
type PayloadWriter struct{ w Writer }

// NewPayloadWriter returns a PayloadWriter on dst. It writes each payload whole
// before it starts the next, and nothing between them.
func NewPayloadWriter(dst io.Writer, opts WriterOptions) (*PayloadWriter, error) {
	p := new(PayloadWriter)
	if err := p.w.init(opts, new(lzf.Compressor)); err != nil {
		return nil, err
	}
	p.w.bare, p.w.out.dst, p.w.out.limit = true, dst, outputSize
	return p, nil
}

// Copy writes the value of the key rec, which r has just returned, as
// [Writer.Copy] would. After a [LossError] it can go on with the next.
func (p *PayloadWriter) Copy(rec *Record, r *Reader) error {
	if rec.Kind != KindKey {
		return errValueRead
	}
	o := &p.w.out
	o.crc = 0
	if err := p.w.Copy(rec, r); err != nil {
		return err
	}
	o.buf = binary.LittleEndian.AppendUint16(o.buf, uint16(p.w.format.Version))
	o.flush()
	o.uint64(o.crc)
	o.flush()
	return p.w.failure()
}

// Omitted returns what has been left out so far.
func (p *PayloadWriter) Omitted() Omitted { return p.w.omitted }
