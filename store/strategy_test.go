package store_test

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"testing"
	"time"

	"github.com/rdbkit/rdbkit/store"
)

// BenchmarkStrategies gives a million keys deadlines spread over ten seconds and
// reads a thousand random keys a second. The clock is virtual between calls but
// runs during them, so the cycle's time limits apply. It reports the time that
// setting and expiring took, and how many expired keys were held along the way.
func BenchmarkStrategies(b *testing.B) {
	const keys, spreadMillis = 1_000_000, 10_000
	for _, strategy := range []store.Strategy{store.Lazy, store.Periodic, store.Timer} {
		b.Run(strategy.String(), func(b *testing.B) {
			for b.Loop() {
				rng := rand.New(rand.NewPCG(1, 1))
				var virtual time.Time
				var running time.Time // when the present call began, or zero
				s := store.New(store.Options{Expiry: strategy, Clock: func() time.Time {
					if running.IsZero() {
						return virtual
					}
					return virtual.Add(time.Since(running))
				}})
				virtual = time.UnixMilli(0)
				db, due, start := s.DB(0), make([]int, 2*spreadMillis+1), time.Now()
				for i := range keys {
					ttl := 1 + rng.IntN(spreadMillis)
					due[ttl]++
					if err := db.SetEx(strconv.Itoa(i), []byte("value"), time.Duration(ttl)*time.Millisecond); err != nil {
						b.Fatal(err)
					}
				}
				b.ReportMetric(time.Since(start).Seconds()*1000, "ms-setting")

				var busy time.Duration
				for ms, alive := 1, keys; ms <= 2*spreadMillis; ms++ {
					virtual, running = time.UnixMilli(int64(ms)), time.Now()
					s.Tick()
					db.Info(strconv.Itoa(rng.IntN(keys)))
					busy, running = busy+time.Since(running), time.Time{}
					if alive -= due[ms-1]; ms == 2000 || ms == 5000 || ms == 8000 || ms == 10_000 || ms == 20_000 {
						b.ReportMetric(float64(max(s.Stats().Keys-alive, 0)), fmt.Sprintf("stale-at-%02ds", ms/1000))
					}
				}
				b.ReportMetric(busy.Seconds()*1000, "ms-expiring")
			}
		})
	}
}
