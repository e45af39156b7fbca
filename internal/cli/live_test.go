package cli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/live"
	"github.com/rdbkit/rdbkit/internal/redistest"
)

const testPassword = "s3c:r/e@t"

// runLive runs a command that must exit with code and never show the password.
func runLive(t *testing.T, code int, args ...string) (stdout, stderr string) {
	t.Helper()
	var out, errs bytes.Buffer
	if got := Main(args, strings.NewReader(""), &out, &errs); got != code {
		t.Errorf("rdbkit %s exited %d, want %d:\n%s%s", strings.Join(args, " "), got, code, &out, &errs)
	}
	if all := out.String() + errs.String(); strings.Contains(all, "s3c") {
		t.Errorf("the password shows in:\n%s", all)
	}
	return out.String(), errs.String()
}

// loadReport is the part of what load --into --json prints that the tests read.
type loadReport struct {
	live.Result
	Complete bool
}

func loadInto(t *testing.T, code int, src, url string, flags ...string) (r loadReport) {
	t.Helper()
	stdout, _ := runLive(t, code, append([]string{"load", src, "--json", "--into", url}, flags...)...)
	if err := json.Unmarshal([]byte(stdout), &r); err != nil {
		t.Errorf("%v in %q", err, stdout)
	}
	return r
}

func mustMention(t *testing.T, text, want string) {
	t.Helper()
	if !strings.Contains(text, want) {
		t.Errorf("%q is missing from:\n%s", want, text)
	}
}

// makeBackup has a server save keys of every type, three of them too large for one RESTORE.
func makeBackup(t *testing.T) (path string, keys redistest.Keys) {
	t.Helper()
	s := redistest.Start(t, redistest.Options{Args: []string{"--rdbcompression", "no"}})
	s.Do("EVAL", `local call = redis.call
		for i = 1, 30 do
			call('set', 'text:' .. i, i, 'pxat', 4102444800000 + i)
			call('hset', 'hash:' .. i, 'f', i)
			call('zadd', 'zset', i / 3, i)
			call('sadd', 'set', 'm' .. i)
			call('xadd', 'stream', i .. '-1', 'n', i)
			call('rpush', 'big{list', string.rep(i, 30000))
			call('hset', '{big}hash', i, string.rep('v', 40000))
		end
		call('set', 'big string', string.rep('ab', 700000))
		call('pexpireat', '{big}hash', 4102444800123)
		call('pexpireat', 'set', 4102444800456)`, 0)
	s.Do("XGROUP", "CREATE", "stream", "g", 0)
	s.Do("XREADGROUP", "GROUP", "g", "ann", "COUNT", 3, "STREAMS", "stream", ">")
	s.Do("FUNCTION", "LOAD", "#!lua name=lib\nredis.register_function('one', function() return 1 end)")
	s.Do("SAVE")
	return filepath.Join(s.Dir, "dump.rdb"), s.Keys()
}

func TestRestoreAndReadBack(t *testing.T) {
	t.Parallel()
	backup, want := makeBackup(t)
	acl := func(rules ...string) []string {
		return append([]string{"--user", "ann", "on", ">" + testPassword, "~*", "+@all"}, rules...)
	}
	for name, c := range map[string]struct {
		server      redistest.Options
		masters     int
		login       string
		target      string
		fallsToScan bool
	}{
		"password":            {server: redistest.Options{Password: testPassword}, login: ":" + testPassword + "@"},
		"disk":                {server: redistest.Options{Args: []string{"--repl-diskless-sync", "no"}}},
		"TLS":                 {server: redistest.Options{TLS: true}},
		"cluster":             {server: redistest.Options{Password: testPassword}, login: ":" + testPassword + "@", masters: 3},
		"commands of 4.0":     {target: "redis-4.0"},
		"ACL user":            {server: redistest.Options{Password: "other", Args: acl()}, login: "ann:" + testPassword + "@"},
		"no dangerous rights": {server: redistest.Options{Args: acl("-@dangerous")}, login: "ann:" + testPassword + "@", fallsToScan: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var nodes []*redistest.Server
			if c.masters > 0 {
				nodes = redistest.StartCluster(t, c.masters, c.server)
			} else {
				nodes = append(nodes, redistest.Start(t, c.server))
			}
			url, want := "redis://"+c.login+nodes[0].Addr, maps.Clone(want)
			var flags, loadFlags []string
			if c.server.TLS {
				url, flags = nodes[0].URL(), []string{"--cacert", nodes[0].CertFile}
				_, stderr := runLive(t, exitFailure, "check", url)
				mustMention(t, stderr, "--cacert")
			}
			if loadFlags = flags; c.target != "" {
				_, stderr := runLive(t, exitFailure, "load", backup, "--into", url, "--target", c.target)
				mustMention(t, stderr, "--drop streams,functions")
				mustMention(t, stderr, "nothing was sent")
				loadFlags = []string{"--target", c.target, "--drop", "streams,functions"}
				delete(want, redistest.Key{Name: "stream"})
			}
			if r := loadInto(t, exitFine, backup, url, loadFlags...); r.Loaded != int64(len(want)) || r.InPieces < 3 {
				t.Errorf("got %+v for %d keys", r, len(want))
			}
			got := redistest.Keys{}
			for _, node := range nodes {
				maps.Copy(got, node.Keys())
			}
			redistest.AssertEqual(t, want, got)
			if c.target != "" {
				return
			}
			for _, via := range []string{"auto", "scan"} {
				_, stderr := runLive(t, exitFine, append([]string{"diff", backup, url, "--via", via}, flags...)...)
				if scanned := strings.Contains(stderr, "no snapshot"); scanned != (via == "scan" || c.fallsToScan) {
					t.Errorf("--via %s warned: %q", via, stderr)
				}
			}
		})
	}
}

