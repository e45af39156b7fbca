package aof

import (
	"errors"
	"io"
	"io/fs"
	"path/filepath"

	"github.com/rdbkit/rdbkit/internal/vfs"
)

// OpenAppender opens the log that is the single file at path, creating it if it
// is missing.
//
// It first reads the log through. If that ends in a torn command or an
// unfinished MULTI, which would swallow whatever is appended, it cuts that off
// and returns it as cut, a warning to pass on. Any other damage is an error, and
// the file stays as it is.
func OpenAppender(path string, opts AppenderOptions) (a *Appender, cut *CorruptError, err error) {
	cut, err = findTornTail(path)
	if errors.Is(err, fs.ErrNotExist) {
		err = vfs.WriteFile(vfs.OS, path, nil, vfs.Options{})
	}
	if err != nil {
		return nil, nil, err
	}
	length := vfs.WholeFile
	if cut != nil {
		length = cut.LastGood
	}
	f, size, err := vfs.AppendAt(vfs.OS, path, length)
	if err != nil {
		return nil, nil, err
	}
	return NewAppender(f, size, opts), cut, nil
}

func findTornTail(path string) (*CorruptError, error) {
	f, err := vfs.OS.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close() //nolint:errcheck // only read
	r := NewReader(f, ReaderOptions{Name: filepath.Base(path)})
	for err == nil {
		_, err = r.Next()
	}
	if damage, ok := errors.AsType[*CorruptError](err); ok && damage.Loadable() {
		return damage, nil
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return nil, err
}
