package traffic

import (
	"flag"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/redistest"
	"github.com/rdbkit/rdbkit/internal/resp"
)

var (
	seedFlag   = flag.Uint64("traffic.seed", 1, "seed of the random commands")
	lengthFlag = flag.Int("traffic.n", 0, "number of random commands, in place of each test's own")
	matchFlag  = flag.String("traffic.match", "", "use only the command templates that match this `regexp`")
)

// FromFlags returns the options that the -traffic.* test flags ask for, with
// the given length unless they name another.
func FromFlags(length int) Options {
	if *lengthFlag > 0 {
		length = *lengthFlag
	}
	return Options{Seed: *seedFlag, Length: length, Match: *matchFlag}
}

// Over returns a function that runs commands on conn.
func Over(conn *redistest.Conn) redistest.Doer {
	return func(args ...string) resp.Reply { return conn.Pipeline([][]string{args})[0] }
}

// InProcess returns a function that runs commands with do, which writes to replies.
func InProcess(t testing.TB, do func(args [][]byte) error, replies *resp.Writer) redistest.Doer {
	return func(words ...string) resp.Reply {
		args := make([][]byte, len(words))
		for i, word := range words {
			args[i] = []byte(word)
		}
		_ = do(args) // the reply tells of the error
		for _, arg := range args {
			clear(arg) // a command must copy what it keeps
		}
		written := replies.Swap(nil)
		reply, n, err := resp.ParseReply(written)
		if err != nil || n != len(written) {
			t.Fatalf("%s wrote %.200q, which is not one reply (%v)", format(words), written, err)
		}
		return reply
	}
}

// A Comparison sends the same commands to two empty servers.
type Comparison struct {
	Ours, Judge redistest.Doer
	// AfterEach, if set, runs after each command and describes any further
	// difference that it made, or returns "".
	AfterEach func(command []string) string

	queued      [][]string          // the open transaction
	differences map[string][]string // by command name
}

const (
	examplesShown = 3
	// Starting afresh now and then keeps missing keys and small values common.
	commandsPerDataset = 1500
)

// Run fails t if any reply differs, or any key after a command that names it,
// or any key at the end. It reports the differences by command.
func (c *Comparison) Run(t testing.TB, opts Options) {
	t.Helper()
	c.differences = map[string][]string{}
	g := NewGenerator(opts)
	var unchecked [][]string
	flushAt := commandsPerDataset
	for i := 0; i < opts.Length || !g.settled(); i++ {
		command := g.Next()
		c.send(command)
		if unchecked = append(unchecked, command); !g.settled() {
			continue
		}
		same := c.sameKeys(unchecked)
		if same && i >= flushAt {
			c.sameDatabases()
		}
		if !same || i >= flushAt { // one fault should not show as many
			c.send([]string{"FLUSHALL"})
			flushAt = i + commandsPerDataset
		}
		unchecked = nil
	}
	c.sameDatabases()
	for _, name := range slices.Sorted(maps.Keys(c.differences)) {
		found := c.differences[name]
		t.Errorf("%s: %d differences with -traffic.seed=%d\n%s",
			name, len(found), opts.Seed, strings.Join(found[:min(len(found), examplesShown)], "\n"))
	}
}

func (c *Comparison) report(command []string, difference string) {
	name := strings.ToUpper(command[0])
	c.differences[name] = append(c.differences[name], "  "+format(command)+"\n    "+difference)
}

func (c *Comparison) send(command []string) {
	ours, judge := c.Ours(command...), c.Judge(command...)
	name := strings.ToUpper(command[0])
	switch {
	case name == "EXEC" && len(ours.Elems) == len(c.queued) && len(judge.Elems) == len(c.queued) && len(c.queued) > 0:
		for i, queued := range c.queued {
			c.compare(queued, ours.Elems[i], judge.Elems[i])
		}
	case judge.Kind == resp.Status && string(judge.Str) == "QUEUED" && ours.Kind == resp.Status:
		c.queued = append(c.queued, command)
	default:
		c.compare(command, ours, judge)
	}
	if name == "EXEC" || name == "DISCARD" {
		c.queued = nil
	}
	if c.AfterEach != nil {
		if difference := c.AfterEach(command); difference != "" {
			c.report(command, difference)
		}
	}
	if name == "SPOP" && ours.Kind != resp.Error && ours.String() != judge.String() {
		c.popAlike(command[1], texts(ours), texts(judge))
	}
}

