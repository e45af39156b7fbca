package compress

import (
	"bufio"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/s2"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
)

// DefaultMaxWindow is the largest Zstandard window accepted unless the caller
// allows more. It is what `zstd --long` uses. The other codecs have small fixed windows.
const DefaultMaxWindow = 128 << 20

// ErrWindow reports a frame that needs more memory than the limit allows.
var ErrWindow = errors.New("its decompression window is over the limit")

// DamageError reports compressed bytes that do not decode. A failed read of
// the underlying file is never a DamageError.
type DamageError struct {
	Codec  Codec
	Offset int64 // bytes that came out before the damage
	Cause  string
}

func (e *DamageError) Error() string {
	return fmt.Sprintf("the %s stream is damaged after %d decompressed bytes: %s", e.Codec, e.Offset, e.Cause)
}

// Reader decompresses a stream.
type Reader struct {
	codec   Codec
	in      watchedReader
	decoder io.Reader
	release func()
	offset  int64
}

// watchedReader remembers a failed read, which the decoders do not tell from damage.
type watchedReader struct {
	r   io.Reader
	err error
}

func (w *watchedReader) Read(p []byte) (int, error) {
	n, err := w.r.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		w.err = err
	}
	return n, err
}

// NewReader decompresses r, in which Detect found codec. A maxWindow of 0 means DefaultMaxWindow.
func NewReader(r io.Reader, codec Codec, maxWindow int64) (*Reader, error) {
	if maxWindow == 0 {
		maxWindow = DefaultMaxWindow
	}
	z := &Reader{codec: codec, in: watchedReader{r: r}, release: func() {}}
	switch codec {
	case Gzip:
		d, err := gzip.NewReader(bufio.NewReaderSize(&z.in, 64<<10))
		if err != nil {
			return nil, z.classify(err)
		}
		z.decoder = d
	case Zstd:
		d, err := zstd.NewReader(&z.in, zstd.WithDecoderConcurrency(1),
			zstd.WithDecoderMaxWindow(uint64(max(maxWindow, zstd.MinWindowSize))))
		if err != nil {
			return nil, fmt.Errorf("start zstd: %w", err)
		}
		z.decoder, z.release = d, d.Close
	case LZ4:
		z.decoder = lz4.NewReader(&z.in)
	default:
		z.decoder = s2.NewReader(&z.in)
	}
	return z, nil
}

func (z *Reader) Read(p []byte) (int, error) {
	n, err := z.decoder.Read(p)
	z.offset += int64(n)
	if err != nil && err != io.EOF { //nolint:errorlint // only a bare EOF is a clean end
		err = z.classify(err)
	}
	return n, err
}

func (z *Reader) classify(err error) error {
	switch {
	case z.in.err != nil:
		return z.in.err
	case errors.Is(err, zstd.ErrWindowSizeExceeded), errors.Is(err, zstd.ErrDecoderSizeExceeded):
		return ErrWindow
	case errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, io.EOF):
		// Not wrapped: a log reader would take it for a cut tail and carry on.
		return &DamageError{Codec: z.codec, Offset: z.offset, Cause: "it is cut short"}
	}
	return &DamageError{Codec: z.codec, Offset: z.offset, Cause: err.Error()}
}

// Close frees the decoder. It leaves the underlying reader open.
func (z *Reader) Close() error {
	z.release()
	return nil
}
