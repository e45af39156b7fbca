package rebuild_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/logtest"
	"github.com/rdbkit/rdbkit/internal/rebuild"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/replay"
	"github.com/rdbkit/rdbkit/store"
)

var (
	of     = logtest.Of
	newest = rdb.Format{Version: 14}
)

// saved returns the RDB of what a log gives.
func saved(t testing.TB, log string) []byte {
	t.Helper()
	s := store.New(store.Options{Role: store.Replica})
	summary, err := replay.Log(aof.NewReader(strings.NewReader(log), aof.ReaderOptions{}), s, replay.Options{})
	if err != nil || summary.FirstFailure != nil {
		t.Fatal(err, summary.FirstFailure)
	}
	snapshot := s.Snapshot()
	defer snapshot.Release()
	var file bytes.Buffer
	if _, err := rdb.Save(&file, snapshot, rdb.SaveOptions{WriterOptions: rdb.WriterOptions{Format: newest}}); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func encode(dst io.Writer, file []byte, opts rebuild.Options) (*rebuild.Encoder, error) {
	e := rebuild.NewEncoder(dst, opts)
	r, err := rdb.NewReader(bytes.NewReader(file), rdb.ReaderOptions{})
	for err == nil {
		var rec *rdb.Record
		if rec, err = r.Next(); err == nil {
			err = e.Copy(rec, r)
		}
	}
	if errors.Is(err, io.EOF) {
		err = e.Flush()
	}
	return e, err
}

const (
	library = `"#!lua name=lib\nredis.register_function('f', function() end)"`
	claim   = " 0 %s TIME 7 RETRYCOUNT 2 JUSTID FORCE"
)

func claimOf(id string) string { return "XCLAIM s g c" + fmt.Sprintf(claim, id) }

func TestCommands(t *testing.T) {
	hash := of("HSET h a 1 b 2 c 3", "HPEXPIREAT h 50 FIELDS 1 b")
	stream := of("XADD s 1-1 a b", "XGROUP CREATE s g 1-1 ENTRIESREAD 1", claimOf("1-1"), "XGROUP CREATECONSUMER s g idle")
	large := strings.Repeat("x", 700_000)
	for name, c := range map[string]struct {
		log  string
		opts rebuild.Options
		want []string
	}{
		"deadline":       {of("SET k v PXAT 9"), rebuild.Options{Format: newest}, []string{"SET k v", "PEXPIREAT k 9"}},
		"replace":        {of("SADD k 1"), rebuild.Options{Format: newest, Replace: true}, []string{"DEL k", "SADD k 1"}},
		"scores":         {of("ZADD z -inf a 0.1 b"), rebuild.Options{Format: newest}, []string{"ZADD z -inf a 0.1 b"}},
		"large string":   {of("SET k " + large + large), rebuild.Options{Format: newest}, []string{"SET k " + large + large}},
		"large elements": {of("RPUSH k " + large + " " + large + " y"), rebuild.Options{Format: newest}, []string{"RPUSH k " + large + " " + large, "RPUSH k y"}},
		"array":          {of("ARSET k 9 v", "ARINSERT k w"), rebuild.Options{Format: newest}, []string{"ARMSET k 0 w 9 v", "ARSEEK k 1"}},
		"fields for Redis": {hash, rebuild.Options{Format: newest},
			[]string{"HMSET h a 1", "HMSET h b 2", "HPEXPIREAT h 50 FIELDS 1 b", "HMSET h c 3"}},
		"fields for Valkey": {hash, rebuild.Options{Format: rdb.Format{Dialect: rdb.Valkey, Version: 80}},
			[]string{"HMSET h a 1", "HSETEX h PXAT 50 FIELDS 1 b 2", "HMSET h c 3"}},
		"stream": {stream, rebuild.Options{Format: newest}, []string{"XADD s 1-1 a b", "XSETID s 1-1 ENTRIESADDED 1 MAXDELETEDID 0-0",
			"XGROUP CREATE s g 1-1 ENTRIESREAD 1", claimOf("1-1"), "XGROUP CREATECONSUMER s g idle"}},
		"stream for Redis 5": {stream, rebuild.Options{Format: rdb.Format{Version: 9}}, []string{"XADD s 1-1 a b", "XSETID s 1-1",
			"XGROUP CREATE s g 1-1", claimOf("1-1"), "XREADGROUP GROUP g idle STREAMS s 0"}},
	} {
		var out strings.Builder
		e, err := encode(&out, saved(t, c.log), c.opts)
		if want := of("SELECT 0") + of(c.want...); err != nil || out.String() != want || e.Commands() != int64(1+len(c.want)) {
			t.Errorf("%s: got %.400q, %v\nwant %.400q", name, &out, err, want)
		}
	}
}

// Encoding what the commands rebuild must give those same commands.
func TestStreamsSurvive(t *testing.T) {
	start := of("XADD s 1-1 a b", "XADD s 2-1 a b", "XADD s 3-1 c d", "XADD s 4-1 a b", "XGROUP CREATE s g 4-1", claimOf("1-1"), claimOf("3-1"), claimOf("4-1"))
	for name, c := range map[string]struct {
		log, keeps string
		lost       int64
	}{
		"trimmed":     {of("XTRIM s MAXLEN 2"), claimOf("1-1"), 1},
		"deleted":     {of("XDEL s 3-1 4-1"), claimOf("4-1"), 2},
		"emptied":     {of("XTRIM s MAXLEN 0"), claimOf("3-1"), 0},
		"released":    {of("XNACK s g FAIL IDS 1 3-1"), "XNACK s g FAIL IDS 1 3-1 RETRYCOUNT 2 FORCE", 0},
		"idempotency": {of("XCFGSET s IDMP-DURATION 7", "XIDMPRECORD s p m 2-1"), "XIDMPRECORD s p m 2-1", 0},
		"function":    {of("FUNCTION LOAD " + library), "FUNCTION LOAD " + library, 0},
	} {
		var first, second strings.Builder
		file := saved(t, start+c.log)
		_, err := encode(&first, file, rebuild.Options{Format: newest})
		_, again := encode(&second, saved(t, first.String()), rebuild.Options{Format: newest})
		if err != nil || again != nil || first.String() != second.String() || !strings.Contains(first.String(), of(c.keeps)) {
			t.Errorf("%s: %v, %v\n%q\n%q", name, err, again, &first, &second)
		}
		if e, err := encode(io.Discard, file, rebuild.Options{Format: newest, MaxHeld: 1}); err != nil || e.LostPending() != c.lost {
			t.Errorf("%s: without holding, lost %d, %v; want %d", name, e.LostPending(), err, c.lost)
		}
	}
}

func TestLosses(t *testing.T) {
	for want, log := range map[rdb.Feature]string{
		rdb.Streams:   of("XADD s 1-1 a b"),
		rdb.Arrays:    of("ARSET k 0 v"),
		rdb.FieldTTLs: of("HSET h a 1", "HPEXPIREAT h 50 FIELDS 1 a"),
		rdb.Functions: of("FUNCTION LOAD " + library),
	} {
		e, err := encode(io.Discard, saved(t, log), rebuild.Options{Format: rdb.Format{Version: 8}})
		if loss, ok := errors.AsType[*rdb.LossError](err); !ok || loss.Feature != want || e.Commands() > 0 {
			t.Errorf("got %v after %d commands, want a loss of %s", err, e.Commands(), want)
		}
	}
}

func TestNoAllocationPerKey(t *testing.T) {
	var log strings.Builder
	for i := range 2000 {
		log.WriteString(of(fmt.Sprintf("SET s%d v PXAT 9", i), fmt.Sprintf("ZADD z%d 1.5 a 2 b", i), fmt.Sprintf("HSET big f%d v", i), fmt.Sprintf("RPUSH l%d a 1", i)))
	}
	file := saved(t, log.String())
	if n := testing.AllocsPerRun(1, func() { _, _ = encode(io.Discard, file, rebuild.Options{Format: newest}) }); n > 100 {
		t.Errorf("%v allocations for 6,000 keys", n)
	}
}

func TestOmittedCountsOnlyStreamsThatLoseSomething(t *testing.T) {
	plain := of("XADD s 1-1 a b", "XADD s 2-1 a b", "XGROUP CREATE s g 2-1")
	for name, c := range map[string]struct {
		log     string
		version int
		want    rdb.Omitted
	}{
		"plain":         {plain, 9, rdb.Omitted{}},
		"counters kept": {plain + of("XDEL s 1-1"), 10, rdb.Omitted{}},
		"counters lost": {plain + of("XDEL s 1-1"), 9, rdb.Omitted{StreamCounters: 1}},
		"consumer":      {plain + of(claimOf("1-1")), 14, rdb.Omitted{ConsumerTimes: 1}},
		"released":      {plain + of(claimOf("1-1"), "XNACK s g FAIL IDS 1 1-1"), 12, rdb.Omitted{ConsumerTimes: 1, Released: 1}},
		"idempotency":   {plain + of("XIDMPRECORD s p m 2-1"), 12, rdb.Omitted{Idempotency: 1}},
		"entry gone":    {plain + of("XIDMPRECORD s p m 2-1", "XDEL s 2-1"), 14, rdb.Omitted{Idempotency: 1}},
	} {
		e, err := encode(io.Discard, saved(t, c.log), rebuild.Options{Format: rdb.Format{Version: c.version}})
		got := e.Omitted()
		if got.Aux = 0; err != nil || got != c.want {
			t.Errorf("%s: omitted %+v, %v; want %+v", name, got, err, c.want)
		}
	}
}
