package convert_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rdbkit/rdbkit/internal/convert"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

var (
	redis12  = rdb.Format{Dialect: rdb.Redis, Version: 12}
	valkey80 = rdb.Format{Dialect: rdb.Valkey, Version: 80}
	replica  = source.Options{Role: store.Replica}
)

// run returns the path of the output, the report and the job's error.
func run(t *testing.T, job convert.Job, plan convert.Plan, opts source.Options, names ...string) (string, convert.Report, error) {
	t.Helper()
	flow, err := convert.Open(names, opts, plan)
	must(t, err)
	var out bytes.Buffer
	job.Flow = flow
	_, err = job.WriteFile(&out)
	must(t, flow.Close())
	return saved(t, out.Bytes()), flow.Report, err
}

// timedFile, saved at second 1000, has for each deadline a string and a hash field with it.
func timedFile(t testing.TB, format rdb.Format, deadlines ...int64) string {
	return writeRDB(t, format, func(w *rdb.Writer) {
		must(t, w.WriteRecord(&rdb.Record{Kind: rdb.KindAux, Key: []byte("ctime"), Value: []byte("1000")}))
		for i, deadline := range deadlines {
			writeString(t, w, rdb.Record{Key: fmt.Append(nil, "s", i), Deadline: deadline, HasDeadline: true}, "v")
			must(t, w.WriteRecord(&rdb.Record{Key: fmt.Append(nil, "h", i), Type: store.Hash, FieldDeadlines: true}))
			must(t, w.WriteElement(&rdb.Element{Field: []byte("f"), Value: []byte("v"), Deadline: deadline, HasDeadline: true}))
		}
	})
}

func TestDeadlines(t *testing.T) {
	const gone, none, fieldLimit = -1, 0, 1<<46 - 1
	for name, c := range map[string]struct {
		change convert.TTLChange
		role   store.Role
		want   [3]int64
	}{
		"shift":                 {convert.TTLChange{Shift: time.Second}, store.Replica, [3]int64{1_000_999, 1_001_000, 5_001_000}},
		"shift back":            {convert.TTLChange{Shift: -1000 * time.Second}, store.Replica, [3]int64{1, 1, 4_000_000}},
		"shift, then expiry":    {convert.TTLChange{Shift: 1000 * time.Second}, store.Master, [3]int64{gone, 2_000_000, 6_000_000}},
		"rebase":                {convert.TTLChange{Rebase: true}, store.Replica, [3]int64{1_999_999, 2_000_000, 6_000_000}},
		"rebase, then expiry":   {convert.TTLChange{Rebase: true}, store.Master, [3]int64{gone, 2_000_000, 6_000_000}},
		"rebase and shift":      {convert.TTLChange{Rebase: true, Shift: time.Millisecond}, store.Master, [3]int64{2_000_000, 2_000_001, 6_000_001}},
		"strip":                 {convert.TTLChange{Strip: true}, store.Replica, [3]int64{none, none, none}},
		"expiry, then to strip": {convert.TTLChange{Strip: true}, store.Master, [3]int64{gone, gone, none}},
	} {
		t.Run(name, func(t *testing.T) {
			opts := source.Options{Role: c.role, At: source.Instant{Millis: 2_000_000}}
			out, report, err := run(t, convert.Job{}, convert.Plan{TTL: c.change}, opts, timedFile(t, redis12, 999_999, 1_000_000, 5_000_000))
			must(t, err)
			want := dataset{}
			for i, deadline := range c.want {
				s, h := fmt.Sprint("0/s", i), fmt.Sprint("0/h", i)
				if deadline == none {
					want[s], want[h] = "v", "hash f=v"
				} else if deadline != gone {
					want[s], want[h] = fmt.Sprintf("@%d v", deadline), fmt.Sprint("hash f=v@", deadline)
				}
			}
			assertSame(t, want, view{}.read(t, out))
			if kept := int64(len(want)); report.Keys != kept || report.SkippedExpired != 6-kept || report.RetimedKeys != kept/2 || report.RetimedFields != kept/2 {
				t.Errorf("the report is %+v", report)
			}
		})
	}

	t.Run("limits", func(t *testing.T) {
		later := convert.Plan{TTL: convert.TTLChange{Shift: time.Hour}}
		out, report, err := run(t, convert.Job{}, later, replica, timedFile(t, redis12, fieldLimit-5))
		must(t, err)
		assertSame(t, dataset{"0/s0": fmt.Sprintf("@%d v", int64(fieldLimit-5+3_600_000)), "0/h0": fmt.Sprint("hash f=v@", int64(fieldLimit))}, view{}.read(t, out))
		out, second, err := run(t, convert.Job{}, later, replica, timedFile(t, valkey80, math.MaxInt64-5))
		must(t, err)
		assertSame(t, dataset{"0/s0": "@9223372036854775807 v", "0/h0": "hash f=v@9223372036854775807"}, view{}.read(t, out))
		if report.Capped != 1 || second.Capped != 2 {
			t.Errorf("capped %d and %d deadlines", report.Capped, second.Capped)
		}
	})

	t.Run("too late for Redis", func(t *testing.T) {
		target, err := rdb.ParseTarget("redis-7.4")
		must(t, err)
		for form, deadline := range map[convert.Form]int64{convert.RDB: 1 << 48, convert.Log: fieldLimit + 1} {
			_, _, err := run(t, convert.Job{Form: form, Target: target}, convert.Plan{}, replica, timedFile(t, valkey80, fieldLimit, deadline))
			if refused, ok := errors.AsType[*convert.RefusedError](err); !ok || refused.Losses[rdb.FieldTTLs].Names() != "h1" {
				t.Errorf("%v: got %v", form, err)
			}
		}
	})
}

