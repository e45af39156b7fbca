package cli

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/inspect"
	"github.com/rdbkit/rdbkit/internal/source"
)

// What fits on the screen. --json has the rest.
const (
	commandsShown = 8
	flushesShown  = 5
)

func describeSpan(log *inspect.Log) string {
	if log.FirstMark == 0 {
		return "unknown: the log has no time marks"
	}
	return fmt.Sprintf("%s to %s (%s)", human.Time(log.FirstMark), human.Time(log.LastMark), human.Millis(log.LastMark-log.FirstMark))
}

func printLog(w io.Writer, log *inspect.Log) {
	parts := table{align: "lrrr"}
	parts.add("Part", "Size", "Snapshot keys", "Commands")
	for _, part := range log.Parts {
		keys := "-"
		if part.SnapshotKeys != nil {
			keys = human.Count(*part.SnapshotKeys)
		}
		parts.add(part.File, human.Bytes(part.Size), keys, human.Count(part.Commands))
	}
	fmt.Fprintln(w)
	parts.print(w)

	names := slices.SortedFunc(maps.Keys(log.ByName), func(a, b string) int {
		return cmp.Or(cmp.Compare(log.ByName[b], log.ByName[a]), cmp.Compare(a, b))
	})
	for i, name := range names {
		names[i] = name + " " + human.Count(log.ByName[name])
	}
	if len(names) > 0 {
		fmt.Fprintln(w)
		printField(w, "Commands", "%s: %s", human.Count(log.Commands), firstFew(names, commandsShown))
	}

	flushes := log.Flushes[max(0, len(log.Flushes)-flushesShown):]
	for _, f := range flushes {
		fmt.Fprintf(w, "\n%s\n  To recover the state before it:\n  %s\n", printable(describeFlush(&f)), printable(f.Recover))
	}
	if earlier := log.FlushCount - int64(len(flushes)); earlier > 0 {
		fmt.Fprintf(w, "\nThe log has %s more before these: see --json.\n", human.Count(earlier))
	}
}

func describeFlush(f *inspect.Flush) string {
	text := f.Command
	if text == "FLUSHDB" {
		text += " of db " + strconv.Itoa(f.DB)
	}
	if f.Time != 0 {
		text += " at " + human.Time(f.Time) + ","
	} else {
		text += " at"
	}
	text += fmt.Sprintf(" offset %d of %s", f.Offset, f.File)
	if strings.HasPrefix(f.Command, "FLUSH") {
		text += ", removed " + human.Plural(f.Removed, "key")
	}
	return text
}

// recoveryCommand gives the keys that were alive just before a flush. Where the
// log does not tell when that was, it keeps them all.
func recoveryCommand(arg string, src *source.Source, f *inspect.Flush) string {
	point := strconv.FormatInt(f.Offset, 10)
	if src.MultiPart {
		point = f.File + ":" + point
	}
	words := []string{"rdbkit", "load", shellWord(arg), "--until-offset", shellWord(point)}
	for _, name := range src.Options().Replay.Skip {
		words = append(words, "--skip", shellWord(name))
	}
	if f.Time != 0 {
		words = append(words, "--at", human.Time(f.Time))
	} else {
		words = append(words, "--role", "replica")
	}
	return strings.Join(append(words, "-o", "recovered.rdb"), " ")
}
