package rebuild

import (
	"slices"

	"github.com/rdbkit/rdbkit/rdb"
)

// Omitted counts the bookkeeping that no command has carried so far.
func (e *Encoder) Omitted() rdb.Omitted { return e.omitted }

func (e *Encoder) noteOmitted(rec *rdb.Record) {
	switch {
	case rec.Kind == rdb.KindAux:
		e.omitted.Aux++
	case rec.Kind == rdb.KindSlotImport:
		e.omitted.SlotImports++
	case rec.HasIdle || rec.HasFreq:
		e.omitted.Usage++
	}
}

func (e *Encoder) noteOmittedOfStream(info *rdb.StreamInfo) {
	var consumers, released bool
	for _, g := range info.Groups {
		consumers = consumers || len(g.Consumers) > 0
		released = released || slices.ContainsFunc(g.Pending, func(p rdb.StreamPending) bool { return p.Consumer < 0 })
	}
	if !e.has(withFunctions) && (info.EntriesAdded != uint64(info.Len) || info.MaxDeletedID != rdb.StreamID{}) {
		e.omitted.StreamCounters++
	}
	if consumers {
		e.omitted.ConsumerTimes++
	}
	if info.Idempotency != nil && len(info.Idempotency.Producers) > 0 && !e.has(withIdempotency) {
		e.omitted.Idempotency++
	}
	if released && !e.has(withArrays) {
		e.omitted.Released++
	}
}
