//go:build unix

package cli

import (
	"bufio"
	"fmt"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/redistest"
)

// wantCounter starts a real server on the log in dir, whose counter must be in a range.
func wantCounter(t *testing.T, dir string, least, most int) {
	t.Helper()
	server := redistest.Start(t, redistest.Options{AOF: filepath.Join(dir, "appendonlydir")})
	if n, _ := strconv.Atoi(string(server.Do("GET", "n").Str)); n < least || n > most {
		t.Errorf("the counter is %d, want %d to %d", n, least, most)
	}
}

func TestRunKeepsAcknowledgedWritesAfterAKill(t *testing.T) {
	dir := t.TempDir()
	acknowledged := 0
	for _, lines := range []int{10, 11, 32, 43} {
		run := exec.CommandContext(t.Context(), "rdbkit", "run", "-", "--dir", dir, "--appendfsync", "always")
		run.Stdin = strings.NewReader(strings.Repeat(strings.Repeat("INCR n\n", 10)+"BGREWRITEAOF\n", 1000))
		out, err := run.StdoutPipe()
		if err != nil || run.Start() != nil {
			t.Fatal("rdbkit did not start", err)
		}
		for replies := bufio.NewScanner(out); replies.Scan(); lines-- {
			_, _ = fmt.Sscanf(replies.Text(), "(integer) %d", &acknowledged) // other replies leave it as it is
			if lines == 1 {
				_ = run.Process.Kill() // Wait tells
			}
		}
		if run.Wait() == nil || lines > 0 {
			t.Fatal("rdbkit ended before it was killed")
		}
		wantCounter(t, dir, acknowledged, acknowledged+1)
	}
}

// A limit on the size of files makes the system write short, as a full disk does.
func TestRunLeavesAWholeLogWhenAWriteFallsShort(t *testing.T) {
	dir := t.TempDir()
	run := exec.CommandContext(t.Context(), "sh", "-c", `ulimit -f 4 && exec rdbkit run - --dir "$0"`, dir)
	run.Stdin = strings.NewReader(strings.Repeat("INCR n\n", 1000))
	out, _ := run.CombinedOutput()
	acknowledged := strings.Count(string(out), "(integer)")
	if run.ProcessState.ExitCode() != exitFailure || acknowledged == 0 || !strings.Contains(string(out), "append to the log") {
		t.Fatalf("exit code %d after %d writes: %s", run.ProcessState.ExitCode(), acknowledged, out[max(len(out)-300, 0):])
	}
	if out, err := exec.CommandContext(t.Context(), "rdbkit", "check", dir).CombinedOutput(); err != nil {
		t.Errorf("check: %v: %s", err, out)
	}
	wantCounter(t, dir, acknowledged, acknowledged)
}
