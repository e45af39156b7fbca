package value

import (
	"bytes"
	"encoding/binary"
	"math"
)

// zsetIndex is the large form of a sorted set: members finds a member's score,
// and order sorts the members' positions by score, then by name.
type zsetIndex struct {
	members dict
	order   rankTree
}

func (x *zsetIndex) at(pos int) (member []byte, score float64) {
	member, bits := x.members.at(pos)
	return member, math.Float64frombits(binary.LittleEndian.Uint64(bits))
}

func (x *zsetIndex) precedes(item rankItem, member []byte, score float64) bool {
	if item.score != score {
		return item.score < score
	}
	return bytes.Compare(x.members.key(int(item.pos)), member) < 0
}

// rankOf returns the rank that the member has, or would have, with this score.
func (x *zsetIndex) rankOf(member []byte, score float64) int {
	n := x.order.len
	// Sorted input, queues and time series all work at the ends.
	if n == 0 || !x.precedes(x.order.root.items[0], member, score) {
		return 0
	}
	if x.precedes(x.order.at(n-1), member, score) {
		return n
	}
	return x.order.search(func(item rankItem) bool { return x.precedes(item, member, score) })
}

func (x *zsetIndex) add(member []byte, score float64) bool {
	var bits [8]byte
	binary.LittleEndian.PutUint64(bits[:], math.Float64bits(score))
	pos, added := x.members.add(member, bits[:])
	if !added {
		x.order.remove(x.rankOf(x.at(pos)))
		x.members.setValue(pos, bits[:])
	}
	x.order.insert(x.rankOf(member, score), score, uint32(pos))
	return added
}

func (x *zsetIndex) removeRank(rank int) {
	pos := x.order.at(rank).pos
	x.order.remove(rank)
	// The dict is about to move its last member into the gap.
	if last := x.members.len() - 1; int(pos) != last {
		x.order.renumber(x.rankOf(x.at(last)), pos)
	}
	x.members.remove(int(pos))
}

// walk yields count members, starting at rank and moving by step, 1 or -1.
func (x *zsetIndex) walk(rank, count, step int, yield func([]byte, float64) bool) {
	for count > 0 {
		items, i := x.order.leaf(rank)
		for ; count > 0 && 0 <= i && i < len(items); i += step {
			if !yield(x.members.key(int(items[i].pos)), items[i].score) {
				return
			}
			rank += step
			count--
		}
	}
}
