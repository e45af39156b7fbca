package lua

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/rdbkit/rdbkit/internal/resp"
)

// What scripts compute is compared with a real server in package command.

var roomy = Limits{Time: time.Minute, Memory: 32 << 20}

func run(t testing.TB, in *Interpreter, limits Limits, source string, args ...[]byte) (string, error) {
	t.Helper()
	script, err := Compile([]byte(source))
	if err != nil {
		t.Fatal(err)
	}
	var out resp.Writer
	host := Host{Limits: limits, Call: func(Request) (resp.Reply, error) { return resp.Reply{Kind: resp.Null}, nil }}
	if err := in.Run(script, nil, args, host, &out); err != nil {
		if out.Len() > 0 {
			t.Errorf("%s failed, yet wrote %d bytes", source, out.Len())
		}
		return "", err
	}
	reply, _, err := resp.ParseReply(out.Bytes())
	if err != nil {
		t.Fatal(err)
	}
	return reply.String(), nil
}

func expectStopped(t *testing.T, limits Limits, reason string, sources ...string) {
	t.Helper()
	in := New(Modern, 1)
	for _, source := range sources {
		_, err := run(t, in, limits, source)
		if _, ok := errors.AsType[*LimitError](err); !ok || !strings.Contains(err.Error(), reason) {
			t.Errorf("%s: error %v, want the %s", source, err, reason)
		}
		if got, err := run(t, in, roomy, "return select(2, pcall(coroutine.wrap(function(n) return -n end), -1))"); got != ":1" {
			t.Fatalf("after %s, the next script gives %s, %v", source, got, err)
		}
	}
}

func TestTimeLimit(t *testing.T) {
	expectStopped(t, Limits{Time: 10 * time.Millisecond, Memory: 1 << 40}, "time limit",
		"while true do end",
		"local function again() return again() end again()",
		"while true do pcall(function() while true do end end) end",
		"xpcall(error, function() while true do end end)",
		"coroutine.resume(coroutine.create(function() while true do end end))",
		"coroutine.wrap(function() while true do end end)()",
		"return (('a'):rep(40)):match(('a*'):rep(40) .. 'b')",
		"table.insert({}, -2^40, 1)",
		"load(math.random)",
		"local t = {} for i = 1, 100 do t = {t, t} end return t",
		"local t = {} for i = 1, 100 do t = {t, t} end cjson.encode(t)",
	)
}

func TestMemoryLimit(t *testing.T) {
	expectStopped(t, Limits{Time: time.Minute, Memory: 8 << 20}, "memory limit",
		"pcall(string.rep, 'x', 2^40)",
		"string.rep('xxxxxxxxxxxxxxxx', 2^62)",
		"local s = 'x' while true do s = s .. s end",
		"local t = {} while true do t[#t + 1] = {} end",
		"local t while true do t = {t} end",
		"local t = {} while true do t[#t + 1] = {[200000] = 1} end",
		"local s, t = ('x'):rep(2^20), {} for i = 1, 10000 do t[i] = s end table.concat(t)",
		"local s = ('x'):rep(2^20) s:gsub('.', s)",
		"local s, t = ('x'):rep(2^20), {} for i = 1, 7000 do t[i] = s end redis.call(unpack(t))",
		"local s, t = ('x'):rep(2^20), {} for i = 1, 7000 do t[i] = s end cmsgpack.pack(t)",
		"local function nest() coroutine.wrap(nest)() end nest()",
	)
}

func TestCallDepthLimit(t *testing.T) {
	const down = "local function down() return 1 + down() end "
	expectStopped(t, roomy, "nested calls beyond", down+"down()", down+"pcall(down)")
}

func TestGarbageDoesNotCount(t *testing.T) {
	if got, err := run(t, New(Modern, 1), roomy, "local n = 0 for i = 1, 100 do n = n + #(('x'):rep(2^20)) end return n"); got != ":104857600" {
		t.Errorf("got %s, %v", got, err)
	}
}

