package cli

import (
	"bufio"
	"io"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/logframe"
	"github.com/rdbkit/rdbkit/internal/logwalk"
	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/replay"
	"github.com/rdbkit/rdbkit/store"
)

type aofCatOptions struct {
	source *sourceFlags
	output outputFlags
	json   bool
}

func newAOFCat(a *app) *cobra.Command {
	o := &aofCatOptions{source: a.newSourceFlags(store.Replica)}
	cmd := &cobra.Command{
		Use:   "cat SRC",
		Short: "Print a log's commands with offset, time and database",
		Long: `Print a log's commands, one a line, with offset, time and database. The offset
is in the form that --until-offset takes. The time is that of the last time
mark, or - before the first. A snapshot is one line that counts its keys.

--db, --match and --exclude keep the commands that name a key that passes.`,
		Example: `  rdbkit aof cat appendonlydir | grep -i flush
  rdbkit aof cat appendonly.aof --match 'user:42' --json`,
		Args: positional("SRC"),
		RunE: func(_ *cobra.Command, args []string) error {
			if keys := &o.source.opts.Filter; len(keys.Types)+len(keys.States) > 0 {
				return usagef("commands have no --type or --state")
			}
			return o.source.with(args[0], func(src *source.Source) error {
				if src.Kind != source.Log {
					return withHint(&source.MisuseError{Reason: src.Name + " is not a log"}, "rdbkit dump %s --format resp", shellWord(args[0]))
				}
				return a.writeOutput(o.output, []*source.Source{src}, func(w io.Writer) error { return o.run(a, src, w) })
			})
		},
	}
	o.output.add(cmd, "write to this file, compressed if it ends in .gz, .zst, .s2 or .lz4")
	addJSON(cmd, &o.json)
	o.source.addAll(cmd)
	for _, unused := range []string{"at", "role", "type", "state"} {
		cmd.Flags().Lookup(unused).Hidden = true
	}
	return cmd
}

func (o *aofCatOptions) run(a *app, src *source.Source, w io.Writer) error {
	r, err := src.Log()
	if err != nil {
		return err
	}
	asked := &o.source.opts.Replay
	p := &commandPrinter{aofCatOptions: o, out: bufio.NewWriterSize(w, 64<<10), multiPart: src.MultiPart, skip: logframe.NewNames(asked.Skip), timeText: "-"}
	walked, err := logwalk.Walk(r, asked.Stop(), logwalk.Visitor{Snapshot: p.snapshot, Entry: p.entry})
	// What came before any damage is worth seeing.
	if flushErr := p.out.Flush(); err == nil {
		err = flushErr
	}
	if walked.AtFlush {
		a.warn("%s", logwalk.FlushWarning)
	}
	if walked.Cut != nil {
		a.warn("%v; a server drops what follows offset %d", walked.Cut, walked.Cut.LastGood)
	}
	return err
}

type commandPrinter struct {
	*aofCatOptions
	out       *bufio.Writer
	multiPart bool
	skip      logframe.Names
	time      int64
	timeText  string
}

// catLine is what --json prints for a command or a snapshot.
type catLine struct {
	File     string         `json:"file"`
	Offset   int64          `json:"offset"`
	Time     int64          `json:"time,omitempty"`
	DB       *int           `json:"db,omitempty"`
	Args     []record.Bytes `json:"args,omitempty"`
	Snapshot string         `json:"snapshot,omitempty"`
	Keys     *int64         `json:"keys,omitempty"`
}

func (p *commandPrinter) snapshot(e *aof.Entry) (string, error) {
	keys, ctime, err := logwalk.CheckSnapshot(e.Snapshot, nil)
	switch format := e.Snapshot.Format().String(); {
	case err != nil || !p.source.opts.Filter.PassesAll():
	case p.json:
		printJSON(p.out, catLine{File: e.File, Snapshot: format, Keys: &keys})
	default:
		_, err = p.out.Write(append(p.appendPlace(nil, e), "# snapshot in "+format+": "+human.Plural(keys, "key")+"\n"...))
	}
	return ctime, err
}

func (p *commandPrinter) entry(e *aof.Entry, _ int) error {
	if e.Kind != aof.Command || p.skip.Has(e.Args) || !p.passes(e) {
		return nil
	}
	if p.json {
		line := catLine{File: e.File, Offset: e.Offset, Time: e.Time, DB: &e.DB}
		for _, arg := range e.Args {
			line.Args = append(line.Args, arg)
		}
		printJSON(p.out, line)
		_, err := p.out.Write(nil) // the writer keeps its first error
		return err
	}
	line := append(p.appendPlace(p.out.AvailableBuffer(), e), "db"...)
	line = append(strconv.AppendInt(line, int64(e.DB), 10), ' ')
	for _, arg := range e.Args {
		line = append(append(line, ' '), quote.Text(arg)...)
	}
	_, err := p.out.Write(append(line, '\n'))
	return err
}

func (p *commandPrinter) appendPlace(line []byte, e *aof.Entry) []byte {
	if p.multiPart {
		line = append(append(line, quote.Text([]byte(e.File))...), ':')
	}
	if e.Time != p.time {
		if p.time, p.timeText = e.Time, "-"; e.Time != 0 {
			p.timeText = human.Time(e.Time)
		}
	}
	line = append(strconv.AppendInt(line, e.Offset, 10), "  "...)
	return append(append(line, p.timeText...), "  "...)
}

func (p *commandPrinter) passes(e *aof.Entry) bool {
	keys := &p.source.opts.Filter
	if keys.PassesAll() {
		return true
	}
	named := false
	for key := range (&replay.Command{Args: e.Args}).Keys() {
		if named = true; keys.Passes(e.DB, key, store.None, 0) {
			return true
		}
	}
	return !named && len(keys.Match) == 0 && (len(keys.DBs) == 0 || slices.Contains(keys.DBs, e.DB))
}
