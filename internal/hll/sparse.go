package hll

import (
	"fmt"
	"slices"
)

const (
	// maxSparseSize is Redis's default hll-sparse-max-bytes.
	maxSparseSize = 3000
	maxSparseRank = 32
	maxRankRun    = 4
	maxShortZeros = 64

	opLongZeros = 0x40
	opRank      = 0x80
)

// A run is a stretch of registers with one value.
type run struct {
	rank   uint8
	length int
}

// runAt decodes the run at an offset, and returns the offset of the next. Past
// the end, or where the run is cut short, its length is 0.
func (s Sketch) runAt(at int) (r run, next int) {
	switch {
	case at >= len(s):
	case s[at] >= opRank:
		return run{s[at]>>2&31 + 1, int(s[at]&3) + 1}, at + 1
	case s[at] < opLongZeros:
		return run{0, int(s[at]) + 1}, at + 1
	case at+1 < len(s):
		return run{0, int(s[at]&63)<<8 | int(s[at+1]) + 1}, at + 2
	}
	return run{}, len(s)
}

func (r run) append(dst []byte) []byte {
	n := r.length - 1
	switch {
	case r.length == 0:
		return dst
	case r.rank > 0:
		return append(dst, opRank|(r.rank-1)<<2|byte(n))
	case r.length > maxShortZeros:
		return append(dst, opLongZeros|byte(n>>8), byte(n))
	}
	return append(dst, byte(n))
}

func (s Sketch) raiseSparse(index int, rank uint8) (Sketch, bool, error) {
	if rank > maxSparseRank {
		return s.promote(index, rank)
	}
	previous, at, first := headerSize, headerSize, 0
	old, next := s.runAt(at)
	for old.length > 0 && first+old.length <= index {
		previous, at, first = at, next, first+old.length
		old, next = s.runAt(at)
	}
	if old.length == 0 {
		return s, false, ErrCorrupt
	}
	if old.rank >= rank {
		return s, false, nil
	}

	var buf [5]byte
	split := run{old.rank, index - first}.append(buf[:0])
	split = run{rank, 1}.append(split)
	split = run{old.rank, first + old.length - index - 1}.append(split)
	if growth := len(split) - (next - at); growth > 0 && len(s)+growth > maxSparseSize {
		return s.promote(index, rank)
	}
	return slices.Replace(s, at, next, split...).joinRuns(previous), true, nil
}

// joinRuns joins equal neighbours from an offset on. It gives up after five
// steps because Redis does, and the bytes must come out the same.
func (s Sketch) joinRuns(at int) Sketch {
	for range 5 {
		left, next := s.runAt(at)
		right, _ := s.runAt(next)
		if left.rank > 0 && left.rank == right.rank && left.length+right.length <= maxRankRun {
			s[at] += byte(right.length)
			s = slices.Delete(s, next, next+1)
		} else {
			at = next
		}
	}
	return s
}

func (s Sketch) promote(index int, rank uint8) (Sketch, bool, error) {
	dense, err := s.ToDense()
	if err != nil {
		return s, false, err
	}
	return dense, dense.raiseDense(index, rank), nil
}

// Describe lists the runs of a sparse sketch as PFDEBUG DECODE does.
func (s Sketch) Describe() []byte {
	var text []byte
	for at := headerSize; at < len(s); {
		if at > headerSize {
			text = append(text, ' ')
		}
		r, next := s.runAt(at)
		switch {
		case r.rank > 0:
			text = fmt.Appendf(text, "v:%d,%d", r.rank, r.length)
		case s[at] >= opLongZeros:
			text = fmt.Appendf(text, "Z:%d", r.length)
		default:
			text = fmt.Appendf(text, "z:%d", r.length)
		}
		at = next
	}
	return text
}