func TestSpreadIsEvenAndRepeatable(t *testing.T) {
	const due, keys = 5_000_000, 500
	path := timedFile(t, redis12, slices.Repeat([]int64{due}, keys)...)
	spread := func(seed uint64) dataset {
		out, _, err := run(t, convert.Job{}, convert.Plan{TTL: convert.TTLChange{Spread: 9 * time.Millisecond, Seed: seed}}, replica, path)
		must(t, err)
		return view{}.read(t, out)
	}
	first, other, same := spread(1), spread(2), 0
	assertSame(t, first, spread(1))
	var delays [10]int
	for name, text := range first {
		var deadline int
		_, err := fmt.Sscan(text[strings.Index(text, "@")+1:], &deadline)
		must(t, err)
		if delays[deadline-due]++; other[name] == text {
			same++
		}
	}
	if slices.Min(delays[:]) < 60 || same > 200 {
		t.Errorf("the delays fall as %v, and %d stay with another seed", delays, same)
	}
}

// Keys come from a small pool, so that sources, renames and moves all clash.
func TestMergeAgreesWithAModel(t *testing.T) {
	plan := convert.Plan{
		Moves:   []convert.Move{{From: 1, To: 0}, {From: 2, To: 1}},
		Renames: []convert.Rename{{Old: []byte("a"), New: []byte("b")}, {Old: []byte("ab"), New: []byte("c")}},
	}
	newName := map[string]string{"a": "b", "ab": "c", "ac": "bc", "b": "b", "bc": "bc", "c": "c", "d": "d"}
	for seed := range uint64(12) {
		random := rand.New(rand.NewPCG(seed, 0))
		want, total := map[convert.Policy]dataset{convert.First: {}, convert.Last: {}}, 0
		var paths []string
		for range 1 + seed { // more than stay open
			paths = append(paths, writeRDB(t, redis12, func(w *rdb.Writer) {
				for db := range 3 {
					for _, key := range []string{"a", "ab", "ac", "b", "bc", "c", "d"} {
						if random.IntN(3) > 0 {
							continue
						}
						total++
						name, value := fmt.Sprintf("%d/%s", max(db-1, 0), newName[key]), fmt.Sprint("v", total)
						writeString(t, w, rdb.Record{DB: db, Key: []byte(key)}, value)
						if want[convert.Last][name] = value; want[convert.First][name] == "" {
							want[convert.First][name] = value
						}
					}
				}
			}))
		}
		piped, err := os.ReadFile(paths[0])
		must(t, err)
		paths[0] = source.StandardInput
		conflicts := int64(total - len(want[convert.First]))
		for _, plan.OnConflict = range []convert.Policy{convert.Refuse, convert.First, convert.Last} {
			out, report, err := run(t, convert.Job{}, plan, source.Options{Stdin: bytes.NewReader(piped)}, paths...)
			if _, refused := errors.AsType[*convert.RefusedError](err); report.Conflicts.Count != conflicts || refused != (plan.OnConflict == convert.Refuse && conflicts > 0) {
				t.Fatalf("seed %d, %v: %d conflicts of %d, and %v", seed, plan.OnConflict, report.Conflicts.Count, conflicts, err)
			}
			if plan.OnConflict != convert.Refuse {
				assertSame(t, want[plan.OnConflict], view{}.read(t, out))
			}
		}
	}
}

// moduleAux is the data of a module: its id, when it loads, and one number.
func moduleAux(afterKeys bool, number byte) *rdb.Record {
	value := []byte{0x81, 0xBD, 0xE7, 0x2D, 0xA2, 0xBB, 0x1E, 0xB4, 0, 2, 1, 2, number, 0}
	if afterKeys {
		value[10] = 2
	}
	return &rdb.Record{Kind: rdb.KindModuleAux, Value: value}
}

