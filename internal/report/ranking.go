package report

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/rdbkit/rdbkit/internal/memory"
	"github.com/rdbkit/rdbkit/rdb"
)

// maxName bounds what a ranking holds of a key's name.
const maxName = 1024

// A ranking keeps the keys with the highest scores. Of equals, it keeps the first.
type ranking struct {
	size    int
	entries []ranked
	// floor is the score to beat, once entries has been cut to size.
	floor int64
	full  bool
}

type ranked struct {
	score int64
	key   Key
}

// offer gathers up to twice the size between sorts, so that even keys in
// ascending order cost a logarithmic time each.
func (r *ranking) offer(score int64, source int, rec *rdb.Record, usage memory.Usage) {
	if r.full && score <= r.floor {
		return
	}
	if r.entries = append(r.entries, ranked{score, describe(source, rec, usage)}); len(r.entries) >= 2*r.size {
		r.trim()
	}
}

func (r *ranking) trim() {
	slices.SortStableFunc(r.entries, func(a, b ranked) int { return cmp.Compare(b.score, a.score) })
	if len(r.entries) >= r.size {
		r.entries = r.entries[:r.size]
		r.floor, r.full = r.entries[r.size-1].score, true
	}
}

func (r *ranking) keys() []Key {
	r.trim()
	keys := make([]Key, len(r.entries))
	for i, entry := range r.entries {
		keys[i] = entry.key
	}
	return keys
}

func describe(source int, rec *rdb.Record, usage memory.Usage) Key {
	key := Key{
		Source: source, DB: rec.DB, Name: bytes.Clone(rec.Key[:min(len(rec.Key), maxName)]),
		Type: rec.Type.String(), Encoding: usage.Encoding, Elements: usage.Elements, Memory: usage.Bytes,
	}
	if len(rec.Key) > maxName {
		key.FullLength = len(rec.Key)
	}
	if rec.HasDeadline {
		key.Deadline = new(rec.Deadline)
	}
	if rec.HasIdle {
		key.Idle = new(rec.Idle)
	}
	if rec.HasFreq {
		key.Freq = new(int64(rec.Freq))
	}
	return key
}
