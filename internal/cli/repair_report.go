package cli

import (
	"fmt"
	"io"
	"strings"

	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/repair"
)

// repairReport is what --json prints.
type repairReport struct {
	Source string `json:"source"`
	*repair.Report
	DryRun  bool   `json:"dry_run,omitempty"`
	Refused string `json:"refused,omitempty"`
	Output  string `json:"output,omitempty"`
}

func (o *repairOptions) print(a *app, r *repairReport) {
	if w := a.reportTo(o.output); o.json {
		printJSON(w, r)
	} else {
		r.print(w)
	}
	for _, warning := range r.Warnings {
		a.warn("%s", warning)
	}
}

func (r *repairReport) print(w io.Writer) {
	printField(w, "Source", "%s (%s)", r.Source, human.Bytes(r.Bytes))
	for _, p := range r.Problems {
		printField(w, "Damage", "%s", p.Message)
	}
	if len(r.Parts) > 0 {
		printField(w, "Manifest", "lists %s", strings.Join(r.Parts, ", "))
	}
	for _, file := range r.LeftOut {
		printField(w, "Left out", "%s (%s)", file.File, file.Reason)
	}
	for _, choice := range r.Choices {
		printField(w, "Choice", "--%s loses %s", choice.Mode, describeOutcome(&choice.Outcome, r.Bytes))
		printLosses(w, choice.Losses)
	}
	if len(r.Losses)+len(r.Missing) > 0 || r.SavedKeys != nil {
		printField(w, "Loss", "%s", describeOutcome(&r.Outcome, r.Bytes))
		printLosses(w, r.Losses)
		printDoubtful(w, r.Doubtful)
	}
	switch {
	case r.Refused != "":
		printField(w, "Result", "not repaired; nothing was written")
	case r.Sound && len(r.Losses) == 0:
		printField(w, "Result", "sound; nothing to repair")
	case r.DryRun:
		printField(w, "Result", "can be repaired; nothing was written")
	default:
		printField(w, "Result", "repaired")
	}
	if r.Output != "" {
		printField(w, "Wrote", "%s", r.Output)
	}
	if r.CutFile != "" {
		printField(w, "Cut bytes", "%s", r.CutFile)
	}
	for _, backup := range r.Backups {
		printField(w, "Backup", "%s", backup)
	}
}

// describeOutcome returns text such as "120 bytes (0.1%) and 3 commands".
func describeOutcome(o *repair.Outcome, total int64) string {
	var parts []string
	if len(o.Missing) > 0 {
		parts = append(parts, "whatever was in "+strings.Join(o.Missing, " and "))
	}
	if o.LostBytes > 0 || len(parts) == 0 {
		parts = append(parts, fmt.Sprintf("%s (%s)", human.Plural(o.LostBytes, "byte"), human.Percent(o.LostBytes, total)))
	}
	if o.LostCommands > 0 {
		parts = append(parts, human.Plural(o.LostCommands, "command"))
	}
	text := strings.Join(parts, ", ")
	if o.SavedKeys != nil {
		text += "; " + human.Plural(*o.SavedKeys, "key") + " of the snapshot can be saved"
	}
	if o.LostKeys > 0 {
		text += ", " + human.Count(o.LostKeys) + " fewer than it announces"
	}
	return text
}

// shownLosses is how many ranges or keys a report lists.
const shownLosses = 20

func printDoubtful(w io.Writer, keys []repair.DoubtfulKey) {
	label := "Doubtful"
	for _, k := range keys[:min(len(keys), shownLosses)] {
		printField(w, label, "%s in db %d: %s", quote.Text(k.Key), k.DB, k.Reason)
		label = ""
	}
	if len(keys) > shownLosses {
		printField(w, "", "and %s, which --json lists", human.Plural(int64(len(keys)-shownLosses), "more key"))
	}
}

func printLosses(w io.Writer, losses []repair.Loss) {
	for _, l := range losses[:min(len(losses), shownLosses)] {
		text := fmt.Sprintf("%s: offsets %d to %d", l.File, l.Offset, l.Offset+l.Bytes)
		if l.Commands > 0 {
			text += ", " + human.Plural(l.Commands, "command")
		}
		switch {
		case l.Key != nil:
			text += ", starting with the key " + quote.Text(l.Key)
		case l.Requested:
			text += ", as asked"
		case l.Transaction:
			text += ", with a broken transaction"
		}
		printField(w, "", "%s%s", text, describeLossTime(l.After, l.Before))
	}
	if len(losses) > shownLosses {
		printField(w, "", "and %s, which --json lists", human.Plural(int64(len(losses)-shownLosses), "more range"))
	}
}

func describeLossTime(after, before int64) string {
	switch {
	case after == 0 && before == 0:
		return ""
	case after == 0:
		return ", up to " + human.Time(before)
	case before <= after:
		return ", from " + human.Time(after)
	}
	return fmt.Sprintf(", from %s to %s", human.Time(after), human.Time(before))
}
