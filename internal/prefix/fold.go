// Package prefix finds the patterns in key names, such as user:*:cart, and adds
// up keys by pattern in bounded memory.
package prefix

import (
	"bytes"
	"unicode/utf8"
)

const (
	// DefaultDepth is how many parts of a name count, unless told otherwise.
	DefaultDepth = 5
	// MaxDepth is the most that may be asked for.
	MaxDepth = 32
	// maxPart is the longest part that is taken for a name rather than for data.
	maxPart = 64

	wildcard = '*'
	uuidLen  = 36
)

// Rules say how a key is cut into parts. The zero value is automatic.
type Rules struct {
	// Separators end a part. With none, a key is cut at : / and |, or if it has
	// none of those at . _ - # and space.
	Separators [][]byte
	// Depth is how many parts count; 0 means DefaultDepth.
	Depth int
}

// The classes of a byte.
const (
	digit = 1 << iota
	hexLetter
	lowerCase
	upperCase
	mainSeparator
	minorSeparator

	letter = lowerCase | upperCase
)

var classes = func() (table [256]uint8) {
	for class, members := range map[uint8]string{
		digit: "0123456789", hexLetter: "abcdefABCDEF",
		lowerCase: "abcdefghijklmnopqrstuvwxyz", upperCase: "ABCDEFGHIJKLMNOPQRSTUVWXYZ",
		mainSeparator: ":/|", minorSeparator: "._-# ",
	} {
		for _, c := range []byte(members) {
			table[c] |= class
		}
	}
	return table
}()

// Append appends the pattern of key to dst: the key with its numbers, UUIDs,
// hashes and tokens as *, and with one * for all that lies below the depth.
func (r Rules) Append(dst, key []byte) []byte {
	for parts := r.split(key); parts.more; {
		var separator []byte
		if dst, separator = parts.appendNext(dst); len(separator) > 0 && !parts.more {
			dst = append(dst, wildcard)
		}
	}
	return dst
}

// A splitter walks the parts of one key.
type splitter struct {
	rest       []byte
	separators [][]byte
	class      uint8 // of the automatic separators
	depth      int
	more       bool
}

func (r Rules) split(key []byte) splitter {
	s := splitter{rest: key, separators: r.Separators, class: minorSeparator, depth: r.Depth, more: true}
	if s.depth == 0 {
		s.depth = DefaultDepth
	}
	for _, c := range key {
		if classes[c]&mainSeparator != 0 {
			s.class = mainSeparator
			break
		}
	}
	return s
}

// appendNext appends the next part, folded, with the separator that ends it.
func (s *splitter) appendNext(dst []byte) (_, separator []byte) {
	end, width := s.findSeparator()
	part, separator := s.rest[:end], s.rest[end:end+width]
	s.rest = s.rest[end+width:]
	s.depth--
	s.more = width > 0 && s.depth > 0
	return append(appendFolded(dst, part), separator...), separator
}

func (s *splitter) findSeparator() (at, width int) {
	for i := 0; i < len(s.rest); i++ {
		for _, separator := range s.separators {
			if bytes.HasPrefix(s.rest[i:], separator) {
				return i, len(separator)
			}
		}
		if len(s.separators) == 0 && classes[s.rest[i]]&s.class != 0 {
			if i < 8 || !startsWithUUID(s.rest[i-8:]) {
				return i, 1
			}
			i += uuidLen - 9
		}
	}
	return len(s.rest), 0
}

// appendFolded appends part with each identifier in it as *. Identifiers that
// only punctuation divides, as in a date or an address, make one.
func appendFolded(dst, part []byte) []byte {
	start, lastWildcard := len(dst), -1
	for i := 0; i < len(part); {
		end, seen := i, uint8(0)
		for ; end < len(part) && classes[part[end]]&(digit|letter) != 0; end++ {
			seen |= classes[part[end]]
		}
		keep := 0
		switch {
		case part[i] < ' ' || part[i] == 0x7f || len(dst)-start > maxPart:
			return append(dst[:start], wildcard)
		case end == i:
			end, keep = i+1, 1
		case end-i == 8 && startsWithUUID(part[i:]):
			end = i + uuidLen
		default:
			keep = nameLength(part[i:end], seen)
		}
		dst = append(dst, part[i:i+keep]...)
		if i+keep < end {
			if lastWildcard >= 0 && lastWildcard >= len(dst)-2 && keep == 0 {
				dst = dst[:lastWildcard]
			}
			lastWildcard, dst = len(dst), append(dst, wildcard)
		}
		i = end
	}
	if len(dst)-start > maxPart || !utf8.Valid(dst[start:]) {
		return append(dst[:start], wildcard)
	}
	return dst
}

// nameLength returns how much of a word of letters and digits is a name: all of
// "cart", "v2" and "oauth2", the start of "user123", and none of a number, a
// hash or a random token. seen has the classes of its bytes.
func nameLength(word []byte, seen uint8) int {
	if seen&letter == 0 {
		return 0
	}
	if seen&digit == 0 && len(word) < 8 {
		return len(word)
	}
	hex, changes := true, 0
	for i, c := range word {
		hex = hex && classes[c]&(digit|hexLetter) != 0
		if i > 0 && (classes[c]^classes[word[i-1]])&^hexLetter != 0 {
			changes++
		}
	}
	name := len(bytes.TrimRight(word, "0123456789"))
	switch {
	case hex && len(word) >= 6:
		return 0
	case len(word) >= 16 && (changes >= len(word)/2 || seen&digit != 0 && changes >= 4):
		return 0
	case len(word)-name >= 2:
		return name
	}
	return len(word)
}

func startsWithUUID(b []byte) bool {
	if len(b) < uuidLen {
		return false
	}
	for i, c := range b[:uuidLen] {
		if dash := i == 8 || i == 13 || i == 18 || i == 23; dash != (c == '-') || !dash && classes[c]&(digit|hexLetter) == 0 {
			return false
		}
	}
	return true
}
