package command

import (
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/rdbkit/rdbkit/internal/lua"
	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/redistest"
	"github.com/rdbkit/rdbkit/internal/resp"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

func evalLine(script, rest string) string {
	return "EVAL " + string(quote.Append(nil, []byte(script))) + " " + rest
}

func TestScriptsReplyAsOnRedis(t *testing.T) {
	scripts, err := os.ReadFile("testdata/scripts.lua")
	if err != nil {
		t.Fatal(err)
	}
	judge, x := redistest.Start(t, redistest.Options{}), newTester(t)
	for script := range strings.Lines(string(scripts)) {
		if script = strings.TrimSpace(script); script == "" || strings.HasPrefix(script, "--") {
			continue
		}
		got, want := x.do(evalLine(script, "1 k 3 010")), judge.Try("EVAL", script, 1, "k", "3", "010")
		if want.Kind == resp.Error {
			// The wording differs between releases, but not the code.
			got, _, _ = strings.Cut(got, " ")
			want.Str = []byte(strings.Fields(string(want.Str))[0])
		}
		if got != want.String() {
			t.Errorf("%s\n got: %s\nwant: %s", script, got, want)
		}
	}
}

func TestScriptCommands(t *testing.T) {
	newTester(t).script(`
		SCRIPT LOAD "return 1" => "e0e1f9fabfc9d4800c877a703b823ac0578ff8db"
		EVALSHA E0E1F9FABFC9D4800C877A703B823AC0578FF8DB 0 => :1
		SCRIPT EXISTS e0e1f9fabfc9d4800c877a703b823ac0578ff8db 00 => [:1 :0]
		SCRIPT FLUSH
		EVALSHA e0e1f9fabfc9d4800c877a703b823ac0578ff8db 0 => -NOSCRIPT No matching script. Please use EVAL.
		EVAL "return 1" 2 a => -ERR Number of keys can't be greater than number of args
		EVAL "\nreturn x" 0 => -ERR user_script:2: Script attempted to access nonexistent global variable 'x' script: ` + lua.SHA([]byte("\nreturn x")) + `, on @user_script:2.
		EVAL_RO "return redis.pcall('set', 'k', 1)" 0 => -ERR Write commands are not allowed from read-only scripts.
		EVAL "#!lua flags=no-writes\nreturn redis.pcall('del', 'k')" 0 => -ERR Write commands are not allowed from read-only scripts.
		EVAL_RO "#!lua\nreturn 1" 0 => -ERR Can not execute a script with write flag using *_ro command.
		EVAL "#!lua flags=odd\n" 0 => -ERR Unexpected flag in script shebang: odd
		SCRIPT KILL => -NOTBUSY No scripts in execution right now.
	`)
}

func TestScriptLogsItsEffects(t *testing.T) {
	newTester(t).script(`
		EVAL "redis.call('set', 'a', 0.1, 'px', 5) redis.call('get', 'a') redis.call('incr', 'b')" 0
		log => SET a 0.1 PXAT 1735689600005; incr b
		+6
		EVAL "redis.set_repl(redis.REPL_NONE) redis.call('incr', 'a') redis.set_repl(redis.REPL_ALL) redis.call('incr', 'b')" 0
		log => DEL a; incr b
		EVAL "redis.set_repl(redis.REPL_NONE) redis.call('incr', 'a')" 0
		log =>
	`)
}

func TestTimeStandsStillInAScript(t *testing.T) {
	x := newTester(t)
	x.Around = func(c *Call) error {
		x.now += 1000
		return c.Spec.Run(c)
	}
	x.script(`EVAL "redis.call('set', 'k', 'v', 'px', 1) return {redis.call('get', 'k'), redis.call('pttl', 'k')}" 0 => ["v" :1]`)
}

func TestScriptsFromALog(t *testing.T) {
	x := newTester(t)
	x.Origin = FromLog
	x.script(`
		SADD s c a b
		EVAL "return redis.call('smembers', 's')" 0 => ["a" "b" "c"]
		EVAL "return tostring(math.random())" 0 => "0.17082803611217"
		EVAL "return tostring(math.random())" 0 => "0.17082803611217"
		EVAL "redis.call('set', 'f', 0.1) redis.call('publish', 'c', 'm') return redis.call('get', 'f')" 0 => "0.10000000000000001"
		EVAL "print('hi') return {xpcall(function() error('x', 0) end, debug.traceback)}" 0 => [nil "x"]
		EVAL "string.twice = function(s) return s .. s end" 0
		EVAL "return ('a'):twice()" 0 => "aa"
		EVAL "redis.call('time') return redis.pcall('del', 's')" 0 => -ERR Write commands not allowed after non deterministic commands
	`)
}

func TestScriptThatCannotBeReplayedStopsALog(t *testing.T) {
	for line, want := range map[string]string{
		"EVALSHA " + strings.Repeat("a", 40) + " 0":               "no earlier command or snapshot loads",
		evalLine("return +", "0"):                                 "Error compiling script",
		evalLine("pcall(redis.pcall, 'json.set', 'k')", "0"):      "json.set, which is not a known command",
		evalLine("pcall(redis.call, 'select', 100000)", "0"):      "DB index is out of range",
		evalLine("while true do pcall(function() end) end", "0"):  "time limit",
		`FUNCTION LOAD LUA lib "redis.register_function('f', g)"`: "Unknown option",
		"FCALL f 0": "does not run them",
	} {
		x := newTester(t)
		x.Origin = FromLog
		if want == "time limit" {
			x.ScriptLimits.Time = time.Millisecond
		}
		args, _ := quote.Split([]byte(line))
		if err := x.Do(args); err == nil || IsReply(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: error %v, want one that stops a replay and says %q", line, err, want)
		}
	}
}

func TestScriptCanBeKilled(t *testing.T) {
	x := newTester(t)
	x.WhileScriptRuns = func() bool { return true }
	err := x.Do([][]byte{[]byte("EVAL"), []byte("while true do pcall(function() while true do end end) end"), []byte("0")})
	if !errors.Is(err, Error("ERR Script killed by user with SCRIPT KILL...")) {
		t.Errorf("error %v", err)
	}
}

func TestFunctionLibraries(t *testing.T) {
	x := newTester(t)
	x.script(`
		FUNCTION LOAD "#!lua name=one\nx" => "one"
		log => FUNCTION LOAD "#!lua name=one\nx"
		FUNCTION LOAD "#!lua name=one\ny" => -ERR Library 'one' already exists
		FUNCTION LOAD REPLACE "#!lua name=one\ny" => "one"
		FUNCTION LOAD "#!lua name=two\n" => "two"
		FUNCTION LOAD "#!js name=three\n" => -ERR Engine 'js' not found
		FUNCTION LOAD "#!lua\n" => -ERR Library name was not given
		FUNCTION LOAD "return 1" => -ERR Missing library metadata
		FUNCTION LIST LIBRARYNAME O* WITHCODE => [["library_name" "one" "engine" "LUA" "functions" [] "library_code" "#!lua name=one\ny"]]
		FUNCTION DUMP
	`)
	dump, _, _ := resp.ParseReply(x.Reply.Bytes())
	restore := "FUNCTION RESTORE " + string(quote.Append(nil, dump.Str))
	x.script(`
		FUNCTION DELETE one => +OK
		FUNCTION DELETE one => -ERR Library not found
		` + restore + ` => -ERR Library two already exists
		FUNCTION LIST LIBRARYNAME one => []
		` + restore + ` REPLACE => +OK
		FUNCTION DELETE one => +OK
		FUNCTION RESTORE junk => -ERR DUMP payload version or checksum are wrong
		FUNCTION FLUSH => +OK
		FUNCTION LIST => []
	`)
}

func TestLogFindsAScriptCachedInItsPreamble(t *testing.T) {
	const source = "return redis.call('incr', KEYS[1])"
	file := "REDIS0008\xfa\x03lua" + string(rune(len(source))) + source + "\xff" + strings.Repeat("\x00", 8)
	x := newTester(t)
	r, err := rdb.NewReader(strings.NewReader(file), rdb.ReaderOptions{})
	if err == nil {
		_, err = rdb.Load(r, (*store.Store)(x.Keyspace.Handle()), rdb.LoadOptions{})
	}
	if err != nil {
		t.Fatal(err)
	}
	x.Origin = FromLog
	x.script("EVALSHA " + lua.SHA([]byte(source)) + " 1 k => :1")
}
