package salvage

import (
	"errors"
	"io"
	"slices"

	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/seen"
	"github.com/rdbkit/rdbkit/rdb"
)

// The reasons for doubt.
const (
	beforeDamage = "the damage may have begun inside it"
	afterDamage  = "it is the first key after damage, which may have taken its deadline"
	repeated     = "it occurs again later in the file, and this is the first"
	oddName      = "its name is unlike that of any other key"
	unsureDB     = "it may belong to a database whose number was lost"
)

// A collector goes over the runs once more, to settle what is kept and what is said of it.
type collector struct {
	*scanner
	Result
	trial *rdb.Writer // shows what the format cannot hold
	names seen.Set
	kept  []run
	// unclaimed is how many more keys the size hint of the database promises, or -1.
	unclaimed int64
	hintedDB  int
	unsure    int64 // keys beyond those
	gapInDB   bool
}

func (s *scanner) collect() (*Result, error) {
	c := &collector{scanner: s, Result: Result{End: s.end}, unclaimed: -1}
	var err error
	if s.reader, err = rdb.NewReader(s.src, s.opts); err != nil { // one that has not seen the attempts
		return nil, err
	}
	if c.trial, err = rdb.NewWriter(io.Discard, rdb.WriterOptions{Format: s.opts.Format, NoCompression: true}); err != nil {
		return nil, err
	}
	covered, lostKey := int64(headerSize), []byte(nil)
	if s.headerLost {
		covered = 0
	}
	for _, r := range s.runs {
		c.lose(covered, r.offset, lostKey)
		if err := c.take(r); err != nil {
			return nil, err
		}
		covered, lostKey = r.end, r.next
	}
	c.lose(covered, s.endOpcode(), lostKey)
	format := s.opts.Format
	if s.headerLost {
		format = oldestFormat(s.reader.Needs())
		c.warnf("the header is lost; the result is written as %v, which holds all that was found", format)
	}
	c.summarise()
	c.write = func(dst io.Writer) error { return writeFile(dst, format, c.copyRuns) }
	return &c.Result, c.trial.Close()
}

// endOpcode returns the offset at which the records end.
func (s *scanner) endOpcode() int64 {
	switch {
	case !s.ended:
		return s.end
	case s.opts.Format.Version < 5:
		return s.end - 1
	}
	return s.end - 1 - checksumSize
}

// oldestFormat returns the oldest from RDB 9 up with a place for what was read.
func oldestFormat(needs rdb.Needs) rdb.Format {
	read := needs.Format
	for _, t := range rdb.Targets() {
		if needs.Format = t.Format(); needs.Format.Version >= 9 && needs.Format.Dialect == read.Dialect && t.Loads(needs) == nil {
			return needs.Format
		}
	}
	return read
}

func (c *collector) lose(offset, end int64, key []byte) {
	if end > offset {
		c.Gaps, c.gapInDB = append(c.Gaps, Gap{offset, end, key}), true
	}
}

// take keeps the records of a run, but for repeated keys.
func (c *collector) take(r run) error {
	c.seek(c.src, r.offset, r.end-r.offset, r.db)
	piece, first := r, r.guessed
	var last Doubt
	for c.reader.Offset() < r.end {
		rec, err := c.reader.Next()
		if err != nil {
			return err
		}
		if last.Reason = ""; rec.Kind == rdb.KindSizeHint && rec.Len <= c.src.Size() {
			c.Announced += rec.Len
			c.unclaimed, c.hintedDB, c.gapInDB = rec.Len, rec.DB, false
		}
		last.DB, last.Key = rec.DB, append(last.Key[:0], rec.Key...)
		isKey, offset, s := rec.Kind == rdb.KindKey, rec.Offset, shapeOf(rec)
		fresh := !isKey || c.names.Add(seen.Of(rec.DB, rec.Key))
		if fresh {
			err = copyRecord(c.trial, rec, c.reader)
		}
		if _, loss := errors.AsType[*rdb.LossError](err); loss || !fresh {
			if err := c.reader.Skip(); err != nil {
				return err
			}
			piece.end = offset
			c.kept, piece = append(c.kept, piece), run{offset: c.reader.Offset(), end: r.end, db: last.DB}
			if c.Gaps = append(c.Gaps, Gap{offset, piece.offset, slices.Clone(last.Key)}); !fresh {
				c.doubt(last.DB, last.Key, repeated)
			}
		} else if err != nil {
			return err
		} else if isKey {
			if !c.count(last.DB, last.Key, s, first) {
				last.Reason = beforeDamage
			}
		}
		first = false
	}
	if c.kept = append(c.kept, piece); r.broken && last.Reason != "" {
		c.doubt(last.DB, last.Key, last.Reason)
	}
	return nil
}

