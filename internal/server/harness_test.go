package server

import (
	"context"
	"log/slog"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/engine"
	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/redistest"
	"github.com/rdbkit/rdbkit/internal/vfs"
	"github.com/rdbkit/rdbkit/store"
)

// A fixture is a running server with one connection to it.
type fixture struct {
	conn
	addr string
	port int
	// ahead is how far the server's clock runs ahead of the real one.
	ahead atomic.Int64
	stop  func() error
}

type setup struct {
	// config holds pairs of a parameter and its value. With "dir" there is an engine.
	config []string
	fs     vfs.FS
	expiry store.Strategy
	adjust func(*Options)
}

func start(t *testing.T, config ...string) *fixture {
	t.Helper()
	return setup{config: config}.start(t)
}

func (s setup) start(t *testing.T) *fixture {
	t.Helper()
	f := &fixture{}
	opts := Options{Config: DefaultConfig(), Log: slog.New(slog.NewTextHandler(t.Output(), nil))}
	for i := 0; i < len(s.config); i += 2 {
		must(t, opts.Config.Set(s.config[i], s.config[i+1]))
	}
	shape := store.Options{Expiry: s.expiry, Clock: func() time.Time { return time.Now().Add(time.Duration(f.ahead.Load())) }}
	if c := opts.Config; c.Dir == "" {
		opts.Keyspace = keyspace.Of(store.New(shape))
	} else {
		e, err := engine.Open(engine.Config{FS: s.fs, Dir: c.Dir, Store: shape, AppendOnly: c.AppendOnly,
			Log: aof.AppenderOptions{Sync: c.Fsync, Buffered: true}})
		must(t, err)
		opts.Engine, opts.Keyspace = e, e.Keyspace()
	}
	if s.adjust != nil {
		s.adjust(&opts)
	}
	l, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	f.addr, f.port = l.Addr().String(), l.Addr().(*net.TCPAddr).Port
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error, 1)
	go func() { done <- New(opts, []net.Listener{l}).Serve(ctx) }()
	f.stop = sync.OnceValue(func() error { cancel(); return <-done })
	t.Cleanup(func() { _ = f.stop() }) // a test that cares about the error has asked
	f.conn = dial(t, f.addr)
	return f
}

func (f *fixture) advance(d time.Duration) { f.ahead.Add(int64(d)) }

func (f *fixture) connect() conn { return dial(f.t, f.addr) }

// raw opens a connection for a client that misbehaves.
func (f *fixture) raw(request string) net.Conn {
	f.t.Helper()
	c, err := net.Dial("tcp", f.addr)
	must(f.t, err)
	f.t.Cleanup(func() { _ = c.Close() })
	must(f.t, c.SetDeadline(time.Now().Add(time.Minute)))
	_, err = c.Write([]byte(request))
	must(f.t, err)
	return c
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A conn talks to our server or to a real one.
type conn struct {
	*redistest.Conn
	t *testing.T
}

func dial(t *testing.T, addr string) conn { return conn{redistest.Dial(t, addr), t} }

// script runs lines of the form "COMMAND => reply". With no reply given, the
// command is only sent; with no command, the next message is checked. A reply
// that ends in "…" is a prefix.
func (c conn) script(text string) {
	c.t.Helper()
	for line := range strings.Lines(strings.TrimSpace(text)) {
		command, want, checked := strings.Cut(line, "=>")
		words, err := quote.Split([]byte(command))
		must(c.t, err)
		if args := make([]any, len(words)); len(args) > 0 {
			for i, word := range words {
				args[i] = word
			}
			c.Send(args...)
		}
		if !checked {
			continue
		}
		want, isPrefix := strings.CutSuffix(strings.TrimSpace(want), "…")
		if got := c.Receive().String(); got != want && (!isPrefix || !strings.HasPrefix(got, want)) {
			c.t.Fatalf("%s\n got: %s\nwant: %s", strings.TrimSpace(command), got, want)
		}
	}
}

// await waits until a field of INFO has a value.
func (c conn) await(field, value string) {
	c.t.Helper()
	redistest.WaitFor(c.t, field+":"+value, func() bool { return c.Info(field) == value })
}

func (c conn) assertInfo(field, want string) {
	c.t.Helper()
	if got := c.Info(field); got != want {
		c.t.Errorf("%s is %q, want %q", field, got, want)
	}
}
