// Package human prints and parses sizes, counts, durations and instants in the
// forms that people use. Sizes count in powers of 1024, as Redis does.
package human

import (
	"strconv"
	"strings"
	"time"
)

const (
	day  = 24 * time.Hour
	week = 7 * day
)

// Bytes returns a size such as "512 B" or "1.5 MB".
func Bytes(n int64) string {
	if -1024 < n && n < 1024 {
		return strconv.FormatInt(n, 10) + " B"
	}
	size, unit := float64(n)/1024, 0
	for ; size >= 1023.95 || size <= -1023.95; unit++ {
		size /= 1024
	}
	return strconv.FormatFloat(size, 'f', 1, 64) + " " + "KMGTPE"[unit:unit+1] + "B"
}

// Count returns n with its thousands separated: "1,234,567".
func Count(n int64) string {
	s := strconv.FormatInt(n, 10)
	for i := len(s) - 3; i > 0 && s[i-1] != '-'; i -= 3 {
		s = s[:i] + "," + s[i:]
	}
	return s
}

// Plural returns a count with its noun: "1 key", "2,000 keys", "3 entries".
func Plural(n int64, noun string) string {
	endsIn := func(endings ...string) bool {
		for _, ending := range endings {
			if strings.HasSuffix(noun, ending) {
				return true
			}
		}
		return false
	}
	switch {
	case n == 1:
	case endsIn("s", "x", "sh", "ch"):
		noun += "es"
	case endsIn("y") && !endsIn("ay", "ey", "oy"):
		noun = noun[:len(noun)-1] + "ies"
	default:
		noun += "s"
	}
	return Count(n) + " " + noun
}

// Percent returns part as a share of whole: "12.5%". A whole of 0 gives "0.0%".
func Percent(part, whole int64) string {
	if whole == 0 {
		return "0.0%"
	}
	return strconv.FormatFloat(100*float64(part)/float64(whole), 'f', 1, 64) + "%"
}

// Duration returns d cut to its two largest units: "250ms", "1.5s", "3d4h".
func Duration(d time.Duration) string {
	if d != 0 && d.Abs() < time.Millisecond {
		return d.String()
	}
	return Millis(d.Milliseconds())
}

// Millis is Duration for a span in milliseconds, which may exceed the 292
// years that a time.Duration holds.
func Millis(ms int64) string {
	sign, span := "", uint64(ms)
	if ms < 0 {
		sign, span = "-", -span
	}
	const second, minute, hour, day, year = 1000, 60_000, 3_600_000, 86_400_000, 365 * 86_400_000
	pair := func(large uint64, largeName string, small uint64, smallName string) string {
		s := sign + strconv.FormatUint(span/large, 10) + largeName
		if rest := span % large / small; rest > 0 {
			s += strconv.FormatUint(rest, 10) + smallName
		}
		return s
	}
	switch {
	case span >= year:
		return pair(year, "y", day, "d")
	case span >= day:
		return pair(day, "d", hour, "h")
	case span >= hour:
		return pair(hour, "h", minute, "m")
	case span >= minute:
		return pair(minute, "m", second, "s")
	case span >= second || span == 0:
		return sign + strconv.FormatFloat(float64(span/100)/10, 'f', -1, 64) + "s"
	}
	return sign + strconv.FormatUint(span, 10) + "ms"
}

// Time returns Unix milliseconds as RFC 3339 in UTC, with a fraction only where
// there is one. An instant outside the years 0 to 9999 is printed as a number.
func Time(ms int64) string {
	const first, last = -62167219200000, 253402300799999
	switch {
	case ms < first || ms > last:
		return strconv.FormatInt(ms, 10) + "ms"
	case ms%1000 == 0:
		return time.UnixMilli(ms).UTC().Format(time.RFC3339)
	}
	return time.UnixMilli(ms).UTC().Format("2006-01-02T15:04:05.000Z")
}
