package split

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"regexp"
	"strconv"

	"github.com/rdbkit/rdbkit/internal/slot"
)

// A Rule assigns keys to parts.
type Rule interface {
	// appendLabel appends what tells the part of a key from all other parts.
	appendLabel(dst []byte, db int, key []byte) []byte
	// describe returns the file name and meaning of a part.
	describe(label []byte) Part
	// required returns the labels of the parts that are written even if empty.
	required() [][]byte
}

const (
	suffix      = ".rdb"
	maxNameText = 64
	noPrefix    = "no-prefix" + suffix
	// Unassigned is the part for the slots that no node serves.
	Unassigned = "unassigned" + suffix
)

var partName = regexp.MustCompile(`^(db-\d+|slots-\d+-\d+|(prefix|node)-[\w.~-]*|no-prefix|unassigned)\.rdb$`)

// IsPart reports whether a file is named as a split names its parts.
func IsPart(name string) bool { return partName.MatchString(name) }

// fileName returns a name that is safe on any file system, and differs for each
// text even where case is ignored. Text that is not plain gets its hash.
func fileName(kind string, text []byte) string {
	shown, plain := bytes.Clone(text[:min(len(text), maxNameText)]), len(text) <= maxNameText
	for i, c := range shown {
		switch {
		case 'a' <= c && c <= 'z', '0' <= c && c <= '9', c == '-', c == '_', c == '.':
		case 'A' <= c && c <= 'Z':
			plain = false
		default:
			shown[i], plain = '_', false
		}
	}
	if plain {
		return kind + "-" + string(shown) + suffix
	}
	sum := sha256.Sum256(text)
	return fmt.Sprintf("%s-%s~%x%s", kind, shown, sum[:8], suffix)
}

// ByDB gives each database a part.
type ByDB struct{}

func (ByDB) appendLabel(dst []byte, db int, _ []byte) []byte {
	return strconv.AppendInt(dst, int64(db), 10)
}
func (ByDB) describe(label []byte) Part { return Part{File: fileName("db", label)} }
func (ByDB) required() [][]byte         { return nil }

// ByPrefix gives a part to each text that precedes the Depth-th separator of a
// key, or its last if it has fewer. Keys without a separator share one part.
type ByPrefix struct {
	Separator []byte
	Depth     int
}

// appendLabel keeps the separator, so that the empty prefix differs from none.
func (r ByPrefix) appendLabel(dst []byte, _ int, key []byte) []byte {
	end := 0
	for range r.Depth {
		next := bytes.Index(key[end:], r.Separator)
		if next < 0 {
			break
		}
		end += next + len(r.Separator)
	}
	return append(dst, key[:end]...)
}

func (r ByPrefix) describe(label []byte) Part {
	if len(label) == 0 {
		return Part{File: noPrefix}
	}
	const maxShown = 1024
	return Part{File: fileName("prefix", label[:len(label)-len(r.Separator)]), Prefix: bytes.Clone(label[:min(len(label), maxShown)])}
}

func (ByPrefix) required() [][]byte { return nil }

// BySlots gives a part to each of some sets of cluster slots.
type BySlots struct {
	// owner holds an index into parts, plus one, or 0 for an unassigned slot.
	owner [slot.Count]uint16
	parts []Part
}

// EvenSlots returns n ranges, from 1 to slot.Count, cut where redis-cli cuts
// them for a new cluster.
func EvenSlots(n int) *BySlots {
	r := new(BySlots)
	start := func(i int) int { return (2*i*slot.Count + n) / (2 * n) }
	for i := range n {
		first, last := start(i), start(i+1)-1
		r.parts = append(r.parts, Part{File: fmt.Sprintf("slots-%d-%d%s", first, last, suffix), Slots: [][2]int{{first, last}}})
		for s := first; s <= last; s++ {
			r.owner[s] = uint16(len(r.parts))
		}
	}
	return r
}

func slotLabel(dst []byte, owner uint16) []byte { return append(dst, byte(owner>>8), byte(owner)) }

func (r *BySlots) appendLabel(dst []byte, _ int, key []byte) []byte {
	return slotLabel(dst, r.owner[slot.Of(key)])
}

func (r *BySlots) describe(label []byte) Part {
	owner := int(label[0])<<8 | int(label[1])
	if owner == 0 {
		return Part{File: Unassigned}
	}
	return r.parts[owner-1]
}

func (r *BySlots) required() (labels [][]byte) {
	for i := range r.parts {
		labels = append(labels, slotLabel(nil, uint16(i+1)))
	}
	return labels
}
