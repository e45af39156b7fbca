package replsync

import (
	"net"
	"time"
)

// WithTimeout makes each read and each write of conn fail if it takes longer than timeout.
func WithTimeout(conn net.Conn, timeout time.Duration) net.Conn { return timedConn{conn, timeout} }
