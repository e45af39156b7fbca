package cli

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/rdbkit/rdbkit/internal/dump"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

type dumpOptions struct {
	source *sourceFlags
	output outputFlags
	job    dump.Job
}

func newDump(a *app) *cobra.Command {
	o := &dumpOptions{source: a.newSourceFlags(store.Replica)}
	o.job = dump.Job{Format: dump.Formats[0], Warn: o.source.opts.Warn}
	cmd := &cobra.Command{
		Use:     "dump SRC",
		GroupID: groupLook,
		Short:   "Print the keys as JSON, CSV, Parquet or commands",
		Long: `Print the keys of a source. An RDB of any size is streamed in little memory.

The default format, jsonl, is one JSON object for each key. It is lossless:
"rdbkit load" turns it back into an RDB. Expired keys are printed too, unless
--role is master.`,
		Example: `  rdbkit dump dump.rdb
  rdbkit dump dump.rdb --match 'user:*' --type hash | jq .value
  rdbkit dump appendonlydir --role master --at saved -o keys.jsonl.zst
  rdbkit dump dump.rdb --format csv -o keys.csv
  rdbkit dump dump.rdb --format parquet -o keys.parquet
  rdbkit dump dump.rdb --format resp | redis-cli --pipe`,
		Args: positional("SRC"),
		RunE: func(_ *cobra.Command, args []string) error {
			if !o.job.Format.Commands && (o.job.Replace || len(o.job.Drop) > 0) {
				return usagef("--replace and --drop go with --format resp")
			}
			if o.job.Values && !o.job.Format.OptionalValues {
				return usagef("--values goes with --format parquet")
			}
			if o.job.Format.Binary {
				if err := a.refuseTerminal(o.output, "the format "+o.job.Format.String()); err != nil {
					return err
				}
			}
			return o.source.with(args[0], func(src *source.Source) error { return o.run(a, src) })
		},
	}
	addChoice(cmd, &o.job.Format, "format", "what to print", dump.Formats...)
	o.output.add(cmd, "write to this file, compressed if it ends in .gz, .zst, .s2 or .lz4")
	cmd.Flags().BoolVar(&o.job.Replace, "replace", false, "with resp, overwrite keys that exist instead of adding to them")
	addChoices(cmd, &o.job.Drop, "drop", "with resp, leave out what no command can rebuild", rdb.Modules)
	cmd.Flags().BoolVar(&o.job.Values, "values", false, "with parquet, add each key's value")
	addAllocator(cmd, &o.job.Allocator)
	o.source.addAll(cmd)
	return cmd
}

func (o *dumpOptions) run(a *app, src *source.Source) error {
	return a.writeOutput(o.output, []*source.Source{src}, func(w io.Writer) (err error) {
		o.job.Source = src.Name
		if o.job.Keys, err = src.Stream(); err != nil {
			return err
		}
		o.job.Keys.KeysOnly = o.source.opts.Filter.Picks()
		if err = o.job.Run(w); err == nil {
			o.source.tellOfExpiry(src, o.job.Keys.Counts, nil, true)
		}
		return err
	})
}