func TestMergeOfWhatIsNotAKey(t *testing.T) {
	file := func(n byte) string {
		return writeRDB(t, redis12, func(w *rdb.Writer) {
			must(t, w.WriteRecord(&rdb.Record{Kind: rdb.KindAux, Key: []byte("repl-id"), Value: []byte("secret")}))
			must(t, w.WriteRecord(moduleAux(false, n)))
			for _, code := range []string{"#!lua name=same\n", fmt.Sprint("#!lua name=differs\n--", n), fmt.Sprintf("#!lua name=own%d\n", n)} {
				must(t, w.WriteRecord(&rdb.Record{Kind: rdb.KindFunction, Value: []byte(code)}))
			}
			writeString(t, w, rdb.Record{Key: []byte{'0' + n}}, "v")
			must(t, w.WriteRecord(moduleAux(true, n)))
			must(t, w.WriteRecord(&rdb.Record{Kind: rdb.KindAux, Key: []byte("lua"), Value: fmt.Append(nil, "return ", n)}))
		})
	}
	one, two := file(1), file(2)
	if _, report, err := run(t, convert.Job{}, convert.Plan{}, replica, one, two); err == nil || report.Conflicts.Count != 3 {
		t.Errorf("%d conflicts and %v", report.Conflicts.Count, err)
	}
	for policy, n := range map[convert.Policy]byte{convert.First: 1, convert.Last: 2} {
		out, _, err := run(t, convert.Job{}, convert.Plan{OnConflict: policy}, replica, one, two)
		must(t, err)
		assertSame(t, dataset{
			"0/1": "v", "0/2": "v", "library own1": "#!lua name=own1\n", "library own2": "#!lua name=own2\n",
			"library same": "#!lua name=same\n", "library differs": fmt.Sprint("#!lua name=differs\n--", n),
			"module vectorsetfalse": string(moduleAux(false, n).Value), "module vectorsettrue": string(moduleAux(true, n).Value),
		}, view{}.read(t, out))

		content, err := os.ReadFile(out)
		must(t, err)
		r, err := rdb.NewReader(bytes.NewReader(content), rdb.ReaderOptions{})
		must(t, err)
		var order []byte
		must(t, rdb.Check(r, func(rec *rdb.Record) error {
			order = append(order, "KAFM"[rec.Kind])
			return nil
		}))
		if string(order) != "AAMFFFFKKMAA" || bytes.Contains(content, []byte("secret")) {
			t.Errorf("the records are %s in %q", order, content)
		}
	}
	out, report, err := run(t, convert.Job{}, convert.Plan{Drop: []rdb.Feature{rdb.Functions, rdb.Modules}}, replica, one, two)
	must(t, err)
	assertSame(t, dataset{"0/1": "v", "0/2": "v"}, view{}.read(t, out))
	if report.Dropped[rdb.Functions].Count != 4 || report.Dropped[rdb.Modules].Count != 2 {
		t.Errorf("dropped %v", report.Dropped.Describe())
	}
}

func TestDroppingModulesKeepsAKeyWithMetadata(t *testing.T) {
	path := writeRDB(t, rdb.Format{Version: 13}, func(w *rdb.Writer) {
		writeString(t, w, rdb.Record{Key: []byte("k"), Meta: []byte{1, 0, 1, 2, 3, 2, 7, 0}}, "v")
	})
	target, err := rdb.ParseTarget("redis-7.0")
	must(t, err)
	out, report, err := run(t, convert.Job{Target: target}, convert.Plan{Drop: []rdb.Feature{rdb.Modules}}, replica, path)
	must(t, err)
	if assertSame(t, dataset{"0/k": "v"}, view{}.read(t, out)); report.Dropped[rdb.Modules].Names() != "k" {
		t.Errorf("dropped %v", report.Dropped.Describe())
	}
}

func TestNothingIsAllocatedForAKey(t *testing.T) {
	plan := convert.Plan{TTL: convert.TTLChange{Shift: time.Hour, Spread: time.Hour}, Renames: []convert.Rename{{New: []byte("new:")}}}
	allocations := func(keys int) float64 {
		path := timedFile(t, redis12, slices.Repeat([]int64{5_000_000}, keys/2)...)
		return testing.AllocsPerRun(1, func() {
			flow, err := convert.Open([]string{path}, replica, plan)
			must(t, err)
			_, err = (&convert.Job{Flow: flow}).WriteFile(io.Discard)
			must(t, errors.Join(err, flow.Close()))
		})
	}
	if few, many := allocations(10_000), allocations(20_000); many-few > 100 {
		t.Errorf("%v allocations for 10,000 keys, and %v for 20,000", few, many)
	}
}
