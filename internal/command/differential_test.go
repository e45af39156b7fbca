package command

import (
	"testing"

	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/redistest"
	"github.com/rdbkit/rdbkit/internal/traffic"
)

// The flags -traffic.seed, -traffic.n and -traffic.match choose other commands.
func TestSameRepliesAndKeysAsRedis(t *testing.T) {
	judge := redistest.Start(t, redistest.Options{})
	session := NewSession(Data, keyspace.New(keyspace.Options{}), FromClient)
	ours := traffic.InProcess(t, session.Do, &session.Reply)
	(&traffic.Comparison{Ours: ours, Judge: traffic.Over(judge.Conn)}).Run(t, traffic.FromFlags(5000))
}
