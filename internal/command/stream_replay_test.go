package command

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/redistest"
)

// randomStreamCommand fills one of the templates: # is a recent ID, N a small
// number, and a|b either word.
func randomStreamCommand(rng *rand.Rand, now int64, templates []string) string {
	words := strings.Fields(templates[rng.IntN(len(templates))])
	for i, word := range words {
		choices := strings.Split(word, "|")
		switch words[i] = choices[rng.IntN(len(choices))]; words[i] {
		case "#":
			words[i] = fmt.Sprint(now - rng.Int64N(60))
		case "N":
			words[i] = fmt.Sprint(1 + rng.IntN(30))
		}
	}
	return strings.Join(words, " ")
}

func TestStreamLogReplaysToTheSameState(t *testing.T) {
	add := "XADD s * a N|" + strings.Repeat("x", 500)
	templates := []string{
		add, add, add, add, add, add,
		"XADD s KEEPREF|DELREF|ACKED MAXLEN ~ 25|100 LIMIT N * a 1",
		"XADD s IDMP p N * a 1",
		"XTRIM s KEEPREF|DELREF|ACKED MINID ~ # LIMIT N",
		"XDELEX s KEEPREF|DELREF|ACKED IDS 2 # #",
		"XACKDEL s g|h KEEPREF|DELREF|ACKED IDS 2 # #",
		"XGROUP CREATE s g|h 0|$",
		"XGROUP SETID s g|h #",
		"XGROUP DELCONSUMER s g|h ann",
		"XREADGROUP GROUP g|h ann|bob COUNT N STREAMS s >|>|0",
		"XREADGROUP GROUP g|h cy NOACK COUNT 2 STREAMS s >",
		"XCLAIM s g|h ann|bob N # # # FORCE|JUSTID LASTID #",
		"XAUTOCLAIM s g|h ann|bob N -|# COUNT N",
		"XNACK s g|h SILENT|FAIL IDS 2 # # FORCE",
		"XACK s g|h # # #",
	}
	// No log keeps when a consumer was last seen.
	unlogged := regexp.MustCompile(`"(seen|active)-time" :-?\d+`)
	state := func(x *tester) string { return unlogged.ReplaceAllString(x.do("XINFO STREAM s FULL COUNT 0"), "") }

	rng := rand.New(rand.NewPCG(1, 2))
	live, replica := newTester(t), newTester(t)
	replica.Origin = FromMaster
	for step := range 4000 {
		live.now++
		replica.now = live.now + 1000
		command := randomStreamCommand(rng, live.now, templates)
		live.do(command)
		log := live.log
		for _, effect := range log {
			if reply := replica.do(effect); reply[0] == '-' {
				t.Fatalf("step %d: %s logged %s, which fails: %s", step, command, effect, reply)
			}
		}
		if step%20 == 0 && state(live) != state(replica) {
			t.Fatalf("by step %d (%s, logged as %q)\n   live: %s\nreplica: %s", step, command, log, state(live), state(replica))
		}
	}
}

// What "~" removes depends on where nodes end, which depends on their bytes.
func TestApproximateTrimsMatchRedis(t *testing.T) {
	judge, x := redistest.Start(t, redistest.Options{}), newTester(t)
	rng := rand.New(rand.NewPCG(1, 2))
	var commands [][]string
	for id := int64(100); id < 4000; id++ {
		size := 1 + rng.IntN(1+int(id/500%2)*400)
		commands = append(commands, strings.Fields(fmt.Sprintf("XADD s %d f%d %s", id, rng.IntN(2), strings.Repeat("x", size))))
		other := randomStreamCommand(rng, id, []string{"XDEL s #", "XTRIM s MAXLEN ~ 150", "XTRIM s MINID ~ # LIMIT N"})
		commands = append(commands, strings.Fields(other))
	}
	for i, want := range judge.Pipeline(commands) {
		if got := x.do(strings.Join(commands[i], " ")); got != want.String() {
			t.Fatalf("command %d, %.40q: got %s, want %s", i, commands[i], got, want)
		}
	}
}
