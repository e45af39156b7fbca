package script

import (
	"fmt"
	"strings"

	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/quote"
)

// A tracer is a journal that describes expiries and what is appended to the log.
type tracer struct {
	start    int64
	showsLog bool
	group    []string // the commands of the open group
	// appended waits for the expiry that may have caused it, which is told first.
	appended []byte
	text     []byte
}

func (t *tracer) attach(ks *keyspace.Keyspace) {
	ks.Listen(keyspace.ExpiredEvents|keyspace.HashEvents, t.hear)
	if t.showsLog {
		ks.Attach(t)
	}
}

func (t *tracer) line(dst []byte, at int64, what string) []byte {
	sign, since := "+", at-t.start
	if since < 0 {
		sign, since = "-", -since
	}
	return fmt.Appendf(dst, "# %-9s %s\n", sign+human.Millis(since), what)
}

func (t *tracer) hear(e keyspace.Event) {
	if e.Cause == keyspace.NoCause {
		return
	}
	subject := quote.Text(e.Key)
	if e.Class == keyspace.HashEvents {
		subject = "fields of " + subject
	}
	t.text = t.line(t.text, e.At, fmt.Sprintf("expired   %s in db %d (%v)", subject, e.DB, e.Cause))
	t.text, t.appended = append(t.text, t.appended...), t.appended[:0]
}

func (t *tracer) Append(_ int, args [][]byte) {
	words := make([]string, len(args))
	for i, arg := range args {
		words[i] = quote.Text(arg)
	}
	t.group = append(t.group, strings.Join(words, " "))
}

func (t *tracer) Commit(now int64) {
	if len(t.group) > 1 {
		t.group = append(append([]string{"MULTI"}, t.group...), "EXEC")
	}
	for _, command := range t.group {
		t.appended = t.line(t.appended, now, "appended  "+command)
	}
	t.group = t.group[:0]
}

func (*tracer) Err() error { return nil }

// take returns the lines since it was last called.
func (t *tracer) take() []byte {
	t.text = append(t.text, t.appended...)
	text := t.text
	t.text, t.appended = nil, t.appended[:0]
	return text
}
