package aof_test

import (
	"errors"
	"fmt"
	"io"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"testing/iotest"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/resp"
	"github.com/rdbkit/rdbkit/rdb"
)

// emptySnapshot is an RDB 9 file with no keys and no checksum.
const emptySnapshot = "REDIS0009\xff\x00\x00\x00\x00\x00\x00\x00\x00"

var named = aof.ReaderOptions{Name: "f"}

func cmd(args ...string) string { return string(resp.AppendCommand(nil, args...)) }

// readAll renders each entry as a line.
func readAll(r *aof.Reader) ([]string, error) {
	var lines []string
	for {
		e, err := r.Next()
		if errors.Is(err, io.EOF) {
			return lines, nil
		}
		if err != nil {
			return lines, err
		}
		lines = append(lines, fmt.Sprintf("%s:%d kind=%d db=%d t=%d multi=%t %s", e.File, e.Offset, e.Kind, e.DB, e.Time, e.InTransaction, e.Args))
	}
}

func TestReaderDescribesEachEntry(t *testing.T) {
	log := emptySnapshot + "#TS:7\r\n" + cmd("select", "3") + "#note\r\n" + cmd("MULTI") + cmd("SET", "k", "\r\n#TS:9\r\n") + cmd("Exec") + cmd("SELECT", "-1")
	want := []string{
		"f:0 kind=4 db=0 t=0 multi=false []",
		"f:18 kind=2 db=0 t=7000 multi=false []",
		"f:25 kind=1 db=3 t=7000 multi=false [select 3]",
		"f:48 kind=3 db=3 t=7000 multi=false []",
		"f:55 kind=1 db=3 t=7000 multi=true [MULTI]",
		"f:70 kind=1 db=3 t=7000 multi=true [SET k \r\n#TS:9\r\n]",
		"f:105 kind=1 db=3 t=7000 multi=false [Exec]",
		"f:119 kind=1 db=3 t=7000 multi=false [SELECT -1]",
	}
	for _, src := range []io.Reader{strings.NewReader(log), iotest.DataErrReader(iotest.OneByteReader(strings.NewReader(log)))} {
		if got, err := readAll(aof.NewReader(src, named)); err != nil || !slices.Equal(got, want) {
			t.Errorf("got %q, %v\nwant %q", got, err, want)
		}
	}
}

func TestReaderNamesTheDamage(t *testing.T) {
	set, zeros := cmd("SET", "k", "value"), strings.Repeat("\x00", 600_000)
	nested := cmd("SET", "k", "x\r\n"+set+set+"padding")
	for name, c := range map[string]struct {
		tail string
		want error
	}{
		"cut":                        {set[:20], aof.ErrTruncated},
		"cut annotation":             {"#TS:12", aof.ErrTruncated},
		"cut in a transaction":       {cmd("MULTI") + set + set[:9], aof.ErrTruncated},
		"cut in a value of commands": {nested[:len(nested)-9], aof.ErrTruncated},
		"no EXEC":                    {cmd("MULTI") + set, aof.ErrOpenTransaction},
		"zeros":                      {zeros, aof.ErrZeroFilled},
		"zeros in a value":           {nested[:len(nested)-5] + zeros, aof.ErrZeroFilled},
		"garbage":                    {"\x93*7 junk\r\n" + set[:20], aof.ErrGarbage},
		"blank line":                 {"\r\n", aof.ErrGarbage},
		"huge length at the end":     {"*2\r\n$3\r\nGET\r\n$4294967296\r\nk\r\n", aof.ErrGarbage},
		"zeros, then commands":       {zeros + set, aof.ErrDamaged},
		"garbage, then commands":     {"junk" + set, aof.ErrDamaged},
		"no arguments":               {"*0\r\n" + set, aof.ErrDamaged},
		"cut, then commands":         {set[:26] + set + set, aof.ErrDamaged},
		"length swallows a command":  {strings.Replace(set, "$5", "$40", 1) + set + "junk junk", aof.ErrDamaged},
		"length passes the end":      {strings.Replace(set, "$5", "$5000", 1) + set, aof.ErrDamaged},
		"length passes the limit":    {strings.Replace(set, "$5", "$4294967296", 1) + set, aof.ErrDamaged},
		"count passes the limit":     {strings.Replace(set, "*3", "*4294967296", 1) + set, aof.ErrDamaged},
	} {
		_, err := readAll(aof.NewReader(strings.NewReader(set+c.tail), named))
		damage, ok := errors.AsType[*aof.CorruptError](err)
		if !ok || !errors.Is(err, c.want) || damage.LastGood != int64(len(set)) {
			t.Errorf("%s: got %#v, want %q after %d", name, err, c.want, len(set))
		}
	}
}

