package source

import (
	"io"

	"github.com/rdbkit/rdbkit/internal/logwalk"
	"github.com/rdbkit/rdbkit/internal/spool"
)

// Content returns the bytes of a source that is a single file, decompressed,
// for reading at any offset. They are kept in a temporary file until Close,
// so the source can still be read afterwards.
func (s *Source) Content() (*io.SectionReader, error) {
	kept := new(spool.Overflow)
	s.closers = append(s.closers, kept)
	if _, err := io.Copy(kept, s.content); err != nil {
		return nil, s.named(err)
	}
	content, err := kept.Section()
	if err == nil {
		s.content = io.NewSectionReader(content, 0, content.Size())
	}
	return content, err
}

// Stop returns where a walk of a log ends.
func (r *Replay) Stop() logwalk.Stop {
	return logwalk.Stop{Until: r.Until, Offset: r.UntilOffset, File: r.UntilFile, Skip: r.Skip}
}