// count notes a key that is kept, and reports whether it is in doubt.
func (c *collector) count(db int, key []byte, s shape, firstAfterGap bool) bool {
	c.Keys++
	beyondHint := c.gapInDB && db == c.hintedDB && c.unclaimed == 0
	if c.unclaimed > 0 {
		c.unclaimed--
	}
	switch {
	case beyondHint:
		c.unsure++
		c.doubt(db, key, unsureDB)
	case firstAfterGap:
		c.doubt(db, key, afterDamage)
	case s.length > 0 && !c.profile.knows(s) && !c.onlyCut():
		c.doubt(db, key, oddName)
	default:
		return false
	}
	return true
}

// onlyCut reports whether nothing is wrong with the file but that its end is missing.
func (s *scanner) onlyCut() bool {
	return len(s.runs) == 1 && !s.runs[0].broken && !s.ended && !s.headerLost
}

func (c *collector) summarise() {
	if c.unsure > 0 {
		c.warnf("a database has %s more than the file announced: the start of another was probably among the damaged bytes, and the keys after them belong there",
			human.Plural(c.unsure, "key"))
	} else if slices.ContainsFunc(c.runs, func(r run) bool { return r.guessed }) && (c.Announced == 0 || c.Keys > c.Announced) {
		c.warnf("the database number is uncertain for the keys after the damage, if a change of database was among the damaged bytes")
	}
	switch {
	case len(c.Gaps) == 0 && c.ended:
		c.warnf("every key decodes, yet the checksum is wrong: some bytes have changed, and any key may be the one")
	case !c.onlyCut():
		c.warnf("no checksum vouches for the keys that are kept: damage inside a value can go unseen")
	}
	if len(c.Doubts) == maxDoubts {
		c.warnf("only the first %s doubtful keys are listed", human.Count(maxDoubts))
	}
}

func (c *collector) copyRuns(w *rdb.Writer) error {
	for _, r := range c.kept {
		c.seek(c.src, r.offset, c.src.Size(), r.db)
		if err := copyRecords(w, c.reader, r.end); err != nil {
			return err
		}
	}
	return nil
}

func writeFile(dst io.Writer, format rdb.Format, fill func(*rdb.Writer) error) error {
	w, err := rdb.NewWriter(dst, rdb.WriterOptions{Format: format})
	if err != nil {
		return err
	}
	if err := fill(w); err != nil {
		return err
	}
	return w.Close()
}

// copyRecords copies the records that start before end.
func copyRecords(w *rdb.Writer, r *rdb.Reader, end int64) error {
	for r.Offset() < end {
		rec, err := r.Next()
		if err != nil || rec.Offset >= end {
			if isDamage(err) && r.Offset() >= end {
				return nil // only opcodes lay before end
			}
			return err
		}
		if err := copyRecord(w, rec, r); err != nil {
			return err
		}
	}
	return nil
}

// copyRecord leaves out what no longer holds: the size hints, and the replication
// offset, by which a server would take the result for a whole copy of its master.
func copyRecord(w *rdb.Writer, rec *rdb.Record, r *rdb.Reader) error {
	switch {
	case rec.Kind == rdb.KindSizeHint, rec.Kind == rdb.KindEmptyKey, rec.Kind == rdb.KindFunction && !isText(rec.Key):
		return r.Skip()
	case rec.Kind == rdb.KindAux && (!isText(rec.Key) || string(rec.Key[:min(len(rec.Key), 5)]) == "repl-"):
		return nil
	}
	return w.Copy(rec, r)
}
