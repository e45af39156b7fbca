package streamnode

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math"
	"strconv"

	"github.com/rdbkit/rdbkit/internal/num"
)

// ID names an entry of a stream.
type ID struct{ Ms, Seq uint64 }

const (
	// RawIDSize is the size of an ID in binary: both halves, big endian.
	RawIDSize = 16
	// MaxIDText is the length of the longest ID as text.
	MaxIDText = 41
)

// MaxID is the highest ID.
var MaxID = ID{math.MaxUint64, math.MaxUint64}

// ParseID parses "ms-seq", or "ms" with missingSeq as its sequence number.
func ParseID(text []byte, missingSeq uint64) (id ID, ok bool) {
	ms, seq, hasSeq := bytes.Cut(text, []byte{'-'})
	id.Seq = missingSeq
	if id.Ms, ok = num.ParseUint(ms); ok && hasSeq {
		id.Seq, ok = num.ParseUint(seq)
	}
	return id, ok
}

// RawID decodes the first RawIDSize bytes of b.
func RawID(b []byte) ID { return ID{binary.BigEndian.Uint64(b), binary.BigEndian.Uint64(b[8:])} }

// AppendRaw appends the ID in binary.
func (id ID) AppendRaw(dst []byte) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(dst, id.Ms), id.Seq)
}

// Append appends the ID as "ms-seq".
func (id ID) Append(dst []byte) []byte {
	return strconv.AppendUint(append(strconv.AppendUint(dst, id.Ms, 10), '-'), id.Seq, 10)
}

func (id ID) String() string { return string(id.Append(nil)) }

// IsZero reports whether the ID is 0-0, which no entry has.
func (id ID) IsZero() bool { return id == ID{} }

// Compare returns -1, 0 or 1 as id is below, equal to or above other.
func (id ID) Compare(other ID) int {
	if id.Ms != other.Ms {
		return cmp.Compare(id.Ms, other.Ms)
	}
	return cmp.Compare(id.Seq, other.Seq)
}

// Less reports whether id is below other.
func (id ID) Less(other ID) bool { return id.Ms < other.Ms || id.Ms == other.Ms && id.Seq < other.Seq }

// Next returns the ID just above. After MaxID it wraps round, and ok is false.
func (id ID) Next() (next ID, ok bool) {
	if id.Seq == math.MaxUint64 {
		return ID{id.Ms + 1, 0}, id != MaxID
	}
	return ID{id.Ms, id.Seq + 1}, true
}

// Prev returns the ID just below. Before 0-0 it wraps round, and ok is false.
func (id ID) Prev() (prev ID, ok bool) {
	if id.Seq == 0 {
		return ID{id.Ms - 1, math.MaxUint64}, id.Ms != 0
	}
	return ID{id.Ms, id.Seq - 1}, true
}
