package live

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"

	"github.com/redis/go-redis/v9"

	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/replsync"
)

// The causes that errors.Is tells apart.
var (
	// ErrHungUp is never an io.EOF, which a reader would take for data that is cut short.
	ErrHungUp  = replsync.ErrHungUp
	ErrTimeout = errors.New("the server did not answer in time")
	// ErrUnknownRelease means that a server may not be asked for its version.
	ErrUnknownRelease = errors.New("it does not say which release it is")
	// ErrSeveralDBs means that the keys of two databases were about to be mixed.
	ErrSeveralDBs = errors.New("the URL names one database, and the source has keys in several")
)

// Some of the steps that a ServerError names.
const (
	Connecting        = "connect"
	LoggingIn         = "log in"
	AskingForSnapshot = "ask for a snapshot"
)

// ServerError reports a failure to talk to one server, or its refusal.
type ServerError struct {
	Addr string
	// Doing names the step, such as Connecting or a command.
	Doing string
	Err   error
}

func (e *ServerError) Error() string { return fmt.Sprintf("%s: %s: %v", e.Addr, e.Doing, e.Err) }
func (e *ServerError) Unwrap() error { return e.Err }

// A Refusal is a server's error reply.
type Refusal string

func (r Refusal) Error() string { return "the server says " + quote.Text([]byte(r)) }

// Code returns the reply's first word, such as "NOAUTH".
func (r Refusal) Code() string {
	code, _, _ := strings.Cut(string(r), " ")
	return code
}

// forbids tells a command that this user may never run here from a passing state.
func (r Refusal) forbids() bool {
	return r.Code() == "NOPERM" || r.Code() == "ERR"
}

func (r Refusal) isUnknownCommand() bool { return strings.HasPrefix(string(r), "ERR unknown command") }

// newRefusal leaves out the arguments that a server echoes: they may be a password.
func newRefusal(reply string) Refusal {
	reply, _, _ = strings.Cut(reply, ", with args beginning with")
	return Refusal(reply)
}

// refusalOf returns the error reply in err, or "" if it is another kind of error.
func refusalOf(err error) Refusal {
	if r, ok := errors.AsType[Refusal](err); ok {
		return r
	}
	if r, ok := errors.AsType[*replsync.RefusedError](err); ok {
		return newRefusal(r.Reply)
	}
	if r, ok := errors.AsType[redis.Error](err); ok {
		return newRefusal(r.Error())
	}
	return ""
}

// failed gives any error of a connection its plain cause. It returns nil for nil.
func failed(addr, doing string, err error) error {
	if _, named := errors.AsType[*ServerError](err); err == nil || named {
		return err
	}
	network, _ := errors.AsType[*net.OpError](err)
	switch refusal := refusalOf(err); {
	case refusal != "":
		err = refusal
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		err = ErrHungUp
	case errors.Is(err, os.ErrDeadlineExceeded), errors.Is(err, context.DeadlineExceeded), network != nil && network.Timeout():
		err = ErrTimeout
	case network != nil && network.Op == "dial":
		err = network.Err
	case network != nil && (network.Op == "read" || network.Op == "write"):
		err = fmt.Errorf("%w (%w)", ErrHungUp, network.Err)
	}
	return &ServerError{addr, doing, err}
}

// ConflictError reports what the server holds already.
type ConflictError struct {
	// First is text such as "key user:1 in db 0".
	First string
	// Others counts the further conflicts that were seen.
	Others int64
}

func (e *ConflictError) Error() string {
	text := e.First + " exists on the server"
	if e.Others > 0 {
		text += ", and " + human.Count(e.Others) + " more"
	}
	return text
}

// DatabaseError reports a database that the server does not have or allow.
type DatabaseError struct {
	DB  int
	Err error
}

func (e *DatabaseError) Error() string { return e.Err.Error() }
func (e *DatabaseError) Unwrap() error { return e.Err }

func describeKey(db int, key []byte) string {
	const shown = 200
	if len(key) > shown {
		return fmt.Sprintf("key %s… in db %d", quote.Text(key[:shown]), db)
	}
	return fmt.Sprintf("key %s in db %d", quote.Text(key), db)
}
