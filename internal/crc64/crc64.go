// Package crc64 computes the checksum of RDB files and DUMP payloads: CRC-64
// with the Jones polynomial, reflected, starting from zero, with no final XOR.
package crc64

import "encoding/binary"

// polynomial is 0xad93d23594c935a9 with its bits reversed.
const polynomial = 0x95ac9329ac4bc9b5

// tables[k][b] is the checksum of the byte b followed by k zero bytes.
var tables = makeTables()

func makeTables() *[8][256]uint64 {
	t := new([8][256]uint64)
	for b := range t[0] {
		crc := uint64(b)
		for range 8 {
			crc = timesX(crc)
		}
		t[0][b] = crc
	}
	for k := 1; k < len(t); k++ {
		for b, crc := range t[k-1] {
			t[k][b] = t[0][byte(crc)] ^ crc>>8
		}
	}
	return t
}

// timesX multiplies a reflected remainder by x.
func timesX(r uint64) uint64 {
	return r>>1 ^ polynomial&-(r&1)
}

// Update returns the checksum of the bytes behind crc followed by p. The
// checksum of nothing is 0.
func Update(crc uint64, p []byte) uint64 {
	if hasFold256 && len(p) >= 4*256 {
		var acc [256]byte
		blocks, rest := seed(acc[:], crc, p)
		fold256(&acc, blocks, &by256)
		crc, p = Update(0, acc[:]), rest
	}
	if hasFold64 && len(p) >= 2*64 {
		var acc [64]byte
		blocks, rest := seed(acc[:], crc, p)
		fold64(&acc, blocks, &by64)
		crc, p = updateSlicing(0, acc[:]), rest
	}
	return updateSlicing(crc, p)
}

// Folding shortens a message without changing its checksum. An accumulator
// takes the first block. Each of its 16-byte lanes is then multiplied, without
// carries, by the power of x that moves it one block on, and the next block is
// added. The checksum of the final accumulator is that of all the blocks.
var by64, by256 = foldFactors(64), foldFactors(256)

// foldFactors returns the multipliers for the two halves of a lane. Each is one
// power short, because a product of reflected operands comes out times x.
func foldFactors(blockSize int) [2]uint64 {
	power := func(n int) uint64 {
		r := uint64(1) << 63
		for range n {
			r = timesX(r)
		}
		return r
	}
	return [2]uint64{power(8*blockSize + 63), power(8*blockSize - 1)}
}

// seed starts acc from crc and the first block of p, and splits what follows
// into whole blocks and the rest.
func seed(acc []byte, crc uint64, p []byte) (blocks, rest []byte) {
	copy(acc, p)
	binary.LittleEndian.PutUint64(acc, binary.LittleEndian.Uint64(p)^crc)
	end := len(p) &^ (len(acc) - 1)
	return p[len(acc):end], p[end:]
}

// updateSlicing is the portable form, eight bytes a step.
func updateSlicing(crc uint64, p []byte) uint64 {
	t := tables
	for ; len(p) >= 8; p = p[8:] {
		crc ^= binary.LittleEndian.Uint64(p)
		crc = t[7][byte(crc)] ^ t[6][byte(crc>>8)] ^ t[5][byte(crc>>16)] ^ t[4][byte(crc>>24)] ^
			t[3][byte(crc>>32)] ^ t[2][byte(crc>>40)] ^ t[1][byte(crc>>48)] ^ t[0][crc>>56]
	}
	for _, b := range p {
		crc = t[0][byte(crc)^b] ^ crc>>8
	}
	return crc
}
