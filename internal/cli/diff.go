package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/rdbkit/rdbkit/internal/diff"
	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/internal/spool"
	"github.com/rdbkit/rdbkit/store"
)

type diffOptions struct {
	source  *sourceFlags
	compare diff.Options
	summary bool
	json    bool
	sawLog  bool
}

func newDiff(a *app) *cobra.Command {
	o := &diffOptions{source: a.newSourceFlags(store.Replica)}
	cmd := &cobra.Command{
		Use:     "diff A B",
		GroupID: groupLook,
		Short:   "Compare two sources by value",
		Long: `List the keys and function libraries that B adds (+), lacks (-) or changes (~).
Values are compared, not their encodings or order, so any two kinds of source
and any two versions can be equal. It exits 0 if they are, and 1 if not.

Expired keys count unless --role is master. --until, --until-offset and --skip
act on whichever source is a log.`,
		Example: `  rdbkit diff yesterday.rdb.gz today.rdb
  rdbkit diff dump.rdb appendonlydir --role master
  rdbkit diff backup.rdb restored.rdb --ttl-tolerance 2s --summary
  rdbkit diff old.rdb new.rdb --match 'user:*' --ignore-ttl --json`,
		Args: positional("A", "B"),
		RunE: func(_ *cobra.Command, args []string) error { return o.run(a, args[0], args[1]) },
	}
	addDuration(cmd, &o.compare.Tolerance, "ttl-tolerance", "deadlines at most this far apart are equal")
	cmd.Flags().BoolVar(&o.compare.IgnoreTTL, "ignore-ttl", false, "do not compare deadlines")
	cmd.Flags().BoolVar(&o.summary, "summary", false, "print only the counts")
	cmd.Flags().BoolVar(&o.json, "json", false, "print one JSON object for each difference")
	o.source.addAll(cmd)
	return cmd
}

func (o *diffOptions) run(a *app, first, second string) error {
	switch {
	case first == source.StandardInput && second == source.StandardInput:
		return usagef("only one of A and B can be standard input")
	case o.compare.Tolerance < 0:
		return usagef("--ttl-tolerance must not be negative")
	case o.summary && o.json:
		return usagef("--summary does not go with --json")
	}
	if second != source.StandardInput && !source.IsURL(second) {
		if _, err := a.fs.Stat(second); err != nil { // before the long work on A
			return inSource(second, err)
		}
	}
	var index *diff.Index
	err := o.with(a, first, func(src *source.Source) (err error) {
		index, err = diff.NewIndex(src, o.compare)
		return err
	})
	if index == nil {
		return err
	}
	defer func() { _ = index.Close() }() // a temporary file that was only read back
	if err != nil {
		return err
	}
	return o.with(a, second, func(src *source.Source) error { return o.report(a, index, src) })
}

// with opens one source at a time, so that a log is out of memory before the next is read.
func (o *diffOptions) with(a *app, name string, use func(*source.Source) error) error {
	defer a.progress.clear()
	src, err := source.OpenIfLog(name, o.source.opts)
	if err != nil {
		return inSource(name, err)
	}
	o.sawLog = o.sawLog || src.Kind == source.Log
	err = src.Rejudge(use(src))
	return inSource(name, cmp.Or(err, src.Close()))
}

func (o *diffOptions) report(a *app, index *diff.Index, src *source.Source) error {
	if replay := o.source.opts.Replay; !o.sawLog && (replay.Stops() || len(replay.Skip) > 0) {
		return usagef("neither source is a log, so --until, --until-offset and --skip have nothing to act on")
	}
	out := spool.NewWriter(a.stdout)
	sum, err := index.Compare(src, func(c *diff.Change) error {
		if o.json {
			out.Buf = c.AppendJSON(out.Buf)
		} else if !o.summary {
			out.Buf = appendChange(out.Buf, c)
		}
		return out.Spill()
	})
	err = cmp.Or(err, out.Close())
	if errors.Is(err, errClosedPipe) {
		return errReported // the reader has left, but the sources still differ
	}
	if err != nil {
		return err
	}
	if !o.json {
		o.printSummary(a.stdout, sum)
	}
	if !sum.Equal() {
		return errReported
	}
	return nil
}

func appendChange(dst []byte, c *diff.Change) []byte {
	var what string
	sign := '~'
	switch c.Kind {
	case diff.Added:
		sign, what = '+', c.New.Type.String()
	case diff.Removed:
		sign, what = '-', c.Old.Type.String()
	default:
		what = describeChange(c)
	}
	if c.Function {
		return fmt.Appendf(dst, "%c function library %s\n", sign, quote.Text(c.Name))
	}
	return fmt.Appendf(dst, "%c db %d  %-24s  %s\n", sign, c.DB, quote.Text(c.Name), what)
}

func describeChange(c *diff.Change) string {
	var parts []string
	if c.Type {
		parts = append(parts, fmt.Sprintf("type %v -> %v", c.Old.Type, c.New.Type))
	}
	if c.Value {
		parts = append(parts, c.New.Type.String()+" value")
	}
	if c.Deadline {
		parts = append(parts, describeDeadlines(c.Old, c.New))
	}
	if c.FieldDeadlines {
		parts = append(parts, "field deadlines")
	}
	return strings.Join(parts, ", ")
}

func describeDeadlines(before, after diff.Side) string {
	switch {
	case !before.HasDeadline:
		return "deadline none -> " + human.Time(after.Deadline)
	case !after.HasDeadline:
		return "deadline " + human.Time(before.Deadline) + " -> none"
	}
	text := "deadline " + human.Time(before.Deadline) + " -> " + human.Time(after.Deadline)
	switch gap := after.Deadline - before.Deadline; {
	case min(before.Deadline, after.Deadline) < 0: // the gap may overflow
		return text
	case gap < 0:
		return text + " (" + human.Millis(-gap) + " earlier)"
	default:
		return text + " (" + human.Millis(gap) + " later)"
	}
}

func (o *diffOptions) printSummary(w io.Writer, sum diff.Summary) {
	if sum.Equal() {
		fmt.Fprintf(w, "No differences in %s.\n", human.Plural(sum.Same, "key"))
		return
	}
	if !o.summary {
		fmt.Fprintln(w)
	}
	printField(w, "Keys", "%s added, %s removed, %s changed, %s the same",
		human.Count(sum.Added), human.Count(sum.Removed), human.Count(sum.Changed), human.Count(sum.Same))
	if sum.Functions > 0 {
		printField(w, "Functions", "%s added, removed or changed", human.Plural(sum.Functions, "library"))
	}
}
