package listpack

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
)

func build(texts ...string) []byte {
	lp := New(nil)
	for _, text := range texts {
		lp = Append(lp, []byte(text))
	}
	return lp
}

// wrap puts a header and an end mark around entries given in hex.
func wrap(t testing.TB, count uint16, entries string) []byte {
	body, err := hex.DecodeString(strings.ReplaceAll(entries, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	lp := binary.LittleEndian.AppendUint32(nil, uint32(len(body)+EmptySize))
	return append(append(binary.LittleEndian.AppendUint16(lp, count), body...), terminator)
}

// contents validates lp and reads it, checking that both directions agree.
func contents(t *testing.T, lp []byte) []string {
	t.Helper()
	count, err := Validate(lp)
	if err != nil {
		t.Fatal(err)
	}
	var texts []string
	for off := First; off < End(lp); {
		e, next := At(lp, off)
		if Next(lp, off) != next || Prev(lp, next) != off {
			t.Fatalf("entry at %d ends at %d, but Next is %d and Prev %d", off, next, Next(lp, off), Prev(lp, next))
		}
		texts, off = append(texts, string(e.AppendTo(nil))), next
	}
	if len(texts) != count || Len(lp) != count {
		t.Fatalf("read %d entries, Validate counts %d and Len %d", len(texts), count, Len(lp))
	}
	return texts
}

func TestEncodings(t *testing.T) {
	for text, want := range map[string]string{
		"0": "00 01", "127": "7f 01", "128": "c080 02", "-1": "dfff 02", "4095": "cfff 02", "-4096": "d000 02",
		"4096": "f1 0010 03", "-32768": "f1 0080 03", "32768": "f2 008000 04", "-8388608": "f2 000080 04",
		"8388608": "f3 00008000 05", "-2147483648": "f3 00000080 05", "2147483648": "f4 0000008000000000 09",
		"-9223372036854775808": "f4 0000000000000080 09",

		"": "80 01", "-0": "82 2d30 03", "01": "82 3031 03",
		strings.Repeat("a", 63):   "bf" + strings.Repeat("61", 63) + "40",
		strings.Repeat("a", 64):   "e040" + strings.Repeat("61", 64) + "42",
		strings.Repeat("a", 498):  "e1f2" + strings.Repeat("61", 498) + "03f4",
		strings.Repeat("a", 4096): "f0 00100000" + strings.Repeat("61", 4096) + "2085",
	} {
		lp := build(text)
		if !bytes.Equal(lp, wrap(t, 1, want)) || contents(t, lp)[0] != text {
			t.Errorf("%.20q is encoded as %.40x", text, lp)
		}
		if size := Text([]byte(text)).Size(); size != len(lp)-EmptySize {
			t.Errorf("%.20q has Size %d in a listpack of %d bytes", text, size, len(lp))
		}
	}
}

func TestValidateNamesTheFault(t *testing.T) {
	for _, test := range []struct {
		lp   []byte
		want string
	}{
		{nil, "shorter than its header"},
		{append(build("a"), terminator), "says it has 10"},
		{[]byte{7, 0, 0, 0, 0, 0, 0}, "not its end mark"},
		{wrap(t, 2, "01 01"), "1 entries says it has 2"},
		{wrap(t, 1, "01 02"), "wrong back-length"},
		{wrap(t, 1, "01 0081"), "wrong back-length"},
		{wrap(t, 1, "01"), "past the end"},
		{wrap(t, 1, "85 61 02"), "past the end"},
		{wrap(t, 1, "e0"), "past the end"},
		{wrap(t, 1, "f0 ffff"), "past the end"},
		{wrap(t, 1, "f0 ffffffff 61 06"), "past the end"},
		{wrap(t, 1, "f5 01"), "unknown encoding 0xF5"},
		{wrap(t, 1, "01 01 ff"), "entry 1, at byte 8, is an early end mark"},
	} {
		if _, err := Validate(test.lp); err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%x: got %v, want %q", test.lp, err, test.want)
		}
	}
}

func TestDisputedWidths(t *testing.T) {
	for n, forms := range map[int][2]string{16378: {"00ffff", "7fff"}, 2097146: {"00ffffff", "7fffff"}} {
		texts := []string{"before", strings.Repeat("x", n), "7"}
		wide := build(texts...)
		narrow := WithWidths(wide, Narrow)
		for i, lp := range [][]byte{wide, narrow} {
			if tail := hex.EncodeToString(lp[len(lp)-10:]); !strings.HasSuffix(tail, "78"+forms[i]+"0701ff") {
				t.Errorf("%d bytes: form %d ends with %s", n, i, tail)
			}
			if !HasDisputed(lp) || !slices.Equal(contents(t, lp), texts) {
				t.Errorf("%d bytes: form %d is misread", n, i)
			}
		}
		if !bytes.Equal(WithWidths(narrow, Wide), wide) {
			t.Errorf("%d bytes: widening does not undo narrowing", n)
		}
		for _, near := range []int{n - 1, n + 1} {
			if lp := build(strings.Repeat("x", near)); HasDisputed(lp) || len(contents(t, lp)[0]) != near {
				t.Errorf("%d bytes are misread or disputed", near)
			}
		}
	}
	if !Disputed(268435450) {
		t.Error("the longest disputed length is missed")
	}
}

func TestCountBeyondTheHeader(t *testing.T) {
	lp := New(nil)
	for range 70000 {
		lp = AppendInt(lp, 1)
	}
	if n := len(contents(t, lp)); n != 70000 {
		t.Fatalf("%d entries", n)
	}
	if n := len(contents(t, Delete(lp, First, 69990))); n != 10 {
		t.Fatalf("%d entries after deleting", n)
	}
}

func TestFind(t *testing.T) {
	// "5" held as a string, as only other writers do.
	lp := AppendEntry(build("a", "b", "", "a", "-70", "c"), Entry{Str: []byte("5")})
	lp = Append(lp, []byte("d"))
	for text, want := range map[string]int{"a": 0, "": 1, "-70": 2, "5": 3, "b": -1, "-070": -1} {
		off, row, ok := FindRow(lp, []byte(text), 2)
		if ok != (want >= 0) || ok && (row != want || off != Seek(lp, 2*want)) {
			t.Errorf("%q: offset %d, row %d, found %v", text, off, row, ok)
		}
	}
}

func TestEditsMatchASlice(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	lp, model := New(nil), []string(nil)
	for range 5000 {
		text := strconv.FormatInt(int64(rng.Uint64())>>rng.IntN(64), 10)
		if rng.IntN(2) == 0 {
			text = strings.Repeat("s", rng.IntN(1<<rng.IntN(14)))
		}
		switch i := rng.IntN(len(model) + 1); {
		case i == len(model) || rng.IntN(2) == 0:
			lp, model = Insert(lp, Seek(lp, i), Text([]byte(text)), Int(9)), slices.Insert(model, i, text, "9")
		case rng.IntN(2) == 0:
			lp, model[i] = Replace(lp, Seek(lp, i), Text([]byte(text))), text
		default:
			n := rng.IntN(len(model) - i + 1)
			lp, model = Delete(lp, Seek(lp, i), n), slices.Delete(model, i, i+n)
		}
		if got := contents(t, lp); !slices.Equal(got, model) {
			t.Fatalf("got %.10q, want %.10q", got, model)
		}
	}
}

func TestReadingDoesNotAllocate(t *testing.T) {
	lp := AppendInt(build("a", "1", strings.Repeat("b", 5000)), math.MinInt64)
	allocs := testing.AllocsPerRun(10, func() {
		var scratch Scratch
		e, _ := At(lp, Seek(lp, 3))
		_, found := Find(lp, e.Bytes(&scratch), 1)
		if _, err := Validate(lp); err != nil || !found {
			t.Fatal(err, found)
		}
	})
	if allocs != 0 {
		t.Errorf("%v allocations", allocs)
	}
}

func FuzzValidate(f *testing.F) {
	f.Add(build("a", "1", "-5000", "9999999", "99999999999", strings.Repeat("b", 200)))
	f.Add(wrap(f, unknownCount, "f0 01000000 61 06"))
	f.Fuzz(func(t *testing.T, lp []byte) {
		if _, err := Validate(lp); err != nil {
			return
		}
		if texts := contents(t, lp); !slices.Equal(contents(t, build(texts...)), texts) {
			t.Error("rebuilding changed the entries")
		}
	})
}
