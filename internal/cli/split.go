package cli

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/rdbkit/rdbkit/internal/convert"
	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/slot"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/internal/split"
	"github.com/rdbkit/rdbkit/internal/vfs"
)

type splitOptions struct {
	*convertOptions
	by       string
	ranges   int // the N of slots=N
	nodes    string
	prefix   split.ByPrefix
	maxParts int
}

// splitReport is what --json prints.
type splitReport struct {
	*convertReport
	Parts []split.Part `json:"parts"`
}

func newSplit(a *app) *cobra.Command {
	o := &splitOptions{convertOptions: a.newConvertOptions(), prefix: split.ByPrefix{Separator: []byte(":"), Depth: 1}, maxParts: split.DefaultMaxParts}
	cmd := &cobra.Command{
		Use:     "split SRC -o DIR --by db|prefix|slots=N",
		GroupID: groupChange,
		Short:   "Write one RDB for each database, prefix or range of slots",
		Long: `Divide a source into RDB files: one for each database, for each prefix, for each
of N even ranges of cluster slots, or for each master of a cluster.

Every part also holds the function libraries and module data, so it loads alone.
"rdbkit convert DIR/*.rdb" merges the parts again.`,
		Example: `  rdbkit split dump.rdb --by db -o databases
  rdbkit split dump.rdb --by prefix --depth 2 -o prefixes
  rdbkit split dump.rdb --by slots=3 --map-db 1=0 -o shards
  redis-cli cluster nodes | rdbkit split dump.rdb --nodes - -o shards`,
		Args: positional("SRC"),
		RunE: func(cmd *cobra.Command, args []string) error {
			switch {
			case o.output.path == "":
				return usagef("name the folder for the parts with -o DIR")
			case o.by != "prefix" && (cmd.Flags().Changed("separator") || cmd.Flags().Changed("depth")):
				return usagef("--separator and --depth go with --by prefix")
			case o.nodes == source.StandardInput && args[0] == source.StandardInput:
				return usagef("standard input can be read only once")
			}
			rule, err := o.rule(a)
			if err != nil {
				return err
			}
			return o.source.withFlow(args, o.plan, func(flow *convert.Flow) error { return o.run(a, flow, rule) })
		},
	}
	o.output.add(cmd, "write the parts into this folder")
	addFlag(cmd, "by", "RULE", "what makes a part: db, prefix or slots=N", o.setBy, "db", "prefix", "slots=3")
	cmd.Flags().StringVar(&o.nodes, "nodes", "", "take the slots of each part from this `FILE` of CLUSTER NODES output")
	addFlag(cmd, "separator", "TEXT", "the text that ends a prefix (default :)", func(text string) error {
		if o.prefix.Separator = []byte(text); text == "" {
			return errors.New("the separator is empty")
		}
		return nil
	})
	addCount(cmd, &o.prefix.Depth, "depth", "how many parts of a name make its prefix")
	addCount(cmd, &o.maxParts, "max-parts", "refuse to write more files")
	o.addShared(cmd)
	return cmd
}

func (o *splitOptions) setBy(text string) (err error) {
	by, count, counted := strings.Cut(strings.ToLower(text), "=")
	switch o.by, o.ranges = by, 0; {
	case by == "slots" && counted:
		if o.ranges, err = strconv.Atoi(count); err != nil || o.ranges < 1 || o.ranges > slot.Count {
			return fmt.Errorf("the number of ranges must be from 1 to %d", slot.Count)
		}
	case counted || by != "db" && by != "prefix" && by != "slots":
		return errors.New("choose db, prefix or slots=N")
	}
	return nil
}

func (o *splitOptions) rule(a *app) (split.Rule, error) {
	switch {
	case o.nodes != "" && (o.by == "" || o.by == "slots" && o.ranges == 0):
		return o.readNodes(a)
	case o.nodes != "":
		return nil, usagef("--nodes says how to split: leave out --by")
	case o.by == "db":
		return split.ByDB{}, nil
	case o.by == "prefix":
		return o.prefix, nil
	case o.ranges > 0:
		return split.EvenSlots(o.ranges), nil
	}
	return nil, usagef("say how to split: --by db, --by prefix, --by slots=N or --nodes FILE")
}

func (o *splitOptions) readNodes(a *app) (split.Rule, error) {
	text, name := a.stdin, "standard input"
	if o.nodes != source.StandardInput {
		file, err := a.fs.Open(o.nodes)
		if err != nil {
			return nil, err
		}
		defer func() { _ = file.Close() }() // it was only read
		text, name = file, o.nodes
	}
	rule, err := split.ReadNodes(text)
	if err != nil {
		return nil, withHint(fmt.Errorf("%s: %w", name, err), "make the file with: redis-cli cluster nodes > nodes.txt")
	}
	return rule, nil
}

func (o *splitOptions) run(a *app, flow *convert.Flow, rule split.Rule) error {
	o.job.Flow = flow
	job := split.Job{Convert: o.job, Rule: rule, MaxParts: o.maxParts}
	var result split.Result
	err := a.writeFolder(o.output, flow.Sources(), split.IsPart, func(folder *vfs.Folder) (err error) {
		result, err = job.Run(folder)
		return err
	})
	if errors.Is(err, split.ErrTooManyParts) {
		return withHint(err, "rdbkit report shows the prefixes; choose another --separator or --depth, or raise --max-parts")
	} else if err != nil {
		return err
	}
	w, report := a.reportTo(o.output), o.newReport(result.Result)
	if o.json {
		printJSON(w, splitReport{report, result.Parts})
	} else {
		o.print(w, report, human.Plural(int64(len(result.Parts)), "file")+" in ")
		printParts(w, result.Parts)
	}
	o.source.tellOfFlow(flow, &o.plan, w, o.json)
	if _, forCluster := rule.(*split.BySlots); forCluster {
		warnOfCluster(a, &flow.Report, result.Parts)
	}
	return nil
}

func warnOfCluster(a *app, report *convert.Report, parts []split.Part) {
	if report.HighestDB > 0 {
		a.warn("some keys are outside database 0, and a Redis cluster node refuses such a file; see --db and --map-db")
	}
	for _, part := range parts {
		if part.File == split.Unassigned {
			a.warn("no node serves the slots of %s: see %s", human.Plural(part.Keys, "key"), part.File)
		}
	}
}

func printParts(w io.Writer, parts []split.Part) {
	const maxRows, maxRanges = 40, 3
	t := table{align: "lrrl"}
	for _, part := range parts[:min(len(parts), maxRows)] {
		var holds []string
		if part.Prefix != nil {
			holds = append(holds, quote.Text(part.Prefix[:min(len(part.Prefix), 80)]))
		}
		if part.Node != "" {
			for _, slots := range part.Slots[:min(len(part.Slots), maxRanges)] {
				holds = append(holds, fmt.Sprintf("%d-%d", slots[0], slots[1]))
			}
			if len(part.Slots) > maxRanges {
				holds = append(holds, "…")
			}
		}
		t.add(part.File, human.Plural(part.Keys, "key"), human.Bytes(part.Bytes), strings.Join(holds, " "))
	}
	t.print(w)
	if more := len(parts) - maxRows; more > 0 {
		fmt.Fprintf(w, "  and %s more, which --json lists\n", human.Count(int64(more)))
	}
}
