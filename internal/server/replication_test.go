package server

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/rdbkit/rdbkit/internal/redistest"
	"github.com/rdbkit/rdbkit/internal/traffic"
)

func loggedTraffic() *traffic.Generator {
	opts := traffic.FromFlags(0)
	opts.ForLog = true
	return traffic.NewGenerator(opts)
}

// assertInStep waits for the replicas to catch up, and compares their keys with the master's.
func assertInStep(t *testing.T, master conn, replicas ...conn) {
	t.Helper()
	// Redis 7.0 neither sends nor takes the count of entries that a group has read.
	want := master.Keys().Without(redistest.EntriesRead)
	if len(want) == 0 {
		t.Fatal("the master has no keys to compare")
	}
	for _, replica := range replicas {
		redistest.WaitFor(t, "the replica to catch up", func() bool {
			return replica.Info("master_link_status") == "up" && replica.Info("master_replid") == master.Info("master_replid") &&
				replica.Info("slave_repl_offset") == master.Info("master_repl_offset")
		})
		redistest.AssertEqual(t, want, replica.Keys().Without(redistest.EntriesRead))
	}
}

func realServer(t *testing.T, args ...string) (conn, int) {
	server := redistest.Start(t, redistest.Options{Args: args})
	return conn{server.Conn, t}, server.Port
}

func TestAsMasterOfRedis(t *testing.T) {
	t.Parallel()
	g, master := loggedTraffic(), start(t)
	master.Pipeline(g.Take(1500))
	replica, _ := realServer(t, "--replicaof", "127.0.0.1", fmt.Sprint(master.port))
	for master.Info("connected_slaves") != "1" {
		master.Pipeline(g.Take(50))
	}
	for range 5 {
		master.Pipeline(g.Take(500))
		assertInStep(t, master.conn, replica)
	}
	master.script("SET k v => +OK\nWAIT 1 0 => :1\nWAIT 2 10 => :1")
	assertMatch(t, master.Do("ROLE").String(), `^\["master" :\d+ \[\["127.0.0.1" "\d+" "\d+"\]\]\]$`)

	// After a broken link the replica resumes, unless it has missed too much.
	master.script(`CLIENT KILL TYPE replica => :1`)
	master.Pipeline(g.Take(200))
	assertInStep(t, master.conn, replica)
	master.assertInfo("sync_full", "1")
	master.assertInfo("sync_partial_ok", "1")
	master.script(`CONFIG SET repl-backlog-size 100 => +OK`)
	master.Pipeline([][]string{{"MULTI"}, {"CLIENT", "KILL", "TYPE", "replica"}, {"SET", "long", strings.Repeat("x", 200)}, {"EXEC"}})
	assertInStep(t, master.conn, replica)
	master.assertInfo("sync_full", "2")

	// The replica's clock has not moved, so only a DEL can remove these keys there.
	master.script("FLUSHALL => +OK\nSET expires v EX 1000 => +OK\nSET evicted v => +OK\nWAIT 1 0 => :1")
	master.advance(time.Hour)
	replica.await("db0", "keys=1,expires=0,avg_ttl=0")
	master.script(`CONFIG SET maxmemory 1 maxmemory-policy allkeys-lru => +OK`)
	replica.await("db0", "")
}

func TestAsReplicaOfRedis(t *testing.T) {
	for _, diskless := range []string{"yes", "no"} {
		t.Run("diskless="+diskless, func(t *testing.T) {
			t.Parallel()
			g, dir := loggedTraffic(), t.TempDir()
			master, port := realServer(t, "--repl-diskless-sync", diskless)
			master.Pipeline(g.Take(1500))
			replica := start(t, "dir", dir, "appendonly", "yes")
			replica.Do("SET", "replaced", 1)
			replica.Do("REPLICAOF", "127.0.0.1", port)
			for range 4 {
				assertInStep(t, master, replica.conn)
				master.Pipeline(g.Take(500))
			}
			master.script("SET k v => +OK\nWAIT 1 0 => :1")
			replica.script(fmt.Sprintf(`
				SET k w => -READONLY You can't write against a read only replica.
				ROLE => ["slave" "127.0.0.1" :%d "connected" …`, port))

			master.script("SELECT 1 => +OK\nSET before 1 => +OK\nCLIENT KILL TYPE replica => :1\nSET after 1 => +OK")
			assertInStep(t, master, replica.conn)
			master.assertInfo("sync_full", "1")
			master.assertInfo("sync_partial_ok", "1")
			replica.assertInfo("unexpected_error_replies", "0")

			want := replica.Keys()
			must(t, replica.stop())
			redistest.AssertEqual(t, want, start(t, "dir", dir, "appendonly", "yes").Keys())
		})
	}
}

