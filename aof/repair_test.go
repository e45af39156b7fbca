package aof_test

import (
	"bytes"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/aof"
)

// checkArity stands for a table of commands.
func checkArity(args [][]byte) bool {
	least := map[string]int{"SET": 3, "DEL": 2, "SELECT": 2, "MULTI": 1, "EXEC": 1, "FLUSHALL": 1}[strings.ToUpper(string(args[0]))]
	return least == 0 || len(args) < least
}

func salvage(t testing.TB, log string) (string, []aof.Loss) {
	t.Helper()
	p, err := aof.Repair(strings.NewReader(log), int64(len(log)), aof.RepairOptions{Damaged: checkArity})
	if err != nil {
		t.Fatal(err)
	}
	var out bytes.Buffer
	if _, err := p.WriteTo(&out); err != nil {
		t.Fatal(err)
	}
	if _, err := readAll(aof.NewReader(bytes.NewReader(out.Bytes()), named)); err != nil {
		t.Fatalf("%q became %q: %v", log, &out, err)
	}
	return out.String(), p.Losses()
}

func TestSalvage(t *testing.T) {
	a, b, c, d := cmd("SET", "a", "1"), cmd("SET", "b", "22222"), cmd("SET", "c", "3"), cmd("SET", "d", "4")
	multi, exec, zeros := cmd("MULTI"), cmd("EXEC"), strings.Repeat("\x00", 100)
	evil := cmd("FLUSHALL") + cmd("SET", "evil", "1")
	trap, padded := cmd("SET", "k", evil), cmd("SET", "k", "pad"+evil+"pad"+evil+"pad")
	with := func(s, old, replacement string) string { return strings.Replace(s, old, replacement, 1) }
	for name, test := range map[string][2]string{
		"sound":                         {emptySnapshot + a + trap, emptySnapshot + a + trap},
		"after a preamble":              {emptySnapshot + "junk" + a, emptySnapshot + a},
		"cut":                           {a + b[:20], a},
		"cut in a value of commands":    {a + trap[:len(trap)-5], a},
		"zeros in a value of commands":  {a + trap[:len(trap)-5] + zeros, a},
		"zeros twice":                   {a + b[:9] + zeros + b[20:] + c + b[:26] + zeros + d, a + c + d},
		"garbage twice":                 {a + "junk\r\n" + b + "junk\r\n" + c, a + b + c},
		"cut, then appended to":         {a + b[:26] + c + d, a + c + d},
		"count too small":               {a + with(cmd("SET", "k", "v", "PX", "5"), "*5", "*3") + c, a + c},
		"count too large":               {a + with(b, "*3", "*7") + c, a + c},
		"length past the end":           {a + with(b, "$5", "$5000") + c + d, a + c + d},
		"length past the limit":         {a + with(b, "$5", "$5000000000") + c + d, a + c + d},
		"unknown name":                  {a + with(b, "SET", "SDT") + c, a + c},
		"trap with its start wiped":     {a + zeros[:16] + trap[16:] + c, a + c},
		"trap with its length wiped":    {a + zeros[:25] + trap[25:] + c, a + c},
		"trap with a longer length":     {a + with(trap, "$48", "$4800") + c + d, a + c + d},
		"padded trap, shorter length":   {a + with(padded, "$105", "$5") + c, a + c},
		"padded trap with its end gone": {a + padded[:len(padded)-20] + zeros[:30] + b[10:] + c, a + c},
		"no EXEC":                       {a + multi + b, a},
		"damage in a transaction":       {a + multi + b + zeros + c + zeros + b + exec + d, a + d},
		"damaged MULTI":                 {a + with(multi, "$", "%") + b + c + exec + d, a + d},
		"damaged EXEC":                  {a + multi + b + with(exec, "$", "%") + c + multi + d + exec, a + c + multi + d + exec},
		"damage and no EXEC":            {a + multi + with(b, "$", "%") + c, a},
		"SELECT in a lost transaction":  {a + multi + "#TS:9\r\n" + cmd("SELECT", "2") + "junk" + b + exec + d, a + "#TS:9\r\n" + cmd("SELECT", "2") + d},
	} {
		if got, _ := salvage(t, test[0]); got != test[1] {
			t.Errorf("%s:\n got %q\nwant %q", name, got, test[1])
		}
	}
}

