package verify

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/redistest"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/internal/source/sourcetest"
	"github.com/rdbkit/rdbkit/store"
)

// start is 2025-01-01T00:00:00Z.
const start = 1735689600000

func replicaAt(at int64) source.Options {
	return source.Options{At: source.Instant{Millis: at}, Role: store.Replica}
}

func audit(t *testing.T, path string, opts source.Options) *Report {
	t.Helper()
	report, err := Run(sourcetest.Open(t, path, opts), Assertions{})
	if err != nil {
		t.Fatal(err)
	}
	return report
}

func (r *Report) find(code string) Finding {
	if i := slices.IndexFunc(r.Findings, func(f Finding) bool { return f.Code == code }); i >= 0 {
		return r.Findings[i]
	}
	return Finding{}
}

// named lists the examples as "key", "1:key" in another database and "key.field".
func (f Finding) named() string {
	var names []string
	for _, e := range f.Examples {
		name := string(e.Key)
		if e.DB != 0 {
			name = fmt.Sprint(e.DB, ":", name)
		}
		if e.Field != nil {
			name += "." + string(*e.Field)
		}
		names = append(names, name)
	}
	return strings.Join(names, " ")
}

// In a script, DUE is 5 s after the mark EARLY, LATE is a mark after it, and FAR is days later.
var times = strings.NewReplacer("EARLY", "#TS:1735689600", "DUE", "1735689605000", "LATE", "#TS:1735689700", "FAR", "1736000000000")

func expectFindings(t *testing.T, code, setup string, cases map[string]string) {
	t.Helper()
	for script, want := range cases {
		f := audit(t, sourcetest.Log(t, times.Replace(setup+" | "+script)), replicaAt(start)).find(code)
		if got := f.named(); got != want || int(f.Count) != len(f.Examples) {
			t.Errorf("%s: %d of %s: %q, want %q", script, f.Count, code, got, want)
		}
	}
}

func TestWriteAfterDeadline(t *testing.T) {
	setup := "EARLY | SET k 1 PXAT DUE | SADD s a b | PEXPIREAT s DUE | SADD other c | XADD x 1-1 f v | XGROUP CREATE x g 0 | PEXPIREAT x DUE"
	expectFindings(t, WriteAfterDeadline, setup, map[string]string{
		"LATE | PERSIST k":                                "k",
		"LATE | PEXPIREAT k FAR":                          "k",
		"LATE | INCR k | INCR k | APPEND k x":             "k",
		"LATE | SET k 2 KEEPTTL":                          "k",
		"LATE | set k 2 xx":                               "k",
		"LATE | RENAME k new":                             "k",
		"LATE | MOVE k 3":                                 "k",
		"LATE | SMOVE other s c":                          "s",
		"LATE | SUNIONSTORE s s other":                    "s",
		"LATE | XGROUP SETID x g 1-1":                     "x",
		"LATE | MULTI | INCR k | SADD s z | EXEC":         "k s",
		"SWAPDB 0 2 | LATE | SELECT 2 | INCR k":           "2:k",
		`LATE | EVAL "redis.call('persist',KEYS[1])" 1 k`: "k",

		"LATE | DEL k | INCR k":         "",
		"LATE | FLUSHALL | INCR k":      "",
		"LATE | SET k xx":               "",
		"LATE | MSET k 1 k 2":           "",
		"LATE | SUNIONSTORE s other":    "",
		"LATE | RENAME other s":         "",
		"LATE | SREM s a b":             "",
		"LATE | SADD s a | LPUSH k x":   "",
		"LATE | SELECT 1 | INCR k":      "",
		"MULTI | LATE | INCR k | EXEC":  "",
		"PERSIST k | LATE | INCR k":     "",
		`LATE | EVAL "return 1" 1 k`:    "",
		"#TS:1735689605 | INCR k":       "", // alive at the deadline itself
		"#TS:1735689606 | APPEND k now": "k",

		"PEXPIREAT k 1735689604999 | #TS:1735689605 | INCR k": "k",
		"PEXPIREAT k 1735689605001 | #TS:1735689605 | INCR k": "",

		// A relative TTL ends at the latest a second later than its mark suggests.
		"#TS:1735689650 | SETEX k 10 1 | #TS:1735689660 | INCR k":              "",
		"#TS:1735689650 | SETEX k 10 1 | #TS:1735689661 | INCR k":              "k",
		"#TS:1735689650 | SETEX k 10 1 | RENAME k n | #TS:1735689655 | INCR n": "",
		"#TS:1735689650 | SETEX k 10 1 | COPY k n | #TS:1735689655 | INCR n":   "",
	})
	expectFindings(t, WriteAfterDeadline, "SET k 1 PXAT 1", map[string]string{"PERSIST k": ""})
}

