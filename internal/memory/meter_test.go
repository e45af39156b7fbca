package memory

import (
	"bytes"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/redistest"
	"github.com/rdbkit/rdbkit/rdb"
)

// Each workload is the body of a Lua loop over i, which makes the given number of rounds.
var workloads = []struct {
	name   string
	rounds int
	body   string
}{
	{"cache", 20000, `call('set', 'session:'..i%97 ..':'..i, sha(i)..word(-i, i%40))
		if i%4 < 3 then call('pexpireat', 'session:'..i%97 ..':'..i, 4102444800000) end`},
	{"short strings", 20000, `call('set', 'k'..i, word(i, 5 + i%30))`},
	{"counters", 20000, `call('set', 'hits:'..i, i)`},
	{"documents", 1000, `call('set', 'doc:'..i, string.rep(sha(i), i%200))`},
	{"small hashes", 3000, `for j = 1, 4 + i%20 do call('hset', 'user:'..i, 'field'..j, word(i+j, 6 + j)) end`},
	{"hashes with a long value", 1500, `for j = 1, 2 + i%9 do call('hset', 'h'..i, j, string.rep(sha(i), j)) end`},
	{"one big hash", 20000, `call('hset', 'big', 'field:'..i, sha(i))`},
	{"short lists", 3000, `for j = 1, 2 + i%15 do call('rpush', 'queue:'..i, word(j, 12), i*j) end`},
	{"long lists", 30000, `call('rpush', 'queue:'..i%3, sha(i))`},
	{"intsets", 3000, `for j = 1, 4 + i%20 do call('sadd', 'ids:'..i, j * 1000^(i%4)) end`},
	{"sets", 20000, `call('sadd', 'tags:'..i%1000, word(i, 6 + i%18))`},
	{"small sorted sets", 30000, `call('zadd', 'rank:'..i%2000, i/10, word(i, 6 + i%18))`},
	{"large sorted sets", 10000, `call('zadd', 'rank:'..i%20, i, word(i, 6 + i%18))`},
	{"streams", 20000, `call('xadd', 'log:'..i%5, 1700000000000 + 37*i ..'-0', 'user', i, i%9 == 0 and 'other' or 'page', sha(i))`},
	{"pending entries", 8000, `call('xadd', 's', 1700000000000 + 7*math.floor(i/2) ..'-*', 'n', i)
		if i == 1 then call('xgroup', 'create', 's', 'workers', 0) end
		call('xreadgroup', 'group', 'workers', 'worker', 'streams', 's', '>')`},
	{"small streams", 1500, `call('xadd', 's'..i, '1700000000000-0', 'n', i); call('xgroup', 'create', 's'..i, 'workers', 0)`},
}

func measureAll(t *testing.T, file []byte, m *Meter, visit func(*rdb.Record, Usage)) {
	t.Helper()
	r, err := rdb.NewReader(bytes.NewReader(file), rdb.ReaderOptions{})
	for err == nil {
		var rec *rdb.Record
		if rec, err = r.Next(); err == nil && rec.Kind == rdb.KindKey {
			var usage Usage
			usage, err = m.Measure(rec, r)
			visit(rec, usage)
		}
	}
	if !errors.Is(err, io.EOF) {
		t.Fatal(err)
	}
}

// serverAllocator tells the builds apart by the size of a 17-byte allocation.
func serverAllocator(s *redistest.Server) Allocator {
	if s.Try("DEBUG", "MALLCTL", "arenas.bin.2.size").Int == 24 {
		return Bundled
	}
	return System
}

func usedMemory(t *testing.T, s *redistest.Server) int64 {
	used, err := strconv.ParseInt(s.Info("used_memory"), 10, 64)
	if err != nil {
		t.Fatal(err)
	}
	return used
}

func TestEstimateIsWithinATenthOfARealServer(t *testing.T) {
	writer := redistest.Start(t, redistest.Options{})
	if version, allocator := writer.Info("redis_version"), writer.Info("mem_allocator"); !strings.HasPrefix(version, "7.0.") || !strings.HasPrefix(allocator, "jemalloc") {
		t.Skipf("the model is of Redis 7.0 with jemalloc, not %s with %s", version, allocator)
	}
	empty := usedMemory(t, redistest.Start(t, redistest.Options{}))
	meter := &Meter{Allocator: serverAllocator(writer)}
	for _, w := range workloads {
		t.Run(w.name, func(t *testing.T) {
			conn, path := writer.Connect(t), filepath.Join(writer.Dir, "dump.rdb")
			conn.Do("FLUSHALL")
			conn.Do("EVAL", `local call, sha = redis.call, redis.sha1hex
				local function word(seed, n) return string.sub(sha(seed), 1, n) end
				for i = 1, tonumber(ARGV[1]) do `+w.body+` end`, 0, w.rounds)
			conn.Do("SAVE")
			file, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			judge := redistest.Start(t, redistest.Options{RDB: path})
			want := usedMemory(t, judge) - empty

			var got, keys, deadlines int64
			measureAll(t, file, meter, func(rec *rdb.Record, usage Usage) {
				got += usage.Bytes
				if keys++; rec.HasDeadline {
					deadlines++
				}
				if keys <= 50 {
					if encoding := string(judge.Do("OBJECT", "ENCODING", rec.Key).Str); usage.Encoding != encoding {
						t.Errorf("%s: encoding %s, want %s", rec.Key, usage.Encoding, encoding)
					}
				}
			})
			got += SpareBuckets(keys, deadlines)
			off := float64(got-want) / float64(want)
			t.Logf("estimated %d, used %d: %+.1f%%", got, want, 100*off)
			if math.Abs(off) > 0.1 {
				t.Fail()
			}
			if n := testing.AllocsPerRun(1, func() { measureAll(t, file, meter, func(*rdb.Record, Usage) {}) }); n > 100 && !strings.Contains(w.body, "xgroup") {
				t.Errorf("%v allocations for %d keys", n, keys)
			}
		})
	}
}

func TestSizeClasses(t *testing.T) {
	for _, c := range []struct{ n, system, bundled int64 }{
		{1, 8, 8}, {9, 16, 16}, {17, 32, 24}, {56, 64, 56}, {65, 80, 80}, {129, 160, 160}, {4097, 5120, 5120}, {1 << 30, 1 << 30, 1 << 30},
	} {
		if system, bundled := System.alloc(c.n), Bundled.alloc(c.n); system != c.system || bundled != c.bundled {
			t.Errorf("%d bytes take %d and %d, want %d and %d", c.n, system, bundled, c.system, c.bundled)
		}
	}
}
