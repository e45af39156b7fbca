package command

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/rdbkit/rdbkit/internal/lua"
	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/resp"
)

func init() {
	keys := KeySpec{}.andCounted(2)
	register(
		Spec{Name: "eval", Arity: -3, Flags: MayLog | NoScript, Keys: keys, Run: eval(false)},
		Spec{Name: "evalsha", Arity: -3, Flags: MayLog | NoScript, Keys: keys, Run: eval(true)},
		Spec{Name: "eval_ro", Arity: -3, Flags: ReadOnly | NoScript, Keys: keys, Run: eval(false)},
		Spec{Name: "evalsha_ro", Arity: -3, Flags: ReadOnly | NoScript, Keys: keys, Run: eval(true)},
		Spec{Name: "script", Arity: -2, Flags: NoScript, Subcommands: []Spec{
			{Name: "load", Arity: 3, Flags: NoScript, Run: scriptLoad},
			{Name: "exists", Arity: -3, Flags: NoScript, Run: scriptExists},
			{Name: "flush", Arity: -2, Flags: NoScript, Run: scriptFlush},
			{Name: "kill", Arity: 2, Flags: NoScript, Run: notBusy},
			{Name: "debug", Arity: 3, Flags: NoScript, Run: scriptDebug},
			Help("script", "EXISTS <sha1> [<sha1> ...]", "FLUSH [ASYNC|SYNC]", "KILL", "LOAD <script>"),
		}},
	)
}

var defaultScriptLimits = lua.Limits{Time: 10 * time.Second, Memory: 512 << 20}

// keptScripts is how many compiled scripts a session keeps. The keyspace has the
// source of all.
const keptScripts = 256

// scripting is a session's own interpreter, so that what one client's scripts do
// to it reaches no other's.
type scripting struct {
	interpreter *lua.Interpreter
	compiled    map[string]*lua.Script // by source
}

// scripts returns the session's interpreter. A script that comes from a log or a
// master was run by a server old enough to pass scripts on as typed.
func (s *Session) scripts() *scripting {
	if s.scripting == nil {
		dialect := lua.Legacy
		if s.Origin == FromClient {
			dialect = lua.Modern
		}
		s.scripting = &scripting{lua.New(dialect, s.Keyspace.Rand().Uint32()), map[string]*lua.Script{}}
	}
	return s.scripting
}

// refuseHistory turns an error reply into an error that stops a replay, for
// failures that the server which logged the command cannot have had.
func (s *Session) refuseHistory(err error) error {
	if s.Origin == FromClient || !IsReply(err) {
		return err
	}
	return fmt.Errorf("the server ran this, but here it fails with %s", quote.Text([]byte(err.Error())))
}

// cacheScript compiles source and makes it known by its SHA-1.
func (c *Call) cacheScript(source []byte) (*lua.Script, error) {
	compiled := c.scripts().compiled
	script := compiled[string(source)]
	if script == nil {
		var err error
		if script, err = lua.Compile(source); err != nil {
			return nil, c.refuseHistory(Error(err.Error()))
		}
		if len(compiled) == keptScripts {
			clear(compiled)
		}
		compiled[string(source)] = script
	}
	if _, ok := c.Keyspace.Globals.Scripts[script.SHA]; !ok {
		c.Keyspace.Globals.SetScript(script.SHA, source)
	}
	return script, nil
}

func (c *Call) cachedSource(sha []byte) (source []byte, ok bool) {
	source, ok = c.Keyspace.Globals.Scripts[string(bytes.ToLower(sha))]
	return source, ok
}

func (c *Call) missingScript() error {
	if c.Origin == FromClient {
		return Error("NOSCRIPT No matching script. Please use EVAL.")
	}
	return fmt.Errorf("no earlier command or snapshot loads the script %s", quote.Text(c.Args[1][:min(len(c.Args[1]), maxEchoed)]))
}

func eval(bySHA bool) func(*Call) error {
	return func(c *Call) error {
		const shaLen = 40
		source := c.Args[1]
		if bySHA && len(source) != shaLen {
			return c.missingScript()
		}
		keys, err := c.Int(2)
		switch {
		case err != nil:
			return err
		case keys > int64(len(c.Args)-3):
			return Error("ERR Number of keys can't be greater than number of args")
		case keys < 0:
			return Error("ERR Number of keys can't be negative")
		}
		if bySHA {
			var ok bool
			if source, ok = c.cachedSource(source); !ok {
				return c.missingScript()
			}
		}
		script, err := c.cacheScript(source)
		if err != nil {
			return err
		}
		return c.runScript(script, c.Args[3:3+keys], c.Args[3+keys:])
	}
}

