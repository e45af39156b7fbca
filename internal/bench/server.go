//go:build unix

package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/rdbkit/rdbkit/internal/resp"
)

const (
	loopback = "127.0.0.1"
	// patience bounds the wait for a server to start, answer or finish some work.
	patience = 10 * time.Minute
)

// A serverProgram is a command that takes redis-server's flags.
type serverProgram []string

var redisServer = serverProgram{"redis-server"}

func (b *bench) serve() serverProgram { return serverProgram{b.rdbkit, "serve"} }

// A server is a running one, with a connection to it.
type server struct {
	*conn
	port    string
	started time.Time
}

func (s *server) addr() string { return net.JoinHostPort(loopback, s.port) }

// withServer starts a server in a folder of its own, on a copy of file if there
// is one. It calls use once the server answers, kills it, and returns its peak memory.
func (b *bench) withServer(program serverProgram, file string, flags []string, use func(*server) error) (memory int64, err error) {
	dir, err := os.MkdirTemp(b.work, "server")
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	name, appendOnly := "dump.rdb", "no"
	if filepath.Ext(file) == ".aof" {
		name, appendOnly = "appendonly.aof", "yes"
	}
	if file != "" {
		if err := place(filepath.Join(dir, name), file); err != nil {
			return 0, err
		}
	}
	s := &server{}
	if s.port, err = freePort(); err != nil {
		return 0, err
	}
	args := []string{"--bind", loopback, "--port", s.port, "--dir", dir, "--save", "", "--appendonly", appendOnly}
	cmd := b.command(program[0], slices.Concat(program[1:], args, flags)...)
	var log bytes.Buffer
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &log, &log, time.Second
	s.started = time.Now()
	if err := cmd.Start(); err != nil {
		return 0, err
	}
	exited := make(chan struct{})
	go func() {
		_ = cmd.Wait() // it is killed, or its log says why it ended
		close(exited)
	}()
	if err = s.await(exited); err == nil {
		err = errors.Join(use(s), s.Close())
	}
	_ = cmd.Process.Kill() // it may have ended already
	<-exited
	if err != nil {
		return 0, fmt.Errorf("%v: %w\n%s", cmd, err, log.Bytes())
	}
	return peakMemory(cmd), nil
}

// place copies a file and syncs it, so that writing it back does not slow what is timed.
func place(to, from string) error {
	if _, err := copyFile(to, from); err != nil {
		return err
	}
	f, err := os.Open(to)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

// await connects once the server has loaded its data.
func (s *server) await(exited <-chan struct{}) (err error) {
	for time.Since(s.started) < patience {
		if s.conn == nil {
			s.conn, err = dial(s.addr())
		}
		if s.conn != nil {
			if _, err = s.do("PING"); err == nil {
				return nil
			}
		}
		select {
		case <-exited:
			return errors.New("it ended before it was ready")
		case <-time.After(2 * time.Millisecond):
		}
	}
	return fmt.Errorf("it never became ready: %w", err)
}

func freePort() (string, error) {
	l, err := net.Listen("tcp", net.JoinHostPort(loopback, "0"))
	if err != nil {
		return "", err
	}
	return strconv.Itoa(l.Addr().(*net.TCPAddr).Port), l.Close()
}

type conn struct {
	net.Conn
	replies *bufio.Reader
}

func dial(addr string) (*conn, error) {
	c, err := net.Dial("tcp", addr)
	if err != nil {
		return nil, err
	}
	return &conn{c, bufio.NewReader(c)}, nil
}

func (c *conn) do(args ...string) (resp.Reply, error) {
	return c.exchange(resp.AppendCommand(nil, args...), 1)
}

// exchange sends count commands and returns the last reply. An error reply is an error.
func (c *conn) exchange(request []byte, count int) (reply resp.Reply, err error) {
	if err = c.SetDeadline(time.Now().Add(patience)); err == nil {
		_, err = c.Write(request)
	}
	for ; count > 0 && err == nil; count-- {
		if reply, err = resp.ReadReply(c.replies); reply.Kind == resp.Error {
			err = errors.New(string(reply.Str))
		}
	}
	return reply, err
}

// info returns a number from INFO.
func (c *conn) info(section, field string) (int64, error) {
	reply, err := c.do("INFO", section)
	if err != nil {
		return 0, err
	}
	_, rest, _ := strings.Cut(string(reply.Str), "\n"+field+":")
	number, _, _ := strings.Cut(rest, "\r")
	return strconv.ParseInt(number, 10, 64)
}