func TestAReplicaLeavesExpiryToItsMasterUntilPromoted(t *testing.T) {
	t.Parallel()
	master, port := realServer(t)
	master.script("SET deleted v EX 1000 => +OK\nSET left v EX 1000 => +OK")
	config := []string{"replicaof", fmt.Sprint("127.0.0.1:", port), "hz", "500"}
	hiding := start(t, config...)
	stale := setup{config: config, adjust: func(o *Options) { o.Keyspace.StaleReads = true }}.start(t)
	assertInStep(t, master, hiding.conn, stale.conn)
	hiding.advance(time.Hour)
	stale.advance(time.Hour)
	hiding.script("GET deleted => nil\nDBSIZE => :2")
	stale.script(`GET deleted => "v"`)

	master.script("SET deleted v PX 1 => +OK") // PEXPIRE would delete it uncounted if the millisecond passed meanwhile
	master.await("expired_keys", "1")
	master.script("SET sync 1 => +OK\nWAIT 2 0 => :2")
	hiding.script("DBSIZE => :2")
	stale.script("GET deleted => nil")
	hiding.assertInfo("expired_keys", "0")

	hiding.script("REPLICAOF NO ONE => +OK\nSET k v => +OK")
	hiding.await("expired_keys", "1")
}

func TestFailoverAndChainsNeedNoSecondSnapshot(t *testing.T) {
	t.Parallel()
	g := loggedTraffic()
	first, firstPort := realServer(t)
	ours := start(t, "replicaof", fmt.Sprint("127.0.0.1:", firstPort))
	ours.await("master_link_status", "up")
	first.script("SELECT 1 => +OK\nSET k 1 => +OK\nWAIT 1 0 => :1")
	last, _ := realServer(t, "--replicaof", "127.0.0.1", fmt.Sprint(ours.port))
	last.await("master_link_status", "up")
	subscriber := ours.connect()
	subscriber.Do("SUBSCRIBE", "news")
	first.script("INCR k => :2\nPUBLISH news hi => :0") // with no SELECT before them
	subscriber.script(`=> ["message" "news" "hi"]`)
	assertInStep(t, first, ours.conn, last)

	first.Do("CONFIG", "SET", "repl-ping-replica-period", 3600)
	assertInStep(t, first, ours.conn, last)
	ours.script(`REPLICAOF NO ONE => +OK`)
	first.Do("REPLICAOF", "127.0.0.1", ours.port)
	ours.Pipeline(g.Take(500))
	assertInStep(t, ours.conn, first, last)
	ours.assertInfo("sync_full", "1")
	ours.assertInfo("sync_partial_ok", "2")

	waiter := ours.connect()
	waiter.script(`BLPOP nothing 0`)
	ours.await("blocked_clients", "1")
	ours.Do("CONFIG", "SET", "repl-ping-replica-period", 3600)
	assertInStep(t, ours.conn, first, last)
	first.script(`REPLICAOF NO ONE => +OK`)
	ours.Do("REPLICAOF", "127.0.0.1", firstPort)
	waiter.script(`=> -UNBLOCKED …`)
	first.Pipeline(g.Take(500))
	assertInStep(t, first, ours.conn, last)
	ours.assertInfo("sync_full", "1")
}

func TestAReplicaKeepsItsDataWhileTheMasterRefusesIt(t *testing.T) {
	t.Parallel()
	master := redistest.Start(t, redistest.Options{Password: "pw"})
	master.Do("SET", "k", "new")
	replica := start(t)
	replica.script(fmt.Sprintf(`
		SET k old => +OK
		REPLICAOF 127.0.0.1 %d => +OK
		GET k => "old"
		SYNC => -NOMASTERLINK …
		CONFIG SET replica-serve-stale-data no => +OK
		GET k => -MASTERDOWN …
		CONFIG SET masterauth pw => +OK`, master.Port))
	replica.await("master_link_status", "up")
	replica.script(`GET k => "new"`)
}

func TestBacklogKeepsTheEndOfTheStream(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		b, kept := backlog{limit: 8}, []byte(nil)
		for _, piece := range rapid.SliceOf(rapid.SliceOfN(rapid.Byte(), 0, 20)).Draw(t, "pieces") {
			b.write(piece)
			kept = append(kept, piece...)
			kept = kept[max(len(kept)-b.limit, 0):]
			if rapid.Bool().Draw(t, "resize") {
				b.resize(rapid.IntRange(1, 16).Draw(t, "limit"))
				kept = kept[max(len(kept)-b.limit, 0):]
			}
			n := rapid.IntRange(0, len(kept)).Draw(t, "n")
			if older, newer := b.last(n); len(b.ring) != len(kept) || !bytes.Equal(append(bytes.Clone(older), newer...), kept[len(kept)-n:]) {
				t.Fatalf("the last %d of %v are %v %v", n, kept, older, newer)
			}
		}
	})
}
