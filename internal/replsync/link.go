// Package replsync is the replica's side of Redis replication: the handshake,
// the transfer of the snapshot, and the stream of commands that follows.
package replsync

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/resp"
)

// DefaultTimeout is Redis's repl-timeout.
const DefaultTimeout = time.Minute

// A Position is a place in a master's stream of commands.
type Position struct {
	// ID names the history that Offset counts the bytes of.
	ID     string
	Offset int64
}

// Options say whom to ask for what.
type Options struct {
	// Addr is the master's host and port.
	Addr string
	// TLS, if set, secures the connection.
	TLS            *tls.Config
	User, Password string
	// SnapshotOnly tells the master not to keep commands for this link.
	SnapshotOnly bool
	// ListeningPort is the port that the master lists for this replica.
	ListeningPort int
	// Resume, if it has an ID, asks for the commands after it and no snapshot.
	Resume Position
	// Timeout bounds each wait for the master, which sends keep-alives while it
	// prepares a snapshot. 0 means DefaultTimeout.
	Timeout time.Duration
}

// A RefusedError is the master's error reply to a step of the handshake.
type RefusedError struct {
	Command string
	Reply   string
}

func (e *RefusedError) Error() string {
	return fmt.Sprintf("the server refused %s: %s", e.Command, quote.Text([]byte(e.Reply)))
}

// A Link is a connection on which a master replicates. One goroutine may read
// from it while another calls Ack or Close.
type Link struct {
	// Start is where the stream of commands starts. Its ID is empty if the master
	// knows only SYNC.
	Start Position
	// Snapshot yields the RDB file that comes first, which must be read to its end
	// before the commands. It is nil if the master agreed to resume. If the link
	// breaks, the error is never io.EOF or io.ErrUnexpectedEOF.
	Snapshot io.Reader
	// SnapshotSize is the length of the file, or -1 if the master streams it.
	SnapshotSize int64

	conn    timedConn
	in      *bufio.Reader
	unwatch func() bool
}

// Dial connects and shakes hands, and returns when the data starts to arrive.
// The link is closed when ctx ends.
func Dial(ctx context.Context, opts Options) (*Link, error) {
	if opts.Timeout <= 0 {
		opts.Timeout = DefaultTimeout
	}
	dialer := &net.Dialer{Timeout: opts.Timeout}
	dial := dialer.DialContext
	if opts.TLS != nil {
		dial = (&tls.Dialer{NetDialer: dialer, Config: opts.TLS}).DialContext
	}
	conn, err := dial(ctx, "tcp", opts.Addr)
	if err != nil {
		return nil, err
	}
	l := &Link{conn: timedConn{conn, opts.Timeout}}
	l.in = bufio.NewReaderSize(l.conn, 256<<10)
	l.unwatch = context.AfterFunc(ctx, func() { _ = conn.Close() })
	if err := l.handshake(opts); err != nil {
		_ = l.Close()
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		return nil, err
	}
	return l, nil
}

// Read reads the stream of commands.
func (l *Link) Read(p []byte) (int, error) { return l.in.Read(p) }

// Ack tells the master how much of the stream has been applied. A master that
// streamed its snapshot sends no commands before the first Ack.
func (l *Link) Ack(applied int64) error {
	return l.send("REPLCONF", "ACK", strconv.FormatInt(applied, 10))
}

// Close ends the link.
func (l *Link) Close() error {
	l.unwatch()
	return l.conn.Close()
}

