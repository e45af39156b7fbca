package command

import (
	"strings"
	"testing"
	"time"

	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/resp"
)

// testStart is 2025-01-01T00:00:00Z.
const testStart = 1735689600000

// A tester runs commands on a keyspace whose clock moves only when told.
type tester struct {
	*Session
	t      *testing.T
	now    int64
	log    []string
	events []string
}

func newTester(t *testing.T) *tester {
	x := &tester{t: t, now: testStart}
	ks := keyspace.New(keyspace.Options{Clock: func() time.Time { return time.UnixMilli(x.now) }})
	ks.Attach(x)
	ks.Listen(keyspace.AllEvents, func(e keyspace.Event) { x.events = append(x.events, e.Name+" "+string(e.Key)) })
	x.Session = NewSession(Data, ks, FromClient)
	return x
}

func (x *tester) Append(_ int, args [][]byte) {
	words := make([]string, len(args))
	for i, arg := range args {
		words[i] = quote.Text(arg)
	}
	x.log = append(x.log, strings.Join(words, " "))
}

func (*tester) Commit(int64) {}
func (*tester) Err() error   { return nil }

// do runs a line in redis-cli's quoting and returns the reply in one line.
func (x *tester) do(line string) string {
	x.t.Helper()
	args, err := quote.Split([]byte(line))
	if err != nil {
		x.t.Fatalf("%s: %v", line, err)
	}
	x.Reply.Reset()
	x.log, x.events = nil, nil
	if err := x.Do(args); err != nil && x.Reply.Len() == 0 {
		return err.Error()
	}
	reply, n, err := resp.ParseReply(x.Reply.Bytes())
	if err != nil || n != x.Reply.Len() {
		x.t.Fatalf("%s: wrote %q, which is not one reply (%v)", line, x.Reply.Bytes(), err)
	}
	return reply.String()
}

// script runs lines of the form "COMMAND => reply". A line without "=>" must not
// fail. The lines "log => a; b" and "events => a; b" check what the last command
// logged and raised, and "+N" moves the clock by N milliseconds.
func (x *tester) script(text string) {
	x.t.Helper()
	for line := range strings.Lines(text) {
		command, want, checked := strings.Cut(line, "=>")
		command, want = strings.TrimSpace(command), strings.TrimSpace(want)
		var got string
		switch {
		case command == "":
			continue
		case command[0] == '+':
			step, err := time.ParseDuration(command + "ms")
			if err != nil {
				x.t.Fatal(err)
			}
			x.now += step.Milliseconds()
			continue
		case command == "log":
			got = strings.Join(x.log, "; ")
		case command == "events":
			got = strings.Join(x.events, "; ")
		default:
			got = x.do(command)
		}
		if checked && got != want {
			x.t.Errorf("%s\n got: %s\nwant: %s", command, got, want)
		} else if !checked && x.Reply.Len() > 0 && x.Reply.Bytes()[0] == '-' {
			x.t.Errorf("%s: %s", command, got)
		}
	}
}
