package cli

import (
	"errors"
	"fmt"
	"io"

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
	json       bool
}

func newVerify(a *app) *cobra.Command {
	o := &verifyOptions{source: a.newSourceFlags(store.Replica)}
	cmd := &cobra.Command{
		Use:     "verify SRC",
		GroupID: groupLook,
		Short:   "Audit expiry, and assert rules about deadlines",
		Long: `Count the keys that are persistent, alive and expired at an instant, and test
assertions about their deadlines. A broken assertion names its keys and exits 1.`,
		Example: `  rdbkit verify dump.rdb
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
	if report.Count(verify.Error) > 0 {
		return errReported
	}
	return nil
}

func (o *verifyOptions) print(w io.Writer, src *source.Source, report *verify.Report) {
	printField(w, "Source", "%s", describeSource(src))
	printField(w, "At", "%s", human.Time(report.At))
	printField(w, "Keys", "%s", describeTally(report.Keys))
	for i := range report.Findings {
		printFinding(w, &report.Findings[i], report.At)
	}
	switch broken, asserted := report.Count(verify.Error), o.assertions.Len(); {
	case broken > 0:
		fmt.Fprintln(w)
		printField(w, "Result", "failed, with %s", human.Plural(int64(broken), "error"))
	case asserted > 0:
		printField(w, "Result", "passed %s", human.Plural(int64(asserted), "assertion"))
	}
}

func printFinding(w io.Writer, f *verify.Finding, at int64) {
	fmt.Fprintf(w, "\n%s %s: %s\n", f.Severity, f.Code, printable(f.Message))
	keys := table{align: "lll"}
	for _, example := range f.Examples {
		deadline := ""
		if example.ExpireAt != nil {
			deadline = timeFrom(*example.ExpireAt, at)
		}
		keys.add(fmt.Sprint("db ", example.DB), quote.Text(example.Key), deadline)
	}
	keys.print(w)
	if more := f.Count - int64(len(f.Examples)); more > 0 {
		fmt.Fprintf(w, "  and %s more\n", human.Count(more))
	}
	fmt.Fprintf(w, "  %s\n", f.Advice)
}
