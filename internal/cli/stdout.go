package cli

import (
	"errors"
	"io"
	"runtime"
	"syscall"
)

// errClosedPipe means that whoever read standard output has seen enough.
var errClosedPipe = errors.New("standard output was closed")

// resultWriter is standard output. It keeps its first error, which finish
// reports, so a command may print without checking each call. It is not buffered.
type resultWriter struct {
	w           io.Writer
	beforeWrite func()
	err         error
}

func (r *resultWriter) Write(p []byte) (n int, err error) {
	if r.err != nil {
		return 0, r.err
	}
	if r.beforeWrite != nil {
		r.beforeWrite()
	}
	if n, r.err = r.w.Write(p); isClosedPipe(r.err) {
		r.err = errClosedPipe
	}
	return n, r.err
}

func isClosedPipe(err error) bool {
	const windowsBrokenPipe, windowsNoData = syscall.Errno(109), syscall.Errno(232)
	if runtime.GOOS == "windows" {
		return errors.Is(err, windowsBrokenPipe) || errors.Is(err, windowsNoData)
	}
	return errors.Is(err, syscall.EPIPE)
}
