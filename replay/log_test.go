package replay_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/logtest"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/replay"
	"github.com/rdbkit/rdbkit/store"
)

const now = 1_000_000

var of = logtest.Of

func newStore(role store.Role) *store.Store {
	return store.New(store.Options{Role: role, Clock: func() time.Time { return time.UnixMilli(now) }})
}

// contents renders the live strings of a store, as in "0:a=1 2:b=x".
func contents(s *store.Store) string {
	var keys []string
	for n := range s.Databases() {
		for _, key := range slices.Sorted(s.DB(n).Keys()) {
			value, _ := s.DB(n).Get(key)
			keys = append(keys, fmt.Sprintf("%d:%s=%s", n, key, value))
		}
	}
	return strings.Join(keys, " ")
}

func play(log string, opts replay.Options) (string, replay.Summary, error) {
	s := newStore(store.Master)
	summary, err := replay.Log(aof.NewReader(strings.NewReader(log), aof.ReaderOptions{Name: "log"}), s, opts)
	return contents(s), summary, err
}

// preamble returns a snapshot of what a log gives, written at the given second.
func preamble(t *testing.T, log string, second int64) string {
	t.Helper()
	s := newStore(store.Replica)
	if _, err := replay.Log(aof.NewReader(strings.NewReader(log), aof.ReaderOptions{}), s, replay.Options{}); err != nil {
		t.Fatal(err)
	}
	snapshot := s.Snapshot()
	defer snapshot.Release()
	var out bytes.Buffer
	if _, err := rdb.Save(&out, snapshot, rdb.SaveOptions{Now: second * 1000}); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestLoadingRules(t *testing.T) {
	big := strings.Repeat("x", 200_000)
	for name, c := range map[string][2]string{
		"nothing expires meanwhile":   {of("SET a 1 PXAT 5", "INCR a", "PERSIST a"), "0:a=2"},
		"nor in the preamble":         {preamble(t, of("SET a 1 PXAT 5", "SET b 1 PXAT 5"), 900) + of("PERSIST a"), "0:a=1"},
		"alive at the deadline":       {of("SET a 1 PXAT 1000000", "SET b 1 PXAT 999999"), "0:a=1"},
		"a failure is passed over":    {of("SET a x", "INCR a", "GET", "SET b 1"), "0:a=x 0:b=1"},
		"also inside a transaction":   {of("MULTI", "SET a x", "SET b", "INCR a", "SELECT 20", "SET c 1", "EXEC"), "0:a=x 20:c=1"},
		"no EXEC":                     {of("SET a 1", "MULTI", "SET a 2"), "0:a=1"},
		"nested MULTI and stray EXEC": {of("MULTI", "SET a 1", "MULTI", "SET b 1", "EXEC", "EXEC", "SET c 1"), "0:a=1 0:b=1 0:c=1"},
		"cut tail":                    {of("SET a 1") + of("SET a 2")[:20], "0:a=1"},
		"order across batches":        {strings.Repeat(of("INCR a"), 5000) + of("SET b "+big, "SET b y", "MULTI", "SET c "+big, "SET d "+big, "SET e "+big, "DEL c d e", "EXEC"), "0:a=5000 0:b=y"},
		"long transactions":           {strings.Repeat(of("MULTI")+strings.Repeat(of("INCR a"), 3000)+of("EXEC"), 4) + of("MULTI") + strings.Repeat(of("INCR a"), 3000), "0:a=12000"},
		"keys vanish ahead of use":    {strings.Repeat(of("SET a 1", "SET b 1", "DEL a b", "SET c 1", "SWAPDB 0 1", "FLUSHALL", "SET d 1"), 500), "0:d=1"},
	} {
		if got, _, err := play(c[0], replay.Options{}); err != nil || got != c[1] {
			t.Errorf("%s: got %.80q, %v; want %q", name, got, err, c[1])
		}
	}
}

func TestOnlyAMasterDropsExpiredKeys(t *testing.T) {
	log := of("SET a 1 PXAT 5", "HSET h f 1 g 2", "HPEXPIREAT h 5 FIELDS 1 f")
	for _, c := range []struct {
		role          store.Role
		keep          bool
		held, dropped int
	}{{store.Master, false, 1, 1}, {store.Master, true, 2, 0}, {store.Replica, false, 2, 0}} {
		s := newStore(c.role)
		summary, err := replay.Log(aof.NewReader(strings.NewReader(log), aof.ReaderOptions{}), s, replay.Options{KeepExpired: c.keep})
		if held, _ := s.DB(0).Size(); err != nil || held != c.held || summary.ExpiredKeys != c.dropped || summary.ExpiredFields != c.dropped {
			t.Errorf("%+v: holds %d after %+v, %v", c, held, summary, err)
		}
	}
}

func TestSummary(t *testing.T) {
	whole := of("#TS:5", "SET a x", "INCR a", "#TS:7", "FLUSHALL")
	_, s, err := play(whole+of("MULTI", "DEL a"), replay.Options{Skip: []string{"flushall"}})
	if err != nil || s.Commands != 3 || s.Failed != 1 || s.Skipped != 1 || s.FirstTime != 5000 || s.LastTime != 7000 ||
		s.Parts[0] != (replay.Part{File: "log", Size: int64(len(whole)), Commands: 3}) || !errors.Is(s.Cut, aof.ErrOpenTransaction) {
		t.Errorf("got %+v, %v", s, err)
	}
	if got, want := s.FirstFailure.Error(), "log: offset 34: INCR a: ERR value is not an integer or out of range"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestWhatStopsAReplay(t *testing.T) {
	for log, want := range map[string]error{
		of("JSON.SET k . 1"):                 replay.ErrUnknownCommand,
		of("MULTI", "XGROUP FROB k", "EXEC"): replay.ErrUnknownCommand,
		of("FROB") + "junk" + of("SET c 1"):  replay.ErrUnknownCommand,
		of("SETRANGE k 536870912 x"):         rdb.ErrStringLimit,
		of("SWAPDB 0 99999"):                 rdb.ErrDatabaseLimit,
		"junk":                               aof.ErrDamaged,
	} {
		if got, _, err := play(of("SET a 1")+log+of("SET b 1"), replay.Options{}); !errors.Is(err, want) || got != "0:a=1" {
			t.Errorf("%q: got %q, %v; want %v", log, got, err, want)
		}
	}
	skip := replay.Options{Skip: []string{"json.set", "XGROUP frob"}}
	if got, s, err := play(of("JSON.SET k . 1", "XGROUP FROB k", "SET a 1"), skip); err != nil || got != "0:a=1" || s.Skipped != 2 {
		t.Errorf("got %q, %+v, %v", got, s, err)
	}
}

func TestNothingThatWasReadAheadFollowsAnError(t *testing.T) {
	for _, before := range []int{1, 1023, 1024, 5000} {
		for _, after := range []string{"", strings.Repeat(of("INCR a"), 10_000), of("SET a " + strings.Repeat("x", 200_000)), "garbage"} {
			got, summary, err := play(strings.Repeat(of("INCR a"), before)+of("NEVERHEARDOF a")+after, replay.Options{})
			if !errors.Is(err, replay.ErrUnknownCommand) || got != fmt.Sprint("0:a=", before) || summary.Commands != int64(before) {
				t.Errorf("after %d commands: %.20s, %d counted, %v", before, got, summary.Commands, err)
			}
		}
	}
}

func TestUntil(t *testing.T) {
	log := of("#TS:10", "SET a 1", "#TS:11", "SET a 2", "MULTI", "SET a 3", "#TS:12", "SET b 1", "EXEC")
	base := preamble(t, of("SET a 0"), 8)
	for name, c := range map[string]struct {
		log   string
		until int64
		want  string
		err   error
	}{
		"at a mark":                 {log, 10_000, "0:a=1", nil},
		"just before the next":      {log, 10_999, "0:a=1", nil},
		"inside a transaction":      {log, 11_000, "0:a=2", nil},
		"after the end":             {log, 99_000, "0:a=3 0:b=1", nil},
		"before damage":             {log + "junk" + log, 10_000, "0:a=1", nil},
		"between base and mark":     {base + log, 9_000, "0:a=0", nil},
		"before the base":           {base + log, 7_999, "0:a=0", replay.ErrBeforeBase},
		"before the first mark":     {log, 9_999, "", replay.ErrBeforeBase},
		"among unmarked commands":   {base + of("SET a 9") + log, 9_000, "0:a=9", replay.ErrBeforeBase},
		"no marks":                  {base + of("SET a 9"), 9_000, "0:a=9", replay.ErrNoTimestamps},
		"a flush with its own mark": {of("#TS:9", "SET a 1", "#TS:10", "SELECT 0", "FLUSHALL", "SET b 1"), 10_000, "0:b=1", nil},
		"a flush without":           {of("#TS:10", "SET a 1", "MULTI", "SET b 1", "FLUSHDB", "EXEC", "SET c 1"), 10_999, "0:a=1", nil},
		"that flush a second later": {of("#TS:10", "SET a 1", "FLUSHALL", "SET c 1"), 11_000, "0:c=1", nil},
	} {
		got, s, err := play(c.log, replay.Options{Until: c.until, HasUntil: true})
		if got != c.want || !errors.Is(err, c.err) || s.StoppedAtFlush != (name == "a flush without") {
			t.Errorf("%s: got %q, %v, %+v; want %q, %v", name, got, err, s, c.want, c.err)
		}
	}
	skipping := replay.Options{Until: 10_000, HasUntil: true, Skip: []string{"flushall"}}
	if got, _, err := play(of("#TS:10", "SET a 1", "FLUSHALL", "SET c 1"), skipping); got != "0:a=1 0:c=1" || err != nil {
		t.Errorf("a skipped flush: got %q, %v", got, err)
	}
}

func TestUntilOffset(t *testing.T) {
	first := of("SELECT 1", "SET b 1")
	folder := fstest.MapFS{
		"m":    {Data: []byte("file base seq 1 type b\nfile one seq 1 type i\nfile two seq 2 type i\n")},
		"base": {Data: []byte(preamble(t, of("SET a 1"), 8))},
		"one":  {Data: []byte(first + of("SET c 1"))},
		"two":  {Data: []byte(of("SET d 1") + "junk")},
	}
	for _, c := range []struct {
		at   replay.Position
		want string
		err  error
	}{
		{replay.Position{File: "one", Offset: int64(len(first))}, "0:a=1 1:b=1", nil},
		{replay.Position{File: "dir/one", Offset: int64(len(first)) - 1}, "0:a=1", nil},
		{replay.Position{File: "one", Offset: 9999}, "0:a=1 1:b=1 1:c=1", nil},
		{replay.Position{File: "two", Offset: 27}, "0:a=1 0:d=1 1:b=1 1:c=1", nil},
		{replay.Position{File: "base", Offset: 20}, "0:a=1", replay.ErrBeforeBase},
		{replay.Position{Offset: 27}, "", replay.ErrNoSuchPart},
	} {
		r, err := aof.Open(folder, "m", aof.ReaderOptions{})
		if err != nil {
			t.Fatal(err)
		}
		s := newStore(store.Master)
		summary, err := replay.Log(r, s, replay.Options{UntilOffset: &c.at})
		if err = errors.Join(err, r.Close()); contents(s) != c.want || !errors.Is(err, c.err) || err == nil && summary.Stopped == nil {
			t.Errorf("%v: got %q, %v; want %q, %v", c.at, contents(s), err, c.want, c.err)
		}
	}
}

func TestObserversSeeTheStoreAroundEachCommand(t *testing.T) {
	s := newStore(store.Master)
	var seen []string
	note := func(c *replay.Command) {
		seen = append(seen, fmt.Sprintf("%s %s t=%d failed=%t relative=%t [%s]", c.Name(), slices.Collect(c.Keys()), c.Time, c.Err != nil, c.RelativeTTL, contents(s)))
	}
	log := of("#TS:3", "SET a x PXAT 5", "INCR a", "EXPIRE a 5", "MULTI", "DEL a")
	if _, err := replay.Log(aof.NewReader(strings.NewReader(log), aof.ReaderOptions{}), s, replay.Options{Before: note, After: note}); err != nil {
		t.Fatal(err)
	}
	want := []string{
		"set [a] t=3000 failed=false relative=false []",
		"set [a] t=3000 failed=false relative=false [0:a=x]",
		"incr [a] t=3000 failed=false relative=false [0:a=x]",
		"incr [a] t=3000 failed=true relative=false [0:a=x]",
		"expire [a] t=3000 failed=false relative=false [0:a=x]",
		"expire [a] t=3000 failed=false relative=true [0:a=x]",
	}
	if !slices.Equal(seen, want) {
		t.Errorf("got %q", seen)
	}
}

func TestReplayDoesNotAllocatePerCommand(t *testing.T) {
	log := strings.Repeat(of("SET a 1", "MULTI", "INCR a", "HSET h f v", "EXEC"), 10_000)
	if n := testing.AllocsPerRun(1, func() { _, _, _ = play(log, replay.Options{}) }); n > 500 {
		t.Errorf("%v allocations for 50,000 commands", n)
	}
}
