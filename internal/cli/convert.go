package cli

import (
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/rdbkit/rdbkit/internal/convert"
	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/repair"
	"github.com/rdbkit/rdbkit/internal/vfs"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

// convertOptions serve split too.
type convertOptions struct {
	source *sourceFlags
	output outputFlags
	plan   convert.Plan
	job    convert.Job
	json   bool
}

// convertReport is what --json prints.
type convertReport struct {
	At      int64    `json:"at"`
	Role    string   `json:"role"`
	Sources []string `json:"sources"`
	Output  string   `json:"output"`
	To      string   `json:"to"`
	Target  string   `json:"target,omitempty"`
	Format  string   `json:"format"`
	Bytes   int64    `json:"bytes"`
	// Commands is absent for a snapshot.
	Commands int64 `json:"commands,omitempty"`
	*convert.Report
	Omitted     string `json:"omitted,omitempty"`
	LostPending int64  `json:"lost_pending,omitempty"`
}

func (a *app) newConvertOptions() *convertOptions {
	return &convertOptions{source: a.newSourceFlags(store.Replica), job: convert.Job{Version: buildVersion()}}
}

func newConvert(a *app) *cobra.Command {
	o := a.newConvertOptions()
	cmd := &cobra.Command{
		Use:     "convert SRC... -o OUT",
		GroupID: groupChange,
		Short:   "Change version, form, names or deadlines, and merge",
		Long: `Write the keys of one or more sources as an RDB or a log, for any release of Redis
or Valkey. An RDB of any size is streamed in little memory.

What the target cannot hold stops the run, unless --drop names it. The same key
in two sources stops it too, unless --on-conflict says which to keep.`,
		Example: `  rdbkit convert dump.rdb --target valkey-8.0 --drop field-ttls -o valkey.rdb
  rdbkit convert old-backup.rdb --ttl-rebase --ttl-spread 10m -o dump.rdb
  rdbkit convert dump.rdb --to aof-dir -o appendonlydir
  rdbkit convert node*.rdb --on-conflict last -o all.rdb.zst`,
		RunE: func(cmd *cobra.Command, args []string) error {
			switch preambleGiven := cmd.Flags().Changed("preamble"); {
			case len(args) == 0:
				return usagef("missing SRC")
			case o.output.path == "":
				return usagef("name the output with -o OUT, or -o - for standard output")
			case preambleGiven && o.job.Form == convert.RDB:
				return usagef("--preamble goes with --to aof or --to aof-dir")
			case !preambleGiven:
				o.job.Preamble = o.job.Form == convert.LogFolder
			}
			if err := o.job.Validate(); err != nil {
				return usageError{err}
			}
			if err := a.refuseTerminal(o.output, "the output"); err != nil {
				return err
			}
			return o.source.withFlow(args, o.plan, func(flow *convert.Flow) error { return o.run(a, flow) })
		},
	}
	o.output.add(cmd, "write to this folder or file, compressed if it ends in .gz, .zst, .s2 or .lz4")
	addChoice(cmd, &o.job.Form, "to", "what to write", convert.RDB, convert.Log, convert.LogFolder)
	cmd.Flags().BoolVar(&o.job.Preamble, "preamble", false, "write a log's keys as a snapshot, not as commands (default: only for aof-dir)")
	o.addShared(cmd)
	return cmd
}

func (o *convertOptions) addShared(cmd *cobra.Command) {
	addTarget(cmd, &o.job.Target, "write for this release, such as redis-7.0 or valkey-8.0 (default: that of the source)")
	addPlanFlags(cmd, &o.plan)
	addChoice(cmd, &o.plan.OnConflict, "on-conflict", "which to keep of keys with the same name", convert.Refuse, convert.First, convert.Last)
	addJSON(cmd, &o.json)
	o.source.addAll(cmd)
}

func (o *convertOptions) run(a *app, flow *convert.Flow) (err error) {
	var result convert.Result
	if o.job.Flow = flow; o.job.Form == convert.LogFolder {
		err = a.writeFolder(o.output, flow.Sources(), repair.IsLogFile, func(folder *vfs.Folder) (err error) {
			result, err = o.job.WriteFolder(folder.Create)
			return err
		})
	} else {
		err = a.writeOutput(o.output, flow.Sources(), func(w io.Writer) (err error) {
			result, err = o.job.WriteFile(w)
			return err
		})
	}
	if err != nil {
		return err
	}
	w, report := a.reportTo(o.output), o.newReport(result)
	if o.json {
		printJSON(w, report)
	} else {
		o.print(w, report, "")
	}
	o.source.tellOfFlow(flow, &o.plan, w, o.json)
	return nil
}

func (o *convertOptions) newReport(result convert.Result) *convertReport {
	flow := o.job.Flow
	r := &convertReport{
		At: flow.Sources()[0].At, Role: o.source.opts.Role.String(), Output: o.output.path, To: o.job.Form.String(),
		Target: o.job.Target.String(), Format: result.Format.String(), Bytes: result.Bytes, Commands: result.Commands,
		Report: &flow.Report, Omitted: describeOmitted(result.Omitted), LostPending: result.LostPending,
	}
	if aux := result.Omitted.Aux; aux > 0 {
		r.Omitted = strings.TrimPrefix(r.Omitted+", "+human.Plural(aux, "aux field"), ", ")
	}
	for _, src := range flow.Sources() {
		r.Sources = append(r.Sources, src.Name)
	}
	return r
}

// print writes the report. files tells of the files in a folder, if there is more to say.
func (o *convertOptions) print(w io.Writer, r *convertReport, files string) {
	const maxListed = 5
	sources := o.job.Flow.Sources()
	for _, src := range sources[:min(len(sources), maxListed)] {
		printField(w, "Source", "%s", describeSource(src))
	}
	if more := len(sources) - maxListed; more > 0 {
		printField(w, "", "and %s more", human.Count(int64(more)))
	}
	printChanges(w, r.Report, &o.plan)
	if r.Omitted != "" {
		printField(w, "Omitted", "%s: the format has no place for that", r.Omitted)
	}
	if r.LostPending > 0 {
		printField(w, "Omitted", "%s whose stream entry is deleted, as in a server's rewrite; --preamble keeps them", human.Plural(r.LostPending, "pending entry"))
	}
	form := r.Format
	if r.Commands > 0 {
		form = human.Plural(r.Commands, "command")
	} else if o.job.Form != convert.RDB {
		form = "a log that starts with " + form
	}
	if o.job.Target != (rdb.Target{}) {
		form += " for " + r.Target
	}
	printField(w, "Wrote", "%s (%s%s, %s, %s)", r.Output, files, form, human.Plural(r.Keys, "key"), human.Bytes(r.Bytes))
}
