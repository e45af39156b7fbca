package verify

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/rdbkit/rdbkit/internal/human"
)

const (
	// A storm is a second in which stormSize deadlines fall due, and one in stormShare of all.
	stormSize  = 1000
	stormShare = 10
	// stormExamples is how many keys are kept for each second of that size.
	stormExamples = 3
	// maxSeconds bounds the counters.
	maxSeconds = 1 << 17
)

// stormCheck finds the busiest seconds with the Misra-Gries summary. The counts
// are exact up to maxSeconds different seconds. Beyond that each is low by at
// most total/maxSeconds, and never high.
type stormCheck struct {
	total    int64
	due      map[int64]int64
	examples map[int64][]Example
}

func (c *stormCheck) see(s *subject) {
	if c.total++; c.due == nil {
		c.due, c.examples = map[int64]int64{}, map[int64][]Example{}
	}
	second := s.deadline / 1000
	n := c.due[second] + 1
	if c.due[second] = n; n > stormSize-stormExamples && len(c.examples[second]) < stormExamples {
		c.examples[second] = append(c.examples[second], s.example(""))
	}
	if len(c.due) > maxSeconds {
		c.thin()
	}
}

func (c *stormCheck) thin() {
	for second, n := range c.due {
		if n > 1 {
			c.due[second] = n - 1
		} else {
			delete(c.due, second)
			delete(c.examples, second)
		}
	}
}

// storms returns the seconds, the busiest first.
func (c *stormCheck) storms() []int64 {
	seconds := slices.DeleteFunc(slices.Collect(maps.Keys(c.examples)), func(second int64) bool {
		return c.due[second] < stormSize || c.due[second]*stormShare < c.total
	})
	slices.SortFunc(seconds, func(a, b int64) int { return cmp.Or(cmp.Compare(c.due[b], c.due[a]), cmp.Compare(a, b)) })
	return seconds
}

// offenders returns those of all storms. noun names what was counted.
func (c *stormCheck) offenders(noun string) (n int64, examples []Example) {
	storms := c.storms()
	for _, second := range storms {
		n += c.due[second]
		kept := c.examples[second][:min(stormExamples, maxExamples/len(storms))]
		kept[0].Detail = fmt.Sprintf("%s in this second, %s of those with a deadline",
			human.Plural(c.due[second], noun), human.Percent(c.due[second], c.total))
		examples = append(examples, kept...)
	}
	return n, examples
}

func stormFindings(keys, fields *stormCheck) []Finding {
	var all, ofFields offenders
	all.keys, all.examples = keys.offenders("key")
	ofFields.fields, ofFields.examples = fields.offenders("field")
	all.merge(ofFields)
	seconds := slices.Compact(slices.Sorted(slices.Values(append(keys.storms(), fields.storms()...))))
	when := fmt.Sprintf("in %d bursts of one second", len(seconds))
	if len(seconds) == 1 {
		when = "in the one second from " + human.Time(seconds[0]*1000)
	}
	return all.findings(ExpiryStorm, Warning, all.String()+" fall due "+when,
		"Add a random part to these TTLs in the application; in a file, use rdbkit convert --ttl-spread.")
}
