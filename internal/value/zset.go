package value

import (
	"bytes"
	"iter"
	"math"

	"github.com/rdbkit/rdbkit/internal/listpack"
	"github.com/rdbkit/rdbkit/internal/num"
)

// ZSet is a sorted set: distinct members, ordered by score and then by name.
// Ranks start at 0. A score must not be NaN.
type ZSet struct {
	small []byte // a listpack of member and score, until large takes over
	large *zsetIndex
}

// NewZSet returns an empty sorted set.
func NewZSet() *ZSet { return &ZSet{small: listpack.New(nil)} }

func unpackZSet(data []byte) *ZSet {
	z := &ZSet{small: bytes.Clone(data)}
	z.Reserve(z.Len())
	return z
}

func (z *ZSet) packed() ([]byte, bool) { return z.small, z.large == nil }

func (z *ZSet) Type() Type { return TypeZSet }

func (z *ZSet) Len() int {
	if z.large != nil {
		return z.large.order.len
	}
	return listpack.Len(z.small) / 2
}

func (z *ZSet) Encoding() string {
	if z.large != nil {
		return "skiplist"
	}
	return "listpack"
}

func (z *ZSet) Size() int64 {
	if z.large != nil {
		return z.large.members.size() + int64(z.large.order.nodes)*rankNodeSize
	}
	return 32 + int64(cap(z.small))
}

func (z *ZSet) Clone() Value {
	if z.large == nil {
		return &ZSet{small: bytes.Clone(z.small)}
	}
	order := z.large.order
	order.root = order.root.clone()
	return &ZSet{large: &zsetIndex{z.large.members.clone(), order}}
}

// Reserve prepares for n members in all.
func (z *ZSet) Reserve(n int) {
	if z.large == nil && n > maxSetListpackLen {
		z.enlarge(n)
	}
}

func (z *ZSet) enlarge(n int) {
	large := &zsetIndex{order: newRankTree()}
	large.members.reserve(n)
	for member, score := range z.All() {
		large.add(member, score)
	}
	z.small, z.large = nil, large
}

// scoreAt decodes the score at off in a listpack, and steps over it.
func scoreAt(lp []byte, off int) (score float64, next int) {
	e, next := listpack.At(lp, off)
	if e.IsInt {
		return float64(e.Int), next
	}
	score, _ = num.ParseLooseFloat(e.Str)
	return score, next
}

// Score returns the score of member.
func (z *ZSet) Score(member []byte) (score float64, ok bool) {
	if z.large != nil {
		pos, ok := z.large.members.find(member)
		if ok {
			_, score = z.large.at(pos)
		}
		return score, ok
	}
	off, ok := listpack.Find(z.small, member, 2)
	if ok {
		score, _ = scoreAt(z.small, listpack.Next(z.small, off))
	}
	return score, ok
}

// Rank returns the rank of member.
func (z *ZSet) Rank(member []byte) (rank int, ok bool) {
	if z.large != nil {
		score, ok := z.Score(member)
		if !ok {
			return 0, false
		}
		return z.large.rankOf(member, score), true
	}
	off, ok := listpack.Find(z.small, member, 2)
	for ; ok && off > listpack.First; rank++ {
		off = listpack.Skip(z.small, off, -2)
	}
	return rank, ok
}

// Add sets the score of member, and reports whether the member is new. Members
// that arrive in order, rising or falling, need no search and pack tightly.
func (z *ZSet) Add(member []byte, score float64) (added bool) {
	if z.large == nil {
		existed := z.Remove(member)
		if z.Len() < maxSetListpackLen && len(member) <= maxSmallText {
			z.insertPacked(member, score)
			return !existed
		}
		z.enlarge(z.Len() + 1)
		return z.large.add(member, score) && !existed
	}
	return z.large.add(member, score)
}