func TestLossesTellRangeTimeAndDatabase(t *testing.T) {
	head := "#TS:5\r\n" + cmd("SELECT", "3")
	broken := cmd("MULTI") + cmd("DEL", "a") + "*2\r\n$3\r\nDEL\r\n%1\r\nb\r\n" + cmd("EXEC")
	tail := cmd("DEL", "c") + "#TS:8\r\n" + cmd("SELECT", "0") + cmd("DEL", "d") + "#TS:9\r\n"
	log := head + broken + tail
	p, err := aof.Repair(strings.NewReader(log), int64(len(log)), aof.RepairOptions{})
	if err != nil {
		t.Fatal(err)
	}
	want := aof.Loss{Offset: int64(len(head)), Size: int64(len(broken)), Commands: 4, After: 5000, Before: 8000, Transaction: true, Unsure: 1, DB: 3}
	if got := p.Losses(); !slices.Equal(got, []aof.Loss{want}) {
		t.Errorf("got %+v, want %+v", got, want)
	}
	want.Size, want.Commands, want.Before, want.Unsure, want.DB = int64(len(broken+tail)), 7, 9000, 0, 0
	if got := p.Truncated().Losses(); !slices.Equal(got, []aof.Loss{want}) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

// One wrong byte, whatever and wherever it is, costs its own command and at most
// one that a wrong length swallows. It never lets the text inside a value run as commands.
func TestSalvageInventsNothing(t *testing.T) {
	evil := cmd("SET", "evil", "1")
	for _, value := range []string{evil + evil, "pad" + evil + "pad", "pad\r\n" + evil + "pad"} {
		for _, trap := range []string{cmd("SET", "k", value), cmd("SET", "k", value, "PX", "5")} {
			before, next, last := cmd("SET", "a", "1"), cmd("DEL", "b"), cmd("SET", "z", strings.Repeat("z", 1000))
			after := next + last
			for i := range len(trap) {
				for _, c := range []byte{0, '\r', '\n', '*', '$', '#', '1', '9', trap[i] ^ 1, trap[i] ^ 0xff} {
					damaged := trap[:i] + string([]byte{c}) + trap[i+1:]
					got, _ := salvage(t, before+damaged+after)
					if swallowed := c == '9' && got == before+last; got != before+after && got != before+damaged+after && !swallowed {
						t.Errorf("%q: kept %q", damaged, strings.TrimSuffix(got, after))
					}
				}
			}
		}
	}
}

// countingReader stands in for a clock: a salvage that started over would read again.
type countingReader struct {
	io.ReaderAt
	bytes int
}

func (r *countingReader) ReadAt(p []byte, off int64) (int, error) {
	n, err := r.ReaderAt.ReadAt(p, off)
	r.bytes += n
	return n, err
}

func TestSalvageReadsOnce(t *testing.T) {
	for _, unit := range []string{"*", "$9\r\n", "*999999\r\n$1\r\na\r\n", "*2\r\n$3\r\nDEL\r\n$400000000\r\na\r\n" + cmd("DEL", "a"), "junk" + cmd("EXEC")} {
		log := strings.Repeat(unit, (1<<20)/len(unit)) + cmd("DEL", "a")
		src := &countingReader{ReaderAt: strings.NewReader(log)}
		if _, err := aof.Repair(src, int64(len(log)), aof.RepairOptions{}); err != nil || src.bytes > 2*len(log) {
			t.Errorf("%q: read %d bytes of %d: %v", unit, src.bytes, len(log), err)
		}
	}
}

func FuzzRepair(f *testing.F) {
	f.Add("#TS:1\r\n" + cmd("MULTI") + cmd("SET", "k", cmd("DEL", "k")) + "junk" + cmd("EXEC") + cmd("SELECT", "1"))
	f.Add("*2\r\n$3\r\nDEL\r\n$9x\r\nk\r\n" + cmd("DEL", "k") + "\r\n" + cmd("MULTI") + "\x00\x00")
	f.Fuzz(func(t *testing.T, log string) {
		if strings.HasPrefix(log, "R") || strings.HasPrefix(log, "V") {
			t.Skip("a snapshot")
		}
		mended, _ := salvage(t, log)
		if again, losses := salvage(t, mended); len(losses) > 0 {
			t.Fatalf("%q became %q, and then %q", log, mended, again)
		}
	})
}

// Whatever is overwritten, inserted or removed, in however many places, the result is sound.
func TestSalvageOfRandomDamage(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	records := []string{cmd("SET", "k", "value"), cmd("SET", "k", "x\r\n"+cmd("DEL", "k")), cmd("DEL", "k"), cmd("MULTI"), cmd("EXEC"), cmd("SELECT", "1"), "#TS:5\r\n"}
	noise := []string{"", "\x00\x00\x00\x00\x00\x00\x00\x00", "\r\n", "*", "$", "9", "99999", "#", "junk"}
	for range 20_000 {
		var log string
		for range random.IntN(12) {
			log += records[random.IntN(len(records))]
		}
		for range random.IntN(4) {
			at := random.IntN(len(log) + 1)
			log = log[:at] + noise[random.IntN(len(noise))] + log[min(len(log), at+random.IntN(3)*random.IntN(10)):]
		}
		mended, _ := salvage(t, log)
		if again, losses := salvage(t, mended); len(losses) > 0 {
			t.Fatalf("%q became %q, and then %q", log, mended, again)
		}
	}
}
