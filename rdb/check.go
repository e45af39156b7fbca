package rdb

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/rdbkit/rdbkit/internal/listpack"
	"github.com/rdbkit/rdbkit/internal/seen"
	"github.com/rdbkit/rdbkit/store"
)

// Check reads the rest of a file and returns its first problem: it applies
// [Reader.Validate] to each value, finds repeated keys and function libraries,
// and verifies the checksum. It needs under 16 bytes for each key, and for each
// element of the largest value.
//
// visit, which may be nil, sees each record and must not read its value. Its
// error ends the check. Values are checked on several goroutines, so it may see
// some records that lie after the first problem, whose [Position] tells how many
// keys were sound.
func Check(r *Reader, visit func(*Record) error) error {
	var names seen.Batch
	values, keysBefore := newValidators(r), r.keysRead()
	err := checkRecords(r, &names, values, visit)
	damage := values.finish()
	// A wrong checksum explains a repeat better than the repeat does.
	if repeat := names.Flush(); repeat != nil && !errors.Is(err, ErrChecksum) && (damage == nil || repeat.Offset <= damage.Record) {
		at := Position{Offset: repeat.Offset, Record: repeat.Offset, Keys: keysBefore + repeat.Index, DB: repeat.Scope, Key: repeat.Name}
		return r.failAt(at, errDuplicateKey)
	}
	switch {
	case damage != nil && !errors.Is(err, ErrTextMode):
		return r.failAt(damage.Position, damage.Err)
	case errors.Is(err, io.EOF):
		return nil
	}
	return err
}

// checkRecords reads on until the end, or until any problem has come to light.
func checkRecords(r *Reader, names *seen.Batch, values *validators, visit func(*Record) error) error {
	libraries := make(map[string]bool)
	for {
		rec, err := r.Next()
		if err != nil {
			return err
		}
		var repeat *seen.Repeat
		switch rec.Kind {
		case KindKey:
			repeat = names.Queue(rec.DB, rec.Key, rec.Offset)
		case KindSizeHint:
			names.Reserve(int(min(rec.Len, math.MaxInt32)))
		case KindFunction:
			err = r.checkLibrary(rec, libraries[string(rec.Key)])
			libraries[string(rec.Key)] = true
		}
		if visit != nil && err == nil {
			err = visit(rec)
		}
		if r.value.phase == valueFresh && err == nil {
			err = values.add()
		}
		if err != nil || repeat != nil {
			return err
		}
	}
}

var errDuplicateKey = fmt.Errorf("%w key", ErrDuplicate)

func (r *Reader) checkLibrary(rec *Record, known bool) error {
	if rec.Key == nil {
		r.in.corruptf("a function library does not start with its engine and name")
	} else if known {
		r.in.corruptf("%w function library %s", ErrDuplicate, excerpt(rec.Key, 80))
	}
	return r.failure()
}

// Validate reads the current value through and checks it down to every element:
// its structure, that no member or field is repeated, that what must be in order
// is, and that a stream's counters agree with its entries.
func (r *Reader) Validate() error {
	if err := r.claim("Validate", true); err != nil {
		return err
	}
	switch l := &layouts[r.value.enc]; {
	case l.typ == store.Stream:
		r.checkStream()
	case l.typ != store.Set && l.typ != store.ZSet && l.typ != store.Hash, l.shape == shapeTemplate:
		r.verifyValue()
	case l.shape == shapePacked:
		r.value.phase = valueDone
		if n := r.readNode(); r.in.err == nil && !r.checkPacked(n, false) {
			r.in.corruptf("a packed %v is out of order", l.typ)
		}
	default:
		r.checkEach(r.value.left, nil)
	}
	return r.failure()
}

// memberCheck is the memory for finding repeats within one value.
type memberCheck struct {
	few  seen.Few
	many *seen.Batch
}

func (r *Reader) failRepeat(name []byte) {
	noun := "member"
	if r.valueType() == store.Hash {
		noun = "field"
	}
	r.in.corruptf("%w %s %s", ErrDuplicate, noun, excerpt(name, 80))
}

func (r *Reader) checkFieldDeadline(deadline int64) {
	if deadline > maxFieldDeadline && r.format.Dialect == Redis {
		r.in.corruptf("a field has the impossible deadline %d", deadline)
	}
}

// checkPacked fails on a repeat in a packed set, sorted set or hash. It reports
// whether scores and deadlines ascend, and with ties also whether the members
// of equal scores do.
func (r *Reader) checkPacked(n node, ties bool) (ordered bool) {
	l, lp, few := &layouts[r.value.enc], n.data, &r.members.few
	if l.packing == packIntset {
		return true
	}
	if count := n.count / int(l.stride); count <= seen.MaxFew {
		few.Reset(count)
	} else {
		few = nil
		r.checkEach(int64(count), &n)
	}
	ordered = true
	previous, previousRank := []byte(nil), math.Inf(-1)
	for i, off := 0, listpack.First; off < listpack.End(lp); i++ {
		// Names are compared as text, since another writer may have left a number as one.
		var name []byte
		if name, off = listpack.TextAt(lp, off, &r.digits[i&1]); few != nil && !few.Add(name) {
			r.failRepeat(name)
			break
		}
		if l.typ == store.Hash {
			off = listpack.Next(lp, off)
		}
		if l.typ == store.ZSet || l.deadlines {
			var rank float64
			rank, off = r.packedRank(lp, off, l.deadlines)
			if rank < previousRank || ties && rank == previousRank && bytes.Compare(name, previous) < 0 {
				ordered = false
			}
			previous, previousRank = name, rank
		}
	}
	return ordered
}

// packedRank returns the score or deadline by which packed elements are ordered.
func (r *Reader) packedRank(lp []byte, off int, isDeadline bool) (rank float64, next int) {
	if !isDeadline {
		return r.packedScore(lp, off)
	}
	deadline, next := r.packedDeadline(lp, off)
	if r.checkFieldDeadline(deadline); deadline == 0 {
		return math.Inf(1), next
	}
	return float64(deadline), next
}

// checkEach looks for a repeat among count elements: those of n, or if it is
// nil the unread.
func (r *Reader) checkEach(count int64, n *node) {
	m, isHash := &r.members, r.valueType() == store.Hash
	if count <= seen.MaxFew {
		m.few.Reset(int(count))
	} else {
		if m.many == nil {
			m.many = new(seen.Batch)
		}
		m.many.Reset()
		m.many.Reserve(int(min(count, math.MaxInt32)))
	}
	var repeat *seen.Repeat
	r.eachOf(n, func(el *Element, _ error) bool {
		name := el.Value
		if isHash {
			name = el.Field
			r.checkFieldDeadline(el.Deadline)
		}
		if count > seen.MaxFew {
			repeat = m.many.Queue(0, name, r.in.offset())
		} else if !m.few.Add(name) {
			repeat = &seen.Repeat{Name: name, Offset: r.in.offset()}
		}
		return repeat == nil
	})
	if count > seen.MaxFew && repeat == nil {
		repeat = m.many.Flush()
	}
	if repeat != nil && r.in.err == nil {
		r.failRepeat(repeat.Name)
		r.in.blame(repeat.Offset)
	}
}
