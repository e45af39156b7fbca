package redistest

import "syscall"

// dieWithParent ends the server even if the test binary panics or times out.
func dieWithParent() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
}
