package replay

import (
	"bytes"
	"errors"

	"github.com/rdbkit/rdbkit/internal/command"
	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/resp"
	"github.com/rdbkit/rdbkit/store"
)

// Session runs Redis's data commands on a store, as one client would: keys
// expire, and effects reach the store's journals. It has its own selected
// database and transaction. A blocking command returns at once.
//
// On a replica a write counts as one of its master, and so sees expired keys.
// A Session is for one goroutine, but a store may have many.
type Session struct {
	session *command.Session
}

// NewSession returns a session on database 0 of s.
func NewSession(s *store.Store) *Session {
	ks := keyspace.Of(s)
	ks.Lock()
	defer ks.Unlock()
	session := command.NewSession(command.Data, ks, command.FromClient)
	session.ActsAsMaster = true
	return &Session{session}
}

// Do runs a command, such as Do("LPUSH", "jobs", "a"). The error has the text
// of the error reply, or is that of a journal that failed to take the write.
func (s *Session) Do(args ...string) (Reply, error) {
	if len(args) == 0 {
		return Reply{}, errors.New("no command given")
	}
	words := make([][]byte, len(args))
	for i, arg := range args {
		words[i] = []byte(arg)
	}
	ks := s.session.Keyspace
	ks.Lock()
	defer ks.Unlock()
	s.session.Reply.Reset()
	logged := ks.Logged()
	if err := s.session.Do(words); err != nil {
		return Reply{}, errors.New(command.ReplyText(err))
	}
	reply, _, err := resp.ParseReply(bytes.Clone(s.session.Reply.Bytes()))
	if err == nil && ks.Logged() != logged {
		err = ks.JournalErr()
	}
	return replyOf(reply), err
}

// Close drops an open transaction and stops watching keys.
func (s *Session) Close() {
	s.session.Keyspace.Lock()
	defer s.session.Keyspace.Unlock()
	s.session.Reset()
}

// ReplyKind tells which member of a Reply holds it.
type ReplyKind uint8

// The kinds of reply. An ErrorReply occurs only inside an array, as from EXEC.
const (
	NullReply ReplyKind = iota
	TextReply
	IntReply
	ArrayReply
	ErrorReply
)

// Reply is the answer to a command, in its RESP2 shape.
type Reply struct {
	Kind     ReplyKind
	Text     []byte
	Int      int64
	Elements []Reply
}

func replyOf(r resp.Reply) Reply {
	switch r.Kind {
	case resp.Null:
		return Reply{}
	case resp.Int:
		return Reply{Kind: IntReply, Int: r.Int}
	case resp.Error:
		return Reply{Kind: ErrorReply, Text: r.Str}
	case resp.Array:
		elements := make([]Reply, len(r.Elems))
		for i, e := range r.Elems {
			elements[i] = replyOf(e)
		}
		return Reply{Kind: ArrayReply, Elements: elements}
	default:
		return Reply{Kind: TextReply, Text: r.Str}
	}
}
