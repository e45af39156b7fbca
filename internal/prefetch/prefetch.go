// Package prefetch asks the processor to start loading memory into its cache.
// Unlike a read it does not wait, so other work hides the delay. It changes no
// result, and does nothing on processors that it has no instruction for.
package prefetch

import "unsafe"

// Value fetches the start of what p points to.
func Value[T any](p *T) { lines(unsafe.Pointer(p), 1) }

// Bytes fetches all of b.
func Bytes(b []byte) { lines(unsafe.Pointer(unsafe.SliceData(b)), len(b)) }
