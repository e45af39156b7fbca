package value

import (
	"bytes"

	"github.com/rdbkit/rdbkit/internal/listpack"
)

// ScoreRank counts the members that score below score, or also equal to it.
func (z *ZSet) ScoreRank(score float64, orEqual bool) (rank int) {
	before := func(other float64) bool { return other < score || orEqual && other == score }
	if z.large != nil {
		return z.large.order.search(func(item rankItem) bool { return before(item.score) })
	}
	for off := listpack.First; off < listpack.End(z.small); rank++ {
		var other float64
		if other, off = scoreAt(z.small, listpack.Next(z.small, off)); !before(other) {
			break
		}
	}
	return rank
}

// LexBound is one end of a range of member names.
type LexBound struct {
	Member    []byte
	Exclusive bool
	Infinity  int // -1 below every name, 1 above, 0 to use Member
}

// outside reports whether member lies beyond the bound: below it if side is -1,
// above it if side is 1.
func (b LexBound) outside(member []byte, side int) bool {
	order := -b.Infinity
	if order == 0 {
		order = bytes.Compare(member, b.Member)
	}
	return order == side || order == 0 && b.Exclusive
}

// LexSpan returns the ranks of the members whose names lie between low and
// high, less the first skip of them, or with reverse the last skip.
//
// Names are only in order if all scores are equal. Where they are not, a small
// set gives what a server's scan gives, so that a log replays the same.
func (z *ZSet) LexSpan(low, high LexBound, reverse bool, skip int) (from, to int) {
	if z.large == nil {
		return z.scanLexSpan(low, high, reverse, skip)
	}
	name := func(item rankItem) []byte { return z.large.members.key(int(item.pos)) }
	from = z.large.order.search(func(item rankItem) bool { return low.outside(name(item), -1) })
	to = z.large.order.search(func(item rankItem) bool { return !high.outside(name(item), 1) })
	switch {
	case skip >= to-from:
		return 0, 0
	case reverse:
		return from, to - skip
	}
	return from + skip, to
}

func (z *ZSet) scanLexSpan(low, high LexBound, reverse bool, skip int) (from, to int) {
	n := z.Len()
	var below, above [maxSetListpackLen]bool
	rank := 0
	for member := range z.All() {
		below[rank], above[rank] = low.outside(member, -1), high.outside(member, 1)
		rank++
	}
	if skip >= n || below[n-1] || above[0] {
		return 0, 0
	}
	if reverse {
		for to = n; above[to-1]; {
			to--
		}
		if below[to-1] || skip >= to {
			return 0, 0
		}
		to -= skip
		for from = to; from > 0 && !below[from-1]; {
			from--
		}
		return from, to
	}
	for below[from] {
		from++
	}
	if above[from] || from+skip >= n {
		return 0, 0
	}
	from += skip
	for to = from; to < n && !above[to]; {
		to++
	}
	return from, to
}
