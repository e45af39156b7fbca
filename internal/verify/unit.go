package verify

import (
	"github.com/rdbkit/rdbkit/internal/human"
)

const (
	day  = 24 * 60 * 60 * 1000
	year = 365 * day

	// A number is taken for Unix seconds from September 2001 to the year 2286.
	// A sentinel such as 1, the year 9999 or the largest integer fits in no unit.
	firstSecond, endSecond = 1e9, 1e10

	// A deadline is taken to have been set at most so long before its source was
	// written or, where that time is unknown, before the instant of the audit.
	maxAge, maxUnknownAge = 2 * year, 3 * year
	// maxIntended is the longest life that a timestamp given as a TTL may have meant.
	maxIntended = 2 * year
)

// unitCheck finds deadlines that make sense only in another unit.
type unitCheck struct {
	at int64
	// written is when the data was written, or 0 if the source does not say.
	written int64
	// relative is set once a log has counted a deadline from at.
	relative bool
	found    distinct
}

func (u *unitCheck) see(s *subject) { u.judge(s, u.found.has) }

// seeLogged takes a deadline as a log sets it, since one in 1970 is gone by the end.
func (u *unitCheck) seeLogged(s *subject) { u.judge(s, u.found.remember) }

func (u *unitCheck) judge(s *subject, known func(*subject) bool) {
	if mistake, meant := u.mistake(s.deadline); mistake != "" && !known(s) {
		u.found.add(s, func() string { return mistake + ", perhaps for " + human.Time(meant) })
	}
}

// mistake returns what would explain a deadline, or "", and the deadline without it.
func (u *unitCheck) mistake(deadline int64) (mistake string, meant int64) {
	now, age := u.written, int64(maxAge)
	if now == 0 {
		now, age = u.at, maxUnknownAge
	}
	if now < firstSecond*1000 || now >= endSecond*1000 { // a clock as odd as the deadlines sought
		return "", 0
	}
	// A TTL of about now, counted from about start, ends near their sum.
	nearSum := func(start int64) bool {
		return deadline >= start+now-2*age && deadline <= start+now+maxIntended
	}
	const asTTL = "a timestamp given as a TTL"
	switch {
	case deadline >= firstSecond && deadline < endSecond:
		return "seconds given as milliseconds", deadline * 1000
	case deadline >= firstSecond*1e6 && deadline < endSecond*1e6:
		return "milliseconds given as seconds", deadline / 1000
	case deadline%day == 0: // someone chose that date
	case u.relative && nearSum(u.at):
		return asTTL, deadline - u.at
	case nearSum(now):
		return asTTL, max(deadline-now, deadline/2)
	}
	return "", 0
}

func (u *unitCheck) findings() []Finding {
	return u.found.findings(WrongUnit, Warning, u.found.String()+" with a deadline that looks like a mistake of unit",
		"Check the call: EXPIRE and EX take a span in seconds, EXPIREAT and EXAT a Unix time, and their P forms milliseconds.")
}
