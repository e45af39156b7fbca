// Package salvage saves what it can of a damaged RDB.
//
// Where a byte or two are wrong, the checksum tells which and what they were, and
// the file is restored exactly. Otherwise the file is divided into runs of
// records that decode and gaps of damage. An RDB has no marks to resynchronise
// on, and a value may itself look like keys, so a gap ends by preference where
// the damaged record's own lengths say, and else at the first place that both
// looks like a key and is confirmed by the records after it.
package salvage

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/rdb"
)

// Result is what can be saved of a snapshot.
type Result struct {
	// End is where the commands after the snapshot start, or else the size of the file.
	End int64
	// Keys counts those that are saved, and Announced those that the file's size hints promise.
	Keys, Announced int64
	Gaps            []Gap
	// Doubts lists kept keys that may not be as they were, up to a limit.
	Doubts   []Doubt
	Warnings []string

	write func(io.Writer) error
}

// Gap is a range of the file that is left out.
type Gap struct {
	Offset, End int64
	// Key is the name of the key that starts there, if that could be read.
	Key []byte
}

// Doubt is a key that is kept, but may be wrong.
type Doubt struct {
	DB     int
	Key    []byte
	Reason string
}

const maxDoubts = 10_000

// Write writes a sound RDB. The source must still be open.
func (r *Result) Write(w io.Writer) error { return r.write(w) }

func (r *Result) warnf(format string, args ...any) {
	r.Warnings = append(r.Warnings, fmt.Sprintf(format, args...))
}

func (r *Result) doubt(db int, key []byte, reason string) {
	if len(r.Doubts) < maxDoubts {
		r.Doubts = append(r.Doubts, Doubt{db, bytes.Clone(key), reason})
	}
}

// Snapshot examines the damaged RDB that starts src. Commands may follow it if
// opts.Embedded. It returns nil if nothing can be saved. Its time is linear in
// the size of the file.
func Snapshot(src *io.SectionReader, opts rdb.ReaderOptions) (*Result, error) {
	if head := readAt(src, 0, len(envelopeMagic)); string(head) == envelopeMagic {
		return fromEnvelope(src, opts)
	}
	if result, err := corrected(src, src.Size(), opts); result != nil || err != nil {
		return result, err
	}
	s, err := newScanner(src, opts)
	if err != nil {
		return nil, err
	}
	if err := s.scan(); err != nil {
		return nil, err
	}
	if s.end < src.Size() {
		if result, err := corrected(src, s.end, opts); result != nil || err != nil {
			return result, err
		}
	}
	result, err := s.collect()
	if err != nil || result.Keys == 0 && len(s.runs) == 0 {
		return nil, err
	}
	return result, nil
}

// readAt returns up to n bytes. A failed read shows when the bytes are decoded.
func readAt(src io.ReaderAt, offset int64, n int) []byte {
	b := make([]byte, n)
	n, _ = src.ReadAt(b, offset)
	return b[:n]
}

// isDamage tells what is wrong with the bytes from a failure to read them. In a
// damaged file, what seems unsupported is more damage.
func isDamage(err error) bool {
	_, corrupt := errors.AsType[*rdb.CorruptError](err)
	_, unsupported := errors.AsType[*rdb.UnsupportedError](err)
	return corrupt || unsupported
}

const envelopeMagic = "VCS"

// fromEnvelope keeps the keys before the damage in Valkey's compressed envelope,
// inside which there is no going on.
func fromEnvelope(src *io.SectionReader, opts rdb.ReaderOptions) (*Result, error) {
	open := func() (*rdb.Reader, error) { return rdb.NewReader(io.NewSectionReader(src, 0, src.Size()), opts) }
	r, err := open()
	if err == nil {
		err = rdb.Check(r, nil)
	}
	damage, ok := errors.AsType[*rdb.CorruptError](err)
	if !ok || damage.Keys == 0 {
		if isDamage(err) {
			err = nil
		}
		return nil, err
	}
	result := &Result{End: src.Size(), Keys: damage.Keys, Gaps: []Gap{{0, src.Size(), damage.Key}}}
	result.warnf("the snapshot is compressed as a whole, so only the %s before the damage can be saved, and all of it counts as cut out",
		human.Plural(damage.Keys, "key"))
	result.write = func(dst io.Writer) error {
		r, err := open()
		if err != nil {
			return err
		}
		return writeFile(dst, r.Format(), func(w *rdb.Writer) error { return copyRecords(w, r, damage.Record) })
	}
	return result, nil
}
