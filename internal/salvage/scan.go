package salvage

import (
	"bytes"
	"errors"
	"io"
	"slices"

	"github.com/rdbkit/rdbkit/rdb"
)

const (
	headerSize = 9
	blockSize  = 256 << 10
	// retractable is how many records before a failure may turn out to be part of the damage.
	retractable = 8

	opEnd = 0xFF
)

// A run is a range of records that decode one after the other.
type run struct {
	offset, end int64
	db          int   // selected at its start
	lastOffset  int64 // of its last record
	// guessed says that its start was found by search, not by lengths.
	guessed bool
	// broken says that damage follows, which may have begun in its last key.
	broken bool
	// next is the name of the key that could not be read after it, if known.
	next []byte
}

// A record is what the scanner needs to know of one that decodes.
type record struct {
	offset, end int64
	// skipped says that opcodes such as a change of database came before it.
	skipped bool
	db      int
	kind    rdb.Kind
	isKey   bool
	shape   shape
	// structured says that it has a packed value, or a deadline that can be believed.
	structured    bool
	oddDeadline   bool
	nameless      bool
	startsNewFile bool
	credit        credit // of a record that is no key
}

type scanner struct {
	src    *io.SectionReader
	blocks blockCache
	opts   rdb.ReaderOptions
	reader *rdb.Reader
	// headerLost says that opts.Format is a guess.
	headerLost    bool
	followedByLog bool
	profile       profile
	// allowance is how many bytes attempts that fail may still read. It grows with
	// each byte that is searched, which keeps the whole search linear.
	allowance int64

	runs []run
	end  int64 // of the snapshot
	// ended says that the end opcode was found.
	ended bool
}

func newScanner(src *io.SectionReader, opts rdb.ReaderOptions) (s *scanner, err error) {
	s = &scanner{src: src, blocks: blockCache{src: src}, end: src.Size(), allowance: 8*src.Size() + 1<<20}
	head := readAt(src, 0, 512)
	if r, err := rdb.NewReader(bytes.NewReader(head), rdb.ReaderOptions{}); err == nil {
		opts.Format = r.Format()
	} else {
		opts.Format, s.headerLost = guessFormat(head), true
	}
	s.followedByLog = opts.Embedded
	opts.Size, opts.Embedded = src.Size(), true
	s.opts = opts
	s.reader, err = rdb.NewReader(src, opts)
	return s, err
}

// guessFormat returns the format that reads the most of what a file may hold.
func guessFormat(head []byte) rdb.Format {
	_, version, found := bytes.Cut(head, []byte("valkey-ver"))
	if bytes.HasPrefix(head, []byte("VALK")) || found && len(version) > 2 && (version[1] == '9' || version[2] != '.') {
		return rdb.Format{Dialect: rdb.Valkey, Version: 80}
	}
	return rdb.Format{Version: 14}
}

// seek makes the reader go on from offset, seeing no more than limit bytes of src.
func (s *scanner) seek(src io.ReaderAt, offset, limit int64, db int) {
	s.reader.Resume(io.NewSectionReader(src, offset, min(limit, s.src.Size()-offset)), offset, db)
}

// next decodes a record down to every element. At an end opcode it returns io.EOF.
func (s *scanner) next() (record, error) {
	r := record{offset: s.reader.Offset()}
	rec, err := s.reader.Next()
	if err != nil {
		return r, err
	}
	r.skipped, r.db, r.kind = rec.Offset != r.offset, rec.DB, rec.Kind
	switch rec.Kind {
	case rdb.KindKey:
		believable := rec.Deadline >= earliestDeadline && rec.Deadline <= latestDeadline
		r.isKey, r.shape, r.nameless = true, shapeOf(rec), len(rec.Key) == 0
		r.oddDeadline = rec.HasDeadline && !believable
		r.structured = rec.Nodes > 0 || rec.HasDeadline && believable && r.shape.length == 0
		err = s.reader.Validate()
	case rdb.KindAux, rdb.KindFunction:
		if r.startsNewFile = bytes.HasSuffix(rec.Key, []byte("-ver")); isText(rec.Key) {
			r.credit = plausible
		}
	case rdb.KindSizeHint:
		if r.skipped && rec.Expiring <= rec.Len {
			r.credit = plausible
		}
	case rdb.KindModuleAux:
		r.credit = plausible
	case rdb.KindEmptyKey, rdb.KindSlotImport:
	}
	r.end = s.reader.Offset()
	return r, err
}

// errChance ends a run at damage that decodes.
var errChance = &rdb.CorruptError{Err: errors.New("bytes that decode by chance")}

// isChance reports whether rec, which follows the recent ones, is such damage:
// zeros, which decode as one nameless key after another, or a key with an odd
// name whose lengths span real keys.
func (s *scanner) isChance(rec *record, recent []record) bool {
	if rec.nameless {
		return len(recent) > 0 && recent[len(recent)-1].nameless && !rec.skipped
	}
	if !rec.isKey || s.profile.judge(rec) != odd {
		return false
	}
	_, spansKeys := s.searchInside(rec.offset+1, rec.end, rec.db)
	s.seek(&s.blocks, rec.end, s.src.Size(), rec.db)
	return spansKeys
}

