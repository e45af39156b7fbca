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
	size := 4 << bits.Len(uint(n))
	f.slots = slices.Grow(f.slots[:0], size)[:size]
	clear(f.slots)
}

// Add adds a name and reports whether it is new.
func (f *Few) Add(name []byte) bool {
	// Most names are short and of uneven length. Four overlapping words cover
	// them without the branches, hard to predict, that a general hash takes.
	var a, b uint64
	switch last := len(name) - 8; {
	case last >= 0 && last <= 24:
		word := binary.LittleEndian.Uint64
		a = fold(word(name)^secrets[0], word(name[last/3:])^secrets[1])
		b = fold(word(name[2*last/3:])^secrets[2], word(name[last:])^secrets[3])
	case last >= -4 && last < 0:
		a, b = uint64(binary.LittleEndian.Uint32(name)), uint64(binary.LittleEndian.Uint32(name[last+4:]))
	default:
		return f.add(maphash.Bytes(seeds[0], name))
	}
	return f.add(fold(a^secrets[4], b^secrets[5]) + uint64(len(name))*secrets[0])
}

func fold(a, b uint64) uint64 {
	high, low := bits.Mul64(a, b)
	return high ^ low
}

// AddInt is Add for a number, which differs from every name.
func (f *Few) AddInt(n int64) bool { return f.add(mix(uint64(n) ^ secrets[5])) }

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
