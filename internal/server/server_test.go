package server

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/rdbkit/rdbkit/internal/command"
	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/redistest"
	"github.com/rdbkit/rdbkit/internal/resp"
	"github.com/rdbkit/rdbkit/store"
)

func assertMatch(t *testing.T, got, pattern string) {
	t.Helper()
	if !regexp.MustCompile(pattern).MatchString(got) {
		t.Errorf("got %s\nwant a match of %s", got, pattern)
	}
}

func TestGoRedisWorksUnchanged(t *testing.T) {
	for _, protocol := range []int{2, 3} {
		client := redis.NewClient(&redis.Options{Addr: start(t, "requirepass", "pw").addr, Password: "pw", Protocol: protocol, DB: 3, ReadTimeout: time.Minute})
		ctx := t.Context()
		subscription := client.Subscribe(ctx, "news")
		_, err := subscription.Receive(ctx)
		must(t, err)
		must(t, client.Watch(ctx, func(tx *redis.Tx) error {
			_, err := tx.TxPipelined(ctx, func(p redis.Pipeliner) error {
				p.ZAdd(ctx, "z", redis.Z{Score: 1.5, Member: "a"})
				return p.Publish(ctx, "news", "done").Err()
			})
			return err
		}, "z"))
		message, err := subscription.ReceiveMessage(ctx)
		must(t, err)
		commands, err := client.Command(ctx).Result()
		must(t, err)
		info, err := client.ClientInfo(ctx).Result()
		must(t, err)
		got := fmt.Sprint(client.ZRangeWithScores(ctx, "z", 0, -1).Val(), message.Payload, commands["get"].ReadOnly, info.DB, info.Resp)
		if want := fmt.Sprint([]redis.Z{{Score: 1.5, Member: "a"}}, "done", true, 3, protocol); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
		must(t, errors.Join(subscription.Close(), client.Close()))
	}
}

func TestBadRequestsEndTheConnection(t *testing.T) {
	s := start(t)
	for request, want := range map[string]string{
		"PING\r\nECHO \"a b\"\nQUIT\r\nPING\r\n":          "+PONG\r\n$3\r\na b\r\n+OK\r\n",
		"PING\r\n*1\r\n$x\r\n":                            "+PONG\r\n-ERR Protocol error: invalid bulk length\r\n",
		"POST / HTTP/1.1\r\nHost: x\r\n\r\nSET web 1\r\n": "",
		"CONFIG SET requirepass pw\r\nRESET\r\n*1000\r\n": "+OK\r\n+RESET\r\n-ERR Protocol error: unauthenticated multibulk length\r\n",
	} {
		if got, err := io.ReadAll(s.raw(request)); err != nil || string(got) != want {
			t.Errorf("%q: got %q, %v", request, got, err)
		}
		s.script(`CONFIG SET requirepass "" => +OK`)
	}
	s.script(`EXISTS web => :0`)
}

func TestAClientMaySendEverythingBeforeItReads(t *testing.T) {
	const requests = 2000 // far more than the sockets hold, in both directions
	value := strings.Repeat("v", 16<<10)
	for _, reply := range start(t).Pipeline(slices.Repeat([][]string{{"ECHO", value}}, requests)) {
		if string(reply.Str) != value {
			t.Fatalf("got %.40s", reply)
		}
	}
}

func TestClientsThatDoNotReadAreDropped(t *testing.T) {
	s := start(t, "client-output-buffer-limit", "normal 1mb 0 0 pubsub 1mb 0 0")
	s.Do("SETRANGE", "big", 1<<20, "x")
	s.raw(strings.Repeat("GET big\r\n", 100))
	s.await("client_output_buffer_limit_disconnections", "1")

	s.raw("SUBSCRIBE news\r\n")
	s.await("pubsub_channels", "1")
	for s.Do("PUBLISH", "news", strings.Repeat("x", 1<<18)).Int > 0 { //nolint:revive // until the subscriber is gone
	}
	s.assertInfo("client_output_buffer_limit_disconnections", "2")
	s.assertInfo("connected_clients", "1")
}

