package cli

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/report"
	"github.com/rdbkit/rdbkit/internal/source"
)

var horizonLabels = [...]string{
	report.Expired: "already expired", report.Minute: "next minute", report.Hour: "next hour", report.Day: "next day",
	report.Week: "next week", report.Later: "later", report.Never: "never",
}

// reportPrinter prints the sections of a report, with at most top rows in a list.
type reportPrinter struct {
	*report.Report
	w   io.Writer
	top int
}

func printReportSummary(w io.Writer, r *report.Report) {
	if len(r.Sources) == 1 {
		printField(w, "Source", "%s", r.Sources[0].Name)
	} else {
		printField(w, "Sources", "%d", len(r.Sources))
	}
	printField(w, "At", "%s", human.Time(r.At))
	printField(w, "Keys", "%s", human.Count(r.Keys))
	printField(w, "Memory", "%s, estimated for %s", human.Bytes(r.Memory), r.Model)
}

func printReport(w io.Writer, r *report.Report, top int) {
	printReportSummary(w, r)
	p := reportPrinter{r, w, top}
	if r.Skew != nil {
		p.sources()
	}
	if r.Keys > 0 {
		p.databases()
		p.encodings()
		p.forecast()
		p.prefixes()
	}
	p.keys("Largest keys", r.Largest)
	p.keys("Most elements", r.MostElements)
	p.keys("Hottest keys", r.Hottest)
	p.keys("Longest idle", r.Idlest)
	if r.Log != nil {
		p.log(r.Log)
	}
	for _, f := range r.Findings {
		src := r.Sources[f.Source]
		if len(r.Sources) > 1 {
			f.Message = "in " + src.Name + ", " + f.Message
		}
		printFinding(w, &f.Finding, src.At, src.Kind == source.Log.String())
	}
}

// section prints a table whose first row holds its title and headings.
func (p reportPrinter) section(t *table) {
	fmt.Fprintln(p.w)
	t.print(p.w)
}

func newSection(align string, headings ...string) *table {
	t := &table{align: align}
	t.add(headings...)
	return t
}

func usageCells(label string, u report.Usage, whole int64, more ...string) []string {
	return append([]string{label, human.Count(u.Keys), human.Bytes(u.Memory), human.Percent(u.Memory, whole)}, more...)
}

func (p reportPrinter) keyMemory() int64 { return p.Memory - p.SpareBuckets }

func (p reportPrinter) sources() {
	t := newSection("lrrr", "Source", "keys", "memory", "share")
	for _, s := range p.Sources {
		t.add(usageCells(s.Name, s.Usage, p.Memory)...)
	}
	p.section(t)
	fmt.Fprintf(p.w, "  The fullest has %.2f times the mean memory and %.2f times the mean keys.\n", p.Skew.Memory, p.Skew.Keys)
}

func (p reportPrinter) databases() {
	t := newSection("lrrrr", "Database", "keys", "memory", "share", "with deadline")
	for _, db := range p.Databases {
		t.add(usageCells(strconv.Itoa(db.DB), db.Usage, p.Memory, human.Count(db.Deadlines))...)
	}
	p.section(t)
}

func (p reportPrinter) encodings() {
	t := newSection("lrrrr", "Type", "keys", "memory", "share", "elements")
	add := func(label string, k report.Kind) {
		t.add(usageCells(label, k.Usage, p.keyMemory(), human.Count(k.Elements))...)
	}
	for _, typ := range p.Types {
		encodings := slices.DeleteFunc(slices.Clone(p.Encodings), func(k report.Kind) bool { return k.Type != typ.Type })
		if len(encodings) == 1 {
			add(typ.Type+" ("+encodings[0].Encoding+")", typ)
			continue
		}
		add(typ.Type, typ)
		for _, encoding := range encodings {
			add("  "+encoding.Encoding, encoding)
		}
	}
	p.section(t)
}

func (p reportPrinter) forecast() {
	t := newSection("lrrrl", "Expires", "keys", "memory", "share", "")
	for h, usage := range p.Forecast {
		t.add(usageCells(horizonLabels[h], usage, p.keyMemory(), textBar(usage.Memory, p.keyMemory()))...)
	}
	p.section(t)
}

func textBar(part, whole int64) string {
	const width = 30
	return strings.Repeat("#", int(math.Round(width*float64(part)/float64(max(whole, 1)))))
}

func (p reportPrinter) prefixes() {
	t := newSection("lrrrl", "Prefix", "keys", "memory", "share", "expires")
	p.addPrefixes(t, p.Prefixes, "")
	p.section(t)
}

