package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/source"
)

// printJSON writes a result as one line. Give keys and other users' bytes the
// type record.Bytes. Standard output keeps a write error for the exit code.
func printJSON(w io.Writer, result any) {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(result)
}

// printField writes one line of a summary, with the values of all lines aligned.
func printField(w io.Writer, label, format string, args ...any) {
	fmt.Fprintf(w, "%-10s %s\n", label, printable(fmt.Sprintf(format, args...)))
}

// table aligns columns.
type table struct {
	// align has 'l' or 'r' for each column.
	align string
	rows  [][]string
}

func (t *table) add(cells ...string) {
	for i, cell := range cells {
		cells[i] = printable(cell)
	}
	t.rows = append(t.rows, cells)
}

// print writes the table, indented by two spaces.
func (t *table) print(w io.Writer) {
	widths := make([]int, len(t.align))
	for _, row := range t.rows {
		for i, cell := range row {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell))
		}
	}
	for _, row := range t.rows {
		var line strings.Builder
		for i, cell := range row {
			if t.align[i] == 'r' {
				fmt.Fprintf(&line, "  %*s", widths[i], cell)
			} else {
				fmt.Fprintf(&line, "  %-*s", widths[i], cell)
			}
		}
		fmt.Fprintln(w, strings.TrimRight(line.String(), " "))
	}
}

// printable is the last guard before text reaches a terminal: it escapes what
// could drive one, line ends included. Keys should already have been through quote.Text.
func printable(text string) string {
	var safe strings.Builder
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		if unicode.IsPrint(r) && (r != utf8.RuneError || size > 1) {
			safe.WriteRune(r)
		} else {
			for _, c := range []byte(text[:size]) {
				fmt.Fprintf(&safe, `\x%02x`, c)
			}
		}
		text = text[size:]
	}
	return safe.String()
}

var shellSafe = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

// shellWord returns an argument as it is typed in a command that rdbkit suggests.
func shellWord(arg string) string {
	arg = source.Redact(arg)
	if shellSafe.MatchString(arg) {
		return arg
	}
	return "'" + strings.ReplaceAll(arg, "'", `'\''`) + "'"
}

// timeFrom returns an instant and how far it is from now: "2025-01-01T00:00:00Z (3d4h ago)".
func timeFrom(ms, now int64) string {
	switch gap := ms - now; {
	case ms < 0:
		return human.Time(ms)
	case gap < 0:
		return fmt.Sprintf("%s (%s ago)", human.Time(ms), human.Millis(-gap))
	case gap > 0:
		return fmt.Sprintf("%s (in %s)", human.Time(ms), human.Millis(gap))
	}
	return human.Time(ms) + " (now)"
}
