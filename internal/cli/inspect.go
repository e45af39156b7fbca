package cli

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/inspect"
	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/store"
)

// maxKeyRows keeps the table of keys on one screen.
const maxKeyRows = 16

type inspectOptions struct {
	source *sourceFlags
	json   bool
}

func newInspect(a *app) *cobra.Command {
	o := &inspectOptions{source: a.newSourceFlags(store.Replica)}
	cmd := &cobra.Command{
		Use:     "inspect SRC",
		GroupID: groupLook,
		Short:   "Sum up a source on one screen",
		Long: `Show a source's format, writer and time, the releases that can load it, and its
keys and deadlines by database and type.

For a log, also show its parts, time span and commands, and each FLUSHALL,
FLUSHDB and SWAPDB with the command that recovers the state before it.`,
		Example: `  rdbkit inspect dump.rdb
  rdbkit inspect /var/lib/redis --at saved
  rdbkit inspect backup.rdb.zst --json | jq .loads_on`,
		Args: positional("SRC"),
		RunE: func(_ *cobra.Command, args []string) error {
			return o.source.with(args[0], func(src *source.Source) error { return o.run(a, args[0], src) })
		},
	}
	addJSON(cmd, &o.json)
	o.source.addAll(cmd)
	return cmd
}

func (o *inspectOptions) run(a *app, arg string, src *source.Source) error {
	s, err := inspect.Run(src)
	if err != nil {
		return err
	}
	if s.Log != nil {
		for i := range s.Log.Flushes {
			s.Log.Flushes[i].Recover = recoveryCommand(arg, src, &s.Log.Flushes[i])
		}
	}
	w := a.stdout
	if o.json {
		printJSON(w, s)
		return nil
	}
	printOrigin(w, src, s, a.now)
	printContents(w, s)
	printGroups(w, s.Groups)
	if s.Log != nil {
		printLog(w, s.Log)
	}
	return nil
}

func printOrigin(w io.Writer, src *source.Source, s *inspect.Summary, now int64) {
	printField(w, "Source", "%s", describeSource(src))
	if s.Checksum != nil {
		printField(w, "Checksum", "%s", describeChecksum(*s.Checksum))
	}
	if s.Writer != nil {
		writer := src.Header.Server + " " + quote.Text([]byte(src.Header.Version))
		if s.UsedMemory > 0 {
			writer += ", using " + human.Bytes(s.UsedMemory) + " of memory"
		}
		printField(w, "Writer", "%s", writer)
	}
	if label := "Saved"; s.SavedAt != 0 {
		if s.Log != nil {
			label = "Base"
		}
		printField(w, label, "%s", timeFrom(s.SavedAt, now))
	}
	if s.Log != nil {
		printField(w, "Time span", "%s", describeSpan(s.Log))
	}
	if src.Kind != source.Records {
		releases := describeReleases(s.LoadsOn)
		if len(s.Modules) > 0 {
			releases += ", given its modules"
		}
		printField(w, "Loads on", "%s", releases)
	}
}

func describeChecksum(present bool) string {
	if present {
		return "verified"
	}
	return "none in the file, so a changed byte may go unnoticed"
}

func printContents(w io.Writer, s *inspect.Summary) {
	printField(w, "At", "%s", human.Time(s.At))
	printField(w, "Keys", "%s", describeTally(s.Keys))
	if s.Earliest != nil && *s.Earliest == *s.Latest {
		printField(w, "Deadlines", "%s", timeFrom(*s.Earliest, s.At))
	} else if s.Earliest != nil {
		printField(w, "Deadlines", "%s to %s", timeFrom(*s.Earliest, s.At), timeFrom(*s.Latest, s.At))
	}
	if s.FieldDeadlines > 0 {
		printField(w, "Fields", "%s with a deadline", human.Plural(s.FieldDeadlines, "hash field"))
	}
	var functions []string
	for _, name := range s.Functions {
		functions = append(functions, quote.Text(name))
	}
	if len(functions) > 0 {
		printField(w, "Functions", "%s", firstFew(functions, 8))
	}
	if len(s.Modules) > 0 {
		printField(w, "Modules", "%s", firstFew(s.Modules, 8))
	}
}

// firstFew joins up to limit items, and counts the rest.
func firstFew(items []string, limit int) string {
	if len(items) <= limit {
		return strings.Join(items, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(items[:limit], ", "), len(items)-limit)
}

// keyRow is a line of the table of keys. A database of -1 or an empty type stands for all.
type keyRow = inspect.Group

// printGroups has a row for each database and type or, if those are too many,
// for each type and then for the fullest databases.
func printGroups(w io.Writer, groups []*inspect.Group) {
	if len(groups) == 0 {
		return
	}
	rows, hidden := groups, 0
	if len(groups) > maxKeyRows {
		rows = mergeRows(groups, func(g *keyRow) keyRow { return keyRow{DB: -1, Type: g.Type} })
		databases := mergeRows(groups, func(g *keyRow) keyRow { return keyRow{DB: g.DB} })
		if hidden = max(0, len(databases)-maxKeyRows); hidden > 0 {
			slices.SortStableFunc(databases, func(a, b *keyRow) int { return cmp.Compare(b.Total, a.Total) })
		}
		rows = append(rows, databases[:len(databases)-hidden]...)
	}
	t := table{align: "rlrrrrr"}
	t.add("DB", "Type", "Keys", "Persistent", "Alive", "Expired", "Elements")
	for _, row := range rows {
		db := "all"
		if row.DB >= 0 {
			db = strconv.Itoa(row.DB)
		}
		t.add(db, cmp.Or(row.Type, "all"), human.Count(row.Total), human.Count(row.Persistent),
			human.Count(row.Alive), human.Count(row.Expired), human.Count(row.Elements))
	}
	fmt.Fprintln(w)
	if t.print(w); hidden > 0 {
		fmt.Fprintf(w, "  and %s; --json has all\n", human.Plural(int64(hidden), "smaller database"))
	}
}

// mergeRows sums the groups that rowOf gives the same row, in order of appearance.
func mergeRows(groups []*inspect.Group, rowOf func(*keyRow) keyRow) (rows []*keyRow) {
	known := make(map[keyRow]*keyRow)
	for _, g := range groups {
		name := rowOf(g)
		if known[name] == nil {
			known[name] = new(name)
			rows = append(rows, known[name])
		}
		known[name].Merge(g.Tally)
		known[name].Elements += g.Elements
	}
	return rows
}
