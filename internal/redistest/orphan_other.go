//go:build !linux

package redistest

import "syscall"

// dieWithParent has no means outside Linux; the test's cleanup kills the server.
func dieWithParent() *syscall.SysProcAttr { return nil }
