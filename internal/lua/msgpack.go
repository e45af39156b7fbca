package lua

import (
	"math"

	glua "github.com/yuin/gopher-lua"
)

// The first bytes of MessagePack values. A form that comes in several widths has
// consecutive bytes, each doubling the width.
const (
	packFixMap   = 0x80
	packFixArray = 0x90
	packFixText  = 0xA0
	packNil      = 0xC0
	packFalse    = 0xC2
	packTrue     = 0xC3
	packFloat32  = 0xCA
	packFloat64  = 0xCB
	packUint8    = 0xCC
	packInt8     = 0xD0
	packText8    = 0xD9
	packArray16  = 0xDC
	packMap16    = 0xDE
	packFixMinus = 0xE0

	// A table nested deeper is packed as nil, which is how cmsgpack ends a cycle.
	maxPackDepth = 16
)

func (in *Interpreter) msgpackFunctions() functions {
	return functions{
		"pack": func(l *glua.LState) int {
			if l.GetTop() == 0 {
				l.ArgError(0, "MessagePack pack needs input.")
			}
			var data []byte
			for i := 1; i <= l.GetTop(); i++ {
				data = in.pack(l, data, l.Get(i), 0)
			}
			return pushString(l, data)
		},
		"unpack":       func(l *glua.LState) int { return in.unpackValues(l, 0, 0) },
		"unpack_one":   func(l *glua.LState) int { return in.unpackValues(l, 1, optInt(l, 2, 0)) },
		"unpack_limit": func(l *glua.LState) int { return in.unpackValues(l, checkInt(l, 2), optInt(l, 3, 0)) },
	}
}

// appendInteger appends the low size bytes of n.
func appendInteger(data []byte, n uint64, size int, bigEndian bool) []byte {
	for i := range size {
		if bigEndian {
			i = size - 1 - i
		}
		data = append(data, byte(n>>(8*i)))
	}
	return data
}

// readInteger is the reverse of appendInteger.
func readInteger(data string, bigEndian bool) (n uint64) {
	for i := range len(data) {
		if !bigEndian {
			i = len(data) - 1 - i
		}
		n = n<<8 | uint64(data[i])
	}
	return n
}

func signExtend(n uint64, size int) int64 {
	unused := max(64-8*size, 0)
	return int64(n<<unused) >> unused
}

// packWidened appends n in the first form, from tag and its size on, that holds magnitude.
func packWidened(data []byte, tag byte, size int, n, magnitude uint64) []byte {
	for size < 8 && magnitude>>(8*size) != 0 {
		tag, size = tag+1, size*2
	}
	return appendInteger(append(data, tag), n, size, true)
}

// packLength appends the header of a text, an array or a map.
func packLength(data []byte, n int, fixTag byte, fixLimit int, tag byte, size int) []byte {
	if n < fixLimit {
		return append(data, fixTag|byte(n))
	}
	return packWidened(data, tag, size, uint64(n), uint64(n))
}

func packNumber(data []byte, f float64) []byte {
	switch n := truncate(f); {
	case float64(n) != f && float64(float32(f)) == f:
		return appendInteger(append(data, packFloat32), uint64(math.Float32bits(float32(f))), 4, true)
	case float64(n) != f:
		return appendInteger(append(data, packFloat64), math.Float64bits(f), 8, true)
	case -32 <= n && n <= math.MaxInt8:
		return append(data, byte(n))
	case n > 0:
		return packWidened(data, packUint8, 1, uint64(n), uint64(n))
	default:
		return packWidened(data, packInt8, 1, uint64(n), uint64(^n)<<1)
	}
}