// addPrefixes opens only the prefixes that hold a hundredth of all memory.
func (p reportPrinter) addPrefixes(t *table, prefixes []report.Prefix, indent string) {
	var rest report.Usage
	for i, prefix := range prefixes {
		if i >= p.top {
			rest = report.Usage{Keys: rest.Keys + prefix.Keys, Memory: rest.Memory + prefix.Memory}
			continue
		}
		cells := usageCells(indent+shortName(prefix.Pattern), prefix.Usage, p.keyMemory(), describeForecast(prefix))
		if prefix.Partial {
			cells[1] = "at least " + cells[1]
		}
		if t.add(cells...); prefix.Memory >= p.keyMemory()/100 {
			p.addPrefixes(t, prefix.Children, indent+"  ")
		}
	}
	if rest.Keys > 0 {
		t.add(usageCells(fmt.Sprintf("%s(%d more)", indent, len(prefixes)-p.top), rest, p.keyMemory())...)
	}
}

// describeForecast gives each horizon's share of a prefix's memory.
func describeForecast(prefix report.Prefix) string {
	var parts []string
	for h, usage := range prefix.Forecast {
		switch share := 100 * float64(usage.Memory) / float64(prefix.Memory); {
		case usage.Keys == prefix.Keys:
			return horizonLabels[h]
		case share >= 1:
			parts = append(parts, fmt.Sprintf("%.0f%% %v", min(share, 99), report.Horizon(h)))
		case usage.Keys > 0:
			parts = append(parts, fmt.Sprintf("<1%% %v", report.Horizon(h)))
		}
	}
	return strings.Join(parts, ", ")
}

// shortName keeps one long name from widening a whole table.
func shortName(name []byte) string {
	const longest = 64
	text := []rune(quote.Text(name))
	if len(text) > longest {
		return string(text[:longest-3]) + "..."
	}
	return string(text)
}

func (p reportPrinter) keys(title string, keys []report.Key) {
	if len(keys) == 0 {
		return
	}
	t := newSection("lrlrrll", title, "db", "type", "elements", "memory", "expires", "")
	for _, key := range keys {
		var notes []string
		if key.Freq != nil {
			notes = append(notes, fmt.Sprint("frequency ", *key.Freq))
		}
		if key.Idle != nil {
			notes = append(notes, "idle "+human.Millis(1000*min(*key.Idle, math.MaxInt64/1000)))
		}
		if len(p.Sources) > 1 {
			notes = append(notes, p.Sources[key.Source].Name)
		}
		t.add(shortName(key.Name), strconv.Itoa(key.DB), key.Type, human.Count(key.Elements), human.Bytes(key.Memory),
			timeLeft(key.Deadline, p.Sources[key.Source].At), strings.Join(notes, ", "))
	}
	p.section(t)
}

func timeLeft(deadline *int64, at int64) string {
	switch {
	case deadline == nil:
		return "never"
	case *deadline < at:
		return "expired"
	}
	return "in " + human.Millis(*deadline-at)
}

func (p reportPrinter) log(log *report.Log) {
	fmt.Fprintln(p.w)
	printField(p.w, "Log", "%s, %s", human.Bytes(log.Size), human.Plural(log.Count, "command"))
	if log.Rewritten != nil {
		printField(p.w, "Rewrite", "would leave %s and save %s", human.Bytes(*log.Rewritten), human.Percent(max(0, log.Size-*log.Rewritten), log.Size))
	}
	if log.Count == 0 {
		return
	}
	cells := func(label string, t report.Traffic) []string {
		return []string{label, human.Count(t.Count), human.Bytes(t.Bytes), human.Percent(t.Bytes, log.Bytes)}
	}
	commands := newSection("lrrr", "Command", "commands", "size", "share")
	for _, c := range log.Commands[:min(p.top, len(log.Commands))] {
		commands.add(cells(c.Name, c.Traffic)...)
	}
	p.section(commands)
	prefixes := newSection("lrrr", "Written prefix", "commands", "size", "share")
	for _, prefix := range log.Prefixes[:min(p.top, len(log.Prefixes))] {
		prefixes.add(cells(shortName(prefix.Pattern), prefix.Traffic)...)
	}
	p.section(prefixes)
	p.writes(log)
}

// writes joins the periods so that they fit a screen.
func (p reportPrinter) writes(log *report.Log) {
	const maxRows = 16
	if len(log.Writes) == 0 {
		fmt.Fprintln(p.w, "\n  The log has no time marks. A server writes them with aof-timestamp-enabled yes.")
		return
	}
	var rows []report.Writes
	var peak int64
	joined := (len(log.Writes) + maxRows - 1) / maxRows
	for periods := range slices.Chunk(log.Writes, joined) {
		row := periods[0]
		for _, period := range periods[1:] {
			row.Count += period.Count
			row.Bytes += period.Bytes
		}
		rows, peak = append(rows, row), max(peak, row.Count)
	}
	t := newSection("lrrl", "Writes in each "+human.Millis(int64(joined)*log.Period), "commands", "size", "")
	for _, row := range rows {
		t.add(human.Time(row.At), human.Count(row.Count), human.Bytes(row.Bytes), textBar(row.Count, peak))
	}
	p.section(t)
}
