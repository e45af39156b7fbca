package lua

import (
	"errors"
	"math"
	"strconv"
	"strings"

	glua "github.com/yuin/gopher-lua"
)

// Lua's own bounds on nested calls, protected calls and the results of a function.
const (
	maxCallDepth = 20000
	maxNesting   = 200
	maxResults   = 8000
)

func (in *Interpreter) baseFunctions() functions {
	nextIndex := in.root.NewFunction(func(l *glua.LState) int {
		i := checkInt(l, 2) + 1
		if v := element(l.CheckTable(1), i); v != glua.LNil {
			return push(l, glua.LNumber(i), v)
		}
		return 0
	})
	heapSize := func(l *glua.LState) int { return pushNumber(l, 0) }
	return functions{
		"assert":         assert,
		"collectgarbage": heapSize, // the collector is Go's, and no script's business
		"gcinfo":         heapSize,
		"error":          raiseValue,
		"getmetatable":   in.getMetatable,
		"setmetatable":   in.setMetatable,
		"ipairs":         func(l *glua.LState) int { return push(l, nextIndex, l.CheckTable(1), glua.LNumber(0)) },
		"load":           in.load,
		"loadstring":     func(l *glua.LState) int { return in.pushChunk(l, checkString(l, 1)) },
		"next":           in.next,
		"pairs":          in.pairs,
		"pcall":          in.pcall,
		"xpcall":         in.xpcall,
		"rawget":         func(l *glua.LState) int { return push(l, in.readable(l.CheckTable(1)).RawGet(l.CheckAny(2))) },
		"rawset":         in.rawSet,
		"select":         selectArgs,
		"tonumber":       convertToNumber,
		"tostring":       convertToString,
		"unpack":         unpack,
	}
}

func assert(l *glua.LState) int {
	if glua.LVIsFalse(l.CheckAny(1)) {
		return raise(l, "%s", optString(l, 2, "assertion failed!"))
	}
	return l.GetTop()
}

func raiseValue(l *glua.LState) int {
	v, level := l.Get(1), optInt(l, 2, 1)
	if message, ok := toString(v); ok && level > 0 {
		v = located(l, level, message)
	}
	l.Error(v, 0)
	return 0
}

func (in *Interpreter) getMetatable(l *glua.LState) int {
	if t, ok := l.CheckAny(1).(*glua.LTable); ok && (in.viewed[t] != nil || t.Metatable.Type() != glua.LTTable) {
		return push(l, glua.LNil)
	}
	return push(l, l.GetMetatable(l.Get(1)))
}

func (in *Interpreter) setMetatable(l *glua.LState) int {
	t := in.checkWritable(l)
	l.CheckTypes(2, glua.LTNil, glua.LTTable)
	if l.GetMetaField(t, "__metatable") != glua.LNil {
		return raise(l, "cannot change a protected metatable")
	}
	t.Metatable = l.Get(2)
	return push(l, t)
}

func (in *Interpreter) rawSet(l *glua.LState) int {
	t := in.checkWritable(l)
	l.RawSet(t, l.CheckAny(2), l.CheckAny(3))
	return push(l, t)
}

func (in *Interpreter) load(l *glua.LState) int {
	var pieces []string
	for reader := l.CheckFunction(1); ; in.budget.tick(l) {
		piece, _ := toString(call(l, reader))
		if piece == "" {
			return in.pushChunk(l, string(in.join(l, pieces, "")))
		}
		pieces = append(pieces, piece)
	}
}

func (in *Interpreter) pushChunk(l *glua.LState, source string) int {
	// Compiling cannot be interrupted, and a syntax tree is far larger than its text.
	const treeBytesPerByte = 512
	in.budget.reserve(l, treeBytesPerByte*float64(len(source)))
	proto, err := compileChunk(source, "[string]")
	if err != nil {
		return push(l, glua.LNil, glua.LString(err.Error()))
	}
	return push(l, in.instantiate(l, proto))
}

func (in *Interpreter) next(l *glua.LState) int {
	key, v := in.readable(l.CheckTable(1)).Next(l.Get(2))
	if key == glua.LNil {
		return push(l, key)
	}
	return push(l, key, v)
}