func TestLimitsOnRequestsAndConnections(t *testing.T) {
	s := start(t, "client-query-buffer-limit", "1mb")
	_, _ = s.raw("*1\r\n$500000000\r\n").Write(make([]byte, 2<<20)) // may be cut off
	s.await("client_query_buffer_limit_disconnections", "1")

	s.script(`CONFIG SET maxclients 1 => +OK`)
	s.connect().script(`=> -ERR max number of clients reached`)

	s.script(`CONFIG SET maxclients 9 timeout 1 => +OK`)
	blocked := s.connect()
	blocked.script(`BLPOP list 0`)
	silent := s.raw("*2\r\n$3\r\nGET")
	redistest.WaitFor(t, "the silent client to go", func() bool {
		s.Do("PING")
		must(t, silent.SetDeadline(time.Now().Add(10*time.Millisecond)))
		_, err := silent.Read(make([]byte, 1))
		return !errors.Is(err, os.ErrDeadlineExceeded)
	})
	s.script(`RPUSH list x => :1`)
	blocked.script(`=> ["list" "x"]`)
}

func TestBlockedClientsAreServedInOrder(t *testing.T) {
	s := start(t)
	waiters := make([]conn, 5)
	for i, request := range []string{"BLPOP a 0\nPING", "BLMOVE a b LEFT LEFT 0", "BLPOP b b 0", "BZPOPMIN a 0", "XREAD BLOCK 0 STREAMS x $"} {
		waiters[i] = s.connect()
		waiters[i].script(request)
		s.await("blocked_clients", fmt.Sprint(i+1))
	}
	s.script(`
		MULTI => +OK
		RPUSH a 1 2 3 => +QUEUED
		LLEN a => +QUEUED
		EXEC => [:3 :3]
		LRANGE a 0 -1 => ["3"]
		XADD x 1-1 f v => "1-1"
		SELECT 1 => +OK
		ZADD a 1 m => :1
		SWAPDB 0 1 => +OK`)
	for i, want := range []string{"=> [\"a\" \"1\"]\n=> +PONG", `=> "2"`, `=> ["b" "2"]`, `=> ["a" "m" "1"]`, `=> [["x" [["1-1" ["f" "v"]]]]]`} {
		waiters[i].script(want)
	}
	s.assertInfo("total_blocking_keys", "0")
}

func TestAWaitEndsInEveryWay(t *testing.T) {
	s := start(t)
	waiter := s.connect()
	id := waiter.Do("CLIENT", "ID").Int
	waiter.script(`BLPOP k 0.01 => nil[]`)
	s.Do("XGROUP", "CREATE", "x", "g", "$", "MKSTREAM")
	for _, tc := range []struct{ wait, event, reply string }{
		{"BLPOP k 0", fmt.Sprintf("CLIENT UNBLOCK %d => :1", id), "nil[]"},
		{"BLPOP k 0", fmt.Sprintf("CLIENT UNBLOCK %d ERROR => :1", id), "-UNBLOCKED …"},
		{"XREADGROUP GROUP g c BLOCK 0 STREAMS x >", "DEL x => :1", "-NOGROUP …"},
	} {
		waiter.script(tc.wait)
		s.await("blocked_clients", "1")
		s.script(tc.event)
		waiter.script("=> " + tc.reply)
	}
	leaver := s.raw("BLPOP k 0\r\n")
	s.await("blocked_clients", "1")
	must(t, leaver.Close())
	s.await("blocked_clients", "0")
	s.script("RPUSH k kept => :1\nLLEN k => :1")
}

func TestAWatchedKeysExpiryAbortsTheTransaction(t *testing.T) {
	s := setup{expiry: store.Lazy}.start(t)
	s.script("SET k v EX 1000 => +OK\nWATCH k => +OK")
	s.advance(time.Hour)
	s.script("MULTI => +OK\nSET other 1 => +QUEUED\nEXEC => nil[]")
}

func TestUnaskedExpiryIsAnnounced(t *testing.T) {
	for _, strategy := range []store.Strategy{store.Periodic, store.Timer} {
		s := setup{expiry: strategy, config: []string{"notify-keyspace-events", "KEx"}}.start(t)
		s.script(`
			HELLO 3 => %…
			PSUBSCRIBE __key* => >["psubscribe" "__key*" :1]
			SET k v PX 5 => +OK
			=> >["pmessage" "__key*" "__keyspace@0__:k" "expired"]
			=> >["pmessage" "__key*" "__keyevent@0__:expired" "k"]`)
		s.assertInfo("expired_keys", "1")
	}
}

