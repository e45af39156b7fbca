package live

import (
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/rdbkit/rdbkit/internal/human"
)

// Rate bounds how much is sent in a second. The zero value is no bound.
type Rate struct {
	PerSecond int64
	// Bytes makes PerSecond count bytes. Otherwise it counts keys, and each
	// command of a key that goes in pieces.
	Bytes bool
}

// ParseRate reads a number of keys, such as "5000", or a size, such as "20MB".
func ParseRate(text string) (Rate, error) {
	text = strings.TrimSuffix(text, "/s")
	n, err := strconv.ParseInt(text, 10, 64)
	bytes := strings.HasSuffix(strings.ToUpper(text), "B")
	if bytes {
		n, err = human.ParseBytes(text)
	}
	if err != nil || n <= 0 {
		return Rate{}, errors.New("write keys a second like 5000, or bytes a second like 20MB")
	}
	return Rate{n, bytes}, nil
}

const (
	// shortestPause lets small debts add up, so that commands still go in batches.
	shortestPause = 5 * time.Millisecond
	// maxCredit keeps a slow spell from being followed by a burst.
	maxCredit = 50 * time.Millisecond
)

// A pacer spreads work over time.
type pacer struct {
	rate Rate
	due  time.Time // when all that was spent is paid for
}

// spend returns how long to pause after sending so much at now.
func (p *pacer) spend(now time.Time, commands, bytes int) time.Duration {
	cost := commands
	if p.rate.Bytes {
		cost = bytes
	}
	if p.due.IsZero() {
		p.due = now
	} else if earliest := now.Add(-maxCredit); p.due.Before(earliest) {
		p.due = earliest
	}
	p.due = p.due.Add(time.Duration(cost) * time.Second / time.Duration(p.rate.PerSecond))
	if pause := p.due.Sub(now); pause >= shortestPause {
		return pause
	}
	return 0
}
