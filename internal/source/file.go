package source

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/rdbkit/rdbkit/internal/compress"
	"github.com/rdbkit/rdbkit/internal/vfs"
	"github.com/rdbkit/rdbkit/rdb"
)

const (
	// headSize is how much of a file is seen before it is read for good.
	headSize = 128 << 10
	// maxLayers allows for a compressed backup that was compressed again on its way.
	maxLayers = 3
)

// openFile opens a source that is one file or a pipe.
func (s *Source) openFile() error {
	raw, whole, err := s.openRaw()
	if err != nil {
		return err
	}
	content, head, err := s.decompress(meteredReader{raw, &s.meter})
	if err != nil {
		return err
	}
	if s.content = content; s.Codec != compress.None {
		whole = nil
	}
	switch sniff(head) {
	case snapshotFile:
		s.Header = readHeader(head)
		if s.Kind = RDB; s.isPreamble(head, whole) {
			s.Kind = Log
		}
	case commandFile:
		s.Kind = Log
	case recordFile:
		s.Kind = Records
	case emptyFile:
		return s.acceptEmpty()
	case zeroedFile:
		return &DamageError{s.Name, ErrZeros}
	case manifestFile:
		return s.foreign("it is a manifest, which is read only as a plain file beside its parts: name its folder")
	default:
		return s.foreign(describeForeign(head))
	}
	return nil
}

// openRaw returns the bytes as they are stored, and for a regular file also a
// way to read them that leaves the first alone.
func (s *Source) openRaw() (raw io.Reader, whole *io.SectionReader, err error) {
	s.meter.total = -1
	var file vfs.File
	if s.Path != "" {
		if file, err = vfs.OS.Open(s.Path); err != nil {
			return nil, nil, err
		}
		s.closers = append(s.closers, file)
	} else if stdin, ok := s.opts.Stdin.(*os.File); ok && isAtStart(stdin) {
		file = stdin
	} else {
		return s.opts.Stdin, nil, nil
	}
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return file, nil, err
	}
	s.Files, s.Mode, s.meter.total = []File{{s.Path, info}}, info.Mode().Perm(), info.Size()
	return file, io.NewSectionReader(file, 0, info.Size()), nil
}

func isAtStart(f *os.File) bool {
	offset, err := f.Seek(0, io.SeekCurrent)
	return err == nil && offset == 0
}

// decompress takes off any compression, and returns the first bytes without consuming them.
func (s *Source) decompress(r io.Reader) (content io.Reader, head []byte, err error) {
	for layer := 0; ; layer++ {
		buffered := bufio.NewReaderSize(r, headSize)
		if head, err = buffered.Peek(headSize); err != nil && !errors.Is(err, io.EOF) {
			return nil, nil, s.named(err)
		}
		codec := compress.Detect(head)
		if codec == compress.None || layer == maxLayers {
			return buffered, head, nil
		}
		z, err := compress.NewReader(buffered, codec, s.opts.Limits.MaxWindow)
		if err != nil {
			return nil, nil, s.named(err)
		}
		if r, s.closers = z, append(s.closers, z); layer == 0 {
			s.Codec = codec
		}
	}
}

// named gives the source's name to an error that lacks it.
func (s *Source) named(err error) error {
	if _, hasName := errors.AsType[*fs.PathError](err); err == nil || hasName {
		return err
	}
	return &fs.PathError{Op: "read", Path: s.Name, Err: err}
}

// acceptEmpty takes a file without content for an empty dataset only where that
// is how one looks: a new server's log in its folder, or the dump of no keys.
// Anywhere else it is far more likely to be a failed backup.
func (s *Source) acceptEmpty() error {
	name := s.Path
	if s.Codec != compress.None {
		name = strings.TrimSuffix(name, filepath.Ext(name))
	}
	switch extension := filepath.Ext(name); {
	case s.inFolder && extension == ".aof":
		s.Kind = Log
	case extension == ".jsonl" || extension == ".ndjson":
		s.Kind = Records
	default:
		return &DamageError{s.Name, ErrEmpty}
	}
	s.warnf("%s is empty", s.Name)
	return nil
}

// isPreamble tells a log that starts with a snapshot from a snapshot alone. The
// aux fields are not enough: a dump.rdb that was copied to start a log lacks them.
func (s *Source) isPreamble(head []byte, whole *io.SectionReader) bool {
	flagged := s.Header.isBase
	switch {
	case s.Header.isPreamble:
		return true
	case flagged && filepath.Ext(s.Path) == ".aof": // just rewritten, so only the name tells it from a base
		return true
	case len(head) < headSize:
		whole = io.NewSectionReader(bytes.NewReader(head), 0, int64(len(head)))
	case whole == nil:
		return flagged || startsCommands(s.afterSnapshot(bytes.NewReader(head)))
	case endsAsSnapshot(whole):
		return false
	}
	rest := s.afterSnapshot(whole)
	return startsCommands(rest) || flagged && len(rest) > 0
}

// endsAsSnapshot looks for the end opcode and a checksum that is no line end.
func endsAsSnapshot(file *io.SectionReader) bool {
	var tail [9]byte
	_, err := file.ReadAt(tail[:], file.Size()-int64(len(tail)))
	return err == nil && tail[0] == 0xff && string(tail[7:]) != "\r\n"
}

// afterSnapshot returns the first bytes after the RDB in file, if that is sound.
func (s *Source) afterSnapshot(file io.Reader) []byte {
	opts := s.readerOptions()
	opts.Embedded = true
	r, err := rdb.NewReader(file, opts)
	if err != nil || skipRecords(r) != nil {
		return nil
	}
	rest, _ := io.ReadAll(io.LimitReader(r.Rest(), commandHeadSize)) // the real reading reports any failure
	return rest
}
