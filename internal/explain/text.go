package explain

import (
	"bytes"
	"strings"
	"unicode/utf8"

	"github.com/rdbkit/rdbkit/internal/quote"
)

const (
	// The most bytes shown of a key's name, of another argument, and of a command
	// before only the key is.
	maxName, maxArgument, maxCommand = 200, 24, 56

	ellipsis = "…"
)

// shorten quotes at most limit bytes, and cuts no character in two.
func shorten(b []byte, limit int) string {
	if len(b) <= limit {
		return quote.Text(b)
	}
	for end := limit; end > limit-utf8.UTFMax; end-- {
		if utf8.RuneStart(b[end]) {
			return quote.Text(b[:end]) + ellipsis
		}
	}
	return quote.Text(b[:limit]) + ellipsis
}

// commandText returns a command for one line of a table, with the key in view.
func commandText(args [][]byte, key []byte) string {
	var text strings.Builder
	text.WriteString(shorten(bytes.ToUpper(args[0][:min(len(args[0]), maxArgument)]), maxArgument))
	shown, skipping := false, false
	for _, arg := range args[1:] {
		switch isKey := !shown && bytes.Equal(arg, key); {
		case isKey:
			text.WriteString(" " + shorten(arg, maxName))
			shown, skipping = true, false
		case text.Len() < maxCommand+min(len(key), maxName)/2:
			text.WriteString(" " + shorten(arg, maxArgument))
		case !skipping:
			text.WriteString(" " + ellipsis)
			skipping = true
		}
	}
	return text.String()
}

// firstWords cuts an error reply to the width of a column.
func firstWords(reply string) string {
	if strings.HasPrefix(reply, "WRONGTYPE") {
		return "wrong type"
	}
	reply = strings.TrimPrefix(reply, "ERR ")
	return reply[:min(len(reply), maxCommand)]
}
