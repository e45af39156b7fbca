// Package hugepage asks the kernel to back parts of the heap with large pages.
//
// Filling gigabytes of fresh memory is dominated by page faults, and probing a
// large hash table by address translation. Linux avoids most of both with pages
// of 2 MB, but is commonly set up to use them only on request. Everything here is
// advice: it changes no result, and does nothing on other systems.
package hugepage

import "runtime"

// Size is the size of a large page.
const Size = 2 << 20

// Expect prepares the heap to grow by about n bytes of ordinary allocations. It
// takes no memory itself, but runs a collection, so it ignores small amounts.
func Expect(n int64) {
	const worthwhile = 32 << 20
	if n < worthwhile {
		return
	}
	if n = reservable(n); n < worthwhile {
		return
	}
	// Fresh memory is not touched by being allocated. Once this is collected, the
	// runtime hands out its addresses first, and the advice stays with them.
	Advise(make([]byte, n))
	runtime.GC()
}
