//go:build unix

package cli

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/rdbkit/rdbkit/internal/redistest"
)

func manyRecords() string {
	var records strings.Builder
	for i := range 20_000 {
		fmt.Fprintf(&records, `{"key":"key:%d","type":"string","value":"a value"}`+"\n", i)
	}
	return records.String()
}

func TestClosedPipeEndsQuietly(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		verb, input string
		code        int
	}{{"dump", manyRecords(), exitFine}, {"check", "REDIS0009", exitProblem}} {
		reader, writer, err := os.Pipe()
		if err != nil || reader.Close() != nil {
			t.Fatal(err)
		}
		var stderr bytes.Buffer
		cmd := exec.Command("rdbkit", c.verb, "-") // TestMain puts it on the PATH
		cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(c.input), writer, &stderr
		err = cmd.Run()
		if writer.Close() != nil || cmd.ProcessState.ExitCode() != c.code || stderr.Len() > 0 {
			t.Errorf("%s: %v, and said %q", c.verb, err, &stderr)
		}
	}
}

func TestFullDiskIsAFailure(t *testing.T) {
	full, err := os.OpenFile("/dev/full", os.O_WRONLY, 0)
	if err != nil {
		t.Skip("this system has no /dev/full")
	}
	defer full.Close() //nolint:errcheck // nothing was written
	for _, verb := range []string{"dump", "inspect", "check"} {
		var stderr bytes.Buffer
		code := Main([]string{verb, filepath.Join(fixtures, "shop.rdb")}, nil, full, &stderr)
		if code != exitFailure || !strings.Contains(stderr.String(), "no space") {
			t.Errorf("%s exited %d, and said %q", verb, code, &stderr)
		}
	}
}

func TestInterruptLeavesNoPartialOutput(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	cmd := exec.Command("rdbkit", "load", "-", "-o", filepath.Join(dir, "out.rdb"))
	stdin, err := cmd.StdinPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err == nil {
		_, err = stdin.Write([]byte(manyRecords())) // and it stays open
	}
	if err != nil {
		t.Fatal(err)
	}
	files := func() int {
		entries, _ := os.ReadDir(dir)
		return len(entries)
	}
	redistest.WaitFor(t, "the unfinished output", func() bool { return files() > 0 })
	if err := cmd.Process.Signal(os.Interrupt); err != nil {
		t.Fatal(err)
	}
	if err := cmd.Wait(); cmd.ProcessState.ExitCode() != 130 || files() > 0 {
		t.Errorf("%v, leaving %d files", err, files())
	}
}

func TestNamedPipeIsASource(t *testing.T) {
	t.Parallel()
	shop, fifo := filepath.Join(fixtures, "shop.rdb"), filepath.Join(t.TempDir(), "fifo")
	content, err := os.ReadFile(shop)
	if err == nil {
		err = syscall.Mkfifo(fifo, 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
	written := make(chan error)
	go func() { written <- os.WriteFile(fifo, content, 0) }()
	if got := runCLI(t, "dump", fifo); <-written != nil || !bytes.Equal(got, runCLI(t, "dump", shop)) {
		t.Errorf("got %s", got)
	}
}
