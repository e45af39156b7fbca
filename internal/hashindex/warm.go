package hashindex

import (
	"runtime"

	"github.com/rdbkit/rdbkit/internal/prefetch"
)

// Warm brings the slots of the given hashes into the processor's cache. Their
// loads overlap, whereas one lookup after another waits for memory each time.
func (x *Index) Warm(hashes []uint32) {
	if x.directory == nil {
		return
	}
	var sum slot
	for _, hash := range hashes {
		slots := x.segmentOf(hash).slots
		sum += slots[hash&uint32(len(slots)-1)]
	}
	runtime.KeepAlive(sum)
}

// Prefetch starts to load the slot of a hash, and does not wait for it.
func (x *Index) Prefetch(hash uint32) {
	if x.directory != nil {
		slots := x.segmentOf(hash).slots
		prefetch.Value(&slots[hash&uint32(len(slots)-1)])
	}
}
