package memory

import "math/bits"

// An Allocator is a build of jemalloc. The two differ in their small sizes,
// which changes the cost of a short key by about a tenth.
type Allocator uint8

const (
	// System is the shared jemalloc that Debian's and Ubuntu's packages link.
	// It rounds small allocations up to 16 bytes.
	System Allocator = iota
	// Bundled is the jemalloc in Redis's own source, which rounds up to 8.
	Bundled
)

func (a Allocator) String() string {
	if a == Bundled {
		return "bundled"
	}
	return "system"
}

// Model names what the estimates stand for.
func (a Allocator) Model() string {
	return "Redis 7.0, 64-bit, " + a.String() + " jemalloc"
}

// alloc returns the size class that serves n bytes: there are four classes to
// each doubling, none closer than the quantum.
func (a Allocator) alloc(n int64) int64 {
	if n <= 8 {
		return 8
	}
	step := max(int64(16)>>a, int64(1)<<bits.Len64(uint64(n-1))>>3)
	return (n + step - 1) &^ (step - 1)
}

// text returns the cost of a string of n bytes, with its header and terminator.
func (a Allocator) text(n int64) int64 {
	switch {
	case 0 < n && n < 1<<5:
		return a.alloc(n + 2)
	case n < 1<<8:
		return a.alloc(n + 4)
	case n < 1<<16:
		return a.alloc(n + 6)
	}
	return a.alloc(n + 10)
}

// buckets returns the size of the table that holds n entries.
func buckets(n int64) int64 {
	return pointerSize << bits.Len64(uint64(max(n, 4)-1))
}

// SpareBuckets returns what a database's two tables take beyond the one bucket
// that Usage.Bytes counts for each key and each deadline.
func SpareBuckets(keys, deadlines int64) (bytes int64) {
	for _, n := range []int64{keys, deadlines} {
		if n > 0 {
			bytes += buckets(n) - n*pointerSize
		}
	}
	return bytes
}