func TestFieldWriteAfterDeadline(t *testing.T) {
	setup := "EARLY | HSET h f 1 g 2 | HPEXPIREAT h DUE FIELDS 1 f"
	expectFindings(t, WriteAfterDeadline, setup, map[string]string{
		"LATE | HPEXPIREAT h FAR FIELDS 2 g f":    "h.f",
		"LATE | HPERSIST h FIELDS 1 f":            "h.f",
		"LATE | HINCRBY h f 1":                    "h.f",
		"LATE | HSETEX h KEEPTTL FIELDS 1 f v":    "h.f",
		"PEXPIREAT h DUE | LATE | HDEL h g":       "h",
		"PEXPIREAT h DUE | LATE | HDEL h f":       "", // as the server expires a field
		"LATE | HPEXPIREAT h FAR NX FIELDS 2 g f": "",
		"LATE | HSET h f new":                     "",
		"LATE | HSETEX h PXAT FAR FIELDS 1 f fxx": "",
		"LATE | HINCRBY h g 1":                    "",
		"LATE | HDEL h f | HINCRBY h f 1":         "",
		"#TS:1735689605 | HINCRBY h f 1":          "",
	})
}

func TestRedisRevivesFieldsItself(t *testing.T) {
	for server, want := range map[string]string{"redis": "", "valkey": "h.f"} {
		commands, err := os.ReadFile(sourcetest.Log(t, times.Replace("EARLY | HSET h f 1 | HPEXPIREAT h DUE FIELDS 1 f | LATE | HPEXPIREAT h FAR FIELDS 1 f")))
		if err != nil {
			t.Fatal(err)
		}
		aux := server + "-ver"
		preamble := fmt.Sprintf("REDIS0011\xfa%c%s\x059.0.0\xff\x00\x00\x00\x00\x00\x00\x00\x00", len(aux), aux)
		if got := audit(t, sourcetest.File(t, append([]byte(preamble), commands...)), replicaAt(start)).find(WriteAfterDeadline).named(); got != want {
			t.Errorf("%s: %q, want %q", server, got, want)
		}
	}
}

func TestRelativeTTL(t *testing.T) {
	expectFindings(t, RelativeTTL, "SET k v | HSET h f v", map[string]string{
		"EXPIRE k 10 | PEXPIRE k 10":                           "k",
		"SET a v EX 1 | SETEX b 1 v | PSETEX c 1 v":            "a b c",
		"GETEX k PX 5 | MSETEX 2 a 1 b 2 EX 5":                 "k a b",
		"HEXPIRE h 10 FIELDS 1 f":                              "h.f",
		"EXPIRE missing 10":                                    "missing",
		`EVAL "redis.call('setex','hidden',9,'v')" 0`:          "hidden",
		"PEXPIREAT k FAR | SET a v EXAT 1736000000 | SET b EX": "",
		"HPEXPIREAT h FAR FIELDS 1 f | SET k v EX 0 | GETEX k": "",
	})
}

