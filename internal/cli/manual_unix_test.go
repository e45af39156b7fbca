//go:build unix

package cli

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/redistest"
)

// TestManualSessions runs the console blocks of each page in order, in a folder
// that holds a copy of fixtures/.
//
//   - A command follows "$ ". It must exit 0, unless it ends in "# exits N".
//   - Output is compared if any is shown. In it, … stands for any text.
//   - A command that ends in & is a server, and runs to the end of the page.
//   - Servers are on the ports 6380 to 6389, for which free ones stand in.
func TestManualSessions(t *testing.T) {
	t.Parallel()
	for _, page := range readManual(t) {
		steps := parseSteps(page.blocks("console"))
		if len(steps) == 0 {
			continue
		}
		t.Run(page.name, func(t *testing.T) {
			t.Parallel()
			sh := &manualShell{t: t, dir: t.TempDir(), ports: map[string]string{}}
			if err := os.CopyFS(filepath.Join(sh.dir, "fixtures"), os.DirFS(fixtures)); err != nil {
				t.Fatal(err)
			}
			for _, s := range steps {
				sh.run(s)
			}
		})
	}
}

// step is one command of a console block, with the output shown for it.
type step struct{ command, output string }

func parseSteps(blocks []string) (steps []step) {
	for line := range strings.Lines(strings.Join(blocks, "")) {
		if command, ok := strings.CutPrefix(line, "$ "); ok {
			steps = append(steps, step{command: strings.TrimSpace(command)})
		} else if len(steps) > 0 {
			steps[len(steps)-1].output += line
		}
	}
	return steps
}

var (
	shownPort   = regexp.MustCompile(`\b638\d\b`)
	shownExit   = regexp.MustCompile(`# exits (\d+)$`)
	usesServer  = regexp.MustCompile(`redis-(cli|server)|rediss?://|rdbkit serve`)
	neededTools = regexp.MustCompile(`\b(redis-[a-z-]+|jq) `)
)

// manualShell runs the steps of one page.
type manualShell struct {
	t     *testing.T
	dir   string
	ports map[string]string // from the port shown to the one used
}

func (sh *manualShell) run(s step) {
	if usesServer.MatchString(s.command) && !shownPort.MatchString(s.command) {
		sh.t.Fatalf("$ %s\nnames no port from 6380 to 6389, and could reach a server that is not the test's", s.command)
	}
	for _, tool := range neededTools.FindAllStringSubmatch(s.command, -1) {
		redistest.Require(sh.t, tool[1])
	}
	if server, ok := strings.CutSuffix(s.command, "&"); ok {
		sh.startServer(server)
		return
	}
	wantExit, gotExit := "0", "0"
	if shown := shownExit.FindStringSubmatch(s.command); shown != nil {
		wantExit = shown[1]
	}
	output, err := sh.command(s.command).CombinedOutput()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		gotExit = strconv.Itoa(exit.ExitCode())
	} else if err != nil {
		sh.t.Fatal(err)
	}
	if gotExit != wantExit {
		sh.t.Fatalf("$ %s\nexited %s, not %s:\n%s", s.command, gotExit, wantExit, output)
	}
	if s.output != "" && !showsOutput(sh.withPorts(s.output), string(output)) {
		sh.t.Errorf("$ %s\nprinted:\n%s\nbut the page shows:\n%s", s.command, output, s.output)
	}
}

func (sh *manualShell) command(line string) *exec.Cmd {
	const asOnTerminal = `redis-cli() { command redis-cli --no-raw "$@"; }; `
	line = strings.ReplaceAll(sh.withPorts(line), "go run ./cmd/rdbkit", "rdbkit")
	cmd := exec.CommandContext(sh.t.Context(), redistest.Require(sh.t, "bash"), "-o", "pipefail", "-c", asOnTerminal+line)
	cmd.Dir = sh.dir
	return cmd
}

func (sh *manualShell) withPorts(text string) string {
	return shownPort.ReplaceAllStringFunc(text, func(shown string) string {
		sh.ports[shown] = cmp.Or(sh.ports[shown], strconv.Itoa(redistest.FreePort(sh.t)))
		return sh.ports[shown]
	})
}

// startServer returns once the server has loaded its data.
func (sh *manualShell) startServer(line string) {
	var log bytes.Buffer
	cmd := sh.command("exec " + line)
	cmd.Stdout, cmd.Stderr = &log, &log
	if err := cmd.Start(); err != nil {
		sh.t.Fatal(err)
	}
	running, exited := context.WithCancelCause(context.Background())
	go func() { exited(cmd.Wait()) }()
	sh.t.Cleanup(func() { <-running.Done() }) // the end of the test kills it

	addr := net.JoinHostPort("127.0.0.1", sh.ports[shownPort.FindString(line)])
	redistest.WaitFor(sh.t, line, func() bool {
		if running.Err() != nil {
			sh.t.Fatalf("$ %s\nended (%v):\n%s", line, context.Cause(running), &log)
		}
		conn, err := net.Dial("tcp", addr)
		return err == nil && conn.Close() == nil
	})
	conn := redistest.Dial(sh.t, addr)
	redistest.WaitFor(sh.t, "the data to load", func() bool { return conn.Info("loading") == "0" })
}

// showsOutput reports whether shown is output, but for what each … leaves out.
func showsOutput(shown, output string) bool {
	pattern := strings.NewReplacer("\n…\n", `\n(?:.*\n)?`, "…", ".*").Replace(regexp.QuoteMeta("\n" + shown))
	return regexp.MustCompile(`(?s)^` + pattern + `$`).MatchString("\n" + output)
}

func TestShowsOutput(t *testing.T) {
	const output = "keys 34\n(nil)\nend\n"
	for shown, want := range map[string]bool{
		output:              true,
		"keys …\n…\nend\n":  true,
		"…\n(nil)\n…\n":     true,
		"keys 35\n…\n":      false,
		"keys 34\n(nil)\n":  false,
		"…\nend\n(nil)\n":   false,
		"keys 34\nnil\n…\n": false,
	} {
		if showsOutput(shown, output) != want {
			t.Errorf("showsOutput(%q) is not %v", shown, want)
		}
	}
}