func TestDeepNestingIsAnError(t *testing.T) {
	for _, source := range []string{"return " + strings.Repeat("{", 1e4) + strings.Repeat("}", 1e4), "return 1" + strings.Repeat("+1", 1e4)} {
		if _, err := Compile([]byte(source)); err == nil {
			t.Errorf("%.20s… compiles", source)
		}
	}
	for _, source := range []string{
		"cjson.decode_max_depth(1e9) cjson.decode(('['):rep(1e6))",
		"cmsgpack.unpack(('\\145'):rep(1e6))",
		"(('a'):rep(1e5)):match(('a?'):rep(1e5))",
		"local function nest() assert(pcall(nest)) end nest()",
	} {
		if _, err := run(t, New(Modern, 1), roomy, source); !errors.As(err, new(ScriptError)) {
			t.Errorf("%s: error %v", source, err)
		}
	}
}

func TestNoWayOut(t *testing.T) {
	for _, dialect := range []Dialect{Modern, Legacy} {
		for _, env := range []string{"_G", "getfenv(0)", "getfenv(type)", "getfenv(loadstring(''))", "coroutine.wrap(function() local env = getfenv(0) return env end)()", "select(2, pcall(getfenv, 0))"} {
			source := `local found = {} for _, name in ipairs({"io", "os", "package", "require", "module", "dofile", "loadfile", "channel"}) do
				if rawget(` + env + `, name) then found[#found + 1] = name end end return found`
			if got, err := run(t, New(dialect, 1), roomy, source); got != "[]" {
				t.Errorf("dialect %d, %s: %s, %v", dialect, env, got, err)
			}
		}
	}
}

func TestPanicIsNoErrorOfTheScript(t *testing.T) {
	for _, source := range []string{"redis.call('x')", "pcall(redis.call, 'x')"} {
		script, _ := Compile([]byte(source))
		host := Host{Limits: roomy, Call: func(Request) (resp.Reply, error) { panic("fault") }}
		if err := New(Modern, 1).Run(script, nil, nil, host, &resp.Writer{}); !errors.Is(err, errInternal) {
			t.Errorf("%s: error %v", source, err)
		}
	}
}

func FuzzDecoders(f *testing.F) {
	f.Add([]byte(`{"a":[1,-2.5e3,"\ud83d\ude00",null]}`), []byte(">I2c0"))
	f.Add([]byte("\x82\xa1a\x93\x01\xd1\xff\x00\xcb\x3f\xe0\x00\x00\x00\x00\x00\x00\x02\xc3"), []byte("!4bsi0d"))
	f.Add([]byte("\xdd\xff\xff\xff\xff"), []byte("[%a-]()%b%f"))
	in := New(Modern, 1)
	f.Fuzz(func(t *testing.T, data, format []byte) {
		for _, source := range []string{
			"local v = cjson.decode(ARGV[1]) cjson.decode(cjson.encode(v))",
			"cmsgpack.pack(cmsgpack.unpack(ARGV[1]))",
			"struct.pack(ARGV[2], struct.unpack(ARGV[2], ARGV[1]))",
			"ARGV[1]:gsub(ARGV[2], ARGV[1])",
			"ARGV[2]:format(#ARGV[1], ARGV[1])",
		} {
			if _, err := run(t, in, Limits{Time: time.Second, Memory: 64 << 20}, source, data, format); errors.Is(err, errInternal) {
				t.Fatalf("%s: %v", source, err)
			}
		}
	})
}

func BenchmarkRun(b *testing.B) {
	script, err := Compile([]byte("local n = redis.call('incr', KEYS[1]) if n == 1 then redis.call('pexpire', KEYS[1], 100) end return n"))
	if err != nil {
		b.Fatal(err)
	}
	in, keys, out := New(Legacy, 0), [][]byte{[]byte("key")}, resp.Writer{Discard: true}
	host := Host{Limits: roomy, Call: func(Request) (resp.Reply, error) { return resp.Reply{Kind: resp.Int, Int: 1}, nil }}
	for b.Loop() {
		if err := in.Run(script, keys, nil, host, &out); err != nil {
			b.Fatal(err)
		}
	}
}
