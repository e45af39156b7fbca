package rdb

import "errors"

// Batch holds copies of small keys, so that their values can be decoded on
// another goroutine while the [Reader] goes on. The zero value is empty.
type Batch struct {
	from *Reader
	r    *Reader // reads text as from would have
	text []byte
	runs []keyRun
}

// keyRun is some keys that are neighbours in the file.
type keyRun struct {
	offset, size int64
	keysBefore   int64
	db           int
}

// Add takes the key that r has just returned, as the file has it, and passes over
// its value. It returns false, and leaves the value unread, if only r can read it:
// if it is large, a stream or a module's, or lies where r's buffer starts or ends.
// All keys must come from the same Reader.
func (b *Batch) Add(r *Reader) bool {
	if b.from != nil && b.from != r {
		return false
	}
	text, ok := r.borrowKey()
	if !ok {
		return false
	}
	if b.from == nil {
		b.from, b.r = r, newReader(r.opts)
		b.r.format, b.r.in.size = r.format, -1
	}
	b.text = append(b.text, text...)
	if last := len(b.runs) - 1; last >= 0 && b.runs[last].offset+b.runs[last].size == r.start {
		b.runs[last].size += int64(len(text))
	} else {
		b.runs = append(b.runs, keyRun{r.start, int64(len(text)), r.keys, r.db})
	}
	return true
}

// Size returns how many bytes the keys took in the file.
func (b *Batch) Size() int { return len(b.text) }

// Drain empties the batch. Until use returns an error, it calls use for each key
// in order, with a Reader from which to read the value and on which it must not
// call Next. Offsets, in records and in errors, are those of the file.
func (b *Batch) Drain(use func(*Record, *Reader) error) error {
	r, text, runs := b.r, b.text, b.runs
	b.text, b.runs = text[:0], runs[:0]
	for _, run := range runs {
		r.Resume(nil, run.offset, run.db)
		r.keys, r.in.buf, text = run.keysBefore, text[:run.size], text[run.size:]
		for r.in.pos < len(r.in.buf) {
			rec, err := r.Next()
			if err == nil && rec.Kind == KindKey { // another kind may stand between a key and its deadline
				err = use(rec, r)
			}
			if err == nil {
				err = r.Skip()
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// drainToDamage is Drain for a use that has no errors but the Reader's. The bytes
// are all there and within the limits, so any of those is damage.
func (b *Batch) drainToDamage(use func(*Record, *Reader) error) *CorruptError {
	damage, _ := errors.AsType[*CorruptError](b.Drain(use))
	return damage
}

// passNeeds tells the Reader that the keys came from what their values need.
func (b *Batch) passNeeds() {
	if b.from != nil {
		b.from.needs.addWidths(&b.r.needs)
	}
}

// borrowKey consumes a fresh value and returns its whole record, if that lies in
// the window and another Reader could read it.
func (r *Reader) borrowKey() (text []byte, ok bool) {
	in, v := &r.in, &r.value
	switch shape := layouts[v.enc].shape; {
	case v.phase != valueFresh || in.err != nil:
		return nil, false
	case shape == shapeStream || shape == shapeModule || shape == shapeTemplate:
		return nil, false
	case in.maxString < len14: // skipping does not hold short strings to the limit
		return nil, false
	case in.base == 0: // only this Reader can put damage down to text mode
		return nil, false
	case r.start < in.base || in.offset()-r.start > maxBorrow: // a long name bypasses the window
		return nil, false
	}
	pos, left, nextIndex, src := in.pos, v.left, v.nextIndex, in.src
	in.src = nil
	r.skipValue()
	if in.src = src; in.err != nil {
		in.err, in.pos = nil, pos
		v.phase, v.left, v.nextIndex = valueFresh, left, nextIndex
		return nil, false
	}
	return in.buf[r.start-in.base : in.pos], true
}
