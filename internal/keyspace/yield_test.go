package keyspace

import (
	"strconv"
	"testing"
	"time"
)

func TestALongCycleYieldsAndHeedsAChangeOfRole(t *testing.T) {
	for _, strategy := range []Strategy{Periodic, Timer} {
		now := time.UnixMilli(1000)
		ks := New(Options{Strategy: strategy, Clock: func() time.Time {
			now = now.Add(10 * time.Microsecond) // each look at the clock takes time
			return now
		}})
		ks.Begin()
		for i := range 10_000 {
			ks.DB(0).Assign([]byte(strconv.Itoa(i)), nil, 5000)
		}
		ks.End()
		now = time.UnixMilli(6000)
		yields, left := 0, 0
		ks.Yield = func() {
			yields++
			ks.Replica, left = yields == 3, ks.Len()
		}
		ks.Tick()
		if yields != 3 || ks.Len() != left || left == 10_000 {
			t.Errorf("%v: %d yields, %d keys at the last and %d at the end", strategy, yields, left, ks.Len())
		}
	}
}
