package script

import (
	"fmt"
	"strconv"

	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/resp"
)

// appendReply appends a reply as redis-cli prints it on a terminal. Lines after
// the first are indented by so many spaces.
func appendReply(dst []byte, r resp.Reply, indent int) []byte {
	switch {
	case r.Kind == resp.Null:
		dst = append(dst, "(nil)"...)
	case r.Kind == resp.Int:
		dst = fmt.Appendf(dst, "(integer) %d", r.Int)
	case r.Kind == resp.Error:
		dst = appendBare(append(dst, "(error) "...), r.Str)
	case r.Kind == resp.Status:
		dst = appendBare(dst, r.Str)
	case !r.IsAggregate():
		dst = quote.Append(dst, r.Str)
	case len(r.Elems) == 0:
		dst = append(dst, "(empty array)"...)
	default:
		digits := len(strconv.Itoa(len(r.Elems)))
		for i, element := range r.Elems {
			dst = fmt.Appendf(dst, "%*d) ", digits+min(i, 1)*indent, i+1)
			dst = appendReply(dst, element, indent+digits+len(") "))
		}
		return dst
	}
	return append(dst, '\n')
}

// appendBare appends unquoted text, which may echo a user's bytes.
func appendBare(dst, text []byte) []byte {
	for _, c := range text {
		if c < ' ' || c > '~' {
			dst = fmt.Appendf(dst, `\x%02x`, c)
		} else {
			dst = append(dst, c)
		}
	}
	return dst
}
