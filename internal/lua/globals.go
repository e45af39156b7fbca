package lua

import (
	"maps"
	"math"
	"slices"

	glua "github.com/yuin/gopher-lua"
)

// borrowed names the functions of gopher-lua's base library that are kept.
var borrowed = []string{"getfenv", "newproxy", "rawequal", "type"}

func (in *Interpreter) openGlobals() {
	l := in.root
	for _, open := range []glua.LGFunction{glua.OpenBase, glua.OpenCoroutine} {
		call(l, l.NewFunction(open))
	}
	stock := l.G.Global
	in.globals = in.library(in.baseFunctions())
	for _, name := range borrowed {
		in.globals.RawSetString(name, stock.RawGetString(name))
	}
	in.globals.RawSetString("_VERSION", glua.LString(glua.LuaVersion))

	text := in.seal(in.library(in.stringFunctions()))
	l.SetMetatable(glua.LString(""), in.stringMetatable(text))
	in.globals.RawSetString("string", text)
	for name, library := range map[string]*glua.LTable{
		"bit":       in.library(bitFunctions()),
		"cjson":     in.openJSON(),
		"cmsgpack":  in.library(in.msgpackFunctions()),
		"coroutine": in.limitCoroutines(stock.RawGetString("coroutine").(*glua.LTable)),
		"math":      in.openMath(),
		"redis":     in.openRedis(),
		"struct":    in.library(in.structFunctions()),
		"table":     in.library(in.tableFunctions()),
	} {
		in.globals.RawSetString(name, in.seal(library))
	}
	if in.dialect == Modern {
		in.globals.RawSetString("server", in.globals.RawGetString("redis")) // Valkey's name for it
	} else {
		// Old scripts could call these, and must get past them.
		in.globals.RawSetString("print", l.NewFunction(func(*glua.LState) int { return 0 }))
		in.globals.RawSetString("debug", in.library(functions{"traceback": func(l *glua.LState) int { return push(l, l.Get(1)) }}))
	}

	in.globals.Metatable = in.library(functions{
		"__index": func(l *glua.LState) int {
			return raise(l, "Script attempted to access nonexistent global variable '%s'", display(l.Get(2)))
		},
		"__newindex": func(l *glua.LState) int {
			return raise(l, "Script attempted to create global variable '%s'", display(l.Get(2)))
		},
	})
	in.env = in.seal(in.globals)
	in.globals.RawSetString("_G", in.env)

	// Every way to an environment must lead to ours, and none to the stock one.
	l.G.Global, l.Env = in.env, in.env
	in.globals.RawSetString("setfenv", in.guardSetfenv(stock.RawGetString("setfenv")))
}

func (in *Interpreter) library(fns functions) *glua.LTable {
	t := in.root.CreateTable(0, len(fns))
	for _, name := range slices.Sorted(maps.Keys(fns)) {
		t.RawSetString(name, in.root.NewFunction(fns[name]))
	}
	return t
}

// seal returns a read-only view of t, so that no script can change what the next
// one finds. In the Legacy dialect scripts could, and it returns t.
func (in *Interpreter) seal(t *glua.LTable) *glua.LTable {
	if in.dialect == Legacy {
		return t
	}
	view, meta := in.root.CreateTable(0, 0), in.library(functions{"__newindex": refuseChange})
	meta.RawSetString("__index", t)
	view.Metatable = meta
	in.viewed[view] = t
	return view
}

func refuseChange(l *glua.LState) int { return raise(l, "Attempt to modify a readonly table") }

// readable returns the table that holds the contents of t.
func (in *Interpreter) readable(t *glua.LTable) *glua.LTable {
	if behind := in.viewed[t]; behind != nil {
		return behind
	}
	return t
}

// checkWritable returns the first argument, a table that is no read-only view.
func (in *Interpreter) checkWritable(l *glua.LState) *glua.LTable {
	t := l.CheckTable(1)
	if in.viewed[t] != nil {
		refuseChange(l)
	}
	return t
}

// guardSetfenv refuses level 0, the environment of a thread that later scripts reuse.
func (in *Interpreter) guardSetfenv(stock glua.LValue) glua.LValue {
	return in.root.NewFunction(func(l *glua.LState) int {
		if level, ok := l.Get(1).(glua.LNumber); ok && !(level >= 1 && level < math.MaxInt32) {
			return raise(l, "'setfenv' cannot change environment of given object")
		}
		return stock.(*glua.LFunction).GFunction(l)
	})
}

// stringMetatable gives strings their methods, and arithmetic by Lua's idea of a number.
func (in *Interpreter) stringMetatable(methods *glua.LTable) *glua.LTable {
	events := functions{"__unm": func(l *glua.LState) int { return pushNumber(l, -checkNumber(l, 1)) }}
	for event, apply := range map[string]func(a, b float64) float64{
		"__add": func(a, b float64) float64 { return a + b },
		"__sub": func(a, b float64) float64 { return a - b },
		"__mul": func(a, b float64) float64 { return a * b },
		"__div": func(a, b float64) float64 { return a / b },
		"__mod": func(a, b float64) float64 { return a - float64(math.Floor(a/b)*b) },
		"__pow": math.Pow,
	} {
		events[event] = func(l *glua.LState) int {
			a, okA := toNumber(l.Get(1))
			b, okB := toNumber(l.Get(2))
			if okA && okB {
				return pushNumber(l, apply(a, b))
			}
			return push(l, metaOperation(l, event, "perform arithmetic on", l.Get(1), l.Get(2), okA))
		}
	}
	meta, shown := in.library(events), in.root.CreateTable(0, 1)
	meta.RawSetString("__index", methods)
	shown.RawSetString("__index", methods)
	meta.RawSetString("__metatable", in.seal(shown))
	return meta
}

// limitCoroutines puts each new coroutine under the budget.
func (in *Interpreter) limitCoroutines(library *glua.LTable) *glua.LTable {
	for _, name := range []string{"create", "wrap"} {
		stock := library.RawGetString(name).(*glua.LFunction).GFunction
		library.RawSetString(name, in.root.NewFunction(func(l *glua.LState) int {
			if l.CheckFunction(1).IsG {
				l.ArgError(1, "Lua function expected")
			}
			// gopher-lua derives a context for the coroutine, which needs a plain parent.
			l.RemoveContext()
			defer l.SetContext(&in.budget)
			results := stock(l)
			made := l.Get(-1)
			if wrapper, ok := made.(*glua.LFunction); ok {
				made = wrapper.Upvalues[0].Value()
			}
			made.(*glua.LState).SetContext(&in.budget)
			return results
		}))
	}
	return library
}
