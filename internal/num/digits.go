package num

import (
	"encoding/binary"
	"math"
	"math/bits"
	"strconv"
)

// eightZeros is "00000000" as a word.
const eightZeros = 0x3030303030303030

// AppendInt is a faster strconv.AppendInt in base 10: it has no loop, whose end
// no processor could predict. It may overwrite dst's capacity up to eight bytes
// past len(dst), however few digits n has.
func AppendInt(dst []byte, n int64) []byte {
	switch u := uint64(n); {
	case u < 1e8:
		return appendSignificant(dst, eightDigits(u))
	case u < 1e16:
		dst = appendSignificant(dst, eightDigits(u/1e8))
		return binary.LittleEndian.AppendUint64(dst, eightDigits(u%1e8)|eightZeros)
	}
	return strconv.AppendInt(dst, n, 10)
}

// eightDigits puts each digit of n in a byte, the first in the lowest. Each
// multiplication divides all the parts of the word at once, by 100 and by 10.
func eightDigits(n uint64) uint64 {
	fours := n/1e4 | n%1e4<<32
	hundreds := fours * 10486 >> 20 & 0x0000007F0000007F
	twos := hundreds | (fours-100*hundreds)<<16
	tens := twos * 103 >> 10 & 0x000F000F000F000F
	return tens | (twos-10*tens)<<8
}

func appendSignificant(dst []byte, digits uint64) []byte {
	zeroBits := bits.TrailingZeros64(digits|1<<56) & 56
	return binary.LittleEndian.AppendUint64(dst, (digits|eightZeros)>>zeroBits)[:len(dst)+8-zeroBits/8]
}

// AppendShortDecimal is a fast way for a number with up to three decimals, as
// most scores are. For any other it appends nothing and returns false. It prints
// negative zero as 0, and uses dst's capacity as AppendInt does.
func AppendShortDecimal(dst []byte, f float64) ([]byte, bool) {
	size := math.Abs(f)
	if size >= 1e12 {
		return dst, false
	}
	// The division is rounded as parsing the text would be, so it proves the text exact.
	thousandths := int64(size*1000 + 0.5)
	if float64(thousandths)/1000 != size {
		return dst, false
	}
	if f < 0 {
		dst = append(dst, '-')
	}
	dst = AppendInt(dst, thousandths/1000)
	// The decimals are the last three of four digits, less the zeros at their end.
	decimals := uint32(eightDigits(uint64(thousandths%1000)) >> 32)
	return binary.LittleEndian.AppendUint32(dst, decimals|0x3030302E)[:len(dst)+(bits.Len32(decimals)+7)/8], true
}
