package cli

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/spf13/cobra"

	story "github.com/rdbkit/rdbkit/internal/explain"
	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/store"
)

type explainOptions struct {
	source    *sourceFlags
	role      store.Role
	dbs       []int
	keyFormat string
	last      int
	json      bool
}

func newExplain(a *app) *cobra.Command {
	o := &explainOptions{source: a.newSourceFlags(store.Replica), role: store.Replica, keyFormat: "text"}
	cmd := &cobra.Command{
		Use:     "explain SRC KEY",
		GroupID: groupLook,
		Short:   "Tell one key's history and fate",
		Long: `List each command of a log that touched a key, with its offset, its time and the
deadline after it, and then give the verdict: alive until when, expired, or
deleted by what. Renames, moves, flushes, swaps and scripts count too.

A snapshot has no history, and gives the verdict alone. Every database is
searched unless --db names some.`,
		Example: `  rdbkit explain appendonlydir session:42
  rdbkit explain appendonlydir cart:7 --db 1 --at saved --last 20
  rdbkit explain dump.rdb --key-format quoted '"id:\xff\x00"' --json`,
		Args: positional("SRC", "KEY"),
		RunE: func(_ *cobra.Command, args []string) error {
			key, err := parseKey(args[1], o.keyFormat)
			if err != nil {
				return usagef("KEY is not in the format %s: %v", o.keyFormat, err)
			}
			return o.source.with(args[0], func(src *source.Source) error { return o.run(a, src, key) })
		},
	}
	addFlag(cmd, "db", "N", "only this database (repeatable)", eachOf(func(text string) error {
		db, err := strconv.ParseUint(text, 10, 31)
		if o.dbs = append(o.dbs, int(db)); err != nil {
			return errors.New("a database is a number from 0 up")
		}
		return nil
	}))
	addChoice(cmd, &o.keyFormat, "key-format", "how KEY is written", "text", "quoted", "hex", "base64")
	addFlag(cmd, "last", "N", "list only so many steps from the end", func(text string) (err error) {
		if o.last, err = strconv.Atoi(text); err != nil || o.last < 1 {
			return errors.New("write a number from 1 up")
		}
		return nil
	})
	addJSON(cmd, &o.json)
	o.source.addAt(cmd)
	addChoice(cmd, &o.role, "role", "the server for which the verdict speaks", store.Master, store.Replica)
	o.source.addReplay(cmd)
	o.source.addLimits(cmd)
	return cmd
}

func parseKey(text, format string) ([]byte, error) {
	switch format {
	case "hex":
		return hex.DecodeString(text)
	case "base64":
		return base64.StdEncoding.DecodeString(text)
	case "quoted":
		if len(text) == 0 || text[0] != '"' { // the shell took the quotes
			text = `"` + text + `"`
		}
		words, err := quote.Split([]byte(text))
		if err != nil || len(words) != 1 {
			return nil, errors.New(`write it as rdbkit prints it, such as "id:\xff"`)
		}
		return words[0], nil
	}
	return []byte(text), nil
}

func (o *explainOptions) run(a *app, src *source.Source, key []byte) error {
	told, err := story.Tell(src, key, o.dbs)
	if err != nil {
		return err
	}
	earlier := 0
	if o.last > 0 {
		earlier = max(len(told.Steps)-o.last, 0)
		told.Steps = told.Steps[earlier:]
	}
	if o.json {
		printJSON(a.stdout, told)
		return nil
	}
	w := a.stdout
	printField(w, "Source", "%s", describeSource(src))
	printField(w, "Key", "%s", quote.Text(key))
	printField(w, "At", "%s", human.Time(told.At))
	if len(told.Steps) > 0 {
		fmt.Fprintln(w)
		if earlier > 0 {
			fmt.Fprintf(w, "  after %s:\n", human.Plural(int64(earlier), "earlier step"))
		}
		printSteps(w, told.Steps, src.MultiPart)
		fmt.Fprintln(w)
	}
	for i := range told.Verdicts {
		o.printVerdict(w, &told.Verdicts[i], told.At, src.MultiPart)
	}
	if len(told.Verdicts) == 0 {
		o.printAbsence(w, src, key)
	}
	return nil
}

// describePlace returns "offset 120" or, in a log with several files, the form that --until-offset takes.
func describePlace(file string, offset *int64, nameFile bool) string {
	switch {
	case offset == nil:
		return ""
	case nameFile:
		return fmt.Sprintf("%s:%d", file, *offset)
	}
	return fmt.Sprint("offset ", *offset)
}

