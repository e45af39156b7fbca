//go:build !unix

package server

import (
	"net"
	"time"
)

// A quickWriter takes nothing here, where any write may wait.
type quickWriter struct{}

func newQuickWriter(net.Conn) *quickWriter { return nil }

func (*quickWriter) write([]byte) (int, error) { return 0, nil }

func processorTime() (user, system time.Duration, ok bool) { return 0, 0, false }