func TestTTLLost(t *testing.T) {
	setup := "EARLY | SET k 1 PXAT DUE | SET plain 1 | SADD s a | HSET h f 1 g 2 | HPEXPIREAT h DUE FIELDS 1 f"
	expectFindings(t, TTLLost, setup, map[string]string{
		"SET k 2":                         "k",
		"GETSET k 2 | SET k 3 | INCR k":   "k",
		"MSET plain 2 k 2":                "k",
		"SUNIONSTORE k s":                 "k",
		"RENAME plain k":                  "k",
		"SET k 2 | RENAME k n | MOVE n 4": "4:n",
		"SET k 2 | SWAPDB 0 1":            "1:k",
		"HSET h f 2 g 3":                  "h.f",

		"PERSIST k":                                "",
		"GETEX k PERSIST":                          "",
		"SET k 2 KEEPTTL | INCR k":                 "",
		"SET k 2 | PEXPIREAT k FAR":                "",
		"SET k 2 | PEXPIREAT k FAR | PERSIST k":    "",
		"SET k 2 | DEL k | SET k 3":                "",
		"SET k 2 | FLUSHDB | SET k 3":              "",
		"SET k 2 | FLUSHALL | SET k 3":             "",
		"DEL k | SET k 2":                          "",
		"LATE | SET k 2 | HSET h f 2":              "",
		"HPERSIST h FIELDS 1 f":                    "",
		"HSET h f 2 | HPEXPIREAT h FAR FIELDS 1 f": "",
		"HSET h f 2 | HDEL h f | HSET h f 3":       "",
	})
}

func TestWrongUnitInALogThatDeletedTheKey(t *testing.T) {
	expectFindings(t, WrongUnit, "EARLY | SET k v | HSET h f v", map[string]string{
		"SET k v PXAT 1735693200 | DEL k":       "k",
		"EXPIREAT k 1735693200000":              "k",
		"EXPIRE k 1735693200":                   "k",
		"HPEXPIREAT h 1735693200 FIELDS 1 f":    "h.f",
		"EXPIREAT k 1735693200 | EXPIRE k 3600": "",
	})
}

func TestLogFindingsHaveOffsetsAndObeyFilters(t *testing.T) {
	path := sourcetest.Log(t, times.Replace("EARLY | SET a 1 PXAT DUE | SET b 1 PXAT DUE | LATE | INCR a | INCR b"))
	opts := replicaAt(start)
	opts.Filter.Exclude = [][]byte{[]byte("a")}
	f := audit(t, path, opts).find(WriteAfterDeadline)
	log, err := os.ReadFile(path)
	if err != nil || f.named() != "b" || f.Severity != Error {
		t.Fatalf("%+v, %v", f, err)
	}
	if got := string(log[*f.Offset:]); got != "*2\r\n$4\r\nINCR\r\n$1\r\nb\r\n" {
		t.Errorf("the offset points at %q", got)
	}
}

func TestRealLogIsSoundUntilItsDeletionsAreLeftOut(t *testing.T) {
	server := redistest.Start(t, redistest.Options{Args: []string{"--appendonly", "yes", "--aof-timestamp-enabled", "yes"}})
	second := func() string { return string(server.Do("TIME").Elems[0].Str) }
	server.Do("SET", "counter", "1", "PX", "1")
	for range 2 {
		was := second()
		redistest.WaitFor(t, "the next second", func() bool { return second() != was })
	}
	server.Do("INCR", "counter")
	server.Stop()

	opts := replicaAt(start)
	if report := audit(t, server.Dir, opts); len(report.Findings) > 0 || report.Untimed {
		t.Errorf("as written: %+v", report)
	}
	opts.Replay.Skip = []string{"DEL", "UNLINK"}
	if got := audit(t, server.Dir, opts).find(WriteAfterDeadline).named(); got != "counter" {
		t.Errorf("without deletions: %q", got)
	}
}

func TestNoServerLogOfTheCorpusHasAnError(t *testing.T) {
	manifests, _ := filepath.Glob("../../../shared/corpus/servers/*/*/*.manifest")
	for _, path := range append(manifests, "../../fixtures/shop-log", "../../fixtures/flushed-log") {
		for _, at := range []int64{start - year, start + year} {
			if report := audit(t, path, replicaAt(at)); report.Count(Error) > 0 {
				t.Errorf("%s: %+v", path, report.Findings[0])
			}
		}
	}
}