// follow reads a run to its end. It returns the database selected there, and why it ended.
func (s *scanner) follow(r *run) (int, error) {
	s.seek(&s.blocks, r.offset, s.src.Size(), r.db)
	var recent []record
	for {
		rec, err := s.next()
		if err == nil && s.isChance(&rec, recent) {
			err = errChance
		}
		if err != nil {
			r.end = rec.offset
			return s.retract(r, recent, err)
		}
		if len(recent) == retractable {
			if recent[0].isKey {
				s.profile.learn(recent[0].shape)
			}
			recent = slices.Delete(recent, 0, 1)
		}
		recent = append(recent, rec)
	}
}

// retract takes back the last records of a run that failed, as far as they look
// like damage that happened to decode.
func (s *scanner) retract(r *run, recent []record, cause error) (int, error) {
	db := r.db
	if len(recent) > 0 {
		db = recent[0].db
	}
	sound := errors.Is(cause, io.EOF) && s.isEnd(s.reader.Offset()) || errors.Is(cause, rdb.ErrTruncated) && s.looksCut()
	for len(recent) > 0 {
		last := &recent[len(recent)-1]
		if !s.runsIntoZeros(last) && (sound || s.profile.judge(last) != odd) {
			break
		}
		r.end, recent, cause = last.offset, recent[:len(recent)-1], errChance
	}
	for _, rec := range recent {
		if db, r.lastOffset = rec.db, rec.offset; rec.isKey {
			s.profile.learn(rec.shape)
		}
	}
	return db, cause
}

// runsIntoZeros reports whether a stretch of zeros starts inside the record.
func (s *scanner) runsIntoZeros(r *record) bool {
	return string(readAt(&s.blocks, r.end-1, 4)) == "\x00\x00\x00\x00"
}

// looksCut reports whether the file ends as neither a snapshot nor a log does.
func (s *scanner) looksCut() bool {
	return !endsAsSnapshot(s.src) && string(readAt(s.src, s.src.Size()-2, 2)) != "\r\n"
}

// scan divides the file into runs.
func (s *scanner) scan() error {
	r := run{offset: min(headerSize, s.src.Size())}
	if s.headerLost && !s.confirms(r.offset, 0, true) {
		var found bool
		if r, found = s.search(r.offset, s.src.Size(), 0, false); !found {
			return s.blocks.err
		}
	}
	for {
		db, cause := s.follow(&r)
		stopped := s.reader.Offset()
		switch {
		case !errors.Is(cause, io.EOF) && !isDamage(cause):
			return cause
		case errors.Is(cause, io.EOF) && s.isEnd(stopped):
			s.keep(r)
			s.end, s.ended = stopped, true
			return nil
		case errors.Is(cause, io.EOF) && r.guessed && s.confirms(stopped, r.db, false):
			// It was the end of a snapshot that the damaged key had as its value.
			r = run{offset: stopped, db: r.db}
			continue
		}
		if damage, ok := errors.AsType[*rdb.CorruptError](cause); ok && damage.Record >= r.end && isText(damage.Key) {
			r.next = damage.Key
		}
		// A key with a good name that runs past the end of a cut file is just that.
		cut := errors.Is(cause, rdb.ErrTruncated) && s.looksCut()
		resume, byLengths := s.pastRecord(r.end, db)
		if inner, found := s.swallowedBy(&r, db); found && !cut && !byLengths {
			r.end, r.next, r.broken = r.lastOffset, s.nameAt(r.lastOffset), false
			s.keep(r)
			r = inner
			continue
		}
		r.broken = !cut && (!byLengths || r.next == nil)
		s.keep(r)
		last, found := r, true
		if r = (run{offset: resume, db: db}); !byLengths {
			r, found = s.search(last.end+1, s.src.Size(), db, cut && last.next != nil)
		}
		if !found {
			return s.blocks.err
		}
	}
}

// nameAt returns the name of the key at offset, which decodes.
func (s *scanner) nameAt(offset int64) []byte {
	s.seek(&s.blocks, offset, s.src.Size(), 0)
	if rec, err := s.reader.Next(); err == nil && rec.Kind == rdb.KindKey {
		return bytes.Clone(rec.Key)
	}
	return nil
}

func (s *scanner) keep(r run) {
	if r.end > r.offset || r.next != nil {
		s.runs = append(s.runs, r)
	}
}

// A blockCache makes the many small reads of a search cheap.
type blockCache struct {
	src    io.ReaderAt
	offset int64
	block  []byte
	err    error // the first failure to read
}

// at returns the bytes from offset on: at least n, if the file has them.
func (c *blockCache) at(offset int64, n int) []byte {
	from := offset - c.offset
	if c.block == nil || from < 0 || from > int64(len(c.block)) || from+int64(n) > int64(len(c.block)) && len(c.block) == blockSize {
		c.block = slices.Grow(c.block[:0], blockSize)[:blockSize]
		got, err := c.src.ReadAt(c.block, offset)
		if c.block, c.offset, from = c.block[:got], offset, 0; c.err == nil && !errors.Is(err, io.EOF) {
			c.err = err
		}
	}
	return c.block[from:]
}

func (c *blockCache) ReadAt(b []byte, offset int64) (int, error) {
	if len(b) > blockSize/16 {
		return c.src.ReadAt(b, offset)
	}
	n := copy(b, c.at(offset, len(b)))
	if n < len(b) && c.err == nil {
		return n, io.EOF
	}
	return n, c.err
}
