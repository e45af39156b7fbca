package replay_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/command"
	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/redistest"
	"github.com/rdbkit/rdbkit/internal/traffic"
	"github.com/rdbkit/rdbkit/replay"
	"github.com/rdbkit/rdbkit/store"
)

// The flags -traffic.seed, -traffic.n and -traffic.match choose other commands.
func TestARealServersLogGivesItsKeys(t *testing.T) {
	const commandsPerCheck, checksPerRewrite = 400, 3
	server := redistest.Start(t, redistest.Options{Args: []string{
		"--appendonly", "yes", "--appendfsync", "no", "--auto-aof-rewrite-percentage", "0",
	}})
	opts := traffic.FromFlags(8000)
	opts.ForLog = true
	g := traffic.NewGenerator(opts)
	for check := 1; check*commandsPerCheck <= opts.Length && !t.Failed(); check++ {
		server.Pipeline(g.Take(commandsPerCheck))
		if check%checksPerRewrite == 0 {
			server.Do("CONFIG", "SET", "aof-use-rdb-preamble", []string{"yes", "no"}[check/checksPerRewrite%2])
			server.Do("BGREWRITEAOF")
			server.Pipeline(g.Take(commandsPerCheck / 4))
			redistest.WaitFor(t, "the rewrite", func() bool { return server.Info("aof_rewrite_in_progress") == "0" })
		}
		// Redis 7.0 does not log how many entries a group has read.
		redistest.AssertEqual(t, server.Keys().Without(redistest.EntriesRead), replayFolder(t, server.Dir).Without(redistest.EntriesRead))
	}
}

func replayFolder(t *testing.T, dir string) redistest.Keys {
	t.Helper()
	r, err := aof.Open(os.DirFS(filepath.Join(dir, "appendonlydir")), aof.ManifestName(aof.DefaultName), aof.ReaderOptions{})
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close() //nolint:errcheck // only read
	s := store.New(store.Options{})
	if summary, err := replay.Log(r, s, replay.Options{}); err != nil || summary.Cut != nil {
		t.Fatal(err, summary.Cut)
	}
	session := command.NewSession(command.Data, keyspace.Of(s), command.FromClient)
	keys, err := redistest.ReadKeys(traffic.InProcess(t, session.Do, &session.Reply))
	if err != nil {
		t.Fatal(err)
	}
	return keys
}