func TestAMessageNeverLandsInsideAReply(t *testing.T) {
	start(t).script(`
		HELLO 3 => %…
		SUBSCRIBE me => >["subscribe" "me" :1]
		MULTI => +OK
		PUBLISH me hi => +QUEUED
		PING => +QUEUED
		EXEC => [:1 +PONG]
		=> >["message" "me" "hi"]`)
}

func TestEvictionKeepsWhatThePolicyValues(t *testing.T) {
	const keys, kept = 1000, 100
	for policy, protect := range map[string]func(s *fixture, key string){
		"allkeys-lru":     func(s *fixture, key string) { s.Do("GET", key) },
		"allkeys-lfu":     func(s *fixture, key string) { s.Pipeline(slices.Repeat([][]string{{"STRLEN", key}}, 5)) },
		"volatile-ttl":    func(s *fixture, key string) { s.Do("EXPIRE", key, 100000000) },
		"volatile-random": func(s *fixture, key string) { s.Do("PERSIST", key) },
	} {
		t.Run(policy, func(t *testing.T) {
			s := start(t, "maxmemory-policy", policy, "notify-keyspace-events", "Ee")
			var writes [][]string
			for i := range keys {
				writes = append(writes, []string{"SET", fmt.Sprint(i), strings.Repeat("v", 1000), "EX", "100000"})
			}
			s.Pipeline(writes)
			s.advance(10 * time.Second)
			exists := []any{"EXISTS"}
			for i := range kept {
				protect(s, fmt.Sprint(i))
				exists = append(exists, i)
			}
			subscriber := s.connect()
			subscriber.Do("SUBSCRIBE", "__keyevent@0__:evicted")
			s.Do("CONFIG", "SET", "maxmemory", "600kb")
			redistest.WaitFor(t, "evictions", func() bool { return s.Do("DBSIZE").Int < 600 })
			subscriber.script(`=> ["message" "__keyevent@0__:evicted" …`)
			if left, all := s.Do(exists...).Int, s.Do("DBSIZE").Int; left < kept*95/100 || all < 450 {
				t.Errorf("%d of %d valued keys are left, and %d in all", left, kept, all)
			}
		})
	}
}

func TestABusyScriptCanBeKilledUnlessItWrote(t *testing.T) {
	dir := t.TempDir()
	s := start(t, "busy-reply-threshold", "1", "dir", dir, "appendonly", "yes")
	awaitBusy := func() {
		redistest.WaitFor(t, "BUSY", func() bool { return strings.HasPrefix(s.Try("PING").String(), "-BUSY") })
	}
	runner := s.connect()
	runner.script(`EVAL "while true do end" 0`)
	awaitBusy()
	s.script(`SCRIPT KILL => +OK`)
	runner.script(`=> -ERR Script killed by user…` + "\n" + `SET whole 1 => +OK`)

	runner.script(`EVAL "redis.call('set', 'half', 1) while true do end" 0`)
	awaitBusy()
	s.script("SCRIPT KILL => -UNKILLABLE …\nSHUTDOWN => -BUSY …")
	must(t, s.stop())
	start(t, "dir", dir, "appendonly", "yes").script(`KEYS * => ["whole"]`)
}

func TestMonitorSlowlogAndStatistics(t *testing.T) {
	s := start(t, "slowlog-log-slower-than", "0")
	monitor := s.connect()
	monitor.script(`MONITOR => +OK`)
	s.script(`
		CONFIG RESETSTAT => +OK
		EVAL "return redis.call('get', 'a\\n')" 0 => nil
		SET k v EX 1000 => +OK
		INCR k => -ERR …
		MULTI => +OK
		GET k => +QUEUED
		EXEC => ["v"]
		GET => -ERR …
		AUTH default secret => +OK`)
	var seen string
	for range 8 {
		seen += string(monitor.Receive().Str) + "\n"
	}
	assertMatch(t, seen, `(?s)^\d+\.\d{6} \[0 127\.0\.0\.1:\d+\] "EVAL" .*\[0 lua\] "get" "a\\n"\n.*"MULTI".*"GET".*"EXEC".*"AUTH" "\(redacted\)" "\(redacted\)"\n$`)
	assertMatch(t, s.Do("SLOWLOG", "GET", 1).String(), `^\[\[:\d+ :\d+ :\d+ \["AUTH" "\(redacted\)" "\(redacted\)"\] "127\.0\.0\.1:\d+" ""\]\]$`)
	assertMatch(t, string(s.Do("INFO", "commandstats", "errorstats").Str),
		`(?s)cmdstat_get:calls=2,[^\n]*rejected_calls=1,failed_calls=0.*cmdstat_incr:calls=1,[^\n]*failed_calls=1.*errorstat_ERR:count=2`)
	s.assertInfo("keyspace_hits", "1")
	s.assertInfo("keyspace_misses", "1")
	redistest.WaitFor(t, "avg_ttl", func() bool { return strings.HasPrefix(s.Info("db0"), "keys=1,expires=1,avg_ttl=9") })
	assertMatch(t, string(s.Do("CLIENT", "LIST").Str), `^id=\d+ .*flags=N .*cmd=client\|list .*\nid=\d+ .*flags=O .*\n$`)
	s.script(`CLIENT KILL TYPE normal => :1`)
}

