package lua

import (
	"math"
	"strings"

	glua "github.com/yuin/gopher-lua"
)

const maxIntegerSize = 32

func (in *Interpreter) structFunctions() functions {
	return functions{"pack": in.structPack, "unpack": structUnpack, "size": structSize}
}

// layout walks the format of the struct library, with the sizes and the byte order of x86-64.
type layout struct {
	l         *glua.LState
	format    string
	bigEndian bool
	alignment int

	// The current field.
	code byte
	size int
}

func newLayout(l *glua.LState) *layout {
	format, _, _ := strings.Cut(checkString(l, 1), "\x00")
	return &layout{l: l, format: format, alignment: 1}
}

// next moves to the next field, obeying the options before it.
func (f *layout) next() bool {
	for f.format != "" {
		f.code, f.format = f.format[0], f.format[1:]
		switch f.code {
		case ' ':
			continue
		case '<', '>':
			f.bigEndian = f.code == '>'
			continue
		case '!':
			if f.alignment = f.number(8); f.alignment == 0 || f.alignment&(f.alignment-1) != 0 {
				raise(f.l, "alignment %d is not a power of 2", f.alignment)
			}
			continue
		case 's':
			f.size = 0
		case 'b', 'B', 'x':
			f.size = 1
		case 'h', 'H':
			f.size = 2
		case 'f':
			f.size = 4
		case 'l', 'L', 'T', 'd':
			f.size = 8
		case 'c':
			f.size = f.number(1)
		case 'i', 'I':
			if f.size = f.number(4); f.size > maxIntegerSize {
				raise(f.l, "integral size %d is larger than limit of %d", f.size, maxIntegerSize)
			}
		default:
			f.l.ArgError(1, "invalid format option '"+string(f.code)+"'")
		}
		return true
	}
	return false
}

func (f *layout) number(fallback int) int {
	if !isDigit(byteAt(f.format, 0)) {
		return fallback
	}
	var n int64
	for ; isDigit(byteAt(f.format, 0)); f.format = f.format[1:] {
		if n = n*10 + int64(f.format[0]-'0'); n > math.MaxInt32 {
			raise(f.l, "integral size overflow")
		}
	}
	return int(n)
}

// padding is how many bytes precede the current field if it comes after offset.
func (f *layout) padding(offset int) int {
	if f.size == 0 || f.code == 'c' {
		return 0
	}
	unit := min(f.size, f.alignment)
	return (unit - offset&(unit-1)) & (unit - 1)
}

func (in *Interpreter) structPack(l *glua.LState) int {
	var data []byte
	for f, arg := newLayout(l), 2; f.next(); arg++ {
		in.budget.tick(l)
		data = append(data, make([]byte, f.padding(len(data)))...)
		switch f.code {
		case 'x':
			data = append(data, 0)
			arg--
		case 's':
			data = append(in.grow(l, data, checkString(l, arg)), 0)
		case 'c':
			s := checkString(l, arg)
			if len(s) < f.size {
				l.ArgError(arg, "string too short")
			}
			if f.size > 0 {
				s = s[:f.size]
			}
			data = in.grow(l, data, s)
		case 'f':
			data = appendInteger(data, uint64(math.Float32bits(float32(checkNumber(l, arg)))), f.size, f.bigEndian)
		case 'd':
			data = appendInteger(data, math.Float64bits(checkNumber(l, arg)), f.size, f.bigEndian)
		default:
			data = appendInteger(data, truncateUnsigned(checkNumber(l, arg)), f.size, f.bigEndian)
		}
	}
	return pushString(l, data)
}

func structUnpack(l *glua.LState) int {
	f, data, at := newLayout(l), checkString(l, 2), optInt(l, 3, 1)-1
	if at < 0 {
		l.ArgError(3, "offset must be 1 or greater")
	}
	take := func(size int) string {
		if size < 0 || size > len(data)-at {
			l.ArgError(2, "data string too short")
		}
		at += size
		return data[at-size : at]
	}
	var values []glua.LValue
	for f.next() {
		at += f.padding(at)
		field := take(f.size)
		var v glua.LValue
		switch {
		case f.code == 'x':
			continue
		case f.code == 's':
			end := strings.IndexByte(data[at:], 0)
			if end < 0 {
				return raise(l, "unfinished string in data")
			}
			v = glua.LString(take(end + 1)[:end])
		case f.code == 'c' && f.size == 0:
			size, ok := 0.0, false
			if len(values) > 0 {
				size, ok = toNumber(values[len(values)-1])
			}
			if !ok {
				return raise(l, "format 'c0' needs a previous size")
			}
			values, v = values[:len(values)-1], glua.LString(take(int(truncate(size))))
		case f.code == 'c':
			v = glua.LString(field)
		default:
			v = f.decodeNumber(readInteger(field, f.bigEndian))
		}
		if values = append(values, v); len(values) >= maxResults {
			return raise(l, "too many results")
		}
	}
	return push(l, values...) + pushNumber(l, at+1)
}

func (f *layout) decodeNumber(bits uint64) glua.LNumber {
	switch {
	case f.code == 'f':
		return glua.LNumber(math.Float32frombits(uint32(bits)))
	case f.code == 'd':
		return glua.LNumber(math.Float64frombits(bits))
	case f.code >= 'a':
		return glua.LNumber(signExtend(bits, f.size))
	}
	return glua.LNumber(bits)
}

func structSize(l *glua.LState) int {
	size := 0
	for f := newLayout(l); f.next(); size += f.padding(size) + f.size {
		if f.code == 's' || f.code == 'c' && f.size == 0 {
			l.ArgError(1, "options 's' and 'c0' have no fixed size")
		}
	}
	return pushNumber(l, size)
}
