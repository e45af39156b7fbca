package salvage

import (
	"bytes"
	"errors"
	"io"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/rdb"
)

const (
	// A place is confirmed by records with this much credit between them.
	confirmation = 2 * familiar
	// Inside what seems the cut last key, it takes this many keys of known shapes.
	confirmationInCutKey = 64
	longestConfirmation  = 16 // records

	allowancePerByte = 16
	leastAttempt     = 256 // bytes
	// soundLog is how many bytes of commands show that the log has begun.
	soundLog = 1 << 20

	firstCommand = "*2\r\n$6\r\nSELECT\r\n"
	lastType     = 32
)

// attempt starts a reading that may come to nothing. Call charge after it.
func (s *scanner) attempt(src io.ReaderAt, offset int64, db int) {
	s.seek(src, offset, max(s.allowance, leastAttempt), db)
}

func (s *scanner) charge(from int64) { s.allowance -= s.reader.Offset() - from }

// isEnd reports whether a snapshot that ends at offset is the file's own.
func (s *scanner) isEnd(offset int64) bool {
	return offset == s.src.Size() || s.followedByLog && s.startsLog(offset)
}

// startsLog reports whether commands run from offset to the end of the file, or a long way.
func (s *scanner) startsLog(offset int64) bool {
	if head := s.blocks.at(offset, 1); len(head) == 0 || head[0] != '*' && head[0] != '#' || s.allowance < 0 {
		return false
	}
	r := aof.NewReader(io.NewSectionReader(s.src, offset, min(soundLog, s.src.Size()-offset)), aof.ReaderOptions{})
	s.allowance -= min(soundLog, s.src.Size()-offset)
	var err error
	for err == nil {
		_, err = r.Next()
	}
	damage, _ := errors.AsType[*aof.CorruptError](err)
	return errors.Is(err, io.EOF) || damage != nil && !errors.Is(err, aof.ErrGarbage) && (damage.Loadable() || s.afterChecksum(offset))
}

// afterChecksum reports whether the log's usual first command is at offset, right
// after an end opcode and a checksum.
func (s *scanner) afterChecksum(offset int64) bool {
	around := readAt(&s.blocks, offset-checksumSize-1, 64)
	return len(around) > 0 && around[0] == opEnd && bytes.Contains(around, []byte(firstCommand))
}

// confirms reports whether real records start at offset. A place that was
// guessed must itself look like the start of one.
func (s *scanner) confirms(offset int64, db int, guessed bool) bool {
	s.attempt(&s.blocks, offset, db)
	defer s.charge(offset)
	var first record
	total, backed := credit(0), !guessed
	for i := range longestConfirmation {
		r, err := s.next()
		if err != nil {
			// A key of a known shape needs no more than that the file ends with it.
			return errors.Is(err, io.EOF) && (i == 0 || backed || s.reader.Offset() == s.src.Size() && !s.afterZero(offset)) && s.isEnd(s.reader.Offset()) ||
				errors.Is(err, rdb.ErrTruncated) && s.looksCut() && backed && total >= familiar
		}
		if i == 0 {
			if first = r; guessed && !s.mayStartRun(&r, db) {
				return false
			}
			// A string's type is a zero, so the end of a zero fill can make one of anything.
			backed = backed || s.profile.judge(&r) == familiar || s.profile.judge(&r) == plausible && !s.afterZero(offset)
		} else if r.isKey && r.shape == first.shape && !r.nameless {
			backed = true
		}
		if total += s.profile.judge(&r); r.isKey && i > 0 && r.shape == first.shape && !r.nameless {
			total++
		}
		if backed && i > 0 && total >= confirmation {
			return true
		}
	}
	return false
}

func (s *scanner) afterZero(offset int64) bool {
	return string(readAt(&s.blocks, offset-1, 2)) == "\x00\x00"
}

// mayStartRun refuses a record that a few bytes of damage before a real one could have made.
func (s *scanner) mayStartRun(r *record, db int) bool {
	switch {
	case r.nameless || r.oddDeadline:
		return false
	case r.kind == rdb.KindSizeHint:
		return r.credit != odd && (r.db > db || s.profile.keys == 0)
	case r.skipped: // servers announce each database's size from RDB 7 on
		return s.opts.Format.Version < 7 && r.db > db
	case r.isKey:
		return r.shape.length == 0 || s.profile.judge(r) == familiar || s.profile.keys == 0
	}
	return r.credit != odd && s.profile.keys == 0
}

// plainTypes are the type bytes that between them have every simple layout: one
// string, a count of strings, of pairs, of scored members, of list nodes; and streams.
var plainTypes = []byte{0, 2, 4, 5, 18, 3, 21, 19, 15}

// pastRecord returns where the lengths inside the damaged record at offset say
// that it ends, if what follows confirms that. It is the type byte that gives the
// lengths their meaning, so others are tried in its place: the value must then be sound.
func (s *scanner) pastRecord(offset int64, db int) (end int64, ok bool) {
	if end, ok = s.pastKey(&s.blocks, offset, db, s.reader.Skip); ok {
		return end, true
	}
	typeAt := offset + prefixLength(s.blocks.at(offset, 32))
	for _, actual := range readAt(&s.blocks, typeAt, 1) {
		for _, typ := range plainTypes {
			if end, ok = s.pastKey(patched{&s.blocks, typeAt, uint64(actual ^ typ)}, offset, db, s.reader.Validate); ok {
				return end, true
			}
		}
	}
	return 0, false
}