func (c *Comparison) compare(command []string, ours, judge resp.Reply) {
	if !sameReply(command, ours, judge) {
		c.report(command, contrast(ours, judge))
	}
}

// popAlike makes both servers end as if they had popped the judge's choice.
func (c *Comparison) popAlike(key string, ours, judge []string) {
	for _, server := range []redistest.Doer{c.Ours, c.Judge} {
		server(slices.Concat([]string{"SADD", key}, ours, judge)...)
		server(slices.Concat([]string{"SREM", key}, judge)...)
	}
	if c.AfterEach != nil {
		c.AfterEach([]string{"SREM", key})
	}
}

// sameKeys compares the keys that the commands may have named.
func (c *Comparison) sameKeys(commands [][]string) bool {
	culprit := commands[len(commands)-1]
	if strings.EqualFold(commands[0][0], "MULTI") {
		culprit = commands[1]
	}
	var keys []string
	for _, arg := range slices.Concat(commands...) {
		if pool := strings.TrimRight(arg, "012"); slices.Contains(sharedKeys, pool) || slices.Contains(privateKeys, pool) {
			keys = append(keys, arg)
		}
	}
	slices.Sort(keys)
	for _, key := range slices.Compact(keys) {
		if difference := diffKey(c.Ours, c.Judge, key); difference != "" {
			c.report(culprit, "then "+difference)
			return false
		}
	}
	return true
}

// sameDatabases compares every key, and leaves both servers in database 0.
func (c *Comparison) sameDatabases() {
	for db := databases - 1; db >= 0; db-- {
		var keys []string
		for _, do := range []redistest.Doer{c.Ours, c.Judge} {
			do("SELECT", strconv.Itoa(db))
			keys = append(keys, texts(do("KEYS", "*"))...)
		}
		slices.Sort(keys)
		for _, key := range slices.Compact(keys) {
			if difference := diffKey(c.Ours, c.Judge, key); difference != "" {
				c.report([]string{"keys", "of", "db", strconv.Itoa(db)}, difference)
			}
		}
	}
}

func diffKey(ours, judge redistest.Doer, key string) string {
	read := map[string][]string{
		"none":   {"EXISTS", key},
		"string": {"GET", key},
		"list":   {"LRANGE", key, "0", "-1"},
		"set":    {"SMEMBERS", key},
		"hash":   {"HGETALL", key},
		"zset":   {"ZRANGE", key, "0", "-1", "WITHSCORES"},
		"stream": {"XINFO", "STREAM", key, "FULL", "COUNT", "0"},
	}[string(judge("TYPE", key).Str)]
	if key == "distances" {
		read = []string{"ZCARD", key} // the last bits of a distance vary with the C library
	}
	for _, command := range [][]string{read, {"PEXPIRETIME", key}} {
		if a, b := ours(command...), judge(command...); !sameReply(command, a, b) {
			name := command[0]
			return format(command) + "\n    " + contrast(canonical(name, a), canonical(name, b))
		}
	}
	return ""
}

func texts(r resp.Reply) []string {
	if r.Kind == resp.Bulk {
		return []string{string(r.Str)}
	}
	all := make([]string, len(r.Elems))
	for i, e := range r.Elems {
		all[i] = string(e.Str)
	}
	return all
}

// format renders a command for a test's message, cut to a readable length.
func format(command []string) string {
	words := make([]string, len(command))
	for i, arg := range command {
		words[i] = fmt.Sprintf("%.40s", quote.Text([]byte(arg)))
	}
	return fmt.Sprintf("%.240s", strings.Join(words, " "))
}

// contrast shows two replies from just before where they part.
func contrast(ours, judge resp.Reply) string {
	a, b := ours.String(), judge.String()
	same := 0
	for same < min(len(a), len(b)) && a[same] == b[same] {
		same++
	}
	if same > 100 {
		a, b = "…"+a[same-80:], "…"+b[same-80:]
	}
	return fmt.Sprintf("ours:  %.200s\n    Redis: %.200s", a, b)
}
