package traffic

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/redistest"
	"github.com/rdbkit/rdbkit/internal/resp"
)

func TestEveryDataCommandSucceedsSometimes(t *testing.T) {
	server := redistest.Start(t, redistest.Options{})
	if !strings.HasPrefix(server.Info("redis_version"), "7.0.") {
		t.Skip("the templates cover the commands of Redis 7.0")
	}
	commands := NewGenerator(Options{Seed: 1}).Take(10000)
	succeeded := map[string]bool{}
	for i, reply := range server.Pipeline(commands) {
		if reply.Kind != resp.Error {
			succeeded[strings.ToLower(commands[i][0])] = true
		}
	}
	// These show how a server holds its data, need a second one, or would undo the rest.
	leftOut := strings.Fields("dump object migrate restore-asking pfdebug pfselftest flushall flushdb")
	for _, category := range strings.Fields("keyspace string bitmap hyperloglog list set hash sortedset geo stream") {
		for _, name := range texts(server.Do("ACL", "CAT", category)) {
			if name, _, _ = strings.Cut(name, "|"); !succeeded[name] && !slices.Contains(leftOut, name) {
				t.Errorf("%s never succeeded", name)
			}
		}
	}
}

func TestTwoRealServersAgree(t *testing.T) {
	a := redistest.Start(t, redistest.Options{})
	b := redistest.Start(t, redistest.Options{})
	(&Comparison{Ours: Over(a.Conn), Judge: Over(b.Conn)}).Run(t, FromFlags(1000))
}

type failureLog struct {
	testing.TB
	text string
}

func (l *failureLog) Errorf(format string, args ...any) { l.text += fmt.Sprintf(format, args...) }

func TestAWrongEffectIsTracedToItsCommand(t *testing.T) {
	a, b := redistest.Start(t, redistest.Options{}), redistest.Start(t, redistest.Options{})
	pushesLeft := func(args ...string) resp.Reply {
		if args[0] == "RPUSH" {
			args = append([]string{"LPUSH"}, args[1:]...)
		}
		return Over(a.Conn)(args...)
	}
	log := &failureLog{TB: t}
	(&Comparison{Ours: pushesLeft, Judge: Over(b.Conn)}).Run(log, Options{Length: 50, Match: `RPUSH \)`})
	if !strings.HasPrefix(log.text, "RPUSH: ") || strings.Contains(log.text, "LPUSH: ") {
		t.Errorf("reported:\n%s", log.text)
	}
}
