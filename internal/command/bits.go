package command

import (
	"bytes"
	"math"

	"github.com/rdbkit/rdbkit/internal/bitmap"
	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/num"
	"github.com/rdbkit/rdbkit/internal/value"
)

func init() {
	register(
		Spec{Name: "getbit", Arity: 3, Flags: ReadOnly, Keys: oneKey, Run: getBit},
		Spec{Name: "setbit", Arity: 4, Flags: Write | Grows, Keys: oneKey, Run: setBit},
		Spec{Name: "bitcount", Arity: -2, Flags: ReadOnly, Keys: oneKey, Run: bitCount},
		Spec{Name: "bitpos", Arity: -3, Flags: ReadOnly, Keys: oneKey, Run: bitPos},
		Spec{Name: "bitop", Arity: -4, Flags: Write | Grows, Keys: KeySpec{First: 2, Last: -1, Step: 1}, Run: bitOp},
	)
}

// bitOffset parses argument i. With a width above 0, "#n" counts fields of that width.
func (c *Call) bitOffset(i, width int) (int64, error) {
	text, unit := c.Args[i], int64(1)
	if rest, ok := bytes.CutPrefix(text, []byte("#")); ok && width > 0 {
		text, unit = rest, int64(width)
	}
	n, ok := num.ParseInt(text)
	// A logged offset met the writer's limit. If it passes ours, the write says so.
	if !ok || n < 0 || n > math.MaxInt64/2/unit || c.Origin == FromClient && n*unit/8 >= int64(c.MaxString) {
		return 0, Error("ERR bit offset is not an integer or out of range")
	}
	return n * unit, nil
}

// modifyBits is modifyString for the command's key, and reports whether the string grew.
func (c *Call) modifyBits(size int64) (s *value.String, grew bool, err error) {
	it, err := c.lookupString(c.key(), keyspace.Replace)
	if grew = int64(len(it.Bytes())) < size; err == nil {
		s, err = c.modifyString(c.key(), size)
	}
	return s, grew, err
}

func getBit(c *Call) error {
	offset, err := c.bitOffset(2, 0)
	if err != nil {
		return err
	}
	it, err := c.lookupString(c.key(), keyspace.Read)
	if err != nil {
		return err
	}
	c.Reply.Int(bitmap.Field{Offset: offset, Width: 1}.Get(it.Bytes()))
	return nil
}

func setBit(c *Call) error {
	offset, err := c.bitOffset(2, 0)
	if err != nil {
		return err
	}
	bit, ok := num.ParseInt(c.Args[3])
	if !ok || bit&^1 != 0 {
		return Error("ERR bit is not an integer or out of range")
	}
	field := bitmap.Field{Offset: offset, Width: 1}
	s, grew, err := c.modifyBits(field.End())
	if err != nil {
		return err
	}
	old := field.Get(s.Bytes)
	if grew || old != bit {
		field.Set(s.Bytes, bit)
		c.changed(c.key(), s, "setbit", 1)
	}
	c.Reply.Int(old)
	return nil
}

// A bitRange is a range as typed: in bytes or in bits, negative from the end.
type bitRange struct {
	start, end int64
	inBits     bool
}

// parseUnit parses argument i, if there is one.
func (r *bitRange) parseUnit(c *Call, i int) error {
	if r.inBits = c.Keyword(i) == "BIT"; i < len(c.Args) && !r.inBits && c.Keyword(i) != "BYTE" {
		return ErrSyntax
	}
	return nil
}

// within returns the first and the last bit of the range in a string, unless it has none.
func (r bitRange) within(s []byte) (first, last int64, ok bool) {
	size := int64(len(s))
	if r.inBits {
		size *= 8
	}
	if first, last = r.start, r.end; first < 0 {
		first = max(first+size, 0)
	}
	if last < 0 {
		last = max(last+size, 0)
	}
	if last = min(last, size-1); r.inBits || first > last {
		return first, last, first <= last
	}
	return 8 * first, 8*last + 7, true
}

func bitCount(c *Call) error {
	it, err := c.lookupString(c.key(), keyspace.Read)
	r := bitRange{end: -1}
	switch {
	case err != nil || it.Type() == value.TypeNone || len(c.Args) == 2:
	case len(c.Args) == 3 || len(c.Args) > 5:
		err = ErrSyntax
	default:
		if r.start, err = c.Int(2); err == nil {
			r.end, err = c.Int(3)
		}
		if err == nil && r.end < r.start && r.start < 0 {
			c.Reply.Int(0)
			return nil
		} else if err == nil {
			err = r.parseUnit(c, 4)
		}
	}
	if err != nil {
		return err
	}
	var ones int64
	if first, last, ok := r.within(it.Bytes()); ok {
		ones = bitmap.Count(it.Bytes(), first, last)
	}
	c.Reply.Int(ones)
	return nil
}

func (c *Call) bitPosRange() (r bitRange, err error) {
	r.end = -1
	if len(c.Args) > 6 {
		return r, ErrSyntax
	}
	if len(c.Args) > 3 {
		r.start, err = c.Int(3)
	}
	if err == nil {
		err = r.parseUnit(c, 5)
	}
	if err == nil && len(c.Args) > 4 {
		r.end, err = c.Int(4)
	}
	return r, err
}

func bitPos(c *Call) error {
	bit, err := c.Int(2)
	if err != nil {
		return err
	}
	if bit&^1 != 0 {
		return Error("ERR The bit argument must be 1 or 0.")
	}
	it, err := c.lookupString(c.key(), keyspace.Read)
	if err != nil || it.Type() == value.TypeNone {
		c.Reply.Int(-bit) // all zeros
		return err
	}
	r, err := c.bitPosRange()
	if err != nil {
		return err
	}
	pos := int64(-1)
	if first, last, ok := r.within(it.Bytes()); ok {
		pos = bitmap.Find(it.Bytes(), bit == 1, first, last)
		if hasEnd := len(c.Args) > 4; pos < 0 && bit == 0 && !hasEnd {
			pos = last + 1
		}
	}
	c.Reply.Int(pos)
	return nil
}

var bitOperators = map[string]bitmap.Op{
	"AND": bitmap.And, "OR": bitmap.Or, "XOR": bitmap.Xor, "NOT": bitmap.Not,
	"DIFF": bitmap.Diff, "DIFF1": bitmap.Diff1, "ANDOR": bitmap.AndOr, "ONE": bitmap.One,
}

func bitOp(c *Call) error {
	keys := c.Args[3:]
	op, ok := bitOperators[c.Keyword(1)]
	switch {
	case !ok:
		return ErrSyntax
	case op == bitmap.Not && len(keys) != 1:
		return Error("ERR BITOP NOT must be called with a single source key.")
	case (op == bitmap.Diff || op == bitmap.Diff1 || op == bitmap.AndOr) && len(keys) < 2:
		return Errorf("BITOP %s must be called with at least two source keys.", c.Keyword(1))
	}
	for _, key := range keys {
		if _, err := c.lookupString(key, keyspace.Read); err != nil {
			return err
		}
	}
	// Only now do the strings stay in place: a lookup may expire a key.
	sources := make([][]byte, len(keys))
	for i, key := range keys {
		it, _ := c.DB.Lookup(key, keyspace.Peek)
		sources[i] = it.Bytes()
	}
	c.storeResult(c.Args[2], &value.String{Bytes: bitmap.Combine(op, sources)}, "set")
	return nil
}
