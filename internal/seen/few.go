package seen

import (
	"hash/maphash"
	"math/bits"
	"math/rand/v2"
	"slices"
)

// MaxFew is the most names that a Few is meant for.
const MaxFew = 1 << 15

var intSeed = rand.Uint64()

// Few is a Set for a known, small number of names. It stays in the processor's
// cache, and is quick to reset.
type Few struct{ slots []uint64 }

// Reset empties the table and makes room for n names.
func (f *Few) Reset(n int) {
	size := 4 << bits.Len(uint(n))
	f.slots = slices.Grow(f.slots[:0], size)[:size]
	clear(f.slots)
}

// Add adds a name and reports whether it is new.
func (f *Few) Add(name []byte) bool { return f.add(maphash.Bytes(seeds[0], name)) }

// AddInt is Add for a number, which differs from every name.
func (f *Few) AddInt(n int64) bool { return f.add(mix(uint64(n) ^ intSeed)) }

func (f *Few) add(hash uint64) bool {
	hash = max(hash, 1)
	for at := hash; ; at++ {
		switch slot := &f.slots[at&uint64(len(f.slots)-1)]; *slot {
		case 0:
			*slot = hash
			return true
		case hash:
			return false
		}
	}
}
