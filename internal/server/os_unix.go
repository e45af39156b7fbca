//go:build unix

package server

import (
	"net"
	"syscall"
	"time"
)

// A quickWriter writes what a socket takes at once.
type quickWriter struct {
	raw     syscall.RawConn
	attempt func(fd uintptr) bool // made once, so that a write allocates nothing
	data    []byte
	written int
}

func newQuickWriter(conn net.Conn) *quickWriter {
	q := &quickWriter{}
	if socket, ok := conn.(syscall.Conn); ok {
		q.raw, _ = socket.SyscallConn() // without it, every write is a slow one
	}
	q.attempt = func(fd uintptr) bool {
		n, _ := syscall.Write(int(fd), q.data) // the slow write that follows meets any lasting error
		q.written = max(n, 0)
		return true
	}
	return q
}

func (q *quickWriter) write(p []byte) (int, error) {
	if q.raw == nil {
		return 0, nil
	}
	q.data, q.written = p, 0
	err := q.raw.Write(q.attempt)
	q.data = nil
	return q.written, err
}

// processorTime returns how long the process has computed, if the system tells.
func processorTime() (user, system time.Duration, ok bool) {
	var usage syscall.Rusage
	err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
	return time.Duration(usage.Utime.Nano()), time.Duration(usage.Stime.Nano()), err == nil
}
