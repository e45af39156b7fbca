package rdb

import (
	"runtime"
	"sync"
)

const (
	validatedAtOnce = 256 << 10
	// maxHelpers is as many as one goroutine that only reads can keep busy.
	maxHelpers = 3
)

// validators spreads the validation of a Reader's values over the processors.
type validators struct {
	r       *Reader
	open    *Batch
	spare   chan *Batch // one for each helper that is idle
	helpers sync.WaitGroup

	mu    sync.Mutex
	first *CorruptError // the earliest in the file
}

func newValidators(r *Reader) *validators {
	// One helper more than there are other processors has its work waiting when
	// the one before it ends.
	v := &validators{r: r, open: new(Batch), spare: make(chan *Batch, min(runtime.GOMAXPROCS(0), maxHelpers))}
	for range cap(v.spare) {
		v.spare <- new(Batch)
	}
	return v
}

// add sees to the current value, at once or later. It returns an error once any
// value has proved damaged.
func (v *validators) add() error {
	r, b := v.r, v.open
	switch {
	case r.value.enc == encString && r.value.head.form != strLZF:
		return r.Skip() // any bytes will do
	case !b.Add(r):
		return r.Validate()
	case b.Size() < validatedAtOnce:
		return nil
	}
	return v.handOver()
}

// handOver gives the open batch to an idle helper, or else validates it here.
func (v *validators) handOver() error {
	b := v.open
	select {
	case v.open = <-v.spare:
		v.helpers.Go(func() {
			v.validate(b)
			v.spare <- b
		})
	default:
		v.validate(b)
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.first != nil {
		return v.first
	}
	return nil
}

func (v *validators) validate(b *Batch) {
	damage := b.drainToDamage(validateValue)
	v.mu.Lock()
	defer v.mu.Unlock()
	if damage != nil && (v.first == nil || damage.Record < v.first.Record) {
		v.first = damage
	}
}

func validateValue(_ *Record, r *Reader) error { return r.Validate() }

// finish validates the values that wait, and returns the earliest damage.
func (v *validators) finish() *CorruptError {
	v.validate(v.open)
	v.helpers.Wait()
	close(v.spare)
	for b := v.open; b != nil; b = <-v.spare {
		b.passNeeds()
	}
	return v.first
}
