// Package cli is rdbkit's command line. It only parses flags and prints.
//
// Each command has a file with an options struct and a constructor, listed in
// commands below. The shared flags are in sourceflags.go and output.go, and
// exit.go turns errors into messages, hints and exit codes.
package cli

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/rdbkit/rdbkit/internal/live"
	"github.com/rdbkit/rdbkit/internal/vfs"
)

// commands lists the constructors, in the order of the help text.
var commands = []func(*app) *cobra.Command{
	newInspect,
	newCheck,
	newDump,
	newVerify,
	newExplain,
	newDiff,
	newReport,
	newLoad,
	newConvert,
	newSplit,
	newAOF,
	newRepair,
	newRun,
	newServe,
}

// The groups of the help text, for a command's GroupID.
const (
	groupLook   = "look"
	groupChange = "change"
	groupEngine = "engine"
)

// version is set by the linker in a release build.
var version string

// app is what all commands share.
type app struct {
	args     []string
	stdin    io.Reader
	stdout   *resultWriter
	stderr   io.Writer
	fs       vfs.FS
	now      int64 // when the process started, in Unix milliseconds
	progress progress
	live     live.Options

	// stopsItself is set by a command that watches its context and winds down.
	// Any other is abandoned at Ctrl-C, with its unfinished outputs removed.
	stopsItself atomic.Bool
}

// Main runs the command line args and returns the exit code.
func Main(args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	a := &app{args: args, stdin: stdin, stderr: stderr, fs: vfs.OS, now: time.Now().UnixMilli()}
	a.stdout = &resultWriter{w: stdout}
	if isTerminal(stderr) {
		a.progress.terminal = stderr
		if isTerminal(stdout) {
			a.stdout.beforeWrite = a.progress.clear
		}
	}
	root := a.newRoot()

	// With SIGPIPE caught, a closed pipe is a write error and outputs get cleaned up.
	brokenPipes := make(chan os.Signal, 1)
	signal.Notify(brokenPipes, syscall.SIGPIPE)
	defer signal.Stop(brokenPipes)
	interrupts := make(chan os.Signal, 1)
	signal.Notify(interrupts, os.Interrupt, syscall.SIGTERM)
	if !signal.Ignored(syscall.SIGHUP) { // nohup must keep working
		signal.Notify(interrupts, syscall.SIGHUP)
	}
	defer signal.Stop(interrupts)

	ctx, cancel := context.WithCancelCause(context.Background())
	defer cancel(nil)
	done := make(chan int, 1)
	go func() { done <- a.finish(root.ExecuteContextC(ctx)) }()
	for {
		select {
		case code := <-done:
			return code
		case sig := <-interrupts:
			if a.stopsItself.Swap(false) { // a second signal does not wait
				cancel(interruption{sig.(syscall.Signal)})
				continue
			}
			vfs.AbortAll()
			a.say("interrupted")
			return exitSignal + int(sig.(syscall.Signal))
		}
	}
}

// Commands returns the tree of commands, to be read for its help and not run.
func Commands() *cobra.Command {
	root := (&app{stdout: new(resultWriter)}).newRoot()
	root.InitDefaultCompletionCmd()
	return root
}

func (a *app) newRoot() *cobra.Command {
	cobra.EnableCommandSorting = false
	root := &cobra.Command{
		Use:   "rdbkit",
		Short: "Read, check, convert and repair Redis and Valkey data files",
		Long: `Read, check, convert and repair the files that Redis and Valkey leave on disk.

A source (SRC) is recognised by its content: an RDB snapshot, an append-only log
(one file, a manifest or its folder), a server's data folder, dump records, or
- for standard input. Any file may be compressed with gzip, zstd, s2 or lz4.
A running server or cluster is redis://[USER:PASSWORD@]HOST[:PORT][/DB], or
rediss:// for TLS. The password may come from REDISCLI_AUTH instead.

Exit codes: 0 fine, 1 the data has a problem, 2 rdbkit could not do the job.`,
		Example: `  rdbkit inspect dump.rdb
  rdbkit check /var/lib/redis
  rdbkit dump dump.rdb.gz --match 'user:*'
  rdbkit load appendonlydir --until '2025-01-31 14:30' -o before.rdb`,
		Version:       buildVersion(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetVersionTemplate("rdbkit {{.Version}}\n")
	root.SetUsageTemplate(wrappedUsage(root))
	root.SetArgs(a.args)
	root.SetIn(a.stdin)
	root.SetOut(a.stdout)
	root.SetErr(a.stderr)
	root.SetFlagErrorFunc(func(_ *cobra.Command, err error) error { return usageError{err} })

	a.addServerFlags(root)

	used := map[string]bool{}
	for _, newCommand := range commands {
		cmd := newCommand(a)
		cmd.Flags().SortFlags = false
		used[cmd.GroupID] = true
		root.AddCommand(cmd)
	}
	for _, group := range []*cobra.Group{
		{ID: groupLook, Title: "Look at data:"},
		{ID: groupChange, Title: "Write new files:"},
		{ID: groupEngine, Title: "Run the engine:"},
	} {
		if used[group.ID] {
			root.AddGroup(group)
		}
	}
	return root
}

func buildVersion() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}

// say prints one line on standard error.
func (a *app) say(format string, args ...any) {
	a.progress.clear()
	fmt.Fprintln(a.stderr, "rdbkit:", printable(fmt.Sprintf(format, args...)))
}

// warn prints a warning on standard error.
func (a *app) warn(format string, args ...any) { a.say("warning: "+format, args...) }
