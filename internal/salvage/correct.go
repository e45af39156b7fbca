package salvage

import (
	"errors"
	"fmt"
	"io"
	"math/bits"

	"github.com/rdbkit/rdbkit/internal/crc64"
	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/rdb"
)

const checksumSize = 8

// A patched file has the bytes from offset on changed by a pattern, lowest byte first.
type patched struct {
	io.ReaderAt
	offset  int64
	pattern uint64
}

func (p patched) ReadAt(b []byte, offset int64) (int, error) {
	n, err := p.ReaderAt.ReadAt(b, offset)
	for at, rest := p.offset-offset, p.pattern; rest != 0; at, rest = at+1, rest>>8 {
		if at >= 0 && at < int64(n) {
			b[at] ^= byte(rest)
		}
	}
	return n, err
}

type summer uint64

func (s *summer) Write(p []byte) (int, error) {
	*s = summer(crc64.Update(uint64(*s), p))
	return len(p), nil
}

// syndrome returns the CRC of a snapshot together with its stored checksum. That
// is zero if they agree, or if none was stored.
func syndrome(snapshot *io.SectionReader) (uint64, error) {
	if string(readAt(snapshot, snapshot.Size()-checksumSize, checksumSize)) == string(make([]byte, checksumSize)) {
		return 0, nil
	}
	var sum summer
	_, err := io.CopyBuffer(&sum, io.NewSectionReader(snapshot, 0, snapshot.Size()), make([]byte, blockSize))
	return uint64(sum), err
}

// Rejudge returns damage in place of err if that calls the snapshot in src
// unsupported while its checksum is wrong: a changed byte can pass for a newer
// version or type, or for a number beyond a limit.
func Rejudge(err error, src *io.SectionReader) error {
	unsupported, ok := errors.AsType[*rdb.UnsupportedError](err)
	if !ok || !endsAsSnapshot(src) {
		return err
	}
	if sum, readErr := syndrome(src); readErr != nil || sum == 0 {
		return err
	}
	//nolint:errorlint // it must no longer pass for unsupported
	return &rdb.CorruptError{Position: unsupported.Position, Err: fmt.Errorf("%w, so this is damage: %v", rdb.ErrChecksum, unsupported.Err)}
}

func endsAsSnapshot(src *io.SectionReader) bool {
	last := readAt(src, src.Size()-checksumSize-1, 1)
	return len(last) == 1 && last[0] == opEnd
}

// locate finds the few adjacent bytes whose change explains a syndrome.
//
// A CRC is linear, so the syndrome is the CRC of the changes alone. Running it
// backwards over zeros reaches, at the first changed byte, the pattern itself.
func locate(sum uint64, size int64) (offset int64, pattern uint64, ok bool) {
	var forward [256]uint64
	var byTopByte [256]byte
	for i := range forward {
		forward[i] = crc64.Update(0, []byte{byte(i)})
		byTopByte[forward[i]>>56] = byte(i)
	}
	// Other damage passes for so short a pattern once in 2^24 times, or in a file
	// of over 4 GB a little more often.
	width := max((40-bits.Len64(uint64(size)))/8, 1) * 8
	for offset = size - 1; offset >= 0; offset-- {
		low := byTopByte[sum>>56]
		if sum = (sum^forward[low])<<8 | uint64(low); sum>>width == 0 && low != 0 {
			return offset, sum, offset+int64(bits.Len64(sum)+7)/8 <= size
		}
	}
	return 0, 0, false
}

// corrected returns the snapshot in the first end bytes of src as it was written,
// or nil if the checksum does not tell how that was.
func corrected(src *io.SectionReader, end int64, opts rdb.ReaderOptions) (*Result, error) {
	sum, err := syndrome(io.NewSectionReader(src, 0, end))
	if sum == 0 || err != nil {
		return nil, err
	}
	offset, pattern, ok := locate(sum, end)
	if !ok {
		return nil, nil
	}
	open := func() io.Reader { return io.NewSectionReader(patched{src, offset, pattern}, 0, end) }
	result := &Result{End: end, write: func(w io.Writer) error {
		_, err := io.Copy(w, open())
		return err
	}}
	opts.Size = end
	r, err := rdb.NewReader(open(), opts)
	if err == nil {
		err = rdb.Check(r, func(rec *rdb.Record) error {
			if rec.Kind == rdb.KindKey {
				result.Keys++
			}
			return nil
		})
	}
	if isDamage(err) || err == nil && r.Offset() != end {
		return nil, nil
	}
	result.warnf("the checksum showed which %s had changed, at offset %d; with that undone it matches, and nothing is lost",
		human.Plural(int64(bits.Len64(pattern)+7)/8, "byte"), offset)
	return result, err
}
