package cli

import (
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/script"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/store"
)

type runOptions struct {
	source *sourceFlags
	script.Options
}

func newRun(a *app) *cobra.Command {
	o := &runOptions{source: a.newSourceFlags(store.Master), Options: script.Options{Engine: a.newEngineConfig()}}
	cmd := &cobra.Command{
		Use:     "run SCRIPT --dir DIR",
		GroupID: groupEngine,
		Short:   "Run commands against a data folder, under a virtual clock",
		Long: `Run commands against a data folder, and print the replies as redis-cli does.

SCRIPT, or - for standard input, has one command a line in redis-cli's quoting.
A line that starts with # is a comment. The clock starts at --at and moves only
when the script says so:

  @advance DURATION           move it forward, running the ticks on the way
  @at TIME                    move it to that instant
  @restart [master|replica]   shut down, and start again from the disk`,
		Example: `  rdbkit run fixtures/scripts/lazy.txt --dir data --expiry lazy --trace
  printf 'SET k v EX 60\n@advance 1h\nGET k\n' | rdbkit run - --dir data`,
		Args: positional("SCRIPT"),
		RunE: func(_ *cobra.Command, args []string) error {
			if o.Engine.Dir == "" {
				return usagef("name the data folder with --dir")
			}
			return inSource(o.Engine.Dir, o.run(a, args[0]))
		},
	}
	addEngineFlags(cmd, &o.Engine)
	o.source.addAt(cmd)
	cmd.Flags().Lookup("at").Usage = "start the clock at this instant: now (default), saved, a date, Unix time, +2h, -3d"
	o.source.addRole(cmd)
	cmd.Flags().Uint64Var(&o.Engine.Store.Seed, "seed", 0, "seed every random choice with `N`")
	cmd.Flags().BoolVar(&o.Trace, "trace", false, "show each expiry, its cause, and what is appended to the log")
	o.source.addLimits(cmd)
	return cmd
}

func (o *runOptions) run(a *app, name string) error {
	given := o.source.opts
	o.Engine.Store.Role, o.Start, o.MaxString = given.Role, given.At.Millis, int(given.Limits.MaxString)
	o.Engine.Limits = aof.ReaderOptions{MaxString: given.Limits.MaxString, MaxArgs: given.Limits.MaxArgs, MaxDB: given.Limits.Databases - 1}
	if given.At.FromSaved {
		err := o.source.with(o.Engine.Dir, func(src *source.Source) error {
			o.Start = src.At
			return nil
		})
		if err != nil {
			return err
		}
	}
	if name == source.StandardInput {
		return script.Run(a.stdin, a.stdout, o.Options)
	}
	f, err := os.Open(name)
	if err != nil {
		return err
	}
	defer f.Close() //nolint:errcheck // only read
	// A mistake anywhere in a file is found before any of it runs.
	if _, notSeekable := f.Seek(0, io.SeekStart); notSeekable == nil {
		if err := script.Check(f, o.MaxString); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		if _, err := f.Seek(0, io.SeekStart); err != nil {
			return err
		}
	}
	return script.Run(f, a.stdout, o.Options)
}
