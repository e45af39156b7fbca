package hashindex

import (
	"runtime"

	"github.com/rdbkit/rdbkit/internal/prefetch"
)

// home returns the slot at which the search for a hash starts.
func (x *Index) home(hash uint32) *slot {
	slots := x.segmentOf(hash).slots
	return &slots[hash&uint32(len(slots)-1)]
}

// Warm brings the slots of the given hashes into the processor's cache. Their
// loads overlap, whereas one lookup after another waits for memory each time.
func (x *Index) Warm(hashes []uint32) {
	if x.directory == nil {
		return
	}
	var sum slot
	for _, hash := range hashes {
		sum += *x.home(hash)
	}
	runtime.KeepAlive(sum)
}

// Prefetch starts to load the slot of a hash, and does not wait for it.
func (x *Index) Prefetch(hash uint32) {
	if x.directory != nil {
		prefetch.Value(x.home(hash))
	}
}
