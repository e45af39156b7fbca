package keyspace

import "math"

// Usage tells how recently or how often a key was used.
type Usage struct {
	// Idle is the seconds since the last use. HasIdle tells that a file recorded
	// it, so that a save should too.
	Idle    int64
	HasIdle bool
	// Frequency is the logarithmic LFU counter, if HasFrequency.
	Frequency    uint8
	HasFrequency bool
}

// The LFU counter follows Redis's default settings: it loses one a minute.
const (
	firstFrequency     = 5
	frequencyLogFactor = 10
	minuteMask         = 1<<24 - 1
)

// entry.used is the second of the last use, or with flagFrequency its minute
// above the counter. Both wrap around.

func (e *entry) usage(now int64) Usage {
	if e.flags&flagFrequency == 0 {
		return Usage{Idle: int64(max(int32(uint32(now/1000)-e.used), 0)), HasIdle: e.flags&flagIdle != 0}
	}
	minutes := (uint32(now/60_000) - e.used>>8) & minuteMask
	return Usage{Idle: 60 * int64(minutes), Frequency: uint8(max(int(e.used&0xFF)-int(minutes), 0)), HasFrequency: true}
}

func (e *entry) setUsage(u Usage, now int64) {
	e.flags &^= flagIdle | flagFrequency
	if u.HasFrequency {
		e.flags |= flagFrequency
		e.used = uint32(now/60_000)<<8 | uint32(u.Frequency)
		return
	}
	if u.HasIdle {
		e.flags |= flagIdle
	}
	e.used = uint32(now/1000 - min(u.Idle, math.MaxInt32))
}

// touch records a use of the key at pos.
func (db *DB) touch(pos uint32, now int64) {
	e := db.entry(pos)
	if !db.ks.TrackFrequency {
		if e.used != uint32(now/1000) || e.flags&flagFrequency != 0 {
			db.edit(pos).setUsage(Usage{HasIdle: e.flags&flagIdle != 0}, now)
		}
		return
	}
	u := e.usage(now)
	if !u.HasFrequency {
		u = Usage{Frequency: firstFrequency, HasFrequency: true}
	}
	odds := max(int(u.Frequency)-firstFrequency, 0)*frequencyLogFactor + 1
	if u.Frequency < math.MaxUint8 && db.ks.rand.IntN(odds) == 0 {
		u.Frequency++
	}
	db.edit(pos).setUsage(u, now)
}
