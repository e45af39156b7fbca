// Package traffic makes seeded random Redis commands for tests, and compares
// how two servers answer them. It covers the data commands of Redis 7.0 with
// their options, over a pool of keys small enough that they interact.
package traffic

import (
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Options choose what a Generator makes.
type Options struct {
	Seed uint64
	// Length is the number of commands in a run.
	Length int
	// Match, if not empty, is a regular expression that templates must match.
	Match string
	// ForLog suits a test of one server's log or replica. It adds the commands whose
	// effect depends on the clock, and leaves out those that Redis fails to log.
	ForLog bool
}

// Shares of the traffic that are wrong on purpose, as one in so many.
const (
	wrongTypeOdds = 25
	badArgOdds    = 12
)

// A Generator makes the same commands whenever it has the same Options.
type Generator struct {
	rng       *rand.Rand
	templates []template
	queue     [][]string
	last      map[string]string // by pool
	lastID    int
}

// A word is one argument of a command being built.
type word struct {
	text  string
	fixed bool // the meaning of the template rests on it, so it is never spoiled
}

// NewGenerator returns a generator of endless commands.
func NewGenerator(opts Options) *Generator {
	match := regexp.MustCompile("(?i)" + opts.Match)
	return &Generator{
		rng:  rand.New(rand.NewPCG(opts.Seed, 0)),
		last: map[string]string{},
		templates: slices.DeleteFunc(parseTemplates(), func(t template) bool {
			return t.usesClock && !opts.ForLog || t.unlogged && opts.ForLog || !match.MatchString(t.text)
		}),
	}
}

// Next returns the next command. It never blocks a server, and any deadline it
// sets is either past or hours away.
func (g *Generator) Next() []string {
	for len(g.queue) == 0 {
		words := g.expand(nil, g.templates[g.rng.IntN(len(g.templates))].body)
		start := 0
		for i, w := range append(words, word{text: ";", fixed: true}) {
			if w.fixed && w.text == ";" {
				g.enqueue(words[start:i])
				start = i + 1
			}
		}
	}
	next := g.queue[0]
	g.queue = g.queue[1:]
	return next
}

// Take returns the next n commands, and those that finish the last one's template.
func (g *Generator) Take(n int) [][]string {
	var commands [][]string
	for len(commands) < n || !g.settled() {
		commands = append(commands, g.Next())
	}
	return commands
}

// settled reports whether the last command ended its template, so that no
// transaction is open.
func (g *Generator) settled() bool { return len(g.queue) == 0 }

func (g *Generator) expand(out []word, nodes []node) []word {
	countAt := -1
	for _, n := range nodes {
		if n.choices == nil {
			if n.token == "#" {
				countAt = len(out)
			}
			out = append(out, g.word(n.token))
			continue
		}
		times := g.times(n.token)
		if countAt >= 0 {
			out[countAt].text, countAt = strconv.Itoa(times), -1
		}
		for range times {
			out = g.expand(out, n.choices[g.rng.IntN(len(n.choices))])
		}
	}
	return out
}

func (g *Generator) times(bracket string) int {
	switch bracket {
	case "]":
		return g.rng.IntN(2)
	case "}":
		return 1 + g.rng.IntN(3)
	case "}+":
		return 1 + g.rng.IntN(1+g.rng.IntN(200))
	}
	return 1
}

func (g *Generator) word(token string) word {
	token, fixed := strings.CutSuffix(token, "!")
	if len(token) < 3 || token[0] != '<' {
		return word{text: token, fixed: fixed || token == ";"}
	}
	pool := token[1 : len(token)-1]
	if same, ok := strings.CutPrefix(pool, "="); ok {
		return word{text: g.last[same], fixed: true}
	}
	g.last[pool] = g.draw(pool)
	return word{text: g.last[pool], fixed: fixed || slices.Contains(privateKeys, pool)}
}

func (g *Generator) enqueue(words []word) {
	if len(words) == 0 {
		return
	}
	// A spoiled MULTI or EXEC would let a command block, or leave the transaction open.
	if len(words) > 1 && g.rng.IntN(badArgOdds) == 0 {
		words = g.spoil(slices.Clone(words))
	}
	command := make([]string, len(words))
	for i, w := range words {
		command[i] = w.text
	}
	if g.rng.IntN(10) == 0 {
		command[0] = strings.ToLower(command[0])
	}
	g.queue = append(g.queue, command)
}

// spoil cuts a command short, adds an argument or replaces one.
func (g *Generator) spoil(words []word) []word {
	at := 1 + g.rng.IntN(len(words)-1)
	bad := word{text: g.oneOf(badArguments...)}
	switch choice := g.rng.IntN(5); {
	case words[at].fixed:
	case choice == 0:
		return words[:at]
	case choice == 1:
		return append(words, bad)
	default:
		words[at] = bad
	}
	return words
}