func (in *Interpreter) pack(l *glua.LState, data []byte, v glua.LValue, depth int) []byte {
	in.budget.tick(l)
	switch v := v.(type) {
	case glua.LString:
		return in.grow(l, packLength(data, len(v), packFixText, 32, packText8, 1), string(v))
	case glua.LNumber:
		return packNumber(data, float64(v))
	case glua.LBool:
		if v {
			return append(data, packTrue)
		}
		return append(data, packFalse)
	case *glua.LTable:
		if depth == maxPackDepth {
			break
		}
		keys := in.keys(l, v)
		if highestIndex(keys) == len(keys) {
			data = packLength(data, len(keys), packFixArray, 16, packArray16, 2)
			for i := range keys {
				data = in.pack(l, data, element(v, i+1), depth+1)
			}
			return data
		}
		data = packLength(data, len(keys), packFixMap, 16, packMap16, 2)
		for _, key := range keys {
			data = in.pack(l, in.pack(l, data, key, depth+1), v.RawGet(key), depth+1)
		}
		return data
	}
	return append(data, packNil)
}

// unpackValues returns all values if limit and offset are 0. Otherwise it returns
// the next offset, or -1 at the end, and up to limit values.
func (in *Interpreter) unpackValues(l *glua.LState, limit, offset int) int {
	data, all := checkString(l, 1), limit == 0 && offset == 0
	if offset < 0 || limit < 0 {
		return raise(l, "Invalid request to unpack with offset of %d and limit of %d.", offset, limit)
	}
	if offset > len(data) {
		return raise(l, "Start offset %d greater than input length %d.", offset, len(data))
	}
	u := unpacker{l, &in.budget, data[offset:]}
	var values []glua.LValue
	for u.rest != "" && (all || len(values) < limit) {
		if values = append(values, u.value(0)); len(values) >= maxResults {
			return raise(l, "too many return values at once; use unpack_one or unpack_limit instead.")
		}
	}
	switch {
	case all:
		return push(l, values...)
	case u.rest == "":
		return pushNumber(l, -1) + push(l, values...)
	}
	return pushNumber(l, len(data)-len(u.rest)) + push(l, values...)
}

type unpacker struct {
	l      *glua.LState
	budget *budget
	rest   string
}

func (u *unpacker) take(n uint64) string {
	if n > uint64(len(u.rest)) {
		raise(u.l, "Missing bytes in input.")
	}
	taken := u.rest[:n]
	u.rest = u.rest[n:]
	return taken
}

func (u *unpacker) integer(size uint64) uint64 { return readInteger(u.take(size), true) }

func (u *unpacker) value(depth int) glua.LValue {
	if u.budget.tick(u.l); depth > maxDataDepth {
		raise(u.l, "Too many nested data structures in input.")
	}
	switch tag := u.take(1)[0]; {
	case tag < packFixMap || tag >= packFixMinus:
		return glua.LNumber(int8(tag))
	case tag < packFixText:
		return u.table(uint64(tag&0x0F), tag < packFixArray, depth)
	case tag < packNil:
		return glua.LString(u.take(uint64(tag - packFixText)))
	case tag == packNil:
		return glua.LNil
	case tag == packFalse || tag == packTrue:
		return glua.LBool(tag == packTrue)
	case tag == packFloat32:
		return glua.LNumber(math.Float32frombits(uint32(u.integer(4))))
	case tag == packFloat64:
		return glua.LNumber(math.Float64frombits(u.integer(8)))
	case tag-packUint8 < 4:
		// cmsgpack reads the widest form as signed.
		return glua.LNumber(int64(u.integer(1 << (tag - packUint8))))
	case tag-packInt8 < 4:
		size := 1 << (tag - packInt8)
		return glua.LNumber(signExtend(u.integer(uint64(size)), size))
	case tag-packText8 < 3:
		return glua.LString(u.take(u.integer(1 << (tag - packText8))))
	case tag >= packArray16:
		return u.table(u.integer(2<<(tag&1)), tag >= packMap16, depth)
	}
	raise(u.l, "Bad data format in input.")
	return nil
}

func (u *unpacker) table(n uint64, keyed bool, depth int) glua.LValue {
	t := newContainer(u.l, keyed)
	for i := range n {
		var key glua.LValue = glua.LNumber(i + 1)
		if keyed {
			key = u.value(depth + 1)
		}
		u.l.RawSet(t, key, u.value(depth+1))
	}
	return t
}
