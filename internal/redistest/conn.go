package redistest

import (
	"bufio"
	"crypto/tls"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/rdbkit/rdbkit/internal/resp"
)

// A Conn is one connection, so SELECT, MULTI and HELLO last. A failure of the
// connection fails the test. Arguments are sent as fmt prints them, except
// that a []byte is sent as it is.
type Conn struct {
	t       testing.TB
	conn    net.Conn
	replies *bufio.Reader
}

// Dial connects to any server that speaks RESP, until the test ends.
func Dial(t testing.TB, addr string) *Conn {
	t.Helper()
	return dial(t, addr, nil)
}

func dial(t testing.TB, addr string, config *tls.Config) *Conn {
	t.Helper()
	var conn net.Conn
	var err error
	if config != nil {
		conn, err = tls.Dial("tcp", addr, config)
	} else {
		conn, err = net.Dial("tcp", addr)
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return &Conn{t: t, conn: conn, replies: bufio.NewReaderSize(conn, 64<<10)}
}

// Do runs a command, and fails the test if the reply is an error.
func (c *Conn) Do(args ...any) resp.Reply {
	c.t.Helper()
	reply := c.Try(args...)
	if reply.Kind == resp.Error {
		c.t.Fatalf("%.200q: %s", words(args), reply.Str)
	}
	return reply
}

// Try runs a command whose reply may be an error.
func (c *Conn) Try(args ...any) resp.Reply {
	c.t.Helper()
	c.Send(args...)
	return c.Receive()
}

// Send writes a command without waiting for its reply.
func (c *Conn) Send(args ...any) {
	c.t.Helper()
	c.write(resp.AppendCommand(nil, words(args)...))
}

// Receive reads the next reply or message.
func (c *Conn) Receive() resp.Reply {
	c.t.Helper()
	c.check(c.conn.SetReadDeadline(time.Now().Add(patience)))
	reply, err := resp.ReadReply(c.replies)
	c.check(err)
	return reply
}

// Pipeline runs commands in one write and returns their replies, errors included.
func (c *Conn) Pipeline(commands [][]string) []resp.Reply {
	c.t.Helper()
	var request []byte
	for _, command := range commands {
		request = resp.AppendCommand(request, command...)
	}
	c.write(request)
	replies := make([]resp.Reply, len(commands))
	for i := range replies {
		replies[i] = c.Receive()
	}
	return replies
}

// Info returns one field of INFO, or "" if there is none.
func (c *Conn) Info(field string) string {
	c.t.Helper()
	return infoField(c.Do("INFO").Str, field)
}

func infoField(info []byte, field string) string {
	for line := range strings.Lines(string(info)) {
		if value, ok := strings.CutPrefix(line, field+":"); ok {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

func (c *Conn) write(request []byte) {
	c.t.Helper()
	c.check(c.conn.SetWriteDeadline(time.Now().Add(patience)))
	_, err := c.conn.Write(request)
	c.check(err)
}

func (c *Conn) check(err error) {
	if err != nil {
		c.t.Helper()
		c.t.Fatalf("server at %s: %v", c.conn.RemoteAddr(), err)
	}
}

func words(args []any) []string {
	out := make([]string, len(args))
	for i, arg := range args {
		if b, ok := arg.([]byte); ok {
			out[i] = string(b)
		} else {
			out[i] = fmt.Sprint(arg)
		}
	}
	return out
}
