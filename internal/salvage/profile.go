package salvage

import (
	"bytes"
	"unicode"
	"unicode/utf8"

	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

// Credit is how much a record that decodes speaks for being a real one.
type credit int

const (
	// odd is a name unlike any other. Bytes that decode by chance mostly give one.
	odd credit = iota
	// plausible is a name that is text.
	plausible
	// familiar is a name like that of other keys of its type, or a value whose
	// inner structure cannot be chance.
	familiar
)

// A shape is what similar keys have in common.
type shape struct {
	typ store.Type
	// stem is the start of a text name up to the first digit, and length that of any other name.
	stem   [4]byte
	length int
}

const maxShapes = 1 << 16

// A profile remembers what the keys of the file look like.
type profile struct {
	shapes      map[shape]int
	keys, texts int
}

func isText(name []byte) bool {
	return len(name) > 0 && utf8.Valid(name) && !bytes.ContainsFunc(name, unicode.IsControl)
}

func shapeOf(rec *rdb.Record) shape {
	s := shape{typ: rec.Type}
	if !isText(rec.Key) {
		s.length = len(rec.Key) + 1
		return s
	}
	for i, c := range rec.Key[:min(len(rec.Key), len(s.stem))] {
		if s.stem[i] = c; '0' <= c && c <= '9' {
			s.stem[i] = '0'
			break
		}
	}
	return s
}

func (p *profile) learn(s shape) {
	if p.shapes == nil {
		p.shapes = map[shape]int{}
	}
	if len(p.shapes) < maxShapes || p.shapes[s] > 0 {
		p.shapes[s]++
	}
	if p.keys++; s.length == 0 {
		p.texts++
	}
}

// knows reports whether keys of that shape were seen. It takes several to make a
// binary name familiar, because one may have been chance itself.
func (p *profile) knows(s shape) bool { return p.shapes[s] > 2 || s.length == 0 && p.shapes[s] > 0 }

// hasBinaryNames reports whether the file may have them in numbers.
func (p *profile) hasBinaryNames() bool { return p.keys-p.texts > 2 }

// The deadlines that are believed after a gap: the years 2009 to 2286.
const earliestDeadline, latestDeadline = 1_230_768_000_000, 9_999_999_999_999

func (p *profile) judge(r *record) credit {
	switch {
	case !r.isKey:
		return r.credit
	case p.knows(r.shape) || r.structured:
		return familiar
	case r.shape.length == 0:
		return plausible
	}
	return odd
}
