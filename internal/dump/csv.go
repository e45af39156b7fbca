package dump

import (
	"bytes"
	"strconv"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/rdbkit/rdbkit/internal/memory"
	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/spool"
	"github.com/rdbkit/rdbkit/rdb"
)

// writeCSV writes one row about each key, without its value.
func writeCSV(job *Job, out *spool.Writer) error {
	out.Buf = append(out.Buf, "db,key,type,encoding,elements,serialized_bytes,estimated_bytes,expire_at,expire_time\n"...)
	return job.eachMeasured(func(rec *rdb.Record, usage memory.Usage) error {
		b := appendCell(append(strconv.AppendInt(out.Buf, int64(rec.DB), 10), ','), rec.Key)
		b = append(append(b, ','), rec.Type.String()...)
		b = append(append(b, ','), rec.Encoding.String()...)
		b = strconv.AppendInt(append(b, ','), usage.Elements, 10)
		b = strconv.AppendInt(append(b, ','), job.Keys.Offset()-rec.Offset, 10)
		b = append(strconv.AppendInt(append(b, ','), usage.Bytes, 10), ',')
		if rec.HasDeadline {
			b = append(strconv.AppendInt(b, rec.Deadline, 10), ',')
			if deadline := time.UnixMilli(rec.Deadline).UTC(); hasFourDigitYear(deadline) {
				b = deadline.AppendFormat(b, time.RFC3339Nano)
			}
		} else {
			b = append(b, ',')
		}
		out.Buf = append(b, '\n')
		return out.Spill()
	})
}

func hasFourDigitYear(t time.Time) bool { return t.Year() >= 0 && t.Year() <= 9999 }

// appendCell appends users' bytes as a cell that stays text. What a terminal
// could not show goes in redis-cli's quoting, and what a spreadsheet would take
// for a formula gets an apostrophe in front. So that both can be undone, so does
// text that already starts with their first character.
func appendCell(dst, text []byte) []byte {
	if bytes.HasPrefix(text, []byte(`"`)) || bytes.ContainsFunc(text, isUnprintable) {
		text = []byte(quote.Text(text))
	}
	// Some locales split cells at a semicolon.
	quoted := bytes.ContainsAny(text, `",; `)
	if quoted {
		dst = append(dst, '"')
	}
	if start := bytes.TrimLeft(text, " "); len(start) > 0 && bytes.ContainsAny(start[:1], `=+-@'`) {
		dst = append(dst, '\'')
	}
	if !quoted {
		return append(dst, text...)
	}
	for _, c := range text {
		if dst = append(dst, c); c == '"' {
			dst = append(dst, c)
		}
	}
	return append(dst, '"')
}

func isUnprintable(r rune) bool { return r == utf8.RuneError || !unicode.IsPrint(r) }
