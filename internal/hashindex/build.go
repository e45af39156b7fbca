package hashindex

import (
	"math"
	"slices"
	"sync"
)

// NoRepeat is what Build returns if all items differ.
const NoRepeat = math.MaxUint32

// Build fills an empty index with the items that have these hashes, by position.
// It returns the first item that is the same as an earlier one, after which the
// index is of no use. It may call same from several goroutines.
func (x *Index) Build(hashes []uint32, same func(a, b uint32) bool) (repeat uint32) {
	const manyItems, shareBits = 1 << 18, 3
	x.Reserve(len(hashes))
	shares := []share{{Index: x, hashes: hashes, same: same, repeat: NoRepeat}}
	if len(hashes) < manyItems {
		shares[0].fill(0, 0)
	} else {
		shares = slices.Repeat(shares, 1<<shareBits)
		var workers sync.WaitGroup
		for i := range shares {
			workers.Go(func() { shares[i].fill(uint32(i), shareBits) })
		}
		workers.Wait()
	}
	repeat = NoRepeat
	for i := range shares {
		s := &shares[i]
		for _, pos := range s.late {
			if s.isNew(pos) {
				x.Insert(hashes[pos], pos)
			}
		}
		repeat = min(repeat, s.repeat)
	}
	return repeat
}

// A share is a range of segments, which one goroutine fills. Keeping to a part of a
// large index also spares it most misses in address translation.
type share struct {
	*Index
	hashes []uint32
	same   func(a, b uint32) bool
	late   []uint32 // wait for their segment to grow, which changes the directory
	repeat uint32
}

// fill inserts the items whose hashes start with the given bits.
func (s *share) fill(prefix uint32, bits uint8) {
	const round = 128
	var positions, hashes [round]uint32
	for next := 0; next < len(s.hashes); {
		mine := 0
		for all := s.hashes; next < len(all) && mine < round; next++ {
			positions[mine], hashes[mine] = uint32(next), all[next]
			if uint32(uint64(all[next])<<(bits&31)>>32) == prefix {
				mine++
			}
		}
		s.Warm(hashes[:mine])
		for j, pos := range positions[:mine] {
			switch seg := s.segmentOf(hashes[j]); {
			case seg.isFull():
				s.late = append(s.late, pos)
			case !s.isNew(pos):
				return
			default:
				seg.put(makeSlot(hashes[j], pos))
			}
		}
	}
}

// isNew looks an item up, and notes it if it is a repeat.
func (s *share) isNew(pos uint32) bool {
	for probe := s.Find(s.hashes[pos]); ; {
		other, ok := probe.Next()
		if !ok {
			return true
		}
		if s.same(other, pos) {
			s.repeat = min(s.repeat, pos)
			return false
		}
	}
}
