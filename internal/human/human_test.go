package human

import (
	"math"
	"strings"
	"testing"
	"time"
)

func TestFormats(t *testing.T) {
	for _, c := range [][2]string{
		{Bytes(0), "0 B"}, {Bytes(1023), "1023 B"}, {Bytes(1536), "1.5 KB"}, {Bytes(1<<20 - 1), "1.0 MB"},
		{Bytes(-3 << 30), "-3.0 GB"}, {Bytes(math.MaxInt64), "8.0 EB"},
		{Count(999), "999"}, {Count(1234567), "1,234,567"}, {Count(-123456), "-123,456"},
		{Plural(1, "key"), "1 key"}, {Plural(2000, "key"), "2,000 keys"}, {Plural(0, "entry"), "0 entries"},
		{Plural(2, "hash"), "2 hashes"}, {Plural(2, "prefix"), "2 prefixes"},
		{Percent(1, 8), "12.5%"}, {Percent(0, 0), "0.0%"},
		{Duration(0), "0s"}, {Duration(250 * time.Microsecond), "250µs"}, {Duration(250 * time.Millisecond), "250ms"},
		{Duration(1590 * time.Millisecond), "1.5s"}, {Duration(-90 * time.Second), "-1m30s"}, {Duration(time.Hour + time.Second), "1h"},
		{Duration(76*time.Hour + time.Minute), "3d4h"}, {Millis(math.MinInt64), "-292471208y247d"},
		{Time(0), "1970-01-01T00:00:00Z"}, {Time(1735693200050), "2025-01-01T01:00:00.050Z"},
		{Time(math.MaxInt64), "9223372036854775807ms"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %s, want %s", c[0], c[1])
		}
	}
}

func checkParser[T comparable](t *testing.T, parse func(string) (T, error), good map[string]T, bad map[string]string) {
	t.Helper()
	for in, want := range good {
		if got, err := parse(in); err != nil || got != want {
			t.Errorf("%q: got %v, %v; want %v", in, got, err, want)
		}
	}
	for in, want := range bad {
		if got, err := parse(in); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, %v; want an error with %q", in, got, err, want)
		}
	}
}

func TestParseBytes(t *testing.T) {
	checkParser(t, ParseBytes,
		map[string]int64{"0": 0, "4096": 4096, "64mb": 64 << 20, " 1.5 GiB ": 3 << 29, ".5K": 512},
		map[string]string{"": "not a size", "-1": "not a size", "1,5GB": "not a size", "3 apples": "not a size", "9999999TB": "too large"})
}

func TestParseDuration(t *testing.T) {
	checkParser(t, ParseDuration,
		map[string]time.Duration{"0": 0, "500ms": 500 * time.Millisecond, "1h 30m": 90 * time.Minute, "-3d": -3 * day, "+2 Weeks": 2 * week, "1.5d": 36 * time.Hour},
		map[string]string{"": "not a duration", "90": "with units", "1h30": "with units", "--1s": "not a duration", "300y": "too long"})
}

func TestParseTime(t *testing.T) {
	const now, newYear = 1_000_000_000_000, 1735689600000
	checkParser(t, func(s string) (int64, error) { return ParseTime(s, now) },
		map[string]int64{
			"now": now, "+2h": now + 7_200_000, "-1d": now - 86_400_000, "NOW - 1s": now - 1000,
			"0": 0, "1735689600": newYear, "1735689600.25": newYear + 250, "1735689600001": newYear + 1, "5ms": 5,
			"2025-01-01": newYear, "2025/01/01 00:01": newYear + 60_000, "2025-01-01t00:00:00.5z": newYear + 500,
			"2025-01-01T01:00:00+01:00": newYear, "2025-01-01 00:00:00 UTC": newYear, "01 Jan 2025 00:00:00.007": newYear + 7,
		},
		map[string]string{
			"": "not a time", "01/02/2025": "not a time", "2025-02-30": "not a time", "2025-01-01 00:00 CET": "not a time",
			"+2": "with units", "20250101": "write 2025-01-01", "99999999999999999999": "too large", "now5": "not a time",
		})
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"1.5GB", "-1h30m", "2025-01-01T01:00:00+01:00", "1735689600.25"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, s string) {
		if n, err := ParseBytes(s); err == nil && n < 0 {
			t.Errorf("%q is %d bytes", s, n)
		}
		if ms, err := ParseTime(s, 0); err == nil {
			if again, err := ParseTime(Time(ms), 0); err != nil || again != ms {
				t.Errorf("%q is %d, printed as %s and read as %d, %v", s, ms, Time(ms), again, err)
			}
		}
	})
}