func TestAReadOnlyServerChangesNothing(t *testing.T) {
	setup{adjust: func(o *Options) {
		o.ReadOnly = true
		o.Keyspace.DB(0).Assign([]byte("k"), []byte("v"), keyspace.NoDeadline)
	}}.start(t).script(`
		DEL k => -READONLY …
		EVAL "return redis.call('flushall')" 0 => -READONLY …
		REPLICAOF 127.0.0.1 0 => -READONLY …
		SAVE => -ERR this server has no data folder…
		CONFIG SET appendonly yes => -ERR CONFIG SET failed…
		CONFIG SET maxmemory 1 maxmemory-policy allkeys-random => +OK
		GET k => "v"`)
}

func TestListenRefusesAnOpenDoor(t *testing.T) {
	config := DefaultConfig()
	config.Bind = []string{"0.0.0.0"}
	if _, err := Listen(config); !errors.Is(err, ErrExposed) {
		t.Errorf("got %v", err)
	}
}

func TestAUnixSocketReplacesOnlyADeadOne(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("a socket is no file there")
	}
	t.Chdir(t.TempDir())
	config := Config{UnixSocket: "s"}
	first, err := Listen(config)
	must(t, err)
	if _, err := Listen(config); err == nil {
		t.Fatal("took a live server's socket")
	}
	first[0].(*net.UnixListener).SetUnlinkOnClose(false)
	must(t, first[0].Close())
	second, err := Listen(config)
	must(t, err)
	must(t, second[0].Close())

	must(t, os.WriteFile("s", nil, 0o600))
	if _, err := Listen(config); err == nil {
		t.Error("replaced a file")
	}
}

func TestACommandDoesNotAllocate(t *testing.T) {
	s := New(Options{Config: DefaultConfig(), Keyspace: keyspace.New(keyspace.Options{})}, nil)
	s.config.SlowlogMicros = -1
	s.startHistory()
	c := s.newClient(command.FromClient, "", nil)
	c.Admit = s.admit
	requests := resp.AppendCommand(resp.AppendCommand(nil, "SET", "key", "value"), "GET", "key")
	var in inbox
	allocs := testing.AllocsPerRun(1000, func() {
		in.end += copy(in.room(), requests)
		c.Reply.Reset()
		s.takeTurn(c, &in)
	})
	if got := string(c.Reply.Bytes()); allocs > 0 || got != "+OK\r\n$5\r\nvalue\r\n" {
		t.Errorf("%v allocations for %q", allocs, got)
	}
}

func FuzzConfigReadsBackWhatItPrints(f *testing.F) {
	f.Add("maxmemory", "10GB")
	f.Add("notify-keyspace-events", "KEAm")
	f.Add("client-output-buffer-limit", "replica 1k 2mb 3")
	f.Add("replicaof", "::1 6379")
	f.Add("save", "1 2 3 4")
	f.Fuzz(func(t *testing.T, name, value string) {
		first, second := DefaultConfig(), DefaultConfig()
		if first.Set(name, value) != nil {
			return
		}
		name = currentName(name)
		if err := second.Set(name, first.Get(name)); err != nil || second.Get(name) != first.Get(name) {
			t.Errorf("%q reads back as %q, %v", first.Get(name), second.Get(name), err)
		}
	})
}
