package rdb

import (
	"bytes"
	"fmt"
	"io"
	"math"

	"github.com/rdbkit/rdbkit/internal/quote"
)

// readOpcode reads what op introduces, and reports whether that is a record.
func (r *Reader) readOpcode(op byte) bool {
	in, p := &r.in, &r.prefix
	switch op {
	case opDeadline:
		r.readDeadline()
	case opDeadlineSecs:
		p.deadline, p.hasDeadline = int64(int32(in.uint32()))*1000, true
	case opIdle:
		p.idle, p.hasIdle = int64(min(in.length(), math.MaxInt64)), true
	case opFreq:
		p.freq, p.hasFreq = in.byte(), true
	case opSelect:
		r.readSelect()
	case opSizeHint:
		rec := r.startRecord(KindSizeHint)
		rec.Len = int64(min(in.length(), math.MaxInt64))
		rec.Expiring = int64(min(in.length(), math.MaxInt64))
		return true
	case opAux:
		return r.readAux()
	case opFunction:
		rec := r.startRecord(KindFunction)
		rec.Value = in.string(&r.first)
		rec.Key = libraryName(rec.Value)
		return true
	case opFunctionRC:
		r.readFunctionRC()
		return true
	case opModuleAux:
		r.readModuleAux()
		return true
	case opSlotInfo:
		in.length() // the slot,
		in.length() // its keys
		in.length() // and their deadlines
	case opEnterpriseLRU, opEnterpriseSlot:
		in.length()
	case opKeyMeta:
		if r.format.Dialect == Valkey {
			r.readSlotImport()
			return true
		}
		r.readKeyMeta()
	case opTemplate:
		if r.format.Dialect == Valkey {
			r.failUnknown(op)
		} else {
			r.readTemplate()
		}
	case opEnd:
		r.readEnd()
	default:
		r.failUnknown(op)
	}
	return false
}

func (r *Reader) readDeadline() {
	// Servers take -1 for no deadline.
	if ms := r.in.time(); ms != -1 {
		r.prefix.deadline, r.prefix.hasDeadline = ms, true
	}
}

func (r *Reader) startRecord(kind Kind) *Record {
	r.rec = Record{Kind: kind, Offset: r.in.offset() - 1, DB: r.db}
	return &r.rec
}

func (r *Reader) readSelect() {
	switch db := r.in.length(); {
	case db > math.MaxInt32:
		r.in.corruptf("impossible database number %d", db)
	case db > uint64(r.opts.MaxDB):
		r.in.unsupportedf("database %d is over the %w of %d", db, ErrDatabaseLimit, r.opts.MaxDB)
	case r.in.err == nil:
		r.db = int(db)
	}
}

func (r *Reader) readAux() bool {
	rec := r.startRecord(KindAux)
	rec.Key = r.in.string(&r.first)
	rec.Value = r.in.string(&r.second)
	switch string(rec.Key) {
	case "df-ver":
		r.fork = dragonfly
	case "mvcc-tstamp": // bookkeeping before every key
		r.fork = keyDB
		return false
	case "keydb-subexpire-key", "keydb-subexpire-when":
		if r.fork = keyDB; !r.opts.IgnoreMemberDeadlines {
			r.inKey = r.key != nil // they follow their key
			r.in.unsupportedf("deadlines of members (EXPIREMEMBER) are a KeyDB extension that rdbkit cannot read")
		}
		return false
	}
	return true
}

// readFunctionRC reads a library as the release candidates of Redis 7.0 wrote
// it, and gives it the first line that has since replaced its name and engine.
func (r *Reader) readFunctionRC() {
	rec := r.startRecord(KindFunction)
	name, engine := r.in.string(&r.first), r.in.string(&r.second)
	code := fmt.Appendf(nil, "#!%s name=%s\n", bytes.ToLower(engine), name)
	if r.in.length() != 0 {
		r.in.skipString() // the description
	}
	rec.Value = append(code, r.in.string(&r.first)...)
	rec.Key = libraryName(rec.Value)
}

// libraryName finds the name in a first line such as "#!lua name=mylib".
func libraryName(code []byte) []byte {
	const option = "name="
	line, _, _ := bytes.Cut(code, []byte("\n"))
	words, _ := quote.Split(line)
	for _, word := range words {
		if len(word) > len(option) && bytes.EqualFold(word[:len(option)], []byte(option)) && bytes.HasPrefix(line, []byte("#!")) {
			return word[len(option):]
		}
	}
	return nil
}

func (r *Reader) readSlotImport() {
	rec := r.startRecord(KindSlotImport)
	r.startCapture()
	r.in.skipString() // the job's name
	for n := r.in.count(); n > 0 && r.in.err == nil; n-- {
		r.in.length() // the first slot of a range
		r.in.length() // and the last
	}
	rec.Value = r.endCapture()
}

// startCapture collects the bytes that are consumed until endCapture.
func (r *Reader) startCapture() {
	r.captured.Reset()
	r.in.setTap(&r.captured)
}

func (r *Reader) endCapture() []byte {
	r.in.setTap(nil)
	return r.captured.Bytes()
}

func (r *Reader) readEnd() {
	in := &r.in
	if r.prefix.pending() {
		in.corruptf("the data ends where a key must follow")
	}
	if r.format.Version >= firstChecksum && in.err == nil {
		in.settle()
		computed := in.crc
		if r.sum = in.uint64(); r.sum != 0 && r.sum != computed && !r.resumed {
			in.pos -= checksumSize
			in.corruptf("%w: the file says %016x, but its contents give %016x", ErrChecksum, r.sum, computed)
		}
	}
	// An envelope has a checksum of its own, at its end.
	if _, ok := in.src.(*envelope); ok && in.err == nil && !r.opts.Embedded {
		if _, err := io.Copy(io.Discard, in.src); err != nil {
			in.failRead(err)
		}
	}
	if in.err == nil {
		in.err = io.EOF
	}
}
