// Package redistest starts real Redis servers for tests, and reads and compares
// the keys of any server that speaks RESP.
package redistest

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"
)

// patience bounds every wait. Only a broken test reaches it.
const patience = time.Minute

// Options says how to start a server. The zero value gives an empty one that
// saves nothing by itself and accepts DEBUG.
type Options struct {
	// Dir is the server's folder; by default a temporary one.
	Dir string
	// RDB is a snapshot to start on. It is copied into Dir.
	RDB string
	// AOF is a log to start on: one file, or a folder with a manifest. It is
	// copied into Dir, and the server appends to the copy.
	AOF string
	// Replica makes the server keep expired keys when it loads, as a replica
	// does. It is promoted before Start returns, with active expiry off.
	Replica bool
	// Password is required of clients.
	Password string
	// TLS makes Addr accept only TLS, with a certificate for 127.0.0.1.
	TLS bool
	// Args are further arguments, such as "--appendonly", "yes".
	Args []string
}

// A Server is a running redis-server with one connection to it. It is killed
// when its test ends.
type Server struct {
	*Conn
	Addr string
	Port int
	Dir  string
	// CertFile holds the self-signed certificate of a TLS server, and KeyFile its key.
	CertFile, KeyFile string

	password string
	tls      *tls.Config
	busPort  int
	logFile  string
	process  *os.Process
	exited   chan struct{}
}

// Require returns the path of a program that a test needs. If it is missing the
// test is skipped, or fails where the variable CI is set.
func Require(t testing.TB, program string) string {
	t.Helper()
	path, err := exec.LookPath(program)
	if err != nil {
		Missing(t, program+" is not on PATH")
	}
	return path
}

// Missing skips a test for want of a tool, or fails it where CI is set.
func Missing(t testing.TB, reason string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatalf("%s, and CI may not skip this test", reason)
	}
	t.Skip(reason)
}

// Start runs a server on a free loopback port and waits until it has loaded its
// files. The variable REDIS_SERVER names another program than redis-server.
func Start(t testing.TB, opts Options) *Server {
	t.Helper()
	s, err := TryStart(t, opts)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// TryStart is Start for a server that may refuse its files. The error then
// holds the server's log.
func TryStart(t testing.TB, opts Options) (*Server, error) {
	t.Helper()
	return start(t, opts, false)
}

func start(t testing.TB, opts Options, cluster bool) (*Server, error) {
	t.Helper()
	program := os.Getenv("REDIS_SERVER")
	if program == "" {
		program = "redis-server"
	}
	program = Require(t, program)
	s := &Server{Dir: opts.Dir, password: opts.Password, logFile: filepath.Join(t.TempDir(), "log")}
	if s.Dir == "" {
		s.Dir = t.TempDir()
	}
	args, err := placeFiles(s.Dir, opts)
	if err != nil {
		return nil, err
	}
	if opts.TLS {
		if err := s.makeCertificate(t.TempDir()); err != nil {
			return nil, err
		}
	}
	if opts.Replica {
		// The master is a listener of our own that never answers.
		master := listen(t)
		defer func() { _ = master.Close() }()
		args = append(args, "--replicaof", "127.0.0.1", strconv.Itoa(portOf(master)))
	}
	// Another process can take a port between our choosing it and the server's bind.
	for attempt := 0; ; attempt++ {
		s.Port = FreePort(t)
		s.Addr = net.JoinHostPort("127.0.0.1", strconv.Itoa(s.Port))
		if cluster {
			s.busPort = FreePort(t)
		}
		err = s.launch(t, program, append(append(s.baseArgs(), args...), opts.Args...))
		if err == nil || attempt == 5 || !strings.Contains(s.Log(), "already in use") {
			break
		}
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w; its log:\n%s", program, err, s.Log())
	}
	if opts.Replica {
		s.Do("DEBUG", "SET-ACTIVE-EXPIRE", 0)
		s.Do("REPLICAOF", "NO", "ONE")
	}
	return s, nil
}

func (s *Server) baseArgs() []string {
	port := strconv.Itoa(s.Port)
	args := []string{"--bind", "127.0.0.1", "--dir", s.Dir, "--save", "", "--enable-debug-command", "yes",
		"--repl-diskless-sync-delay", "0", "--requirepass", s.password, "--masterauth", s.password}
	if s.busPort != 0 {
		args = append(args, "--cluster-enabled", "yes", "--cluster-port", strconv.Itoa(s.busPort))
	}
	if s.tls == nil {
		return append(args, "--port", port)
	}
	return append(args, "--port", "0", "--tls-port", port, "--tls-auth-clients", "no",
		"--tls-cert-file", s.CertFile, "--tls-key-file", s.KeyFile, "--tls-ca-cert-file", s.CertFile)
}

func (s *Server) launch(t testing.TB, program string, args []string) error {
	log, err := os.Create(s.logFile)
	if err != nil {
		return err
	}
	cmd := exec.Command(program, args...)
	cmd.Stdout, cmd.Stderr = log, log
	cmd.SysProcAttr = dieWithParent()
	if err := errors.Join(cmd.Start(), log.Close()); err != nil {
		return err
	}
	exited := make(chan struct{})
	s.process, s.exited = cmd.Process, exited
	go func() {
		_ = cmd.Wait() // the log says more than the status
		close(exited)
	}()
	t.Cleanup(s.Kill)
	// The log, not a connection, shows that the port is this server's.
	for deadline := time.Now().Add(patience); !strings.Contains(strings.ToLower(s.Log()), "ready to accept connections"); {
		select {
		case <-exited:
			return errors.New("exited before it was ready")
		case <-time.After(5 * time.Millisecond):
		}
		if time.Now().After(deadline) {
			return errors.New("did not become ready")
		}
	}
	s.Conn = s.Connect(t)
	return nil
}

// Connect opens another connection, already authenticated.
func (s *Server) Connect(t testing.TB) *Conn {
	t.Helper()
	c := dial(t, s.Addr, s.tls)
	if s.password != "" {
		c.Do("AUTH", s.password)
	}
	return c
}

// URL returns the server's redis:// or rediss:// address, password included.
func (s *Server) URL() string {
	u := url.URL{Scheme: "redis", Host: s.Addr}
	if s.tls != nil {
		u.Scheme = "rediss"
	}
	if s.password != "" {
		u.User = url.UserPassword("", s.password)
	}
	return u.String()
}

// Log returns what the server has printed.
func (s *Server) Log() string {
	text, err := os.ReadFile(s.logFile)
	if err != nil {
		return err.Error()
	}
	return string(text)
}

// Kill ends the server at once, as a crash would.
func (s *Server) Kill() {
	_ = s.process.Kill() // it may have ended already
	<-s.exited
}

// Stop shuts the server down in order: its log is flushed, and no snapshot is saved.
func (s *Server) Stop() {
	s.t.Helper()
	s.Send("SHUTDOWN", "NOSAVE")
	select {
	case <-s.exited:
	case <-time.After(patience):
		s.t.Fatalf("the server did not stop; its log:\n%s", s.Log())
	}
}

// FreePort returns a loopback port that nothing listens on just now.
func FreePort(t testing.TB) int {
	t.Helper()
	l := listen(t)
	defer func() { _ = l.Close() }()
	return portOf(l)
}

func listen(t testing.TB) net.Listener {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func portOf(l net.Listener) int { return l.Addr().(*net.TCPAddr).Port }

// WaitFor polls until done reports true, and fails the test if it never does.
func WaitFor(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}