func TestEveryCutIsOneThatAServerForgives(t *testing.T) {
	log := "#TS:1\r\n" + cmd("MULTI") + cmd("SET", "a", "\r\n"+cmd("FLUSHALL")) + cmd("EXEC") + cmd("SET", "b", cmd("DEL", "a")+cmd("DEL", "b"))
	for n := range len(log) {
		_, err := readAll(aof.NewReader(strings.NewReader(log[:n]), named))
		if damage, _ := errors.AsType[*aof.CorruptError](err); err != nil && (damage == nil || !damage.Loadable()) {
			t.Errorf("cut at %d: %v", n, err)
		}
	}
}

func TestReaderNamesTextModeTransfers(t *testing.T) {
	log := cmd("SELECT", "0") + cmd("SET", "k", "v")
	for _, mangled := range []string{
		strings.ReplaceAll(log, "\r\n", "\n"),
		strings.ReplaceAll(log, "\n", "\r\n"),
		emptySnapshot + strings.ReplaceAll("#TS:1\r\n"+log, "\r\n", "\n"),
		"\xef\xbb\xbf" + log,
		"\xff\xfe" + strings.Join(strings.Split(log, ""), "\x00"),
	} {
		if _, err := readAll(aof.NewReader(strings.NewReader(mangled), named)); !errors.Is(err, aof.ErrTextMode) {
			t.Errorf("%q: got %v", mangled, err)
		}
	}
}

func TestLimitsAreNotDamage(t *testing.T) {
	log := cmd("RPUSH", "list", "a", "b", strings.Repeat(cmd("PING"), 3))
	for want, opts := range map[error]aof.ReaderOptions{
		rdb.ErrStringLimit:   {MaxString: 10},
		aof.ErrArgumentLimit: {MaxArgs: 4},
		rdb.ErrDatabaseLimit: {MaxDB: 8},
	} {
		_, err := readAll(aof.NewReader(strings.NewReader(log+cmd("SELECT", "9")), opts))
		if _, ok := errors.AsType[*aof.LimitError](err); !ok || !errors.Is(err, want) {
			t.Errorf("got %v, want the %v", err, want)
		}
	}
}

func TestLyingLengthsAllocateNothing(t *testing.T) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for _, log := range []string{"*1\r\n$500000000\r\nabc", "*60000000\r\n$1\r\na\r\n", "*1\r\n$4000000000\r\nabc"} {
		if _, err := readAll(aof.NewReader(strings.NewReader(log), named)); err == nil {
			t.Errorf("%q was accepted", log)
		}
	}
	runtime.ReadMemStats(&after)
	if grew := after.TotalAlloc - before.TotalAlloc; grew > 4<<20 {
		t.Errorf("allocated %d bytes", grew)
	}
}