func (in *Interpreter) pairs(l *glua.LState) int {
	t := in.readable(l.CheckTable(1))
	keys := in.keys(l, t)
	step := l.NewFunction(func(l *glua.LState) int {
		for len(keys) > 0 {
			key := keys[0]
			keys = keys[1:]
			if v := t.RawGet(key); v != glua.LNil {
				return push(l, key, v)
			}
		}
		return push(l, glua.LNil)
	})
	return push(l, step, l.Get(1), glua.LNil)
}

// protect calls the function that is first on l's stack with the rest of it. It
// leaves true and the results there, or returns what was raised.
//
// The call gets a thread of its own because, on an error, gopher-lua closes the
// upvalues of every frame of the thread, those that go on running too.
func (in *Interpreter) protect(l *glua.LState) (raised glua.LValue, ok bool) {
	l.CheckAny(1)
	if in.nesting == maxNesting {
		return glua.LString("C stack overflow"), false
	}
	thread, current, args := in.takeThread(), l.G.CurrentThread, l.GetTop()
	l.XMoveTo(thread, args)
	in.nesting++
	err := thread.PCall(args-1, glua.MultRet, nil)
	in.nesting--
	l.G.CurrentThread = current
	if err == nil {
		l.Push(glua.LTrue)
		thread.XMoveTo(l, thread.GetTop())
	}
	in.idle = append(in.idle, thread)
	if failure, ok := errors.AsType[*glua.ApiError](err); ok && failure.Type == glua.ApiErrorPanic {
		in.budget.abort(l, panicError(failure.Object.String()))
	}
	in.budget.tick(l)
	if err != nil {
		return errorValue(err), false
	}
	return nil, true
}

func (in *Interpreter) pcall(l *glua.LState) int {
	raised, ok := in.protect(l)
	if ok {
		return l.GetTop()
	}
	return push(l, glua.LFalse, errorText(raised))
}

// errorText unwraps the error table that redis.call raises.
func errorText(raised glua.LValue) glua.LValue {
	if t, ok := raised.(*glua.LTable); ok && glua.LVCanConvToString(t.RawGetString("err")) {
		return t.RawGetString("err")
	}
	return raised
}

func (in *Interpreter) xpcall(l *glua.LState) int {
	handler := l.CheckAny(2)
	l.SetTop(1)
	raised, ok := in.protect(l)
	if ok {
		return l.GetTop()
	}
	if in.dialect == Legacy {
		raised = errorText(raised)
	}
	l.SetTop(0)
	push(l, handler, raised)
	if _, ok := in.protect(l); !ok {
		return push(l, glua.LFalse, glua.LString("error in error handling"))
	}
	return push(l, glua.LFalse, l.Get(2))
}

func selectArgs(l *glua.LState) int {
	count := l.GetTop() - 1
	if l.Get(1) == glua.LString("#") {
		return pushNumber(l, count)
	}
	first := checkInt(l, 1)
	if first < 0 {
		first += count + 1
	}
	if first < 1 {
		l.ArgError(1, "index out of range")
	}
	return max(count-first+1, 0)
}

func convertToNumber(l *glua.LState) int {
	base := optInt(l, 2, 10)
	if base == 10 {
		if f, ok := toNumber(l.CheckAny(1)); ok {
			return pushNumber(l, f)
		}
		return push(l, glua.LNil)
	}
	if base < 2 || base > 36 {
		l.ArgError(2, "base out of range")
	}
	digits, negative := strings.CutPrefix(strings.Trim(strings.ToLower(checkString(l, 1)), spaces), "-")
	if digits = strings.TrimPrefix(digits, "+"); base == 16 {
		digits = strings.TrimPrefix(digits, "0x")
	}
	// Like C's strtoul, this saturates, and wraps a negative number round.
	n, err := strconv.ParseUint(digits, base, 64)
	if err != nil && n != math.MaxUint64 {
		return push(l, glua.LNil)
	}
	if negative && err == nil {
		n = -n
	}
	return pushNumber(l, float64(n))
}

func convertToString(l *glua.LState) int {
	v := l.CheckAny(1)
	if handler := l.GetMetaField(v, "__tostring"); handler != glua.LNil {
		return push(l, call(l, handler, v))
	}
	return pushString(l, display(v))
}

func unpack(l *glua.LState) int {
	t := l.CheckTable(1)
	first, last := optInt(l, 2, 1), optInt(l, 3, length(t))
	if last-first+1 >= maxResults {
		return raise(l, "too many results to unpack")
	}
	for i := first; i <= last; i++ {
		l.Push(element(t, i))
	}
	return max(last-first+1, 0)
}
