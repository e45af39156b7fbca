package rdb

import (
	"errors"
	"runtime"
	"sync"
)

const (
	parcelBytes = 256 << 10
	// maxHelpers is as many as one goroutine that only reads can keep busy.
	maxHelpers = 3
)

// A parcel holds copies of small values, to be validated on any goroutine.
type parcel struct {
	r      *Reader
	values []parcelValue
	text   []byte // each key, then the rest of its value
}

type parcelValue struct {
	state                valueState
	db                   int
	record, offset, keys int64
	keyLen, valueLen     int
}

// validate empties the parcel and returns its first problem.
func (p *parcel) validate() (err error) {
	r, text := p.r, p.text
	for i := 0; i < len(p.values) && err == nil; i++ {
		v := &p.values[i]
		r.value, r.db, r.start, r.keys, r.inKey = v.state, v.db, v.record, v.keys, true
		r.key, text = text[:v.keyLen], text[v.keyLen:]
		r.in.buf, text = text[:v.valueLen], text[v.valueLen:]
		r.in.pos, r.in.base = 0, v.offset
		err = r.Validate()
	}
	p.values, p.text = p.values[:0], p.text[:0]
	return err
}

// validators spreads the validation of a Reader's values over the processors.
type validators struct {
	r       *Reader
	open    *parcel
	spare   chan *parcel // one for each helper that is idle
	helpers sync.WaitGroup

	mu    sync.Mutex
	first *CorruptError // the earliest in the file
}

func newValidators(r *Reader) *validators {
	v := &validators{r: r, spare: make(chan *parcel, min(runtime.GOMAXPROCS(0)-1, maxHelpers))}
	v.open = new(parcel)
	for range cap(v.spare) {
		v.spare <- new(parcel)
	}
	return v
}

// add sees to the current value, at once or later. It returns an error once any
// value has proved damaged.
func (v *validators) add() error {
	r, p := v.r, v.open
	if r.value.enc == encString && r.value.head.form != strLZF {
		return r.Skip() // any bytes will do
	}
	state, offset := r.value, r.in.offset()
	rest, ok := r.borrowValue()
	if !ok {
		return r.Validate()
	}
	p.values = append(p.values, parcelValue{state, r.db, r.start, offset, r.keys, len(r.key), len(rest)})
	if p.text = append(append(p.text, r.key...), rest...); len(p.text) < parcelBytes {
		return nil
	}
	select {
	case v.open = <-v.spare:
		v.helpers.Go(func() {
			v.validate(p)
			v.spare <- p
		})
	default:
		v.validate(p)
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.first != nil {
		return v.first
	}
	return nil
}

func (v *validators) validate(p *parcel) {
	if len(p.values) == 0 {
		return
	}
	if p.r == nil {
		p.r = newMemoryReader(nil, v.r.format)
		p.r.in.size = -1
	}
	// The bytes are all there and within the limits, so any error is damage.
	var damage *CorruptError
	errors.As(p.validate(), &damage)
	v.mu.Lock()
	defer v.mu.Unlock()
	if damage != nil && (v.first == nil || damage.Record < v.first.Record) {
		v.first = damage
	}
}

// finish validates the values that wait, and returns the earliest damage.
func (v *validators) finish() *CorruptError {
	v.validate(v.open)
	v.helpers.Wait()
	close(v.spare)
	for p := v.open; p != nil; p = <-v.spare {
		if p.r != nil {
			v.r.needs.addWidths(&p.r.needs)
		}
	}
	return v.first
}

// borrowValue consumes the rest of a fresh value, if another Reader could
// validate it and it lies in the window whole.
func (r *Reader) borrowValue() (rest []byte, ok bool) {
	in, state := &r.in, &r.value
	if shape := layouts[state.enc].shape; shape == shapeStream || shape == shapeModule || shape == shapeTemplate {
		return nil, false
	}
	start, before, src := in.pos, *state, in.src
	in.src = nil
	r.skipValue()
	if in.src = src; in.err != nil {
		in.err, in.pos, *state = nil, start, before
		return nil, false
	}
	return in.buf[start:in.pos], true
}
