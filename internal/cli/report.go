package cli

import (
	"errors"
	"io"
	"io/fs"
	"slices"

	"github.com/spf13/cobra"

	"github.com/rdbkit/rdbkit/internal/memory"
	"github.com/rdbkit/rdbkit/internal/prefix"
	"github.com/rdbkit/rdbkit/internal/report"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/store"
)

type reportOptions struct {
	source *sourceFlags
	report report.Options
	html   outputFlags
	json   bool
}

func newReport(a *app) *cobra.Command {
	o := &reportOptions{source: a.newSourceFlags(store.Replica)}
	o.report = report.Options{Top: report.DefaultTop, Prefixes: prefix.Rules{Depth: prefix.DefaultDepth}}
	cmd := &cobra.Command{
		Use:     "report SRC...",
		GroupID: groupLook,
		Short:   "Show what fills a dataset and when it will go",
		Long: `Estimate a server's memory by database, type and key prefix, list the keys that
stand out, and forecast what expires when. For a log, also show what fills it and
what a rewrite would save. Several sources, such as the shards of a cluster, give
one report. An RDB of any size is read once, in little memory.`,
		Example: `  rdbkit report dump.rdb
  rdbkit report dump.rdb --at saved --html report.html
  rdbkit report shard-*.rdb --json | jq .skew
  rdbkit report appendonlydir --separator . --depth 2 --top 25`,
		Args: positional("SRC..."),
		RunE: func(_ *cobra.Command, args []string) error { return o.run(a, args) },
	}
	addJSON(cmd, &o.json)
	cmd.Flags().Var(&flagFunc{placeholder: "FILE", set: func(path string) error {
		if o.html.path = path; path == "" {
			return errors.New("the path is empty")
		}
		return nil
	}}, "html", "write the report as one page that needs no network")
	cmd.Flags().BoolVar(&o.html.force, "force", false, "replace a page that exists")
	addFlag(cmd, "separator", "TEXT", "cut key names at this text, instead of guessing (repeatable)", func(text string) error {
		if o.report.Prefixes.Separators = append(o.report.Prefixes.Separators, []byte(text)); text == "" {
			return errors.New("the separator is empty")
		}
		return nil
	}, ":", "/", ".")
	addCount(cmd, &o.report.Prefixes.Depth, "depth", "how many parts of a name make its prefix")
	addCount(cmd, &o.report.Top, "top", "how many keys, prefixes and commands to list")
	addAllocator(cmd, &o.report.Allocator)
	o.source.addAll(cmd)
	return cmd
}

func addAllocator(cmd *cobra.Command, dst *memory.Allocator) {
	addChoice(cmd, dst, "allocator", "estimate memory for Debian's jemalloc or Redis's own", memory.System, memory.Bundled)
}

func (o *reportOptions) run(a *app, names []string) error {
	switch {
	case o.report.Prefixes.Depth > prefix.MaxDepth:
		return usagef("--depth can be at most %d", prefix.MaxDepth)
	case o.report.Top > report.MaxTop:
		return usagef("--top can be at most %d: use dump --format csv to list every key", report.MaxTop)
	case o.json && o.html.isStdout():
		return usagef("--json and --html cannot both go to standard output")
	case len(slices.Compact(slices.Sorted(slices.Values(names)))) < len(names):
		return usagef("a source is named twice, and its keys would be counted twice")
	}
	if err := o.tryPage(a); err != nil {
		return err
	}
	result, read, err := o.build(names)
	if err == nil && o.html.path != "" {
		err = a.writeOutput(o.html, read, result.WriteHTML)
	}
	switch {
	case err != nil:
		return err
	case o.json:
		printJSON(a.stdout, result)
	case o.html.path != "":
		printReportSummary(a.reportTo(o.html), result)
		printField(a.reportTo(o.html), "Wrote", "%s", o.html.path)
	default:
		printReport(a.stdout, result, o.report.Top)
	}
	return nil
}

// tryPage refuses a page that cannot be made before the long work, and leaves nothing.
func (o *reportOptions) tryPage(a *app) error {
	if info, err := a.fs.Stat(o.html.path); err == nil && info.Mode()&fs.ModeNamedPipe != 0 {
		return nil // its reader would take a trial for the page
	}
	possible := errors.New("the page can be made")
	if err := a.writeOutput(o.html, nil, func(io.Writer) error { return possible }); !errors.Is(err, possible) {
		return err
	}
	return nil
}

// build opens one source at a time, so that neither memory nor a live server's
// wait grows with their number. Of each it returns what an output needs to know.
func (o *reportOptions) build(names []string) (_ *report.Report, read []*source.Source, _ error) {
	builder := report.NewBuilder(o.report)
	for _, name := range names {
		err := o.source.with(name, func(src *source.Source) error {
			read = append(read, &source.Source{Files: src.Files, Mode: src.Mode})
			return builder.Add(src)
		})
		if err != nil {
			return nil, nil, err
		}
	}
	return builder.Report(), read, nil
}
