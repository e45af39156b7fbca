package seen

import (
	"encoding/binary"
	"hash/maphash"
	"math/bits"
	"math/rand/v2"
	"slices"
)

// MaxFew is the most names that a Few is meant for.
const MaxFew = 1 << 15

var secrets = [...]uint64{rand.Uint64(), rand.Uint64(), rand.Uint64(), rand.Uint64(), rand.Uint64(), rand.Uint64()}

// Few is a Set for a known, small number of names. It stays in the processor's
// cache, and is quick to reset.
type Few struct{ slots []uint64 }

// Reset empties the table and makes room for n names.
func (f *Few) Reset(n int) {
	// Clearing a slot costs far less than a collision, as long as all stay in the cache.
	const cached = 4 << 10
	size := 2 << bits.Len(uint(n))
	size = max(size, min(8*size, cached))
	f.slots = slices.Grow(f.slots[:0], size)[:size]
	clear(f.slots)
}

// Add adds a name and reports whether it is new.
func (f *Few) Add(name []byte) bool {
	// Most names are short and of uneven length. Four overlapping words cover
	// them without the branches, hard to predict, that a general hash takes.
	var a, b uint64
	le := binary.LittleEndian
	switch last := len(name) - 8; {
	case last >= 0 && last <= 24:
		a = fold(le.Uint64(name)^secrets[0], le.Uint64(name[uint(last)/3:])^secrets[1])
		b = fold(le.Uint64(name[2*uint(last)/3:])^secrets[2], le.Uint64(name[last:])^secrets[3])
	case last >= -4 && last < 0:
		a, b = uint64(le.Uint32(name)), uint64(le.Uint32(name[last+4:]))
	default:
		return f.add(maphash.Bytes(seeds[0], name))
	}
	return f.add(fold(a^secrets[4], b^secrets[5]) + uint64(len(name))*secrets[0])
}

func fold(a, b uint64) uint64 {
	high, low := bits.Mul64(a, b)
	return high ^ low
}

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
