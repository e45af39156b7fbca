// Package lua runs Redis scripts on gopher-lua.
//
// An old log holds a script rather than its effects, so a replay has to compute
// what the server computed. gopher-lua's own library differs from Lua 5.1 in
// ways that would reach the data, such as how numbers print and parse and in
// what order pairs goes, and it cannot be interrupted. So only its compiler,
// virtual machine and coroutines are used as they are. The rest is here, and
// nothing in it reaches files, processes or the network.
package lua

import (
	"errors"
	"fmt"

	glua "github.com/yuin/gopher-lua"

	"github.com/rdbkit/rdbkit/internal/resp"
)

// Dialect is a generation of Redis's scripting.
type Dialect uint8

const (
	// Modern is Redis 7: the libraries and globals are read-only.
	Modern Dialect = iota
	// Legacy is Redis up to 6.2, which logged scripts as typed: math.random starts
	// afresh in each run, numbers are passed to commands with 17 digits, and
	// existing globals may change.
	Legacy
)

// Request is a command that a script calls.
type Request struct {
	// Args is valid until the host returns.
	Args  [][]byte
	RESP3 bool
	// Unlogged is set after redis.set_repl(redis.REPL_NONE).
	Unlogged bool
}

// Host is what a script runs in. An error from either function ends the script
// at once, whatever pcall it is in.
type Host struct {
	// Call runs a command and returns the reply, which may be an error reply.
	Call func(Request) (resp.Reply, error)
	// Poll, if set, is called every few milliseconds.
	Poll func() error
	Limits
}

// ScriptError is an error that a script raised, worded as the reply to give.
type ScriptError string

func (e ScriptError) Error() string { return string(e) }

// Interpreter runs scripts, one at a time.
type Interpreter struct {
	dialect Dialect
	budget  budget
	random  rand48

	root     *glua.LState
	idle     []*glua.LState // threads for protected calls
	nesting  int            // of protected calls
	globals  *glua.LTable
	env      *glua.LTable                  // globals, or a read-only view of them
	viewed   map[*glua.LTable]*glua.LTable // the table behind each read-only view
	hooks    []glua.LValue
	onError  *glua.LFunction
	jsonNull *glua.LUserData

	// The state of one run.
	call      func(Request) (resp.Reply, error)
	request   Request
	arguments []byte
	errorLine int
}

// New returns an interpreter. The seed starts math.random in the Modern dialect.
func New(dialect Dialect, seed uint32) *Interpreter {
	in := &Interpreter{dialect: dialect, budget: newBudget(), viewed: map[*glua.LTable]*glua.LTable{}}
	in.random.seed(seed)
	in.root = glua.NewState(glua.Options{
		SkipOpenLibs:        true,
		CallStackSize:       maxCallDepth,
		MinimizeStackMemory: true,
		RegistrySize:        256,
		RegistryGrowStep:    1 << 14,
		RegistryMaxSize:     1 << 22,
	})
	in.hooks = in.makeHooks()
	in.onError = in.root.NewFunction(in.noteErrorLine)
	in.jsonNull = in.root.NewUserData()
	in.openGlobals()
	return in
}

// Run runs a script and writes what it returns to out. The error is a
// ScriptError, a *LimitError, one from the host, or a fault of the interpreter;
// nothing is written then.
func (in *Interpreter) Run(script *Script, keys, args [][]byte, host Host, out *resp.Writer) error {
	in.call, in.request, in.errorLine = host.Call, Request{}, 0
	if in.dialect == Legacy {
		in.random.seed(0)
	}
	in.globals.RawSetString("KEYS", stringArray(in.root, keys))
	in.globals.RawSetString("ARGV", stringArray(in.root, args))
	in.budget.start(host.Limits, host.Poll)

	mark, thread := out.Mark(), in.takeThread()
	thread.Push(thread.NewFunction(func(l *glua.LState) int {
		defer in.abortOnPanic()
		l.Push(in.instantiate(l, script.proto))
		l.Call(0, 1)
		in.writeReply(l, out, l.Get(-1), 0)
		return 0
	}))
	// After an error with a handler, gopher-lua leaves upvalues open in the thread.
	err := thread.PCall(0, 0, in.onError)
	if err == nil {
		in.idle = append(in.idle, thread)
	}

	in.root.G.CurrentThread = in.root
	in.globals.RawSetString("KEYS", glua.LNil)
	in.globals.RawSetString("ARGV", glua.LNil)
	in.call, in.request, in.arguments = nil, Request{}, nil
	if fatal := in.budget.stop(); fatal != nil {
		err = fatal
	} else if err != nil {
		err = in.scriptError(script, errorValue(err))
	}
	if err != nil {
		out.Truncate(mark)
	}
	return err
}

// abortOnPanic, deferred, keeps a fault of the interpreter or the host from passing
// for an error of the script, which a replay would skip.
func (in *Interpreter) abortOnPanic() {
	problem := recover()
	if problem == nil {
		return
	}
	if _, raised := problem.(*glua.ApiError); !raised {
		in.budget.err = panicError(fmt.Sprint(problem))
	}
	panic(problem)
}

var errInternal = errors.New("the Lua interpreter failed")

func panicError(text string) error {
	if text == "lua callstack overflow" {
		return &LimitError{fmt.Sprintf("nested calls beyond the limit of %d", maxCallDepth)}
	}
	return fmt.Errorf("%w: %s", errInternal, text)
}

func (in *Interpreter) takeThread() *glua.LState {
	if n := len(in.idle); n > 0 {
		thread := in.idle[n-1]
		in.idle = in.idle[:n-1]
		return thread
	}
	thread, _ := in.root.NewThread()
	thread.SetContext(&in.budget)
	return thread
}

// errorValue returns what was raised in a protected call that failed.
func errorValue(err error) glua.LValue {
	if raised, ok := errors.AsType[*glua.ApiError](err); ok {
		return raised.Object
	}
	return glua.LString(err.Error())
}

func (in *Interpreter) noteErrorLine(l *glua.LState) int {
	for level := 1; level <= 3 && in.errorLine == 0; level++ {
		_, in.errorLine = position(l, level)
	}
	return 1
}

func (in *Interpreter) scriptError(script *Script, raised glua.LValue) ScriptError {
	text := "ERR " + display(raised)
	if t, ok := raised.(*glua.LTable); ok {
		if text, ok = toString(t.RawGetString("err")); !ok {
			text = "ERR unknown error"
		}
	}
	if in.errorLine > 0 {
		text += fmt.Sprintf(" script: %s, on @%s:%d.", script.SHA, chunkName, in.errorLine)
	}
	return ScriptError(text)
}

func stringArray(l *glua.LState, items [][]byte) *glua.LTable {
	t := l.CreateTable(len(items), 0)
	for i, item := range items {
		t.RawSetInt(i+1, glua.LString(item))
	}
	return t
}
