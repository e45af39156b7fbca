package verify

import (
	"fmt"
	"math"
	"testing"

	"github.com/rdbkit/rdbkit/internal/filter"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/internal/source/sourcetest"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

const none = math.MinInt64

// feeder is an audit of a snapshot that was saved at start.
type feeder struct {
	*Audit
	n int
}

func newFeeder() *feeder {
	return &feeder{Audit: New(&source.Source{Kind: source.RDB, At: start, Header: source.Header{SavedAt: start}}, Assertions{})}
}

// keys adds n keys, whose deadlines are step apart.
func (f *feeder) keys(n int, format string, deadline, step int64) *feeder {
	for i := range int64(n) {
		f.n++
		f.See(&rdb.Record{Key: fmt.Appendf(nil, format, f.n), Deadline: deadline + i*step, HasDeadline: deadline != none})
	}
	return f
}

func (f *feeder) find(code string) Finding { return f.Report(source.Counts{}).find(code) }

func TestWrongUnit(t *testing.T) {
	for deadline, want := range map[int64]int64{
		1e9 - 1: 0, 1e9: 1, start / 1000: 1, 1e10 - 1: 1, 1e10: 0,
		1e15 - 1: 0, 1e15: 1, start * 1000: 1, start*1000 + start: 1, 1e16 - 1: 1, 1e16: 0,
		2*start - 2*maxAge - 1: 0, 2*start - 2*maxAge + 1: 1, 2*start + 1: 1, 2*start + maxIntended - 1: 1, 2*start + maxIntended + 1: 0,
		-5: 0, 0: 0, 1: 0, start + 10*year + 1: 0, start + 100*year + 1: 0, 4102444800000: 0, 253402300799000: 0, math.MaxInt64: 0,
	} {
		if got := newFeeder().keys(1, "k%d", deadline, 0).find(WrongUnit).Count; got != want {
			t.Errorf("deadline %d: %d found, want %d", deadline, got, want)
		}
	}
}

func TestExpiryStorm(t *testing.T) {
	for _, c := range []struct{ together, spread, want int }{
		{999, 0, 0}, {1000, 0, 1000}, {1000, 9000, 1000}, {1000, 9001, 0},
	} {
		f := newFeeder().keys(c.together, "a%d", start+day, 1).keys(c.spread, "b%d", start+2*day, 1000).keys(20000, "c%d", none, 0)
		if got := f.find(ExpiryStorm); got.Count != int64(c.want) || c.want > 0 && got.Key[0] != 'a' {
			t.Errorf("%+v: %+v", c, got)
		}
	}
	if got := newFeeder().keys(1998, "a%d", start+day+1, 1).find(ExpiryStorm); got.Count != 0 {
		t.Errorf("999 in each of two seconds: %+v", got)
	}
	if got := newFeeder().keys(10000, "a%d", start+day, 1).find(ExpiryStorm); got.Count != 10000 || len(got.Examples) != 10 {
		t.Errorf("ten storms: %+v", got)
	}
}

func TestStormAmongMoreSecondsThanCounters(t *testing.T) {
	f := newFeeder().keys(40000, "a%d", start+day, 0).keys(2*maxSeconds+5, "b%d", start+2*day, 1000)
	if got := f.find(ExpiryStorm).Count; got > 40000 || got < 39997 || len(f.keyStorm.due) > maxSeconds {
		t.Errorf("%d found with %d counters", got, len(f.keyStorm.due))
	}
}

func TestFieldsCount(t *testing.T) {
	f, hash := newFeeder(), &rdb.Record{Key: []byte("h")}
	for i := range 1000 {
		f.SeeField(hash, &rdb.Element{Field: fmt.Append(nil, i), Deadline: start / 1000, HasDeadline: true})
	}
	f.See(hash)
	for code, want := range map[string]int64{ExpiryStorm: 1000, WrongUnit: 1000, EmptyRestore: 1} {
		if got := f.find(code).Count; got != want {
			t.Errorf("%s: %d, want %d", code, got, want)
		}
	}
}

func TestStraysInAPrefix(t *testing.T) {
	for _, c := range []struct {
		expiring, persistent int
		usual, stray         string
		want                 int64
	}{
		{19, 1, "session:%d", "session:%d", 1},
		{18, 1, "session:%d", "session:%d", 0},
		{950, 50, "session:%d", "session:%d", 50},
		{949, 51, "session:%d", "session:%d", 0},
		{99, 1, "session:%d", "session:v%dx", 1},
		{99, 1, "token_%d00", "token_%d", 1},
		{99, 1, "user:%d:cart", "user:%d:cart", 1},
		{99, 1, "user:%d:cart", "user:%d:name", 0},
		{99, 1, "session:%d", "config:%d", 0},
		{99, 1, "%d", "%d", 0},
	} {
		f := newFeeder().keys(c.expiring, c.usual, start+day, 1000).keys(c.persistent, c.stray, none, 0)
		if got := f.find(TTLLost).Count; got != c.want {
			t.Errorf("%+v: %d found", c, got)
		}
	}
}

func TestStraysAmongMoreFamiliesThanFit(t *testing.T) {
	f := newFeeder().keys(500, "session:%d", start+day, 1000).keys(2, "session:%d", none, 0).keys(1, "mixed:%d", none, 0)
	for db := range 3 * maxFamilies {
		f.See(&rdb.Record{DB: db + 1, Key: []byte("one:1")})
	}
	f.keys(19, "mixed:%d", start+day, 1000).keys(1, "mixed:%d", none, 0) // 2 of 21, of which one is forgotten
	if got := f.find(TTLLost); got.named() != "session:501 session:502" || len(f.prefixes.families) > maxFamilies {
		t.Errorf("%q with %d families", got.named(), len(f.prefixes.families))
	}
}

func TestEmptyRestore(t *testing.T) {
	const half = "SET a v PXAT 1735689600000 | SET b v"
	for _, c := range []struct {
		script string
		at     int64
		want   int64
	}{
		{half, start, 0}, {half, start + 1, 1}, {half + " | SET c v", start + 1, 0}, {"FLUSHALL", start, 0},
		{"HSET h f v | HPEXPIREAT h 1735689600000 FIELDS 1 f", start + 1, 1},
		{"HSET h f v g v | HPEXPIREAT h 1735689600000 FIELDS 1 f", start + 1, 0},
	} {
		for _, role := range []store.Role{store.Master, store.Replica} {
			opts := replicaAt(c.at)
			opts.Role = role
			if got := audit(t, sourcetest.Log(t, c.script), opts).find(EmptyRestore).Count; got != c.want {
				t.Errorf("%+v as %v: %d found", c, role, got)
			}
		}
	}
	opts := replicaAt(start + 1)
	opts.Filter.States = []filter.State{filter.Expired}
	if report := audit(t, sourcetest.Log(t, half), opts); len(report.Findings) > 0 {
		t.Errorf("of expired keys alone: %+v", report.Findings)
	}
}

func TestSeeDoesNotAllocate(t *testing.T) {
	f := newFeeder().keys(2000, "user:%d:cart", start+day, 0)
	rec := &rdb.Record{Key: []byte("user:7:cart"), Deadline: start + day, HasDeadline: true}
	if n := testing.AllocsPerRun(100, func() { f.See(rec) }); n > 0 {
		t.Errorf("%v allocations for a key", n)
	}
}