func TestCommandsLargerThanTheBuffer(t *testing.T) {
	big := append([]string{"RPUSH", strings.Repeat("k", 3<<20)}, slices.Repeat([]string{"x"}, 200_000)...)
	r := aof.NewReader(iotest.HalfReader(strings.NewReader(cmd("PING")+cmd(big...)+cmd("PING"))), named)
	for _, want := range []string{cmd("PING"), cmd(big...), cmd("PING")} {
		if e, err := r.Next(); err != nil || string(resp.AppendCommand(nil, e.Args...)) != want {
			t.Fatalf("a command of %d bytes was misread: %v", len(want), err)
		}
	}
}

func TestFailedReadIsNotDamage(t *testing.T) {
	src := io.MultiReader(strings.NewReader(cmd("PING")[:7]), iotest.ErrReader(io.ErrClosedPipe))
	if _, err := readAll(aof.NewReader(src, named)); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("got %v", err)
	}
}

func TestReaderDoesNotAllocatePerCommand(t *testing.T) {
	r := aof.NewReader(strings.NewReader(strings.Repeat("#TS:5\r\n"+cmd("SELECT", "1")+cmd("SET", "k", "v"), 20_000)), named)
	if n := testing.AllocsPerRun(50_000, func() { _, _ = r.Next() }); n > 0 {
		t.Errorf("%v allocations an entry", n)
	}
}

func TestFolderIsOneLog(t *testing.T) {
	folder := fstest.MapFS{
		"m":     {Data: []byte("file one seq 1 type i\nfile gone seq 1 type h\nfile base seq 2 type b\nfile empty seq 2 type i\nfile two seq 3 type i\n")},
		"base":  {Data: []byte(emptySnapshot)},
		"one":   {Data: []byte(cmd("SELECT", "2"))},
		"empty": {},
		"two":   {Data: []byte(cmd("DEL", "k"))},
	}
	read := func() ([]string, error) {
		r, err := aof.Open(folder, "m", aof.ReaderOptions{})
		if err != nil {
			return nil, err
		}
		lines, err := readAll(r)
		return lines, errors.Join(err, r.Close())
	}
	want := []string{"base:0 kind=4 db=0 t=0 multi=false []", "one:0 kind=1 db=2 t=0 multi=false [SELECT 2]", "two:0 kind=1 db=0 t=0 multi=false [DEL k]"}
	if got, err := read(); err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
	for _, c := range []struct {
		part     string
		loadable bool
	}{{"two", true}, {"one", false}} {
		folder[c.part].Data = folder[c.part].Data[:5]
		_, err := read()
		if damage, ok := errors.AsType[*aof.CorruptError](err); !ok || damage.File != c.part || damage.Loadable() != c.loadable {
			t.Errorf("%s cut: got %#v", c.part, err)
		}
	}
	delete(folder, "two")
	if _, err := read(); !errors.Is(err, aof.ErrMissingPart) {
		t.Errorf("got %v", err)
	}
}

func FuzzReader(f *testing.F) {
	f.Add(emptySnapshot + "#TS:1\r\n" + cmd("MULTI") + cmd("SET", "k", cmd("DEL", "k")) + cmd("EXEC"))
	f.Add("*2\r\n$3\r\nGET\r\n$999\r\nk\r\n" + cmd("PING") + "\x00\x00")
	f.Fuzz(func(t *testing.T, log string) {
		read := func(src io.Reader) ([]string, error) {
			return readAll(aof.NewReader(src, aof.ReaderOptions{MaxString: 1000, MaxArgs: 100}))
		}
		whole, err := read(strings.NewReader(log))
		dripped, dripErr := read(iotest.OneByteReader(strings.NewReader(log)))
		if !slices.Equal(whole, dripped) || (err == nil) != (dripErr == nil) {
			t.Fatalf("the size of reads matters: %q, %v; %q, %v", whole, err, dripped, dripErr)
		}
		if damage, ok := errors.AsType[*aof.CorruptError](err); ok {
			if _, err := read(strings.NewReader(log[:damage.LastGood])); err != nil {
				t.Fatalf("the log is not sound up to LastGood: %v", err)
			}
		}
	})
}
