package report

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/filter"
	"github.com/rdbkit/rdbkit/internal/redistest"
	"github.com/rdbkit/rdbkit/internal/resp"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/store"
)

const at = 1735693200000

func writeTemp(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "source")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func build(t *testing.T, opts Options, keys filter.Filter, paths ...string) *Report {
	t.Helper()
	b := NewBuilder(opts)
	for _, path := range paths {
		src, err := source.Open(path, source.Options{At: source.Instant{Millis: at}, Role: store.Replica, Filter: keys})
		if err != nil {
			t.Fatal(err)
		}
		if err := errors.Join(b.Add(src), src.Close()); err != nil {
			t.Fatal(err)
		}
	}
	return b.Report()
}

// logOf frames lines of commands as a log. A line that starts with # stays as it is.
func logOf(t *testing.T, lines ...string) string {
	var log []byte
	for _, line := range lines {
		if strings.HasPrefix(line, "#") {
			log = append(log, line+"\r\n"...)
		} else {
			log = resp.AppendCommand(log, strings.Split(line, " ")...)
		}
	}
	return writeTemp(t, string(log))
}

func names(keys []Key) (out []string) {
	for _, key := range keys {
		out = append(out, string(key.Name))
	}
	return out
}

func TestForecastAtTheEdgesOfEachHorizon(t *testing.T) {
	const minute, hour, day, week = 60_000, 3_600_000, 86_400_000, 604_800_000
	for deadline, want := range map[int64]Horizon{
		1: Expired, at - 1: Expired, at: Minute, at + minute: Minute, at + minute + 1: Hour, at + hour: Hour, at + hour + 1: Day,
		at + day: Day, at + day + 1: Week, at + week: Week, at + week + 1: Later, math.MaxInt64: Later,
	} {
		r := build(t, Options{}, filter.Filter{}, logOf(t, fmt.Sprint("SET a:1 v PXAT ", deadline), "SET b v"))
		if r.Forecast[want].Keys != 1 || r.Forecast[Never].Keys != 1 || r.Prefixes[0].Forecast[want] != r.Prefixes[0].Usage {
			t.Errorf("deadline %d: want %v in %v", deadline, want, r.Forecast)
		}
	}
}

func TestEveryBreakdownAddsUpToTheTotal(t *testing.T) {
	r := build(t, Options{}, filter.Filter{}, "../../fixtures/shop.rdb", "../../fixtures/shop-log", "../../fixtures/releases/redis-8.8-new-types.rdb")
	sums := map[string]Usage{}
	add := func(name string, u Usage) {
		u.add(sums[name])
		sums[name] = u
	}
	for _, s := range r.Sources {
		add("sources", s.Usage)
	}
	for _, db := range r.Databases {
		add("databases", db.Usage)
	}
	for name, kinds := range map[string][]Kind{"types": r.Types, "encodings": r.Encodings} {
		for _, kind := range kinds {
			add(name, kind.Usage)
		}
	}
	for _, p := range r.Prefixes {
		add("prefixes", p.Usage)
	}
	for _, u := range r.Forecast {
		add("forecast", u)
	}
	for _, name := range []string{"types", "encodings", "prefixes", "forecast"} {
		add(name, Usage{Memory: r.SpareBuckets})
	}
	for name, sum := range sums {
		if sum != r.Usage {
			t.Errorf("the %s add up to %v of %v", name, sum, r.Usage)
		}
	}
	if snapshot, log := r.Sources[0].Usage, r.Sources[1].Usage; snapshot.Keys != 34 || log != snapshot {
		t.Errorf("the snapshot has %v and the log of the same data %v", snapshot, log)
	}
}

func TestSkewAndRankings(t *testing.T) {
	long := strings.Repeat("k", 5000)
	r := build(t, Options{Top: 2}, filter.Filter{},
		logOf(t, "SET a v", "RPUSH three 1 2 3", "SADD five 1 2 3 4 5", "SADD two 1 2", "SET "+long+" v", "SET b v"),
		logOf(t, "SET big "+strings.Repeat("x", 9000), "SET c v"))
	if r.Skew.Keys != 1.5 || r.Skew.Memory <= 1 {
		t.Errorf("skew %+v", r.Skew)
	}
	if got := names(r.Largest); !slices.Equal(got, []string{"big", long[:maxName]}) || r.Largest[0].Source != 1 || r.Largest[1].FullLength != len(long) {
		t.Errorf("largest %.20q", got)
	}
	if got := names(r.MostElements); !slices.Equal(got, []string{"five", "three"}) || len(r.Hottest)+len(r.Idlest) > 0 {
		t.Errorf("most elements %q", got)
	}
}

