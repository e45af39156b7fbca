package human

import (
	"fmt"
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// quantity matches a number and its unit at the start of a string.
var quantity = regexp.MustCompile(`^(\d+\.?\d*|\.\d+) *([a-zµ]*) *`)

var sizeUnits = map[string]int64{
	"": 1, "b": 1,
	"k": 1 << 10, "kb": 1 << 10, "kib": 1 << 10,
	"m": 1 << 20, "mb": 1 << 20, "mib": 1 << 20,
	"g": 1 << 30, "gb": 1 << 30, "gib": 1 << 30,
	"t": 1 << 40, "tb": 1 << 40, "tib": 1 << 40,
}

var durationUnits = map[string]time.Duration{
	"ns": time.Nanosecond, "us": time.Microsecond, "µs": time.Microsecond, "ms": time.Millisecond,
	"s": time.Second, "sec": time.Second, "second": time.Second, "seconds": time.Second,
	"m": time.Minute, "min": time.Minute, "minute": time.Minute, "minutes": time.Minute,
	"h": time.Hour, "hour": time.Hour, "hours": time.Hour,
	"d": day, "day": day, "days": day,
	"w": week, "week": week, "weeks": week,
	"y": 365 * day, "year": 365 * day, "years": 365 * day,
}

// scale returns a decimal number times unit, exactly, rounded towards zero.
func scale(number string, unit int64) *big.Int {
	whole, fraction, _ := strings.Cut(number, ".")
	n, _ := new(big.Int).SetString(whole+fraction, 10)
	divisor := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(len(fraction))), nil)
	return n.Quo(n.Mul(n, big.NewInt(unit)), divisor)
}

// ParseBytes reads a size such as "4096", "64mb" or "1.5 GiB".
func ParseBytes(s string) (int64, error) {
	text := strings.ToLower(strings.TrimSpace(s))
	m := quantity.FindStringSubmatch(text)
	if m == nil || m[0] != text || sizeUnits[m[2]] == 0 {
		return 0, fmt.Errorf("%q is not a size: write it like 4096, 64MB or 1.5GB", s)
	}
	n := scale(m[1], sizeUnits[m[2]])
	if !n.IsInt64() {
		return 0, fmt.Errorf("the size %q is too large", s)
	}
	return n.Int64(), nil
}

// ParseDuration reads a span such as "500ms", "1h30m", "-3d" or "2 weeks". A
// day is 24 hours and a year 365 days. Only 0 may go without a unit.
func ParseDuration(s string) (time.Duration, error) {
	rest, negative := strings.CutPrefix(strings.ToLower(strings.TrimSpace(s)), "-")
	if !negative {
		rest = strings.TrimPrefix(rest, "+")
	}
	if rest == "0" {
		return 0, nil
	}
	total := new(big.Int)
	for more := true; more; more = rest != "" {
		m := quantity.FindStringSubmatch(rest)
		if m == nil || durationUnits[m[2]] == 0 {
			return 0, fmt.Errorf("%q is not a duration: write it with units, like 500ms, 90s, 1h30m, 3d or 2w", s)
		}
		total.Add(total, scale(m[1], int64(durationUnits[m[2]])))
		rest = rest[len(m[0]):]
	}
	if negative {
		total.Neg(total)
	}
	if !total.IsInt64() {
		return 0, fmt.Errorf("the duration %q is too long: the limit is 292 years", s)
	}
	return time.Duration(total.Int64()), nil
}

var (
	offsetTime = regexp.MustCompile(`^(?i:now *)?([+-]) *(.*)$`)
	unixTime   = regexp.MustCompile(`^(\d+\.?\d*)(ms)?$`)
)

// ParseTime reads an instant and returns it in Unix milliseconds. It takes
// "now"; an offset from now such as "+2h" or "-3d"; Unix seconds, or from 12
// digits up milliseconds; RFC 3339; and a date with an optional time of day,
// which is in UTC unless it names an offset.
func ParseTime(s string, now int64) (int64, error) {
	text := strings.TrimSpace(s)
	if strings.EqualFold(text, "now") {
		return now, nil
	}
	if m := offsetTime.FindStringSubmatch(text); m != nil {
		d, err := ParseDuration(m[1] + m[2])
		return now + d.Milliseconds(), err
	}
	if m := unixTime.FindStringSubmatch(text); m != nil {
		return parseUnix(m[1], m[2] != "")
	}
	if t, ok := parseDate(strings.ToUpper(text)); ok {
		return t.UnixMilli(), nil
	}
	return 0, fmt.Errorf("%q is not a time: write it like now, +2h, -3d, 2025-01-31, \"2025-01-31 14:30\" (UTC), "+
		"2025-01-31T14:30:00+01:00, or as Unix seconds or milliseconds", s)
}

func parseUnix(number string, isMillis bool) (int64, error) {
	const millisDigits = 12 // as seconds, that would be after the year 5000
	if t, err := time.Parse("20060102", number); err == nil && !isMillis && t.Year() >= 2000 && t.Year() < 2200 {
		return 0, fmt.Errorf("%s could be a date or Unix seconds: write %s, or %s000ms", number, t.Format(time.DateOnly), number)
	}
	unit := int64(1000)
	if whole, _, _ := strings.Cut(number, "."); isMillis || len(whole) >= millisDigits {
		unit = 1
	}
	ms := scale(number, unit)
	if !ms.IsInt64() {
		return 0, fmt.Errorf("the time %s is too large", strconv.Quote(number))
	}
	return ms.Int64(), nil
}

func parseDate(text string) (time.Time, bool) {
	// The last is how a server's own log writes dates.
	for _, date := range []string{time.DateOnly, "2006/01/02", "2 Jan 2006"} {
		for _, clock := range []string{"", "T15:04", " 15:04", "T15:04:05", " 15:04:05"} {
			for _, zone := range []string{"", "Z07:00", " Z07:00", "Z0700", " Z0700", "Z07", " UTC", " GMT"} {
				if t, err := time.Parse(date+clock+zone, text); err == nil {
					return t, true
				}
			}
		}
	}
	return time.Time{}, false
}
