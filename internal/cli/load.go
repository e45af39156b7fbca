package cli

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/replay"
	"github.com/rdbkit/rdbkit/store"
)

type loadOptions struct {
	source *sourceFlags
	output outputFlags
	into   intoOptions
	json   bool
}

// loadResult is what --json prints.
type loadResult struct {
	At             int64         `json:"at"`
	Role           string        `json:"role"`
	Loaded         int64         `json:"loaded"`
	SkippedExpired int64         `json:"skipped_expired"`
	SkippedFields  int64         `json:"skipped_expired_fields"`
	Filtered       int64         `json:"filtered"`
	Replay         *replayResult `json:"replay,omitempty"`
	Output         string        `json:"output,omitempty"`
	OutputFormat   string        `json:"output_format,omitempty"`
	Omitted        string        `json:"omitted,omitempty"`
}

type replayResult struct {
	Commands  int64     `json:"commands"`
	Failed    int64     `json:"failed"`
	Skipped   int64     `json:"skipped"`
	LastMark  int64     `json:"last_mark,omitempty"`
	StoppedAt *position `json:"stopped_at,omitempty"`
	CutAt     *position `json:"cut_at,omitempty"`
}

type position struct {
	File   string `json:"file"`
	Offset int64  `json:"offset"`
}

func newLoad(a *app) *cobra.Command {
	o := &loadOptions{source: a.newSourceFlags(store.Master)}
	cmd := &cobra.Command{
		Use:     "load SRC",
		Aliases: []string{"replay"},
		GroupID: groupChange,
		Short:   "Start on a source as a server would, and save or send the result",
		Long: `Start on a source as a server would, and report what was loaded and skipped.
A master skips the keys that are expired at --at; a replica keeps them.

With -o the result is saved as an RDB, in the version of the source.

With --into the keys go to a running server or cluster, with their deadlines.
Each arrives whole or not at all, nothing is flushed, and a key that exists is
an error unless --on-conflict says otherwise.`,
		Example: `  rdbkit load dump.rdb
  rdbkit load dump.rdb --role replica --json
  rdbkit load keys.jsonl -o dump.rdb
  rdbkit replay appendonlydir --until '2025-01-31 14:30' -o before.rdb
  rdbkit load dump.rdb --into redis://10.0.0.5:6379 --on-conflict skip`,
		Args: positional("SRC"),
		RunE: func(cmd *cobra.Command, args []string) error {
			if o.into.url != "" {
				return o.runInto(cmd.Context(), a, args[0])
			}
			if err := o.into.refuseStrays(); err != nil {
				return err
			}
			if o.output.path != "" {
				if err := a.refuseTerminal(o.output, "an RDB"); err != nil {
					return err
				}
			}
			return o.source.with(args[0], func(src *source.Source) error { return o.run(a, src) })
		},
	}
	cmd.Flags().SortFlags = false
	o.output.add(cmd, "save the result as this RDB, compressed if it ends in .gz, .zst, .s2 or .lz4")
	addJSON(cmd, &o.json)
	o.into.add(cmd)
	o.source.addAll(cmd)
	return cmd
}

func (o *loadOptions) run(a *app, src *source.Source) error {
	var data *source.Dataset
	result := loadResult{At: src.At, Role: o.source.opts.Role.String(), Output: o.output.path}
	err := a.writeOutput(o.output, []*source.Source{src}, func(w io.Writer) (err error) {
		if data, err = src.Load(); err != nil || o.output.path == "" {
			return err
		}
		saved, err := data.Save(w, map[string]string{source.WriterAux: buildVersion()})
		result.OutputFormat, result.Omitted = saved.Format.String(), describeOmitted(saved.Omitted)
		return err
	})
	if err != nil {
		return err
	}
	result.Loaded, result.Filtered = data.Keys, data.Filtered
	result.SkippedExpired, result.SkippedFields = data.ExpiredKeys, data.ExpiredFields
	result.Replay = newReplayResult(data.Log)
	w := a.reportTo(o.output)
	if o.json {
		printJSON(w, result)
	} else {
		result.print(w, src)
	}
	o.source.tellOfExpiry(src, data.Counts, w, o.json)
	return nil
}

func newReplayResult(s *replay.Summary) *replayResult {
	if s == nil {
		return nil
	}
	r := &replayResult{Commands: s.Commands, Failed: s.Failed, Skipped: s.Skipped, LastMark: s.LastTime}
	if s.Stopped != nil {
		r.StoppedAt = &position{s.Stopped.File, s.Stopped.Offset}
	}
	if s.Cut != nil {
		r.CutAt = &position{s.Cut.File, s.Cut.LastGood}
	}
	return r
}

func (r *loadResult) print(w io.Writer, src *source.Source) {
	printField(w, "Source", "%s", describeSource(src))
	printField(w, "Role", "%s, starting at %s", r.Role, human.Time(r.At))
	if log := r.Replay; log != nil {
		text := human.Plural(log.Commands-log.Skipped, "command")
		if log.LastMark != 0 {
			text += ", up to " + human.Time(log.LastMark)
		}
		if log.Skipped > 0 {
			text += fmt.Sprintf("; %s left out by --skip", human.Count(log.Skipped))
		}
		printField(w, "Replayed", "%s", text)
		if log.StoppedAt != nil {
			printField(w, "Stopped", "at offset %d of %s", log.StoppedAt.Offset, log.StoppedAt.File)
		}
	}
	printField(w, "Loaded", "%s", human.Plural(r.Loaded, "key"))
	skipped := human.Plural(r.SkippedExpired, "expired key")
	if r.SkippedFields > 0 {
		skipped += " and " + human.Plural(r.SkippedFields, "expired hash field")
	}
	printField(w, "Skipped", "%s", skipped)
	if r.Filtered > 0 {
		printField(w, "Filtered", "%s left out", human.Plural(r.Filtered, "key"))
	}
	if r.Output != "" {
		printField(w, "Saved", "%s (%s)", r.Output, r.OutputFormat)
	}
	if r.Omitted != "" {
		printField(w, "Omitted", "%s: the format has no place for that", r.Omitted)
	}
}
