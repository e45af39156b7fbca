package report

// maxPeriods is the most periods that a timeline has.
const maxPeriods = 96

// periodSteps turn one second into 5, 15 and 30, then 1, 5, 15 and 30 minutes,
// then 1, 3, 6, 12 and 24 hours. After those, the period doubles.
var periodSteps = [...]int64{5, 3, 2, 2, 5, 3, 2, 2, 3, 2, 2, 2}

// Writes is the traffic of the period that starts At.
type Writes struct {
	At int64 `json:"at"`
	Traffic
}

// A timeline adds up traffic in periods, which grow to fit the times seen.
// Those may come in any order.
type timeline struct {
	period      int64 // in milliseconds
	steps       int
	first, last int64 // counted in periods
	periods     map[int64]Traffic
}

func (t *timeline) add(at int64, traffic Traffic) {
	at = max(at, 0)
	if t.periods == nil {
		*t = timeline{period: 1000, first: at / 1000, last: at / 1000, periods: map[int64]Traffic{}}
	}
	for max(t.last, at/t.period)-min(t.first, at/t.period) >= maxPeriods {
		t.widen()
	}
	index := at / t.period
	t.first, t.last = min(t.first, index), max(t.last, index)
	traffic.add(t.periods[index])
	t.periods[index] = traffic
}

func (t *timeline) widen() {
	factor := int64(2)
	if t.steps < len(periodSteps) {
		factor = periodSteps[t.steps]
	}
	wider := map[int64]Traffic{}
	for index, traffic := range t.periods {
		traffic.add(wider[index/factor])
		wider[index/factor] = traffic
	}
	*t = timeline{period: t.period * factor, steps: t.steps + 1, first: t.first / factor, last: t.last / factor, periods: wider}
}

// result lists every period from the first to the last, quiet ones too.
func (t *timeline) result() (writes []Writes, period int64) {
	writes = []Writes{}
	for index := t.first; t.periods != nil && index <= t.last; index++ {
		writes = append(writes, Writes{index * t.period, t.periods[index]})
	}
	return writes, t.period
}
