// Package lzf implements the LZF compression that RDB files use for strings.
//
// A stream is a run of items, each led by a control byte:
//
//	000LLLLL                     L+1 literal bytes follow
//	LLLooooo oooooooo            copy L+2 bytes from o+1 bytes back
//	111ooooo LLLLLLLL oooooooo   copy L+9 bytes from o+1 bytes back
package lzf

import "errors"

const (
	maxLiteral  = 32
	maxDistance = 1 << 13
	maxMatch    = 255 + 9
)

// MaxRatio bounds how many bytes one compressed byte can expand to. A reader
// checks a claimed size against it before allocating.
const MaxRatio = maxMatch / 3

var (
	errCut       = errors.New("LZF data ends inside an item")
	errTooLong   = errors.New("LZF data expands to more than its stated size")
	errTooShort  = errors.New("LZF data expands to less than its stated size")
	errReference = errors.New("LZF data refers to bytes before its start")
)

// Decompress expands src into dst, whose length must be the exact size of the
// result. It touches nothing past len(dst). The two must not overlap.
func Decompress(dst, src []byte) error {
	out, in := decompressBulk(dst, src)
	return decompressFrom(dst, src, out, in)
}

// slack is the room that decompressBulk needs after an item, in both buffers,
// because it copies whole words however short the item is.
const slack = maxLiteral + 1

// decompressWords is the portable decompressBulk. It stops near the end of
// either buffer, or before a damaged item, and returns how far it came.
func decompressWords(dst, src []byte) (out, in int) {
	for in+slack <= len(src) && out+slack <= len(dst) {
		item := (*[slack]byte)(src[in:])
		control := int(item[0])
		if control < maxLiteral {
			copyBlock(dst[out:], item[1:])
			in += control + 2
			out += control + 1
			continue
		}
		n, low, size := control>>5+2, int(item[1]), 2
		if n == 9 {
			n, low, size = n+low, int(item[2]), 3
		}
		distance := (control&31)<<8 + low + 1
		if distance > out || n > len(dst)-out {
			break
		}
		if n <= min(distance, maxLiteral) {
			copyBlock(dst[out:], dst[out-distance:])
		} else {
			copyMatch(dst[out-distance:out+n], distance)
		}
		in += size
		out += n
	}
	return out, in
}

// copyBlock copies 32 bytes, in halves because larger moves become calls.
func copyBlock(dst, src []byte) {
	first, second := [16]byte(src), [16]byte(src[16:])
	*(*[16]byte)(dst), *(*[16]byte)(dst[16:]) = first, second
}

// copyMatch fills p by repeating its first n bytes.
func copyMatch(p []byte, n int) {
	for n < len(p) {
		n += copy(p[n:], p[:n])
	}
}

// decompressFrom decodes item by item, with out bytes written and in read.
func decompressFrom(dst, src []byte, out, in int) error {
	for in < len(src) {
		control := int(src[in])
		in++
		if control < maxLiteral {
			n := control + 1
			if n > len(src)-in {
				return errCut
			}
			if n > len(dst)-out {
				return errTooLong
			}
			copy(dst[out:], src[in:in+n])
			in += n
			out += n
			continue
		}
		n := control>>5 + 2
		if n == 9 && in < len(src) {
			n += int(src[in])
			in++
		}
		if in == len(src) {
			return errCut
		}
		from := out - (control&31)<<8 - int(src[in]) - 1
		in++
		if from < 0 {
			return errReference
		}
		if n > len(dst)-out {
			return errTooLong
		}
		copyMatch(dst[from:out+n], out-from)
		out += n
	}
	if out != len(dst) {
		return errTooShort
	}
	return nil
}
