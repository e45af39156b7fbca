//go:build unix

package cli

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/rdbkit/rdbkit/internal/redistest"
)

// A served is a running rdbkit serve, with a connection to it.
type served struct {
	*redistest.Conn
	port string
	cmd  *exec.Cmd
}

func (s *served) addr() string { return "127.0.0.1:" + s.port }

func startServe(t *testing.T, args ...string) *served {
	t.Helper()
	for attempt := 0; ; attempt++ { // another test may take the port first
		s := &served{port: strconv.Itoa(redistest.FreePort(t))}
		s.cmd = exec.CommandContext(t.Context(), "rdbkit", append([]string{"serve", "--port", s.port}, args...)...)
		stderr, err := s.cmd.StderrPipe()
		if err != nil || s.cmd.Start() != nil {
			t.Fatal("cannot start rdbkit", err)
		}
		t.Cleanup(func() { _ = s.cmd.Wait() })
		var said string
		for lines := bufio.NewScanner(stderr); lines.Scan(); {
			if said += lines.Text() + "\n"; strings.Contains(said, "ready to accept connections") {
				go func() { _, _ = io.Copy(io.Discard, stderr) }()
				s.Conn = redistest.Dial(t, s.addr())
				return s
			}
		}
		if attempt == 5 || !strings.Contains(said, "in use") {
			t.Fatal(said)
		}
	}
}

// tool runs one of Redis's own programs against the server.
func (s *served) tool(t *testing.T, program string, args ...string) string {
	t.Helper()
	out, err := exec.Command(redistest.Require(t, program), append([]string{"-h", "127.0.0.1", "-p", s.port}, args...)...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s %s: %v\n%s", program, args, err, out)
	}
	return string(out)
}

func TestServeShowsABackupAsItWas(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS(filepath.Join(fixtures, "flushed-log"))); err != nil {
		t.Fatal(err)
	}
	before := runCLI(t, "aof", "cat", dir)
	s := startServe(t, dir, "--until", "2026-12-21T06:14:22Z", "--at", "2026-12-21T06:15:00Z")
	for command, want := range map[string]string{
		"TIME": "1797833700\n0\n", "PTTL cart:1": "86360181\n", "GET motd": "Grüße from the shop\n", "DEL motd": "READONLY ", "SAVE": "ERR ",
	} {
		if got := s.tool(t, "redis-cli", strings.Fields(command)...); !strings.HasPrefix(got, want) {
			t.Errorf("%s: got %q, want %q", command, got, want)
		}
	}
	if got := s.tool(t, "redis-cli", "--memkeys"); !strings.Contains(got, "Biggest   zset found") {
		t.Errorf("--memkeys printed:\n%s", got)
	}
	copied := filepath.Join(t.TempDir(), "dump.rdb")
	s.tool(t, "redis-cli", "--rdb", copied)
	redistest.AssertEqual(t, lasting(s.Keys()), lasting(keysOnStart(t, redistest.Options{RDB: copied})))

	s.Send("SHUTDOWN")
	if err := s.cmd.Wait(); err != nil || string(runCLI(t, "aof", "cat", dir)) != string(before) {
		t.Errorf("it ended with %v, or changed its source", err)
	}
}

func TestServeTakesRedisBenchmarkAndSavesOnSIGTERM(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	s := startServe(t, "--dir", dir)
	if out := s.tool(t, "redis-benchmark", "-q", "-n", "200", "-c", "4", "-P", "4", "-r", "50"); strings.Contains(out, "WARN") {
		t.Errorf("redis-benchmark printed:\n%s", out)
	}
	want := s.Keys()
	if err := s.cmd.Process.Signal(syscall.SIGTERM); err != nil || s.cmd.Wait() != nil || len(want) < 50 {
		t.Fatalf("with %d keys it ended as %v", len(want), s.cmd.ProcessState)
	}
	redistest.AssertEqual(t, want, keysOnStart(t, redistest.Options{Dir: dir}))
}

func TestServeKeepsAcknowledgedWritesWhenKilled(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	var acknowledged [8]atomic.Int64
	// After the first start, the folder's log is reason enough to keep one.
	for round, flags := range [][]string{{"--appendonly", "yes"}, nil, nil} {
		s := startServe(t, append(flags, "--dir", dir, "--appendfsync", "always")...)
		var writers sync.WaitGroup
		for i := range acknowledged {
			if got := s.Do("INCRBY", i, 0).Int; got < acknowledged[i].Load() {
				t.Fatalf("counter %d is at %d, and %d was acknowledged", i, got, acknowledged[i].Load())
			}
			writers.Go(func() { countUntilCutOff(s.addr(), i, &acknowledged[i]) })
		}
		s.Do("BGREWRITEAOF")
		redistest.WaitFor(t, "writes", func() bool { return acknowledged[0].Load() > int64(50*(round+1)) })
		if err := s.cmd.Process.Kill(); err != nil || s.cmd.Wait() == nil {
			t.Fatal("it was not killed", err)
		}
		writers.Wait()
	}
}

func countUntilCutOff(addr string, counter int, acknowledged *atomic.Int64) {
	conn, err := net.Dial("tcp", addr)
	if err != nil {
		return
	}
	defer conn.Close() //nolint:errcheck // the server is gone
	for replies := bufio.NewReader(conn); ; {
		var n int64
		fmt.Fprintf(conn, "INCR %d\r\n", counter)
		if _, err := fmt.Fscanf(replies, ":%d\r\n", &n); err != nil {
			return
		}
		acknowledged.Store(n)
	}
}
