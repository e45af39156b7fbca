// Package zipmap reads zipmaps, the small hashes of Redis 2.4 and older.
//
//	zipmap = count (254 or more: walk it), pairs, 0xFF
//	pair   = length, field, length, count of unused bytes, value, unused bytes
package zipmap

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/rdbkit/rdbkit/internal/listpack"
)

// Empty is the zipmap with no pairs.
const Empty = "\x00\xFF"

const (
	long       = 0xFE
	terminator = 0xFF
)

// ToListpack checks every byte of zm and returns its fields and values as a
// listpack built in buf's array.
func ToListpack(buf, zm []byte) ([]byte, error) {
	if len(zm) < len(Empty) || zm[len(zm)-1] != terminator {
		return nil, errors.New("zipmap lacks its end mark")
	}
	lp, count := listpack.New(buf), 0
	for rest := zm[1 : len(zm)-1]; len(rest) > 0; count++ {
		var field, value []byte
		if field, value, rest = cutPair(rest); rest == nil {
			return nil, fmt.Errorf("zipmap pair %d runs past the end", count)
		}
		lp = listpack.Append(listpack.Append(lp, field), value)
	}
	if stated := int(zm[0]); stated < long && stated != count {
		return nil, fmt.Errorf("zipmap of %d pairs says it has %d", count, stated)
	}
	return lp, nil
}

// cutPair splits off the pair that starts b. rest is nil if b is too short.
func cutPair(b []byte) (field, value, rest []byte) {
	n, b := cutLength(b)
	if uint64(len(b)) <= n {
		return nil, nil, nil
	}
	field = b[:n]
	n, b = cutLength(b[n:])
	if len(b) == 0 || uint64(len(b)) < 1+n+uint64(b[0]) {
		return nil, nil, nil
	}
	return field, b[1 : 1+n], b[1+n+uint64(b[0]):]
}

func cutLength(b []byte) (n uint64, rest []byte) {
	switch {
	case b[0] < long:
		return uint64(b[0]), b[1:]
	case b[0] == long && len(b) >= 5:
		return uint64(binary.LittleEndian.Uint32(b[1:])), b[5:]
	}
	return 0, nil
}