func (l *Link) handshake(opts Options) error {
	if opts.User != "" || opts.Password != "" {
		auth := []string{"AUTH", opts.Password}
		if opts.User != "" {
			auth = []string{"AUTH", opts.User, opts.Password}
		}
		if _, err := l.ask(auth...); err != nil {
			return err
		}
	}
	// Valkey sends field deadlines only to a replica of a version that has them.
	settings := [][]string{{"capa", "eof", "capa", "psync2"}, {"version", "9.1.0"}}
	if opts.ListeningPort != 0 {
		settings = append(settings, []string{"listening-port", strconv.Itoa(opts.ListeningPort)})
	}
	if opts.SnapshotOnly {
		settings = append(settings, []string{"rdb-only", "1"})
	}
	var refused *RefusedError
	for _, setting := range settings {
		// A master that does not know a setting works without it.
		if _, err := l.ask(append([]string{"REPLCONF"}, setting...)...); err != nil && !errors.As(err, &refused) {
			return err
		}
	}
	err := l.psync(opts.Resume)
	if errors.As(err, &refused) && strings.HasPrefix(refused.Reply, "ERR unknown command") {
		if err = l.send("SYNC"); err == nil {
			err = l.openSnapshot("SYNC")
		}
	}
	return err
}

func (l *Link) psync(resume Position) error {
	id, next := "?", "-1"
	if resume.ID != "" {
		id, next = resume.ID, strconv.FormatInt(resume.Offset+1, 10)
	}
	reply, err := l.ask("PSYNC", id, next)
	if err != nil {
		return err
	}
	switch words := strings.Split(reply, " "); {
	case words[0] == "+CONTINUE" && resume.ID != "":
		if l.Start = resume; len(words) > 1 {
			l.Start.ID = words[1]
		}
		return nil
	case words[0] == "+FULLRESYNC" && len(words) >= 3:
		if offset, err := strconv.ParseInt(words[2], 10, 64); err == nil && offset >= 0 {
			l.Start = Position{ID: words[1], Offset: offset}
			return l.openSnapshot("PSYNC")
		}
	}
	return unexpected("PSYNC", reply)
}

func (l *Link) openSnapshot(command string) error {
	header, err := l.readLine(command)
	if err != nil {
		return err
	}
	if mark, ok := strings.CutPrefix(header, "$EOF:"); ok && len(mark) == markLen {
		l.Snapshot, l.SnapshotSize = &markedSnapshot{in: l.in, mark: []byte(mark)}, -1
		return nil
	}
	size, err := strconv.ParseInt(header[1:], 10, 64)
	if header[0] != '$' || err != nil || size < 0 {
		return unexpected(command, header)
	}
	l.Snapshot, l.SnapshotSize = &sizedSnapshot{in: l.in, left: size}, size
	return nil
}

func (l *Link) send(args ...string) error {
	_, err := l.conn.Write(resp.AppendCommand(nil, args...))
	return err
}

func (l *Link) ask(args ...string) (string, error) {
	if err := l.send(args...); err != nil {
		return "", err
	}
	reply, err := l.readLine(args[0])
	if err == nil && reply[0] != '+' {
		err = unexpected(args[0], reply)
	}
	return reply, err
}

// readLine returns the next line that is not a keep-alive.
func (l *Link) readLine(command string) (string, error) {
	for {
		raw, err := l.in.ReadSlice('\n')
		if err != nil {
			return "", fmt.Errorf("no answer to %s: %w", command, broken(err))
		}
		line := strings.TrimRight(string(raw), "\r\n")
		if reply, refused := strings.CutPrefix(line, "-"); refused {
			return "", &RefusedError{Command: command, Reply: reply}
		}
		if line != "" {
			return line, nil
		}
	}
}

func unexpected(command, reply string) error {
	return fmt.Errorf("not a Redis master: it answered %s with %.60q", command, reply)
}

// A timedConn fails a read or a write that makes no progress in time.
type timedConn struct {
	net.Conn
	timeout time.Duration
}

func (c timedConn) Read(p []byte) (int, error) {
	if err := c.SetReadDeadline(time.Now().Add(c.timeout)); err != nil {
		return 0, err
	}
	return c.Conn.Read(p)
}

func (c timedConn) Write(p []byte) (int, error) {
	if err := c.SetWriteDeadline(time.Now().Add(c.timeout)); err != nil {
		return 0, err
	}
	return c.Conn.Write(p)
}
