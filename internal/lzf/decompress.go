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
	return decompressFrom(dst, src, 0, 0)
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
		// A match may overlap its own output, which then doubles each round.
		for end := out + n; out < end; {
			out += copy(dst[out:end], dst[from:out])
		}
	}
	if out != len(dst) {
		return errTooShort
	}
	return nil
}
