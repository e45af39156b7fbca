package verify

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"strconv"
	"strings"
	"time"

	"github.com/rdbkit/rdbkit/internal/filter"
	"github.com/rdbkit/rdbkit/internal/glob"
	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/quote"
)

// Assertions are what the user requires of the keys. Each that is broken is a
// finding of the severity Error, with its flag's name as the code.
type Assertions struct {
	// RequireTTL and ForbidTTL hold patterns of keys that must have a deadline, and must not.
	RequireTTL, ForbidTTL [][]byte
	// MaxTTL bounds the time that a key with a deadline has left.
	MaxTTL     *time.Duration
	MaxExpired *Share
}

// Len counts the assertions.
func (a *Assertions) Len() int { return len(a.list(0)) }

// Share is a number of keys, or a percentage of all keys.
type Share struct {
	text    string
	amount  *big.Rat
	percent bool
}

// ParseShare reads "1000" or "2.5%".
func ParseShare(text string) (*Share, error) {
	number, percent := strings.CutSuffix(strings.TrimSpace(text), "%")
	f, err := strconv.ParseFloat(number, 64)
	if err != nil || strings.Trim(number, "0123456789.") != "" || percent && f > 100 || !percent && f != math.Trunc(f) {
		return nil, errors.New("write a number of keys, such as 1000, or a share up to 100%, such as 2.5%")
	}
	amount, _ := new(big.Rat).SetString(number) // exact, so that 7 of 100 is not over 7%
	return &Share{text, amount, percent}, nil
}

func (s *Share) exceededBy(part, whole int64) bool {
	actual := big.NewRat(part, 1)
	if s.percent {
		actual = big.NewRat(100*part, max(whole, 1))
	}
	return actual.Cmp(s.amount) > 0
}

// assertion is broken by keys that offend it, if there are more than it tolerates.
type assertion struct {
	offenders
	code      string
	offends   func(s *subject, state filter.State) bool
	tolerated *Share
	fault     string
	advice    string
}

func (a *assertion) see(s *subject, state filter.State) {
	if a.offends(s, state) {
		a.add(s, nil)
	}
}

func (a *assertion) findings(keys filter.Tally) []Finding {
	if a.tolerated != nil && !a.tolerated.exceededBy(a.keys, keys.Total) {
		return nil
	}
	message := human.Plural(a.keys, "key") + " " + a.fault
	if a.tolerated != nil {
		message += fmt.Sprintf(" (%s), over the limit of %s", human.Percent(a.keys, keys.Total), a.tolerated.text)
	}
	return a.offenders.findings(a.code, Error, message, a.advice)
}

func (a *Assertions) list(at int64) (list []*assertion) {
	for _, pattern := range a.RequireTTL {
		list = append(list, &assertion{
			code:    "require-ttl",
			offends: func(s *subject, _ filter.State) bool { return !s.hasDeadline && glob.Match(pattern, s.key) },
			fault:   "matching " + quote.Text(pattern) + " without a deadline",
			advice:  "Look for a write that sets no expiry: a plain SET also clears the one that a key had.",
		})
	}
	for _, pattern := range a.ForbidTTL {
		list = append(list, &assertion{
			code:    "forbid-ttl",
			offends: func(s *subject, _ filter.State) bool { return s.hasDeadline && glob.Match(pattern, s.key) },
			fault:   "matching " + quote.Text(pattern) + " with a deadline",
			advice:  "Run PERSIST on them before they go, and find the write that set the deadline.",
		})
	}
	if a.MaxTTL != nil {
		latest := at + a.MaxTTL.Milliseconds()
		list = append(list, &assertion{
			code:    "max-ttl",
			offends: func(s *subject, _ filter.State) bool { return s.hasDeadline && s.deadline > latest },
			fault:   "with more than " + human.Duration(*a.MaxTTL) + " left",
			advice:  "Check the unit and size of the expiry that the application gives them.",
		})
	}
	if a.MaxExpired != nil {
		list = append(list, &assertion{
			code:      "max-expired",
			offends:   func(_ *subject, state filter.State) bool { return state == filter.Expired },
			tolerated: a.MaxExpired,
			fault:     "already expired",
			advice:    "A master that starts on this source skips them. Compare with --at saved to see whether its age is the cause.",
		})
	}
	return list
}