func TestExistingKeys(t *testing.T) {
	t.Parallel()
	backup, want := makeBackup(t)
	s := redistest.Start(t, redistest.Options{})
	s.Do("MSET", "text:1", "mine", "hash:1", "mine", "big string", "mine", "unrelated", "mine")
	mine := s.Keys()

	_, stderr := runLive(t, exitFailure, "load", backup, "--into", s.URL())
	mustMention(t, stderr, "exists on the server, and 2 more")
	if r := loadInto(t, exitFine, backup, s.URL(), "--dry-run", "--on-conflict", "skip"); r.Existing != 3 || r.Loaded != int64(len(want)-3) {
		t.Errorf("the dry run gave %+v", r)
	}
	redistest.AssertEqual(t, mine, s.Keys())

	if r := loadInto(t, exitFine, backup, s.URL(), "--on-conflict", "skip"); r.Existing != 3 {
		t.Errorf("skip gave %+v", r)
	}
	kept := maps.Clone(want)
	maps.Copy(kept, mine)
	redistest.AssertEqual(t, kept, s.Keys())

	loadInto(t, exitFine, backup, s.URL(), "--on-conflict", "replace")
	maps.Copy(mine, want)
	redistest.AssertEqual(t, mine, s.Keys())
}

func TestDatabaseInURL(t *testing.T) {
	t.Parallel()
	from, to := redistest.Start(t, redistest.Options{}), redistest.Start(t, redistest.Options{Args: []string{"--databases", "4"}})
	from.Pipeline([][]string{{"SET", "a", "0"}, {"SELECT", "9"}, {"SET", "b", "9"}})
	loadInto(t, exitFine, from.URL()+"/9", to.URL()+"/2")
	want := redistest.Keys{{DB: 2, Name: "b"}: {Type: "string", Items: []string{"9"}}}
	redistest.AssertEqual(t, want, to.Keys())

	_, stderr := runLive(t, exitFailure, "load", from.URL()+"/9", "--into", to.URL())
	mustMention(t, stderr, "--map-db 9=0")
	redistest.AssertEqual(t, want, to.Keys())
}

func TestPasswordFromTheEnvironment(t *testing.T) {
	s := redistest.Start(t, redistest.Options{Password: testPassword})
	t.Setenv("REDISCLI_AUTH", "s3c-wrong")
	_, stderr := runLive(t, exitFailure, "check", "redis://"+s.Addr)
	mustMention(t, stderr, "WRONGPASS")
	t.Setenv("REDISCLI_AUTH", testPassword)
	runLive(t, exitFine, "check", "redis://"+s.Addr)
}

func TestServerDiesDuringALoad(t *testing.T) {
	t.Parallel()
	backup, want := makeBackup(t)
	opts := redistest.Options{Dir: t.TempDir(), Args: []string{"--appendonly", "yes", "--appendfsync", "always"}}
	s := redistest.Start(t, opts)
	done := make(chan loadReport)
	go func() { done <- loadInto(t, exitFailure, backup, s.URL(), "--rate", "100KB") }()
	redistest.WaitFor(t, "a key in pieces", func() bool { return len(s.Do("KEYS", "*rdbkit-loading*").Elems) > 0 })
	s.Kill()
	r := <-done

	s = redistest.Start(t, opts)
	var whole int64
	for key, value := range s.Keys() {
		if _, named := want[key]; named {
			whole++
			redistest.AssertEqual(t, redistest.Keys{key: want[key]}, redistest.Keys{key: value})
		}
	}
	if r.Complete || whole < r.Loaded || whole > r.Loaded+r.Unconfirmed {
		t.Errorf("%d keys arrived, and the report is %+v", whole, r)
	}
	loadInto(t, exitFine, backup, s.URL(), "--on-conflict", "skip")
	redistest.AssertEqual(t, want, s.Keys())
}

// killingWriter kills a server when the first output arrives.
type killingWriter struct{ server *redistest.Server }

func (w *killingWriter) Write(p []byte) (int, error) {
	if w.server != nil {
		w.server.Kill()
		w.server = nil
	}
	return len(p), nil
}

func TestServerDiesWhileItIsRead(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ via, diskless string }{{"sync", "yes"}, {"sync", "no"}, {"scan", "no"}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			t.Parallel()
			s := redistest.Start(t, redistest.Options{Args: []string{"--rdbcompression", "no", "--repl-diskless-sync", c.diskless}})
			s.Do("DEBUG", "POPULATE", 3000, "key", 20000) // far more than the buffers on the way hold
			var stderr bytes.Buffer
			if code := Main([]string{"dump", s.URL(), "--via", c.via}, nil, &killingWriter{s}, &stderr); code != exitFailure {
				t.Errorf("exit code %d", code)
			}
			mustMention(t, stderr.String(), "closed the connection")
		})
	}
}
