package hll

import "math"

// Registers is the union of any number of sketches, unpacked.
type Registers [registerCount]uint8

// Include raises each register to its value in s.
func (r *Registers) Include(s Sketch) error {
	if s.Dense() {
		for index := 0; index < registerCount; index += 4 {
			_, group := s.denseGroup(index)
			for i := range 4 {
				r[index+i] = max(r[index+i], uint8(group>>(6*i)&63))
			}
		}
		return nil
	}
	index := 0
	for at := headerSize; at < len(s); {
		run, next := s.runAt(at)
		end := index + run.length
		if run.length == 0 || end > registerCount {
			return ErrCorrupt
		}
		for ; run.rank > 0 && index < end; index++ {
			r[index] = max(r[index], run.rank)
		}
		index, at = end, next
	}
	if index != registerCount {
		return ErrCorrupt
	}
	return nil
}

// Count estimates the number of distinct elements, by the method of Ertl that
// Redis has used since 5.0.
func (r *Registers) Count() uint64 {
	const (
		m     = float64(registerCount)
		alpha = 0.5 / math.Ln2
	)
	var histogram [64]int
	for _, rank := range r {
		histogram[rank&63]++
	}
	// Here and below, float64() keeps the compiler from fusing a product into
	// a sum, which would round differently from one processor to the next.
	z := float64(m * tau((m-float64(histogram[rankBits+1]))/m))
	for rank := rankBits; rank >= 1; rank-- {
		z = float64((z + float64(histogram[rank])) * 0.5)
	}
	z += float64(m * sigma(float64(histogram[0])/m))
	// Only forged registers reach the cap, which leaves the stale bit clear.
	return uint64(min(math.Round(alpha*m*m/z), 1<<63-1024))
}

func sigma(x float64) float64 {
	if x == 1 {
		return math.Inf(1)
	}
	for y, z := 1.0, x; ; y += y {
		x *= x
		next := z + float64(x*y)
		if next == z {
			return z
		}
		z = next
	}
}

func tau(x float64) float64 {
	if x == 0 || x == 1 {
		return 0
	}
	for y, z := 0.5, 1-x; ; y *= 0.5 {
		x = math.Sqrt(x)
		next := z - float64((1-x)*(1-x)*y)
		if next == z {
			return z / 3
		}
		z = next
	}
}