func printSteps(w io.Writer, steps []story.Step, nameFiles bool) {
	rows := make([][]string, len(steps))
	for i := range steps {
		step := &steps[i]
		var file, offset, when, deadline string
		if nameFiles && (i == 0 || step.File != steps[i-1].File) {
			file = step.File
		}
		if step.Offset != nil {
			offset = fmt.Sprint(*step.Offset)
		}
		if step.Time != 0 {
			when = human.Time(step.Time)
		}
		if step.ExpireAt != nil {
			deadline = human.Time(*step.ExpireAt)
		} else if step.Exists {
			deadline = "none"
		}
		effect := step.Effect
		if step.RelativeTTL {
			effect += " (relative TTL)"
		}
		rows[i] = []string{file, offset, when, strconv.Itoa(step.DB), step.Text, effect, deadline}
	}
	printFilledColumns(w, []string{"File", "Offset", "Time", "DB", "Command", "Effect", "Deadline after"}, "lrlrlll", rows)
}

func (o *explainOptions) printVerdict(w io.Writer, v *story.Verdict, at int64, nameFiles bool) {
	var by string
	if v.By != nil {
		if by = v.By.Command + " at " + describePlace(v.By.File, v.By.Offset, nameFiles); v.By.Time != 0 {
			by += ", " + human.Time(v.By.Time)
		}
	}
	printField(w, "Verdict", "db %d: %s", v.DB, describeFate(v, at, by))
	for _, note := range o.notesOn(v, at, by, nameFiles) {
		printField(w, "", "%s", note)
	}
}

func describeFate(v *story.Verdict, at int64, by string) string {
	holding := v.Type
	if v.Elements > 0 {
		holding += " of " + human.Plural(v.Elements, "element")
	}
	switch {
	case v.State == story.Persistent:
		return "alive, with no deadline; " + holding
	case v.State == story.Alive:
		return "alive until " + timeFrom(*v.ExpireAt, at) + "; " + holding
	case v.State == story.Expired && (v.ExpireAt == nil || *v.ExpireAt >= at):
		return "expired, since all its fields are; " + holding
	case v.State == story.Expired:
		return "expired at " + timeFrom(*v.ExpireAt, at) + "; " + holding
	case v.State == story.Moved:
		return v.By.Effect + " by " + by
	case v.Expiry == story.Certain:
		return "expired at " + human.Time(*v.ExpireAt) + ", and then deleted by " + by
	}
	return "deleted by " + by
}

func (o *explainOptions) notesOn(v *story.Verdict, at int64, by string, nameFiles bool) (notes []string) {
	switch {
	case v.Expiry == story.Possible:
		return []string{"It had a deadline, so this may be its expiry: a server logs that as a deletion."}
	case v.State == story.Deleted && v.Expiry == "":
		stop := fmt.Sprint(*v.By.Offset)
		if nameFiles {
			stop = shellWord(v.By.File + ":" + stop)
		}
		return []string{"To see it as it was just before, add --until-offset " + stop + "."}
	case v.State == story.Deleted, v.State == story.Moved:
		return nil
	case v.By != nil && v.By.RelativeTTL && v.ExpireAt != nil:
		notes = append(notes, fmt.Sprintf("Its TTL of %s restarts at every load: it was logged as relative by %s.", human.Millis(*v.ExpireAt-at), by))
	case v.By != nil && v.ExpireAt == nil:
		notes = append(notes, "Its deadline was cleared by "+by+".")
	case v.By != nil:
		notes = append(notes, "Its deadline was set by "+by+".")
	}
	if v.FieldDeadlines > 0 {
		notes = append(notes, fmt.Sprintf("%s with a deadline, %s expired.", human.Plural(v.FieldDeadlines, "field"), human.Count(v.ExpiredFields)))
	}
	switch {
	case v.State == story.Expired && o.role == store.Master:
		notes = append(notes, "The source still holds it, but a master drops it at load.")
	case v.State == story.Expired:
		notes = append(notes, "The source still holds it: a replica keeps it hidden, and a master drops it at load.")
	}
	return notes
}

func (o *explainOptions) printAbsence(w io.Writer, src *source.Source, key []byte) {
	where := "any database"
	if len(o.dbs) > 0 {
		where = "db " + orList(namesOf(o.dbs))
	}
	if src.Kind != source.Log {
		printField(w, "Verdict", "not in %s of this source", where)
	} else {
		printField(w, "Verdict", "never existed in %s of this log", where)
	}
	if src.Kind == source.Log && src.Header.SavedAt != 0 {
		printField(w, "", "The log starts from a snapshot of %s, and says nothing of a key that was gone by then.", human.Time(src.Header.SavedAt))
	}
	if o.keyFormat == "text" && bytes.Contains(key, []byte(`\x`)) {
		printField(w, "", `If \x stands for a byte, add --key-format quoted.`)
	}
}
