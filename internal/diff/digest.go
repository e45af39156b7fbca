package diff

import (
	"cmp"
	"encoding/binary"
	"io"
	"math"
	"math/bits"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/rdbkit/rdbkit/internal/hll"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

// chunk is how many bytes are hashed at a time. Any HyperLogLog fits in one.
const chunk = 64 << 10

type digest = xxh3.Uint128

// fieldDeadline is the deadline of the hash field whose name has a hash.
type fieldDeadline struct {
	name     uint64
	deadline int64
}

// digester reduces a value to 128 bits that do not depend on its encoding.
type digester struct {
	// text is the value so far, in a form that no other value has. Once it is
	// long, its digest takes its place.
	text []byte
	// deadlines are those of the last value's fields, ordered by name.
	deadlines []fieldDeadline
}

func (d *digester) number(n uint64) { d.text = binary.LittleEndian.AppendUint64(d.text, n) }

func (d *digester) digest(of digest) {
	d.number(of.Hi)
	d.number(of.Lo)
}

func (d *digester) bytes(b []byte) {
	if d.number(uint64(len(b))); len(b) < chunk {
		d.text = append(d.text, b...)
	} else {
		d.digest(xxh3.Hash128(b))
	}
	if len(d.text) >= chunk {
		d.digest(d.take())
	}
}

// take returns the digest of the text, and empties it.
func (d *digester) take() digest {
	sum := xxh3.Hash128(d.text)
	d.text = d.text[:0]
	return sum
}

// value reads the value of rec.
func (d *digester) value(rec *rdb.Record, r *rdb.Reader) (sum digest, err error) {
	d.text, d.deadlines = d.text[:0], d.deadlines[:0]
	switch rec.Type {
	case store.String:
		sum, err = d.string(r)
	case store.Module:
		var opaque []byte
		opaque, err = r.Bytes()
		sum = xxh3.Hash128(opaque)
	case store.Stream:
		sum, err = d.stream(r)
	case store.List, store.Array:
		sum, err = d.ordered(rec, r)
	default:
		sum, err = d.unordered(rec.Type, r)
	}
	if len(rec.Meta) > 0 {
		d.digest(sum)
		d.bytes(rec.Meta)
		sum = d.take()
	}
	return sum, err
}

func (d *digester) string(r *rdb.Reader) (sum digest, err error) {
	buf := slices.Grow(d.text, chunk)[:chunk]
	d.text = buf[:0]
	for first := true; ; first = false {
		n, err := io.ReadFull(r, buf)
		ended := err == io.EOF || err == io.ErrUnexpectedEOF
		switch {
		case err != nil && !ended:
			return sum, err
		case first && ended:
			return shortString(buf[:n]), nil
		}
		d.digest(xxh3.Hash128(buf[:n]))
		d.digest(sum)
		if sum = d.take(); ended {
			return sum, nil
		}
	}
}

// shortString takes a HyperLogLog by its registers, whether it is dense or
// sparse and whatever count it has cached.
func shortString(s []byte) digest {
	if sketch := hll.Sketch(s); sketch.Valid() {
		var registers hll.Registers
		if registers.Include(sketch) == nil {
			return xxh3.Hash128Seed(registers[:], 1) // not that of a string with these bytes
		}
	}
	return xxh3.Hash128(s)
}

func (d *digester) ordered(rec *rdb.Record, r *rdb.Reader) (digest, error) {
	for el, err := range r.Elements() {
		if err != nil {
			return digest{}, err
		}
		if rec.Type == store.Array {
			d.number(el.Index)
		}
		d.bytes(el.Value)
	}
	if rec.HasCursor {
		d.number(rec.Cursor)
	}
	return d.take(), nil
}

// unordered adds up the digests of the elements.
func (d *digester) unordered(typ store.Type, r *rdb.Reader) (sum digest, err error) {
	for el, err := range r.Elements() {
		if err != nil {
			return sum, err
		}
		switch typ {
		case store.ZSet:
			d.number(scoreBits(el.Score))
		case store.Hash:
			d.bytes(el.Field)
			if el.HasDeadline {
				d.deadlines = append(d.deadlines, fieldDeadline{xxh3.Hash(el.Field), el.Deadline})
			}
		}
		d.bytes(el.Value)
		one := d.take()
		low, carry := bits.Add64(sum.Lo, one.Lo, 0)
		sum = digest{Hi: sum.Hi + one.Hi + carry, Lo: low}
	}
	slices.SortFunc(d.deadlines, func(a, b fieldDeadline) int { return cmp.Compare(a.name, b.name) })
	return sum, nil
}

// scoreBits makes -0 equal 0: whether a server keeps the sign depends on the encoding.
func scoreBits(score float64) uint64 {
	if score == 0 {
		return 0
	}
	return math.Float64bits(score)
}
