package redistest

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/resp"
)

func fill(s *Server) {
	for _, line := range []string{
		"SET string v PXAT 4102444800000", "RPUSH list a b", "SADD set b a", "ZADD zset 0.1 a inf b", "HSET hash f v",
		"XADD stream 1-1 f v", "XGROUP CREATE stream g 0", "XREADGROUP GROUP g c STREAMS stream >", "SELECT 9", "SET other v", "SELECT 0",
	} {
		if reply := s.Pipeline([][]string{strings.Fields(line)})[0]; reply.Kind == resp.Error {
			s.t.Fatalf("%s: %s", line, reply)
		}
	}
}

func TestServersStartOnEachOthersFiles(t *testing.T) {
	t.Parallel()
	first := Start(t, Options{Args: []string{"--appendonly", "yes"}})
	fill(first)
	first.Do("SAVE")
	want := first.Keys()
	first.Stop()
	if len(want) != 7 || !slices.Equal(want[Key{0, "zset"}].Items, []string{"a = 0.1", "b = +Inf"}) {
		t.Fatalf("read %v", want)
	}
	AssertEqual(t, want, Start(t, Options{RDB: filepath.Join(first.Dir, "dump.rdb")}).Keys())
	folder := filepath.Join(first.Dir, "appendonlydir")
	for _, log := range []string{folder, filepath.Join(folder, "appendonly.aof.1.incr.aof")} {
		AssertEqual(t, want.Without(EntriesRead), Start(t, Options{AOF: log}).Keys().Without(EntriesRead))
	}
}

func TestDiffSeesEveryKindOfChange(t *testing.T) {
	t.Parallel()
	s := Start(t, Options{})
	fill(s)
	for _, line := range []string{
		"PEXPIREAT string 4102444800001", "PERSIST string", "APPEND string x", "LMOVE list list LEFT RIGHT", "SADD set c",
		"ZINCRBY zset 1e-9 a", "HSET hash f w", "XCLAIM stream g d 0 1-1", "XGROUP CREATECONSUMER stream g e",
		"XACK stream g 1-1", "XSETID stream 5-5", "SET list v", "DEL set", "SET new v",
	} {
		before := s.Keys()
		s.Pipeline([][]string{strings.Fields(line)})
		if diff := Diff(before, s.Keys()); len(diff) != 1 {
			t.Errorf("%s: got differences %q, want one", line, diff)
		}
	}
}

func TestReplicaKeepsExpiredKeys(t *testing.T) {
	t.Parallel()
	const expiredKey = "REDIS0004\xfc\x01\x00\x00\x00\x00\x00\x00\x00\x00\x01k\x01v\xff"
	file := filepath.Join(t.TempDir(), "expired.rdb")
	if err := os.WriteFile(file, []byte(expiredKey), 0o600); err != nil {
		t.Fatal(err)
	}
	for replica, want := range map[bool]int64{false: 0, true: 1} {
		if got := Start(t, Options{RDB: file, Replica: replica}).Do("DBSIZE").Int; got != want {
			t.Errorf("replica %v: %d keys, want %d", replica, got, want)
		}
	}
}

func TestRefusedFileReportsTheLog(t *testing.T) {
	t.Parallel()
	if _, err := TryStart(t, Options{RDB: "redistest_test.go"}); err == nil || !strings.Contains(err.Error(), "Wrong signature") {
		t.Fatalf("got %v", err)
	}
}

func TestPasswordAndTLS(t *testing.T) {
	t.Parallel()
	s := Start(t, Options{Password: "se/cret", TLS: true})
	s.Connect(t).Do("SET", "k", "v")
	if reply := dial(t, s.Addr, s.tls).Try("GET", "k"); reply.Kind != resp.Error {
		t.Errorf("without the password: %s", reply)
	}
	if want := "rediss://:se%2Fcret@" + s.Addr; s.URL() != want {
		t.Errorf("URL is %s, want %s", s.URL(), want)
	}
}

func TestCluster(t *testing.T) {
	t.Parallel()
	nodes := StartCluster(t, 2, Options{})
	if reply := nodes[0].Try("SET", "foo", "v"); string(reply.Str) != "MOVED 12182 "+nodes[1].Addr {
		t.Errorf("got %s", reply)
	}
	nodes[1].Do("SET", "foo", "v")
	if keys := nodes[1].Keys(); len(keys) != 1 {
		t.Errorf("got %v", keys)
	}
}