func (z *ZSet) insertPacked(member []byte, score float64) {
	lp := z.small
	precedes := func(off int) bool {
		other, scoreOff := listpack.At(lp, off)
		if otherScore, _ := scoreAt(lp, scoreOff); otherScore != score {
			return otherScore < score
		}
		var scratch listpack.Scratch
		return bytes.Compare(other.Bytes(&scratch), member) < 0
	}
	off := listpack.End(lp)
	if off > listpack.First && !precedes(listpack.Skip(lp, off, -2)) {
		for off = listpack.First; precedes(off); {
			off = listpack.Next(lp, listpack.Next(lp, off))
		}
	}
	n, whole := num.FloatToInt(score)
	scoreEntry := listpack.Int(n)
	var text [32]byte
	if !whole || n == 0 && math.Signbit(score) {
		scoreEntry = listpack.Text(num.AppendFloat(text[:0], score))
	}
	z.small = listpack.Insert(lp, off, listpack.Text(member), scoreEntry)
}

// UnsignZeros turns each score of -0 in a small set into 0. That happens on a
// server, whose listpacks hold whole scores as integers.
func (z *ZSet) UnsignZeros() {
	for off := listpack.First; z.large == nil && off < listpack.End(z.small); off = listpack.Next(z.small, off) {
		off = listpack.Next(z.small, off)
		if score, _ := scoreAt(z.small, off); score == 0 && math.Signbit(score) {
			z.small = listpack.Replace(z.small, off, listpack.Int(0))
		}
	}
}

// Remove deletes member, and reports whether it was there.
func (z *ZSet) Remove(member []byte) bool {
	if z.large != nil {
		rank, ok := z.Rank(member)
		if ok {
			z.large.removeRank(rank)
		}
		return ok
	}
	off, ok := listpack.Find(z.small, member, 2)
	if ok {
		z.small = listpack.Delete(z.small, off, 2)
	}
	return ok
}

// RemoveRange deletes the members with ranks from from up to, but not including, to.
func (z *ZSet) RemoveRange(from, to int) {
	switch {
	case to-from == z.Len() && z.large != nil:
		z.large = &zsetIndex{order: newRankTree()}
	case z.large != nil:
		for rank := to - 1; rank >= from; rank-- {
			z.large.removeRank(rank)
		}
	default:
		z.small = listpack.Delete(z.small, listpack.Seek(z.small, 2*from), 2*(to-from))
	}
}

// All yields the members and their scores, lowest first.
func (z *ZSet) All() iter.Seq2[[]byte, float64] { return z.Range(0, z.Len(), false) }

// Backward yields the members and their scores, highest first.
func (z *ZSet) Backward() iter.Seq2[[]byte, float64] { return z.Range(0, z.Len(), true) }

// Range yields the members with ranks from from up to, but not including, to.
// With reverse it starts at the highest. A member is valid until the next.
func (z *ZSet) Range(from, to int, reverse bool) iter.Seq2[[]byte, float64] {
	return func(yield func([]byte, float64) bool) {
		first, step := from, 1
		if reverse {
			first, step = to-1, -1
		}
		if z.large != nil {
			z.large.walk(first, to-from, step, yield)
		} else if from < to {
			z.walkPacked(first, to-from, step, yield)
		}
	}
}

func (z *ZSet) walkPacked(rank, count, step int, yield func([]byte, float64) bool) {
	var digits []byte
	for off := listpack.Seek(z.small, 2*rank); ; {
		e, scoreOff := listpack.At(z.small, off)
		score, next := scoreAt(z.small, scoreOff)
		if e.IsInt {
			digits = e.AppendTo(digits[:0])
			e.Str = digits
		}
		if count--; !yield(e.Str, score) || count == 0 {
			return
		}
		if step < 0 {
			next = listpack.Skip(z.small, off, -2)
		}
		off = next
	}
}

// Scan visits about count members and returns the cursor to go on from, or 0
// after the last. It misses no member that is present throughout.
func (z *ZSet) Scan(cursor uint64, count int, visit func(member []byte, score float64)) uint64 {
	if z.large != nil {
		return z.large.members.scan(cursor, count, func(pos int) { visit(z.large.at(pos)) })
	}
	for member, score := range z.All() {
		visit(member, score)
	}
	return 0
}