func (s *scanner) pastKey(src io.ReaderAt, offset int64, db int, readValue func() error) (end int64, ok bool) {
	s.attempt(src, offset, db)
	rec, err := s.reader.Next()
	ok = err == nil && rec.Kind == rdb.KindKey && (isText(rec.Key) || s.profile.hasBinaryNames()) && readValue() == nil
	end = s.reader.Offset()
	s.charge(offset)
	return end, ok && s.confirms(end, db, false)
}

// prefixLength returns how many bytes the deadline and the usage of a key take before its type.
func prefixLength(record []byte) (n int64) {
	const opIdle, opFreq, opDeadline = 0xF8, 0xF9, 0xFC
	for n+1 < int64(len(record)) {
		switch op, length := record[n], record[n+1]; {
		case op == opDeadline:
			n += 9
		case op == opFreq, op == opIdle && length < 0x40:
			n += 2
		case op == opIdle && length < 0x80:
			n += 3
		case op == opIdle:
			n += 6
		default:
			return n
		}
	}
	return n
}

// couldStart is the quick test that most offsets of a search fail.
func (s *scanner) couldStart(b []byte) bool {
	const opFunction, opDeadlineSeconds = 0xF5, 0xFD
	switch op := b[0]; {
	case op == opDeadlineSeconds:
		return s.opts.Format.Version < 3
	case op >= opFunction:
		return true
	case op > lastType || len(b) < 3 || b[1] == 0:
		return false
	case b[1] >= 0xC0: // a name that is a number, or compressed
		return b[1] <= 0xC3
	}
	return b[1] < 0x80 && (s.profile.keys == 0 || s.profile.hasBinaryNames() || b[1] >= 0x40 || b[2] >= ' ')
}

// swallowedBy finds the keys that the last record of r took for its value, if its
// length was damaged. They show by running on past its end, which keys that are
// part of a value cannot.
func (s *scanner) swallowedBy(r *run, db int) (inner run, found bool) {
	for offset := r.lastOffset + 1; r.lastOffset > 0; {
		if inner, found = s.searchInside(offset, r.end, db); !found {
			break
		}
		s.seek(&s.blocks, inner.offset, s.src.Size(), db)
		rec, err := s.next()
		for err == nil && rec.end < r.end {
			rec, err = s.next()
		}
		if err == nil && rec.end > r.end && s.confirms(rec.end, db, false) {
			return inner, true
		}
		offset = rec.offset + 1
	}
	return run{}, false
}

// searchInside is search within a record, where commands are only part of a value.
func (s *scanner) searchInside(offset, limit int64, db int) (r run, found bool) {
	end := s.end
	r, found = s.search(offset, limit, db, false)
	s.end = end
	return r, found
}

// search finds the first run that starts between offset and limit. If the
// commands of a log come first, it ends the snapshot there.
func (s *scanner) search(offset, limit int64, db int, inCutKey bool) (r run, found bool) {
	for ; offset < limit; offset++ {
		s.allowance += allowancePerByte
		switch b := s.blocks.at(offset, len(firstCommand)); {
		case len(b) == 0:
			return run{}, false
		case s.followedByLog && !inCutKey && bytes.HasPrefix(b, []byte(firstCommand)) && s.startsLog(offset):
			s.end = offset
			return run{}, false
		case !s.couldStart(b):
		case s.profile.keys > 0 && s.skipsInnerSnapshot(&offset):
		case s.confirms(offset, db, true) && (!inCutKey || s.goesOnAsBefore(offset, db)):
			return run{offset: offset, db: db, guessed: true}, true
		}
	}
	return run{}, false
}

// skipsInnerSnapshot moves offset to the last byte of a snapshot that a value holds, if one starts there.
func (s *scanner) skipsInnerSnapshot(offset *int64) bool {
	const opAux = 0xFA
	if s.blocks.at(*offset, 1)[0] != opAux {
		return false
	}
	s.attempt(&s.blocks, *offset, 0)
	r, err := s.next()
	if err != nil || !r.startsNewFile {
		s.charge(*offset)
		return false
	}
	for err == nil {
		r, err = s.next()
	}
	*offset = r.offset
	if errors.Is(err, io.EOF) {
		*offset = s.reader.Offset() - 1
	}
	return true
}

// goesOnAsBefore reports whether many keys like those before the damage start at offset.
func (s *scanner) goesOnAsBefore(offset int64, db int) bool {
	s.attempt(&s.blocks, offset, db)
	defer s.charge(offset)
	for known := 0; known < confirmationInCutKey; {
		r, err := s.next()
		if err != nil {
			return false
		}
		if r.isKey && s.profile.knows(r.shape) {
			known++
		}
	}
	return true
}
