package command

import (
	"testing"

	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/redistest"
	"github.com/rdbkit/rdbkit/internal/resp"
	"github.com/rdbkit/rdbkit/internal/traffic"
)

// The flags -traffic.seed, -traffic.n and -traffic.match choose other commands.
func TestSameRepliesAndKeysAsRedis(t *testing.T) {
	judge := redistest.Start(t, redistest.Options{})
	session := NewSession(Data, keyspace.New(keyspace.Options{}), FromClient)
	ours := func(words ...string) resp.Reply {
		args := make([][]byte, len(words))
		for i, word := range words {
			args[i] = []byte(word)
		}
		_ = session.Do(args) // the reply tells of the error
		for _, arg := range args {
			clear(arg) // a command must copy what it keeps
		}
		written := session.Reply.Swap(nil)
		reply, n, err := resp.ParseReply(written)
		if err != nil || n != len(written) {
			t.Fatalf("%.200q wrote %.200q, which is not one reply (%v)", words, written, err)
		}
		return reply
	}
	(&traffic.Comparison{Ours: ours, Judge: traffic.Over(judge.Conn)}).Run(t, traffic.FromFlags(5000))
}
