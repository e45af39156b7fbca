package cli

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/rdbkit/rdbkit/internal/check"
	"github.com/rdbkit/rdbkit/internal/compress"
	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

type checkOptions struct {
	source *sourceFlags
	target rdb.Target
	json   bool
}

// checkReport is what --json prints.
type checkReport struct {
	OK       bool           `json:"ok"`
	Source   string         `json:"source"`
	Keys     int64          `json:"keys"`
	Commands int64          `json:"commands"`
	Problem  *check.Problem `json:"problem,omitempty"`
	Target   string         `json:"target,omitempty"`
	Refusal  string         `json:"refusal,omitempty"`
	// Requires lists what the target must be given besides the file.
	Requires []string `json:"requires,omitempty"`
	Next     string   `json:"next,omitempty"`

	description, checked string
}

func newCheck(a *app) *cobra.Command {
	o := &checkOptions{source: a.newSourceFlags(store.Replica)}
	cmd := &cobra.Command{
		Use:     "check SRC",
		GroupID: groupLook,
		Short:   "Check that a source is sound, down to every element",
		Long: `Check a source's checksum, the structure of every value, repeated keys and
fields, and a log's framing, transactions and manifest.

Damage exits 1, with its offset, key and cause and the command that mends it.
So does a log's cut tail, although a server would start on it, and a source
that the release named by --target does not load.`,
		Example: `  rdbkit check dump.rdb
  rdbkit check /var/lib/redis --json
  rdbkit check dump.rdb --target valkey-8.0`,
		Args: positional("SRC"),
		RunE: func(_ *cobra.Command, args []string) error { return o.run(a, args[0]) },
	}
	addTarget(cmd, &o.target, "also ask whether this release loads it, such as redis-7.0 or valkey-8.0")
	addJSON(cmd, &o.json)
	o.source.addAt(cmd)
	o.source.addRole(cmd)
	o.source.addReplay(cmd)
	o.source.addLimits(cmd)
	// Expiry has no bearing on soundness. The flags are taken so that one set of them suits every command.
	cmd.Flags().Lookup("at").Hidden, cmd.Flags().Lookup("role").Hidden = true, true
	return cmd
}

func (o *checkOptions) run(a *app, arg string) error {
	report := checkReport{Source: source.Redact(arg), Target: o.target.String()}
	o.source.opts.At, o.source.opts.Role = source.Instant{Millis: a.now}, store.Replica
	err := o.source.with(arg, func(src *source.Source) error {
		result, err := check.Run(src, o.target)
		report.Source, report.description, report.checked = src.Name, describeSource(src), describeChecked(src, &result)
		report.Keys, report.Commands = result.Keys, result.Commands
		for _, warning := range result.Warnings {
			a.warn("%s", warning)
		}
		if result.Refusal != nil {
			report.Refusal = result.Refusal.Error()
			report.Next = fmt.Sprintf("rdbkit convert %s --target %v -o OUT", shellWord(arg), o.target)
		} else if report.Target != "" {
			report.Requires = requirements(src, &result)
		}
		return err
	})
	if err != nil {
		code, hint := explain(err)
		if code != exitProblem {
			return err
		}
		report.Problem, report.Next, report.Requires = check.ProblemOf(err), hint, nil
	}
	if report.OK = err == nil && report.Refusal == ""; o.json {
		printJSON(a.stdout, report)
	} else {
		report.print(a.stdout)
	}
	if !report.OK {
		return errReported
	}
	return nil
}

func describeChecked(src *source.Source, result *check.Result) string {
	keys, commands := human.Plural(result.Keys, "key"), human.Plural(result.Commands, "command")
	switch {
	case src.Kind == source.RDB && result.Checksum:
		return keys + " and the checksum"
	case src.Kind == source.RDB:
		return keys + "; the file has no checksum, so a changed byte may go unnoticed"
	case src.Kind == source.Records:
		return keys
	case src.Header.Format != rdb.Format{}:
		return "a snapshot of " + keys + ", and " + commands
	}
	return commands
}

func requirements(src *source.Source, result *check.Result) (needed []string) {
	if src.Codec != compress.None {
		needed = append(needed, "the file decompressed")
	}
	if result.HighestDB >= keyspace.DefaultDatabases {
		needed = append(needed, fmt.Sprintf("the setting \"databases %d\"", result.HighestDB+1))
	}
	for _, name := range result.Modules {
		needed = append(needed, "the module for "+name)
	}
	return needed
}

func (r *checkReport) print(w io.Writer) {
	printField(w, "Source", "%s", cmp.Or(r.description, r.Source))
	if r.Problem != nil {
		printProblem(w, r.Problem, r.Source)
	} else {
		printField(w, "Result", "sound: checked %s", r.checked)
	}
	switch {
	case r.Refusal != "":
		printField(w, "Target", "will not load: %s", r.Refusal)
	case len(r.Requires) > 0:
		printField(w, "Target", "%s loads it, given %s", r.Target, strings.Join(r.Requires, ", "))
	case r.OK && r.Target != "":
		printField(w, "Target", "%s loads it", r.Target)
	}
	if r.Next != "" {
		printField(w, "Next", "%s", r.Next)
	}
}

func printProblem(w io.Writer, p *check.Problem, sourceName string) {
	if p.ServerStarts {
		printField(w, "Result", "damaged, though a server starts on it and drops what follows offset %d", *p.SoundUpTo)
	} else {
		printField(w, "Result", "damaged")
	}
	var where []string
	if p.File != "" && p.File != sourceName {
		where = append(where, p.File)
	}
	if p.Offset != nil {
		where = append(where, fmt.Sprint("offset ", *p.Offset))
	}
	if p.Line != 0 {
		where = append(where, fmt.Sprint("line ", p.Line))
	}
	if p.Key != nil {
		const longest = 200
		key := "key " + quote.Text((*p.Key)[:min(len(*p.Key), longest)])
		if len(*p.Key) > longest {
			key += "..."
		}
		if p.DB != nil {
			key += fmt.Sprint(" in db ", *p.DB)
		}
		where = append(where, key)
	}
	if len(where) > 0 {
		printField(w, "Where", "%s", strings.Join(where, ", "))
	}
	printField(w, "Cause", "%s", p.Cause)
}
