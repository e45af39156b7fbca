package server

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"strconv"
	"syscall"
)

// ErrExposed reports an address that other machines could reach with no password.
var ErrExposed = errors.New("other machines could connect, and no password is set")

// Listen opens the sockets that config names.
func Listen(config Config) (listeners []net.Listener, err error) {
	defer func() {
		for _, l := range listeners {
			if err != nil {
				_ = l.Close()
			}
		}
	}()
	for _, host := range config.Bind {
		if config.Port == 0 {
			break
		}
		addr, err := net.ResolveTCPAddr("tcp", net.JoinHostPort(host, strconv.Itoa(config.Port)))
		if err != nil {
			return listeners, err
		}
		if config.exposes(addr) {
			return listeners, fmt.Errorf("bind %s: %w", host, ErrExposed)
		}
		l, err := net.ListenTCP(tcpFamily(addr), addr)
		if err != nil {
			return listeners, err
		}
		listeners = append(listeners, l)
	}
	if config.UnixSocket != "" {
		l, err := listenUnix(config.UnixSocket)
		if err != nil {
			return listeners, err
		}
		listeners = append(listeners, l)
	}
	if len(listeners) == 0 {
		return nil, errors.New("nothing to listen on: the port is 0 and there is no Unix socket")
	}
	return listeners, nil
}

// tcpFamily keeps 0.0.0.0 from meaning every IPv6 address too.
func tcpFamily(addr *net.TCPAddr) string {
	if addr.IP.To4() != nil {
		return "tcp4"
	}
	return "tcp6"
}

func (c *Config) exposes(addr net.Addr) bool {
	tcp, ok := addr.(*net.TCPAddr)
	return ok && !tcp.IP.IsLoopback() && c.Password == "" && c.ProtectedMode
}

// listenUnix takes the place of a socket that a dead server left behind, but of
// no other file.
func listenUnix(path string) (net.Listener, error) {
	if info, err := os.Lstat(path); err == nil && info.Mode().Type() == fs.ModeSocket {
		conn, err := net.Dial("unix", path)
		if err == nil {
			_ = conn.Close()
		} else if errors.Is(err, syscall.ECONNREFUSED) {
			_ = os.Remove(path) // if it stays, Listen says so
		}
	}
	return net.Listen("unix", path)
}
