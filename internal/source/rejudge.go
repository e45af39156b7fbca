package source

import (
	"errors"
	"io"

	"github.com/rdbkit/rdbkit/internal/compress"
	"github.com/rdbkit/rdbkit/internal/salvage"
	"github.com/rdbkit/rdbkit/internal/vfs"
	"github.com/rdbkit/rdbkit/rdb"
)

// Rejudge returns damage in place of an error that calls a record of the source
// unsupported, if the checksum of its file is wrong. An unknown version stays
// unsupported: nothing says how such a file is summed.
func (s *Source) Rejudge(err error) error {
	unsupported, ok := errors.AsType[*rdb.UnsupportedError](err)
	if !ok || unsupported.Offset == 0 {
		return err
	}
	var snapshot File
	switch {
	case s.MultiPart:
		snapshot = s.Files[1]
	case s.Kind == RDB && s.Codec == compress.None && len(s.Files) > 0:
		snapshot = s.Files[0]
	default:
		return err
	}
	f, openErr := vfs.OS.Open(snapshot.Path)
	if openErr != nil {
		return err
	}
	defer f.Close() //nolint:errcheck // only read
	return salvage.Rejudge(err, io.NewSectionReader(f, 0, snapshot.Info.Size()))
}
