package cli

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/internal/verify"
	"github.com/rdbkit/rdbkit/store"
)

type verifyOptions struct {
	source     *sourceFlags
	assertions verify.Assertions
	strict     bool
	json       bool
}

func newVerify(a *app) *cobra.Command {
	o := &verifyOptions{source: a.newSourceFlags(store.Replica)}
	cmd := &cobra.Command{
		Use:     "verify SRC",
		GroupID: groupLook,
		Short:   "Audit expiry, and assert rules about deadlines",
		Long: `Count the keys that are persistent, alive and expired at an instant, audit their
deadlines and those of hash fields, and test assertions about them.

  write-after-deadline  error    a log writes to a key that had already expired
  relative-ttl          warning  a TTL in a log restarts at every load
  ttl-lost              warning  a write cleared a deadline, or a few keys of a
                                 prefix lack one
  wrong-unit            warning  seconds and milliseconds are mixed up, or a
                                 timestamp was given as a TTL
  expiry-storm          warning  a tenth of the deadlines fall in one second
  empty-restore         warning  a master would drop half of the keys or more

An error or a broken assertion exits 1. A warning does so only with --strict.`,
		Example: `  rdbkit verify dump.rdb
  rdbkit verify appendonlydir --at saved --strict
  rdbkit verify dump.rdb --require-ttl 'session:*' --forbid-ttl 'user:*' --max-ttl 30d
  rdbkit verify backup.rdb.gz --at +1d --max-expired 10% --json`,
		Args: positional("SRC"),
		RunE: func(_ *cobra.Command, args []string) error {
			return o.source.with(args[0], func(src *source.Source) error { return o.run(a, src) })
		},
	}
	asserted := &o.assertions
	addGlobs(cmd, &asserted.RequireTTL, "require-ttl", "keys that match must have a deadline (repeatable)")
	addGlobs(cmd, &asserted.ForbidTTL, "forbid-ttl", "keys that match must have no deadline (repeatable)")
	addFlag(cmd, "max-ttl", "DURATION", "no deadline may be further away than this", func(text string) error {
		limit, err := human.ParseDuration(text)
		if asserted.MaxTTL = &limit; limit < 0 {
			return errors.New("it must not be negative")
		}
		return err
	}, "1h", "1d", "30d")
	addFlag(cmd, "max-expired", "N|N%", "at most so many keys may be expired", func(text string) (err error) {
		asserted.MaxExpired, err = verify.ParseShare(text)
		return err
	}, "0", "10%", "50%")
	cmd.Flags().BoolVar(&o.strict, "strict", false, "exit 1 for a warning too")
	addJSON(cmd, &o.json)
	o.source.addAll(cmd)
	return cmd
}

func (o *verifyOptions) run(a *app, src *source.Source) error {
	report, err := verify.Run(src, o.assertions)
	if err != nil {
		return err
	}
	if o.json {
		printJSON(a.stdout, report)
	} else {
		o.print(a.stdout, src, report)
	}
	if o.fails(report) {
		return errReported
	}
	return nil
}

func (o *verifyOptions) fails(report *verify.Report) bool {
	return report.Count(verify.Error) > 0 || o.strict && len(report.Findings) > 0
}

func (o *verifyOptions) print(w io.Writer, src *source.Source, report *verify.Report) {
	printField(w, "Source", "%s", describeSource(src))
	printField(w, "At", "%s", human.Time(report.At))
	printField(w, "Keys", "%s", describeTally(report.Keys))
	if report.Untimed {
		printField(w, "Note", "without time marks (aof-timestamp-enabled), a log cannot show a write after a deadline")
	}
	for i := range report.Findings {
		printFinding(w, &report.Findings[i], report.At, src.MultiPart)
	}
	if len(report.Findings) > 0 {
		fmt.Fprintln(w)
	}
	printField(w, "Result", "%s", o.describeResult(report))
}

// describeResult returns text such as "passed 2 assertions, with 1 warning".
func (o *verifyOptions) describeResult(report *verify.Report) string {
	result := "passed"
	if asserted := o.assertions.Len(); o.fails(report) {
		result = "failed"
	} else if asserted > 0 {
		result += " " + human.Plural(int64(asserted), "assertion")
	}
	var found []string
	for _, severity := range []verify.Severity{verify.Error, verify.Warning} {
		if n := report.Count(severity); n > 0 {
			found = append(found, human.Plural(int64(n), string(severity)))
		}
	}
	if len(found) == 0 {
		return result + ", with no findings"
	}
	return result + ", with " + strings.Join(found, " and ")
}

// printFinding names the file of each offset only if the source has several.
func printFinding(w io.Writer, f *verify.Finding, at int64, nameFiles bool) {
	fmt.Fprintf(w, "\n%s %s: %s\n", f.Severity, f.Code, printable(f.Message))
	var rows [][]string
	for _, e := range f.Examples {
		name, deadline := quote.Text(e.Key), ""
		if e.Field != nil {
			name += " field " + quote.Text(*e.Field)
		}
		if e.ExpireAt != nil {
			deadline = timeFrom(*e.ExpireAt, at)
		}
		rows = append(rows, []string{fmt.Sprint("db ", e.DB), name, deadline, describePlace(e.File, e.Offset, nameFiles), e.Detail})
	}
	printFilledColumns(w, nil, "lllll", rows)
	if more := f.Count - int64(len(f.Examples)); more > 0 && len(f.Examples) > 0 {
		fmt.Fprintf(w, "  and %s more\n", human.Count(more))
	}
	fmt.Fprintf(w, "  %s\n", f.Advice)
}

// printFilledColumns prints a table without the columns that no row fills. heading may be nil.
func printFilledColumns(w io.Writer, heading []string, align string, rows [][]string) {
	var t table
	var filled []int
	for i := range align {
		if slices.ContainsFunc(rows, func(row []string) bool { return row[i] != "" }) {
			filled, t.align = append(filled, i), t.align+align[i:i+1]
		}
	}
	if heading != nil {
		rows = slices.Insert(rows, 0, heading)
	}
	for _, row := range rows {
		cells := make([]string, len(filled))
		for to, from := range filled {
			cells[to] = row[from]
		}
		t.add(cells...)
	}
	t.print(w)
}
