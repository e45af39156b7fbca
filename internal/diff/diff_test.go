package diff

import (
	"bytes"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/rdbkit/rdbkit/internal/redistest"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/internal/source/sourcetest"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

var asReplica = source.Options{At: source.Instant{Millis: 1000}, Role: store.Replica}

// tryCompare returns the differences as "name change what".
func tryCompare(t *testing.T, a, b string, opts Options) (string, error) {
	t.Helper()
	index, err := NewIndex(sourcetest.Open(t, a, asReplica), opts)
	if err != nil {
		return "", err
	}
	var lines []byte
	sum, err := index.Compare(sourcetest.Open(t, b, asReplica), func(c *Change) error {
		lines = c.AppendJSON(lines)
		return nil
	})
	if n := sum.Added + sum.Removed + sum.Changed + sum.Functions; err == nil && n != int64(bytes.Count(lines, []byte("\n"))) {
		t.Errorf("%+v sums up %s", sum, lines)
	}
	plain := strings.NewReplacer(`{"db":0,"key":`, "", `,"change":`, " ", `,"what":[`, " ", `"`, "", "]}\n", " ", "{", "").Replace(string(lines))
	return strings.Join(strings.Fields(plain), " "), errors.Join(err, index.Close())
}

func compare(t *testing.T, a, b string, opts Options) string {
	t.Helper()
	got, err := tryCompare(t, a, b, opts)
	if err != nil {
		t.Fatal(err)
	}
	return got
}

func TestValues(t *testing.T) {
	const (
		changed = "k changed value"
		group   = "XADD k 1-1 f v | XGROUP CREATE k g 0 | "
		library = `FUNCTION LOAD "#!lua name=lib\nredis.register_function('f', function() return %d end)"`
	)
	long, tall := strings.Repeat("x", 2*chunk), strings.Repeat("y", 100)
	for _, c := range []struct{ a, b, want string }{
		{"SET k 1 | SET gone 1", "SET new 1 | SET k 1", "new added gone removed"},
		{"SET k 1", "SELECT 1 | SET k 1", "db:1,key:k added k removed"},
		{"SADD k a", "RPUSH k a | PEXPIREAT k 5", "k changed type,ttl"},
		{`SET k ""`, "SET k 0", changed},
		{"SET k " + long, "SET k " + long, ""},
		{"SET k a" + long, "SET k b" + long, changed},
		{"SET k " + long, "SET k " + long + "x", changed},
		{"RPUSH k a b", "RPUSH k b a", changed},
		{"RPUSH k ab c", "RPUSH k a bc", changed},
		{"RPUSH k a" + strings.Repeat(" "+tall, 1000), "RPUSH k b" + strings.Repeat(" "+tall, 1000), changed},
		{"RPUSH k " + long + "a", "RPUSH k " + long + "b", changed},
		{"SADD k 1 2 3", "SADD k 3 " + tall + " 2 1 | SREM k " + tall, ""},
		{"HSET k a 1 b 2", "HSET k b 2 a 1", ""},
		{"HSET k a 1 b 2", "HSET k a 2 b 1", changed},
		{"HSET k ab c", "HSET k a bc", changed},
		{"ZADD k 0 a 1 " + tall, "ZADD k 1.0 " + tall + " -0 a", ""},
		{"ZADD k 1 a 2 b", "ZADD k 2 a 1 b", changed},
		{"PFADD k a b", "PFADD k b a | PFCOUNT k | PFDEBUG TODENSE k", ""},
		{"PFADD k a b", "PFADD k a c", changed},
		{"ARSET k 1 a", "ARSET k 2 a", changed},
		{"XADD k 1-1 a b | XADD k 2-1 f v | XDEL k 1-1", "XADD k 2-1 f v", ""},
		{"XADD k 1-1 f v", "XADD k 1-1 f w", changed},
		{"XADD k 1-1 f v", "XADD k 1-1 f v | XSETID k 5-0", changed},
		{group + "XGROUP SETID k g 1-1", group, changed},
		{group + "XGROUP CREATECONSUMER k g c", group, changed},
		{group + "XCLAIM k g c 0 1-1 TIME 5 FORCE JUSTID", group + "XCLAIM k g c 0 1-1 TIME 9 FORCE JUSTID", ""},
		{group + "XCLAIM k g c 0 1-1 FORCE JUSTID", group + "XGROUP CREATECONSUMER k g c", changed},
		{group + "XCLAIM k g c 0 1-1 RETRYCOUNT 1 FORCE", group + "XCLAIM k g c 0 1-1 RETRYCOUNT 2 FORCE", changed},
		{fmt.Sprintf(library, 1), fmt.Sprintf(library, 1), ""},
		{fmt.Sprintf(library, 1), fmt.Sprintf(library, 2), "function:lib changed value"},
		{fmt.Sprintf(library, 1), "FLUSHALL", "function:lib removed"},
	} {
		if got := compare(t, sourcetest.Log(t, c.a), sourcetest.Log(t, c.b), Options{}); got != c.want {
			t.Errorf("%.80s against %.80s: %q, want %q", c.a, c.b, got, c.want)
		}
	}
}

func TestDeadlines(t *testing.T) {
	const changed = "k changed ttl"
	second := Options{Tolerance: time.Second}
	for _, expire := range []string{"PEXPIREAT k %s", "HPEXPIREAT k %s FIELDS 1 f"} {
		log := func(deadline string) string {
			if deadline == "" {
				return sourcetest.Log(t, "HSET k f v g v")
			}
			return sourcetest.Log(t, "HSET k f v g v | "+fmt.Sprintf(expire, deadline))
		}
		for _, c := range []struct {
			a, b string
			opts Options
			want string
		}{
			{"5000", "5000", Options{}, ""}, {"5000", "5001", Options{}, changed},
			{"5000", "6000", second, ""}, {"6000", "5000", second, ""},
			{"5000", "6001", second, changed}, {"6001", "5000", second, changed},
			{"", "500", second, changed}, {"500", "", second, changed},
			{"", "5000", Options{IgnoreTTL: true}, ""}, {"5000", "9000", Options{IgnoreTTL: true}, ""},
		} {
			if got := compare(t, log(c.a), log(c.b), c.opts); got != c.want {
				t.Errorf("%s, %+v: %q", expire, c, got)
			}
		}
	}
}

func TestManyKeys(t *testing.T) {
	var script strings.Builder
	for i := range 3 * pageSize {
		fmt.Fprintf(&script, "SET key:%d %d\n", i, i)
	}
	b := sourcetest.Log(t, script.String()+"DEL key:9000 | INCR key:5000")
	if got := compare(t, sourcetest.Log(t, script.String()), b, Options{}); got != "key:5000 changed value key:9000 removed" {
		t.Error(got)
	}
}

func TestDamageIsNoDifference(t *testing.T) {
	const header, key, end = "REDIS0004", "\x00\x01k\x03abc", "\xff"
	sound := sourcetest.File(t, []byte(header+key+end))
	for content, want := range map[string]error{header + key + key + end: rdb.ErrDuplicate, header + key[:5]: rdb.ErrTruncated} {
		damaged := sourcetest.File(t, []byte(content))
		for _, pair := range [][2]string{{sound, damaged}, {damaged, sound}} {
			if got, err := tryCompare(t, pair[0], pair[1], Options{}); got != "" || !errors.Is(err, want) {
				t.Errorf("%q: %q, %v", content, got, err)
			}
		}
	}
}

// The server is set to hold everything in other encodings than the backup has.
func TestBackupEqualsItsRestore(t *testing.T) {
	const backup = "../../fixtures/shop-log"
	server := redistest.Start(t, redistest.Options{AOF: backup, Replica: true, Args: []string{
		"--hash-max-listpack-entries", "0", "--zset-max-listpack-entries", "0", "--set-max-intset-entries", "0",
		"--list-max-listpack-size", "1", "--stream-node-max-entries", "1", "--hll-sparse-max-bytes", "0",
	}})
	server.Do("SAVE")
	if got := compare(t, backup, filepath.Join(server.Dir, "dump.rdb"), Options{}); got != "" {
		t.Error(got)
	}
}

func TestSnapshotsEqualWhatTheirServersHeld(t *testing.T) {
	snapshots, _ := filepath.Glob("../../../shared/corpus/servers/*/shapes.rdb")
	for _, path := range snapshots {
		records := strings.TrimSuffix(path, "rdb") + "all.jsonl"
		// The records have no function libraries.
		if got := compare(t, records, path, Options{}); got != "" && !strings.HasPrefix(got, "function:") {
			t.Errorf("%s: %s", path, got)
		}
	}
	if got := compare(t, "../../fixtures/shop.jsonl", "../../fixtures/shop.rdb", Options{}); got != "function:shop added" {
		t.Error(got)
	}
}
