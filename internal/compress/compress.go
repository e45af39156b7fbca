// Package compress reads and writes the compressed forms that backups come in.
// Input is recognised by content and output is chosen by suffix.
package compress

import (
	"bytes"
	"io"
	"path/filepath"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/s2"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
)

// Codec is a compression format. The zero value means none.
type Codec string

// The codecs.
const (
	None   Codec = ""
	Gzip   Codec = "gzip"
	Zstd   Codec = "zstd"
	S2     Codec = "s2"
	Snappy Codec = "snappy"
	LZ4    Codec = "lz4"
)

// HeadSize is how many leading bytes Detect needs.
const HeadSize = 16

var magics = []struct {
	prefix string
	codec  Codec
}{
	{"\x1f\x8b", Gzip},
	{"\x28\xb5\x2f\xfd", Zstd},
	{"\x50\x2a\x4d\x18", Zstd}, // the skippable frame that pzstd starts with
	{"\xff\x06\x00\x00S2sTwO", S2},
	{"\xff\x06\x00\x00sNaPpY", Snappy},
	{"\x04\x22\x4d\x18", LZ4},
	{"\x02\x21\x4c\x18", LZ4}, // legacy frame
}

// Detect names the codec of the data that starts with head.
func Detect(head []byte) Codec {
	for _, m := range magics {
		if bytes.HasPrefix(head, []byte(m.prefix)) {
			return m.codec
		}
	}
	return None
}

var suffixes = map[string]Codec{".gz": Gzip, ".zst": Zstd, ".s2": S2, ".lz4": LZ4}

// ForName returns the codec that the suffix of an output's name asks for.
func ForName(name string) Codec { return suffixes[strings.ToLower(filepath.Ext(name))] }

// NewWriter compresses into w with a codec from ForName. Close ends the
// compressed stream and leaves w open.
func NewWriter(w io.Writer, codec Codec) (io.WriteCloser, error) {
	switch codec {
	case Gzip:
		return gzip.NewWriter(w), nil
	case Zstd:
		return zstd.NewWriter(w, zstd.WithWindowSize(2<<20), zstd.WithZeroFrames(true))
	case S2:
		return s2.NewWriter(w, s2.WriterConcurrency(2)), nil
	case LZ4:
		return lz4.NewWriter(w), nil
	}
	return plainWriter{w}, nil
}

type plainWriter struct{ io.Writer }

func (plainWriter) Close() error { return nil }
