//go:build (amd64 || arm64) && !purego

package prefetch

import "unsafe"

// lines fetches each cache line of the n bytes at p. No address can make it fault.
//
//go:noescape
func lines(p unsafe.Pointer, n int)
