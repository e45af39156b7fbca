package rdb

import (
	"encoding/binary"
	"errors"
	"math"
	"sync"

	"github.com/rdbkit/rdbkit/internal/crc64"
	"github.com/rdbkit/rdbkit/internal/lzf"
)

// A payload ends with a u16 version and the checksum of all before that.
const payloadFooterSize = 2 + checksumSize

// newMemoryReader returns a Reader of b that copies nothing.
func newMemoryReader(b []byte, f Format) *Reader {
	r := newReader(ReaderOptions{Format: f, MaxString: math.MaxInt64})
	r.in.buf, r.in.size, r.resumed = b, int64(len(b)), true
	return r
}

// openPayload checks the footer of a payload and returns a Reader of the rest.
func openPayload(payload []byte) (*Reader, error) {
	end := len(payload) - payloadFooterSize
	r := newMemoryReader(payload[:max(end, 0)], Format{})
	if end < 0 {
		r.in.corruptf("%w: a payload of %d bytes has none", ErrChecksum, len(payload))
		return nil, r.failure()
	}
	if r.format.Version = int(binary.LittleEndian.Uint16(payload[end:])); r.format.Version >= oldestValkey {
		r.format.Dialect = Valkey
	}
	r.sum = binary.LittleEndian.Uint64(payload[end+2:])
	if r.sum != 0 && r.sum != crc64.Update(0, payload[:end+2]) {
		r.in.corruptf("%w in a payload", ErrChecksum)
	} else if !r.format.known() {
		r.failVersion()
	}
	r.in.maxString = DefaultMaxString
	return r, r.failure()
}

// NewPayloadReader opens what the DUMP command returns. The Reader stands at
// the value, which the record describes; it has no name and no deadline. Next
// is of no use. A bad footer is [ErrChecksum] or an [UnsupportedError].
func NewPayloadReader(payload []byte) (*Reader, *Record, error) {
	r, err := openPayload(payload)
	if err != nil {
		return nil, nil, err
	}
	op := r.in.byte()
	if op == opKeyMeta && r.format.Dialect == Redis {
		r.readKeyMeta()
		op = r.in.byte()
	}
	if enc, ok := r.format.encodingOf(op); !ok {
		r.failUnknown(op)
	} else if r.startKey(enc); r.rec.Kind == KindEmptyKey {
		r.in.corruptf("the payload holds an empty %v", r.rec.Type)
	}
	if r.in.err != nil {
		return nil, nil, r.failure()
	}
	return r, &r.rec, nil
}

// CheckPayload checks a DUMP payload down to every element.
func CheckPayload(payload []byte) error {
	r, _, err := NewPayloadReader(payload)
	if err != nil {
		return err
	}
	return r.Validate()
}

type payloadWriter struct {
	Writer
	lzf lzf.Compressor
}

var payloadWriters = sync.Pool{New: func() any { return new(payloadWriter) }}

// appendPayload appends what write writes, and the footer.
func appendPayload(dst []byte, opts WriterOptions, write func(*Writer) error) ([]byte, error) {
	w := payloadWriters.Get().(*payloadWriter)
	if err := w.init(opts, &w.lzf); err != nil {
		return dst, err
	}
	w.bare, w.out.buf, w.out.limit, w.held.limit = true, dst, math.MaxInt, math.MaxInt
	if err := write(&w.Writer); err != nil {
		return dst, err // and the Writer, which may be spoilt, is not used again
	}
	payload := binary.LittleEndian.AppendUint16(w.out.buf, uint16(w.format.Version))
	w.out.buf = nil
	payloadWriters.Put(w)
	return binary.LittleEndian.AppendUint64(payload, crc64.Update(0, payload[len(dst):])), nil
}

// AppendPayload appends the current value to dst as a payload for the RESTORE
// command, as [Writer.Copy] would write it under the record that Next returned.
// Without a format or a target in opts, the payload has the format of the file.
func (r *Reader) AppendPayload(dst []byte, opts WriterOptions) ([]byte, error) {
	if r.rec.Kind != KindKey {
		return dst, errValueRead
	}
	if opts.Format == (Format{}) && opts.Target == (Target{}) {
		opts.Format = r.format
	}
	return appendPayload(dst, opts, func(w *Writer) error { return w.Copy(&r.rec, r) })
}

// DumpFunctions appends what FUNCTION DUMP returns for the code of some libraries.
func DumpFunctions(dst []byte, libraries [][]byte, opts WriterOptions) ([]byte, error) {
	return appendPayload(dst, opts, func(w *Writer) (err error) {
		for _, code := range libraries {
			err = errors.Join(err, w.WriteRecord(&Record{Kind: KindFunction, Value: code}))
		}
		return err
	})
}

// ParseFunctions returns the code of each library in what FUNCTION DUMP returns.
func ParseFunctions(payload []byte) (libraries [][]byte, err error) {
	r, err := openPayload(payload)
	if err != nil {
		return nil, err
	}
	for r.in.pos < len(r.in.buf) {
		if op := r.in.byte(); op != opFunction && op != opFunctionRC {
			r.in.corruptf("type %d is not a function", op)
		} else if r.readOpcode(op); r.in.err == nil {
			libraries = append(libraries, append([]byte{}, r.rec.Value...))
		}
	}
	if r.in.err != nil {
		return nil, r.failure()
	}
	return libraries, nil
}
