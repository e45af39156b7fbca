package bitmap

// Field is an integer that lies in a bitmap, highest bit first.
type Field struct {
	Offset int64
	// Width is from 1 to 64 bits, or to 63 if unsigned.
	Width  int
	Signed bool
}

// Overflow says what becomes of a number that its field cannot hold.
type Overflow uint8

// The overflow modes of BITFIELD.
const (
	Wrap Overflow = iota
	Saturate
	Fail
)

// End is the length of the shortest bitmap that holds the field.
func (f Field) End() int64 { return (f.Offset+int64(f.Width)-1)>>3 + 1 }

// Get reads the field.
func (f Field) Get(b []byte) int64 {
	var n int64
	for pos := f.Offset; pos < f.Offset+int64(f.Width); pos++ {
		if n <<= 1; pos>>3 < int64(len(b)) {
			n |= int64(b[pos>>3] >> (7 - pos&7) & 1)
		}
	}
	return f.wrap(n)
}

// Set writes the low bits of n to the field, which must lie in b.
func (f Field) Set(b []byte, n int64) {
	for pos := f.Offset + int64(f.Width) - 1; pos >= f.Offset; pos, n = pos-1, n>>1 {
		shift := 7 - pos&7
		b[pos>>3] = b[pos>>3]&^(1<<shift) | byte(n&1)<<shift
	}
}

// wrap reduces n to the field's range.
func (f Field) wrap(n int64) int64 {
	spare := 64 - f.Width
	if f.Signed {
		return n << spare >> spare
	}
	return int64(uint64(n) << spare >> spare)
}

// Fit returns the number that setting the field to n stores, unless that fails.
// As in Redis, a negative n counts as too high if the field is unsigned, or if
// its distance from the highest value overflows.
func (f Field) Fit(n int64, mode Overflow) (fitted int64, ok bool) {
	if f.wrap(n) == n {
		return n, true
	}
	return f.overflow(n, !f.Signed || f.highest()-n < 0, mode)
}

// Add returns the number that adding delta to a field holding n stores, unless
// that fails.
func (f Field) Add(n, delta int64, mode Overflow) (sum int64, ok bool) {
	sum = n + delta
	if f.wrap(sum) == sum && (sum > n) == (delta > 0) {
		return sum, true
	}
	return f.overflow(sum, delta > 0, mode)
}

func (f Field) lowest() int64 {
	if f.Signed {
		return -1 << (f.Width - 1)
	}
	return 0
}

func (f Field) highest() int64 { return f.wrap(^f.lowest()) }

func (f Field) overflow(n int64, high bool, mode Overflow) (int64, bool) {
	switch {
	case mode != Saturate:
		return f.wrap(n), mode == Wrap
	case high:
		return f.highest(), true
	}
	return f.lowest(), true
}