func TestHotAndIdleKeysOfARealServer(t *testing.T) {
	server := redistest.Start(t, redistest.Options{})
	server.Do("SET", "k", "v")
	payload := server.Do("DUMP", "k").Str
	saved := func(policy, option string) *Report {
		server.Do("FLUSHALL")
		server.Do("CONFIG", "SET", "maxmemory-policy", policy)
		for i := range 50 {
			server.Do("RESTORE", fmt.Sprint("k", i), 0, payload, option, 5*i)
		}
		server.Do("SAVE")
		return build(t, Options{Top: 3}, filter.Filter{}, filepath.Join(server.Dir, "dump.rdb"))
	}
	want := []string{"k49", "k48", "k47"}
	if r := saved("allkeys-lfu", "FREQ"); !slices.Equal(names(r.Hottest), want) || len(r.Idlest) > 0 {
		t.Errorf("hottest %q", names(r.Hottest))
	}
	if r := saved("allkeys-lru", "IDLETIME"); !slices.Equal(names(r.Idlest), want) || *r.Idlest[0].Idle < 245 {
		t.Errorf("idlest %q", names(r.Idlest))
	}
}

func TestLog(t *testing.T) {
	lines := []string{"#TS:1000", "SET gone v PXAT 5"}
	for i := range 100 {
		lines = append(lines, fmt.Sprint("INCR hits:", i%10))
	}
	path := logOf(t, append(lines, "#TS:1200", "HSET user:1 name "+strings.Repeat("x", 100))...)
	log := build(t, Options{}, filter.Filter{}, path).Log
	info, err := os.Stat(path)
	if err != nil {
		t.Fatal(err)
	}
	if marks := int64(2 * len("#TS:1000\r\n")); log.Size != info.Size() || log.Bytes != log.Size-marks || log.Count != 102 {
		t.Errorf("%d bytes counted as %d, with %+v", info.Size(), log.Size, log.Traffic)
	}
	incr := Traffic{100, 2600}
	if log.Commands[0] != (Command{"incr", incr}) || string(log.Prefixes[0].Pattern) != "hits:*" || log.Prefixes[0].Traffic != incr {
		t.Errorf("commands %v, prefixes %v", log.Commands, log.Prefixes)
	}
	if first, last := log.Writes[0], log.Writes[len(log.Writes)-1]; log.Period != 5000 || first.Count != 101 || last.At != 1_200_000 || last.Count != 1 {
		t.Errorf("periods of %d: %v", log.Period, log.Writes)
	}
	if *log.Rewritten < 100 || *log.Rewritten > 300 {
		t.Errorf("a rewrite leaves %d bytes", *log.Rewritten)
	}
	if filtered := build(t, Options{}, filter.Filter{DBs: []int{1}}, path); filtered.Log.Rewritten != nil {
		t.Error("the size of a rewrite was taken from filtered keys")
	}
}

func TestFindingsNameTheirSource(t *testing.T) {
	r := build(t, Options{}, filter.Filter{}, logOf(t, "SET a v"), logOf(t, "SET b v EX 60"),
		logOf(t, "HSET h f v", fmt.Sprint("HPEXPIREAT h ", at-1, " FIELDS 1 f")))
	var got []string
	for _, f := range r.Findings {
		got = append(got, fmt.Sprintf("%d %s %s", f.Source, f.Code, f.Key))
	}
	if want := []string{"1 relative-ttl b", "2 empty-restore h"}; !slices.Equal(got, want) || r.Log.Count != 4 {
		t.Errorf("got %q and %d commands, want %q", got, r.Log.Count, want)
	}
}

func TestTimelineStaysShortForAnyTimes(t *testing.T) {
	var line timeline
	for _, ms := range []int64{at, at - 1, 1000, math.MaxInt64, at} {
		line.add(ms, Traffic{1, 1})
	}
	if writes, _ := line.result(); len(writes) > maxPeriods || writes[0].Count != 4 || writes[len(writes)-1].Count != 1 {
		t.Errorf("got %v", writes)
	}
}

func TestEmptyDatasetHasEmptyLists(t *testing.T) {
	text, err := json.Marshal(build(t, Options{}, filter.Filter{}, logOf(t, "SELECT 0")))
	if err != nil || strings.Contains(string(text), "null") || !strings.Contains(string(text), `"keys":0,"estimated_memory":0,"spare`) {
		t.Errorf("got %s, %v", text, err)
	}
}

func TestNoAllocationForEachKey(t *testing.T) {
	const keys = 20_000
	server := redistest.Start(t, redistest.Options{})
	server.Do("DEBUG", "POPULATE", keys)
	server.Do("SAVE")
	if n := testing.AllocsPerRun(1, func() { build(t, Options{}, filter.Filter{}, filepath.Join(server.Dir, "dump.rdb")) }); n > keys/20 {
		t.Errorf("%v allocations for %d keys", n, keys)
	}
}
