package script

import (
	"bytes"
	"fmt"
	"io"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/rdbkit/rdbkit/internal/command"
	"github.com/rdbkit/rdbkit/internal/engine"
	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/redistest"
	"github.com/rdbkit/rdbkit/internal/resp"
	"github.com/rdbkit/rdbkit/internal/traffic"
	"github.com/rdbkit/rdbkit/internal/vfs/vfstest"
)

func testOptions(t *testing.T) Options {
	return Options{
		Start: time.Now().UnixMilli(), MaxString: command.DefaultMaxString,
		Engine: engine.Config{FS: vfstest.New(), Dir: "data", AppendOnly: true, Warn: func(message string) { t.Log(message) }},
	}
}

func run(t *testing.T, script string, opts Options) string {
	t.Helper()
	var out strings.Builder
	if err := Run(strings.NewReader(script), &out, opts); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestRepliesLookAsInRedisCLI(t *testing.T) {
	const script = `RPUSH l 1 2 3 4 5 6 7 8 9 "\x00\xff\n\"" ''
LRANGE l 0 -1
XADD s 1-1 a b c d
XRANGE s - +
MULTI
INCR l
KEYS nothing
GET nothing
EXEC
TYPE l
`
	server := redistest.Start(t, redistest.Options{})
	cli := exec.CommandContext(t.Context(), redistest.Require(t, "redis-cli"), "-p", strconv.Itoa(server.Port), "--no-raw")
	cli.Stdin = strings.NewReader(script)
	want, err := cli.Output()
	if got := run(t, script, testOptions(t)); got != string(want) || err != nil {
		t.Errorf("got\n%s\nredis-cli printed (%v)\n%s", got, err, want)
	}
}

func TestScriptsSavedOnWindowsRunTheSame(t *testing.T) {
	const script = "# é\nSET k é PX 5\n\n@advance 5ms # nearly\nGET k\n"
	crlf := strings.ReplaceAll(script, "\n", "\r\n")
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(crlf)
	if err != nil {
		t.Fatal(err)
	}
	for _, variant := range []string{script, crlf, "\uFEFF" + crlf, utf16, strings.ReplaceAll(script, "\n", "\r")} {
		if got := run(t, variant, testOptions(t)); got != "OK\n\"\\xc3\\xa9\"\n" {
			t.Errorf("%q printed %q", variant, got)
		}
	}
}

func TestABadLineIsNamed(t *testing.T) {
	for line, cause := range map[string]string{
		`SET k "v`: "quote", "@sleep 1s": "no directive", "@advance soon": "soon", "@advance -1s": "only goes forward",
		"@at": "time", "@restart leader": "master, replica", "*3": "a log", "a\x00b": "zero byte", strings.Repeat("x", 200): "longer",
	} {
		err := Check(strings.NewReader("# comment\r\n\r\nPING\r\n"+line+"\r\n"), 100)
		if err == nil || !strings.HasPrefix(err.Error(), "line 4: ") || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q gave %v, want line 4 and %q", line, err, cause)
		}
	}
}

func FuzzCheck(f *testing.F) {
	f.Add([]byte("SET k \"v\\x00\" 'w'\r\n@advance 1h30m\n@at 2025-01-01 10:00\n@restart replica # c\n"))
	f.Add([]byte("\xff\xfeG\x00E\x00T\x00"))
	f.Fuzz(func(t *testing.T, script []byte) {
		for s, err := range steps(bytes.NewReader(script), 1<<10) {
			if err == nil && len(s.args) == 0 && s.moveTo == nil && !s.restart {
				t.Fatalf("line %d is neither a command nor a directive", s.line)
			}
		}
	})
}

func scriptLine(words []string) (line []byte) {
	for _, word := range words {
		line = append(quote.Append(line, []byte(word)), ' ')
	}
	return append(line, '\n')
}

func TestRedisStartsOnTheFolderAndHoldsTheSameKeys(t *testing.T) {
	var script bytes.Buffer
	generator := traffic.NewGenerator(traffic.FromFlags(0))
	for round := range 8 {
		for _, command := range generator.Take(500) {
			script.Write(scriptLine(command))
		}
		fmt.Fprintln(&script, []string{"SET brief 1 PX 150\n@advance 1s", "BGREWRITEAOF", "@restart"}[round%3])
	}
	script.WriteString("SAVE\n")

	opts := testOptions(t)
	opts.Engine.FS, opts.Engine.Dir, opts.Engine.Log.Timestamps = nil, t.TempDir(), true
	if err := Run(&script, io.Discard, opts); err != nil {
		t.Fatal(err)
	}
	e, err := engine.Open(opts.Engine)
	if err != nil {
		t.Fatal(err)
	}
	session := command.NewSession(command.Data, e.Keyspace(), command.FromClient)
	ours, err := redistest.ReadKeys(func(words ...string) resp.Reply {
		args, _ := quote.Split(scriptLine(words))
		_ = session.Do(args) // the reply tells of the error
		reply, _, _ := resp.ParseReply(session.Reply.Swap(nil))
		return reply
	})
	if err != nil || len(ours) < 10 || e.Close(false) != nil {
		t.Fatalf("%d keys, %v", len(ours), err)
	}
	// The snapshot holds what the run had in memory, and the log must lead there too.
	for _, files := range []redistest.Options{
		{AOF: filepath.Join(opts.Engine.Dir, engine.LogFolder)}, {RDB: filepath.Join(opts.Engine.Dir, engine.SnapshotName)},
	} {
		redistest.AssertEqual(t, ours.Without(redistest.EntriesRead), redistest.Start(t, files).Keys().Without(redistest.EntriesRead))
	}
}