func (c *Call) runScript(script *lua.Script, keys, args [][]byte) error {
	run := scriptRun{Session: c.Fork(), readOnly: c.Spec.Flags&ReadOnly != 0 || script.NoWrites}
	if script.Declared && !script.NoWrites {
		if c.Origin == FromClient && (c.ReadOnly || c.Keyspace.Replica && !c.ActsAsMaster) {
			return Error("READONLY Can not run script with write flag on readonly replica")
		}
		if run.readOnly {
			return Error("ERR Can not execute a script with write flag using *_ro command.")
		}
	}
	// The commands that the script calls log themselves.
	c.unlogged = true
	err := c.scripts().interpreter.Run(script, keys, args, lua.Host{Call: run.command, Poll: run.poll, Limits: c.ScriptLimits}, &c.Reply)
	if raised, ok := errors.AsType[lua.ScriptError](err); ok {
		return Error(raised)
	}
	return err
}

// scriptRun is the session of one run of a script.
type scriptRun struct {
	*Session
	readOnly  bool
	sawRandom bool
}

// Servers that logged scripts as typed kept them repeatable: they sorted the
// replies of some commands, and refused writes after others.
var (
	sortedForScripts = []string{"hkeys", "hvals", "keys", "sdiff", "sinter", "smembers", "sunion"}
	randomForScripts = []string{"hscan", "randomkey", "scan", "spop", "srandmember", "sscan", "time", "zscan"}
)

func (run *scriptRun) poll() error {
	if run.WhileScriptRuns != nil && run.WhileScriptRuns() {
		return Error("ERR Script killed by user with SCRIPT KILL...")
	}
	return nil
}

func (run *scriptRun) command(request lua.Request) (resp.Reply, error) {
	refuse := func(text string) (resp.Reply, error) { return resp.Reply{Kind: resp.Error, Str: []byte(text)}, nil }
	history := run.Origin != FromClient
	spec, err := run.table.Find(request.Args)
	switch {
	case spec == nil && bytes.EqualFold(request.Args[0], []byte("publish")):
		return resp.Reply{Kind: resp.Int}, nil // without a server, nobody listens
	case spec == nil && history:
		return resp.Reply{}, fmt.Errorf("the script calls %s, which is not a known command", quote.Text(request.Args[0][:min(len(request.Args[0]), maxEchoed)]))
	case spec == nil:
		return refuse("ERR Unknown Redis command called from script")
	case err != nil:
		return refuse("ERR Wrong number of args calling Redis command from script")
	case run.readOnly && spec.Flags&(Write|MayLog) != 0 && spec.Flags&NoScript == 0:
		return refuse("ERR Write commands are not allowed from read-only scripts.")
	case run.sawRandom && spec.Flags&Write != 0:
		return refuse("ERR Write commands not allowed after non deterministic commands")
	}
	run.sawRandom = run.sawRandom || history && slices.Contains(randomForScripts, spec.Name)

	run.Reply.Reset()
	run.Reply.RESP3 = request.RESP3
	run.Keyspace.Mute(request.Unlogged)
	err = run.Do(request.Args)
	run.Keyspace.Mute(false)
	if history && err != nil && !IsReply(err) {
		return resp.Reply{}, err
	}
	reply, _, err := resp.ParseReply(run.Reply.Bytes())
	if history && slices.Contains(sortedForScripts, spec.Name) {
		slices.SortFunc(reply.Elems, func(a, b resp.Reply) int { return bytes.Compare(a.Str, b.Str) })
	}
	return reply, err
}

func scriptLoad(c *Call) error {
	script, err := c.cacheScript(c.Args[2])
	if err == nil {
		c.Reply.BulkString(script.SHA)
	}
	return err
}

func scriptExists(c *Call) error {
	c.Reply.Array(len(c.Args) - 2)
	for _, sha := range c.Args[2:] {
		_, ok := c.cachedSource(sha)
		c.Reply.Bool(ok)
	}
	return nil
}

// validFlushMode reports whether a FLUSH subcommand has no option, SYNC or ASYNC.
func (c *Call) validFlushMode() bool {
	return len(c.Args) == 2 || len(c.Args) == 3 && (c.Keyword(2) == "SYNC" || c.Keyword(2) == "ASYNC")
}

func scriptFlush(c *Call) error {
	if !c.validFlushMode() {
		return Error("ERR SCRIPT FLUSH only support SYNC|ASYNC option")
	}
	c.Keyspace.Globals.Scripts, c.scripting = nil, nil
	c.Reply.OK()
	return nil
}

// notBusy is KILL. While a script runs, a server answers that itself.
func notBusy(*Call) error { return Error("NOTBUSY No scripts in execution right now.") }

func scriptDebug(c *Call) error {
	if c.Keyword(2) != "NO" {
		return Error("ERR rdbkit has no script debugger")
	}
	c.Reply.OK()
	return nil
}
