package report

import (
	"encoding/json"
	"time"

	"github.com/rdbkit/rdbkit/rdb"
)

// A Horizon is when a key goes. Each starts where the one before it ends.
type Horizon int

// The horizons.
const (
	Expired Horizon = iota
	Minute
	Hour
	Day
	Week
	Later
	Never

	horizonCount = int(Never) + 1
)

var horizonNames = [horizonCount]string{"expired", "minute", "hour", "day", "week", "later", "never"}

var horizonEnds = [...]time.Duration{Minute: time.Minute, Hour: time.Hour, Day: 24 * time.Hour, Week: 7 * 24 * time.Hour}

func (h Horizon) String() string { return horizonNames[h] }

func horizonOf(rec *rdb.Record, at int64) Horizon {
	switch {
	case !rec.HasDeadline:
		return Never
	case rec.Expired(at):
		return Expired
	}
	left := uint64(rec.Deadline - at) // unsigned, it cannot overflow
	for h := Minute; h <= Week; h++ {
		if left <= uint64(horizonEnds[h].Milliseconds()) {
			return h
		}
	}
	return Later
}

// Forecast divides keys by their Horizon.
type Forecast [horizonCount]Usage

// MarshalJSON writes an object with a member for each horizon, in order.
func (f Forecast) MarshalJSON() ([]byte, error) {
	out := []byte{'{'}
	for h, usage := range f {
		value, err := json.Marshal(usage)
		if err != nil {
			return nil, err
		}
		out = append(append(append(out, `"`+horizonNames[h]+`":`...), value...), ',')
	}
	out[len(out)-1] = '}'
	return out, nil
}
