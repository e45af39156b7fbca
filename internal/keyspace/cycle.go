package keyspace

import (
	"math"
	"time"
)

// Strategy is how expired keys that nobody asks for are found.
type Strategy uint8

const (
	// Periodic samples keys at each tick, as Redis does.
	Periodic Strategy = iota
	// Lazy leaves them until they are next accessed.
	Lazy
	// Timer removes each in the first millisecond in which it is expired.
	Timer
)

// Never is the time of work that is not due at all.
const Never int64 = math.MaxInt64

const (
	databasesPerCycle = 16
	keysPerSample     = 20
	// A database is sampled again while more than this share was expired.
	tolerablePercent = 25
	slowCyclePercent = 25 // of the period
	workSlice        = time.Millisecond
	fastCycleLimit   = time.Millisecond
	fastCycleGap     = 2 // milliseconds from the start of one to the next
)

type expirer struct {
	sliceStart time.Time
	strategy   Strategy
	nextDB     int
	nextSlow   int64
	nextFast   int64
	outOfTime  bool   // the last cycle was cut short
	discarded  []byte // the key being removed
	alarm      int64  // under Timer, what Tick last returned
	sooner     chan struct{}
}

// Sooner receives when, under Timer, a new deadline makes Tick due before the
// time that it returned. It needs no lock.
func (ks *Keyspace) Sooner() <-chan struct{} { return ks.sooner }

// checkAlarm is called when the first deadline of db may have moved forward.
func (db *DB) checkAlarm() {
	if ks := db.ks; db.ordered && db.firstDeadline() < ks.alarm-1 {
		ks.alarm = db.firstDeadline() + 1
		select {
		case ks.sooner <- struct{}{}:
		default:
		}
	}
}

// Strategy returns the expiry strategy.
func (ks *Keyspace) Strategy() Strategy { return ks.strategy }

// Tick does the expiry work that is due, and returns the time by which it wants
// to be called again. Under Timer a new deadline can bring that time forward:
// see Sooner. It must not be called inside a unit of work.
func (ks *Keyspace) Tick() int64 {
	if ks.strategy == Lazy || !ks.expiresKeys() {
		return Never
	}
	start := ks.clock()
	ks.sliceStart = start
	now, slowLimit := start.UnixMilli(), start.Add(ks.Period*slowCyclePercent/100)
	if ks.strategy == Timer {
		ks.expireDue(now, slowLimit)
		ks.alarm = max(ks.QuietUntil(), now)
		return ks.alarm
	}
	period := max(ks.Period.Milliseconds(), 1)
	switch {
	case now >= ks.nextSlow || now < ks.nextSlow-period: // or the clock was set back
		ks.nextSlow, ks.nextFast = now-now%period+period, now
		ks.cycle(now, slowLimit, BySlowCycle)
	case ks.outOfTime && now >= ks.nextFast:
		ks.nextFast = now + fastCycleGap
		ks.cycle(now, start.Add(fastCycleLimit), ByFastCycle)
	}
	if ks.outOfTime {
		return min(ks.nextFast, ks.nextSlow)
	}
	return ks.nextSlow
}

// QuietUntil returns a time before which nothing is expired, so that no tick
// has work. Under Timer it is the very millisecond of the next expiry.
func (ks *Keyspace) QuietUntil() int64 {
	first := Never
	for db := range ks.Used() {
		first = min(first, db.firstDeadline())
	}
	return min(first, Never-1) + 1
}

// cycle samples the databases in turn, from where the last cycle stopped.
func (ks *Keyspace) cycle(now int64, limit time.Time, cause Cause) {
	ks.outOfTime = false
	for range min(databasesPerCycle, len(ks.dbs)) {
		db := ks.dbs[ks.nextDB]
		ks.nextDB = (ks.nextDB + 1) % len(ks.dbs)
		for again := db != nil; again; {
			again = db.sample(now, cause)
			again = db.expireFirstHash(now, cause) || again
			if again && ks.mustStop(limit) {
				ks.outOfTime = true
				ks.Stats.CyclesOutOfTime++
				return
			}
		}
	}
}

// mustStop reports whether expiry work is out of time, and lets others in
// between its slices.
func (ks *Keyspace) mustStop(limit time.Time) bool {
	now := ks.clock()
	if ks.Yield != nil && now.Before(limit) && now.Sub(ks.sliceStart) >= workSlice {
		ks.Yield()
		now = ks.clock()
		ks.sliceStart = now
	}
	return !now.Before(limit) || !ks.expiresKeys()
}

// sample removes the expired among a few random keys that have a deadline, and
// reports whether they were so many that another sample is worth it.
func (db *DB) sample(now int64, cause Cause) bool {
	size := min(keysPerSample, len(db.volatile))
	if size == 0 {
		db.averageTTL = 0
		return false
	}
	takeAll := size == len(db.volatile)
	expired, totalTTL := 0, 0.0
	for at := size - 1; at >= 0; at-- {
		pos := db.volatile[at]
		if !takeAll {
			pos = db.volatile[db.ks.rand.IntN(len(db.volatile))]
		}
		if deadline := db.entry(pos).deadline; Expired(deadline, now) {
			db.expireKey(pos, cause)
			expired++
		} else {
			totalTTL += float64(deadline - now)
		}
	}
	db.sampled += size
	if alive := size - expired; alive > 0 {
		mean := int64(min(totalTTL/float64(alive), 1<<62))
		if db.averageTTL == 0 {
			db.averageTTL = mean
		}
		db.averageTTL += (mean - db.averageTTL) / 50
	}
	return expired*100 > size*tolerablePercent
}

// expireFirstHash removes some of the fields that expired first, and reports
// whether there were any.
func (db *DB) expireFirstHash(now int64, cause Cause) bool {
	first := db.fields.first()
	if first == nil || !Expired(first.deadline, now) {
		return false
	}
	if pos, _ := db.find([]byte(first.key)); Expired(db.entry(pos).deadline, now) {
		db.expireKey(pos, cause)
	} else {
		db.expireFields(pos, now, cause)
	}
	return true
}

// expireDue removes all that is expired, unless that takes until limit.
func (ks *Keyspace) expireDue(now int64, limit time.Time) {
	removed := 0
	for db := range ks.Used() {
		for {
			if len(db.volatile) > 0 && Expired(db.deadlineAt(0), now) {
				db.expireKey(db.volatile[0], ByTimer)
			} else if !db.expireFirstHash(now, ByTimer) {
				break
			}
			if removed++; removed%keysPerSample == 0 && ks.mustStop(limit) {
				ks.Stats.CyclesOutOfTime++
				return
			}
		}
	}
}
