package record

import (
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"math"
	"strings"
	"testing"
	"testing/iotest"
	"time"
	"unicode/utf16"
	"unicode/utf8"

	"pgregory.net/rapid"

	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/spool"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

// TestMain makes the property tests repeatable. -rapid.seed still overrides that.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	m.Run()
}

var testLimits = Limits{MaxString: 64 << 20, Databases: 100}

// toRDB loads records and saves them in the oldest format that loses nothing.
func toRDB(in io.Reader) ([]byte, error) {
	now := time.Now() // stands still, or idle times would grow on the way
	s := store.New(store.Options{Role: store.Replica, Clock: func() time.Time { return now }})
	if err := Load(in, keyspace.Of(s), testLimits); err != nil {
		return nil, err
	}
	snapshot := s.Snapshot()
	defer snapshot.Release()
	_, exact := rdb.FormatFor(snapshot, rdb.Format{})
	var file bytes.Buffer
	_, err := rdb.Save(&file, snapshot, rdb.SaveOptions{WriterOptions: rdb.WriterOptions{Format: exact, NoCompression: true}})
	return file.Bytes(), err
}

func writeRecords(dst io.Writer, file []byte) error {
	r, err := rdb.NewReader(bytes.NewReader(file), rdb.ReaderOptions{})
	out := spool.NewWriter(dst)
	w := NewWriter(out)
	for err == nil {
		var rec *rdb.Record
		if rec, err = r.Next(); err == nil {
			err = w.Write(rec, r)
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return errors.Join(err, w.Close(), out.Close())
}

func roundTrip(in io.Reader) (string, error) {
	file, err := toRDB(in)
	if err != nil {
		return "", err
	}
	var records strings.Builder
	err = writeRecords(&records, file)
	return records.String(), err
}

// everything uses every member, in the writer's own spelling.
const everything = `{"type":"module_aux","module":"vectorset","value":{"base64":"gb3nLaK7HrQAAgECBwA="}}
{"type":"function","name":"lib","value":"#!lua name=lib\nreturn 1"}
{"db":0,"key":"","type":"string","expire_at":0,"idle":12,"value":"é\u001b[2J\u009b\u202e\"\\\t😀"}
{"db":0,"key":{"base64":"//4A"},"type":"list","freq":255,"metadata":{"base64":"AQABAgMCBwA="},"value":["1","",{"base64":"gA=="}]}
{"db":0,"key":"set","type":"set","value":["a","b"]}
{"db":0,"key":"z","type":"zset","value":[["a","-inf"],["b",-0.0],["c",1.5],["d","inf"]]}
{"db":0,"key":"h","type":"hash","value":{"a":"1","b":"2"},"field_expire_at":{"a":5}}
{"db":0,"key":"pairs","type":"hash","value":[["a\"","1"],["b",{"base64":"gA=="}],[{"base64":"/w=="},"3"]],"field_expire_at":[["a\"",5],["b",6]]}
{"db":0,"key":"array","type":"array","cursor":7,"value":[[0,"x"],[18446744073709551614,"y"]]}
{"db":0,"key":"m","type":"module","module":"vectorset","value":{"base64":"gb3nLaK7HrQAAgcA"}}
{"db":99,"key":"s","type":"stream","value":{"entries":[{"id":"1-1","fields":["f","v","f","7"]},{"id":"2-0","fields":["g",""]}],"last_id":"9-9","max_deleted_id":"3-0","entries_added":5,"groups":[{"name":"g","last_id":"2-0","entries_read":-1,"pending":[{"id":"1-1","consumer":"c","delivered_at":10,"deliveries":2},{"id":"2-0","consumer":"","delivered_at":0,"deliveries":9223372036854775807}],"consumers":[{"name":"c","seen_at":11,"active_at":-1}],"released":["2-0"]}],"idmp":{"seconds":5,"max_size":6,"added":7,"duplicates":8,"producers":[{"name":"p","ids":[["x","1-1"]]}]}}}
`

func TestEveryMemberSurvives(t *testing.T) {
	for _, in := range []io.Reader{strings.NewReader(everything), iotest.OneByteReader(strings.NewReader(everything))} {
		if got, err := roundTrip(in); err != nil || got != everything {
			t.Errorf("got %v\n%s", err, got)
		}
	}
}

func TestRecordsAsPeopleEditThem(t *testing.T) {
	lines := strings.Split(strings.TrimSpace(everything), "\n")
	array := "[" + strings.Join(lines, ",") + "]"
	var pretty, reordered bytes.Buffer
	if err := json.Indent(&pretty, []byte(array), "", "\t"); err != nil {
		t.Fatal(err)
	}
	for _, line := range lines {
		typeAt := strings.Index(line, `"type":`)
		typ, rest, _ := strings.Cut(line[typeAt:len(line)-1], ",")
		fmt.Fprintf(&reordered, "%s%s,%s}", line[:typeAt], rest, typ)
	}
	wide := []byte("\xff\xfe")
	for _, unit := range utf16.Encode([]rune(everything)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	for name, text := range map[string]string{
		"byte-order mark":  "\xef\xbb\xbf" + everything,
		"UTF-16":           string(wide),
		"CRLF and blanks":  strings.ReplaceAll(everything, "\n{", "\r\n\r\n  {"),
		"one array":        array,
		"pretty-printed":   pretty.String(),
		"type last":        reordered.String(),
		"ASCII only":       strings.NewReplacer("é", `\u00E9`, "😀", `\ud83d\ude00`).Replace(everything),
		"floats and nulls": strings.NewReplacer(`"idle":12`, `"idle":1.2e1`, `"db":99`, `"db":"99","expire_at":null`).Replace(everything),
	} {
		if got, err := roundTrip(iotest.OneByteReader(strings.NewReader(text))); err != nil || got != everything {
			t.Errorf("%s: got %v\n%s", name, err, got)
		}
	}
}

func TestBadRecordsAreNamedByLine(t *testing.T) {
	const good = `{"key":"good","type":"string","value":"v"}` + "\n\n"
	stream := func(members string) string { return `{"key":"k","type":"stream","value":{` + members + `}}` }
	for record, want := range map[string]string{
		`{"key":"k","type":"string","value":"v","expires_at":5}`:               "line 3: key k: a record has no member expires_at",
		`{"key":"k","type":"string","value":"v"` + "\n" + good:                 "line 4 (in the record from line 3): key k: expected ',' or '}'",
		`{"key":"k","type":"string","value":"v` + "\n":                         "not closed before the end of the line",
		`{"key":"k","type":"string"}`:                                          `lacks "value"`,
		`{"type":"string","value":"v"}`:                                        `lacks "key"`,
		`{"key":"k","key":"j"}`:                                                `has "key" twice`,
		`{"key":"k","type":"string","value":5}`:                                "expected a string, found 5}",
		"{\"key\":\"caf\xe9\"}":                                                "not valid UTF-8",
		`{"key":"\ud83d"}`:                                                     "half of a surrogate pair",
		`{"key":{"base64":"*"}}`:                                               "illegal base64",
		`{"key":"k","type":"blob"}`:                                            "blob is not a type",
		`{"db":-1}`:                                                            "db must be from 0",
		`{"db":100}`:                                                           ErrDatabase.Error(),
		`{"expire_at":1.5}`:                                                    "must be a whole number",
		`{"expire_at":"2025-01-01"}`:                                           "must be a whole number",
		`{"value":["a",` + "\n" + `"a"],"key":"k","type":"set"}`:               "line 4 (in the record from line 3): key k: the member a comes twice",
		`{"key":"k","type":"hash","value":{"f":"1","f":"2"}}`:                  "the field f comes twice",
		`{"key":"k","type":"zset","value":[["m","nan"]]}`:                      "not a score",
		`{"key":"k","type":"list","value":[]}`:                                 "no empty list",
		`{"key":"k","type":"list","value":["a"],"cursor":1}`:                   `"cursor" does not go with the type list`,
		`{"key":"k","type":"hash","value":{"f":""},"field_expire_at":{"g":1}}`: "not a field of the hash",
		`{"key":"k","type":"module","value":"junk"}`:                           "are damaged",
		`{"type":"function","value":"return 1"}`:                               "must start with a line",
		`{"value":` + strings.Repeat("[", 100):                                 "nests more than",
		good:                                                                   "an earlier record has the same key",
		stream(`"entries":[{"id":"1-1","fields":["f"]}]`):                      "each followed by its value",
		stream(`"entries":[{"id":"0-0","fields":["f","v"]}]`):                  "IDs must rise",
		stream(`"last_id":"1-0","entries":[{"id":"2","fields":["f","v"]}]`):    "below the entry 2-0",
		stream(`"groups":[{"name":"g","last_id":"0","pending":[{"id":"1","consumer":"c"}]}]`): "not among",
	} {
		_, err := toRDB(strings.NewReader(good + record))
		if bad, ok := errors.AsType[*Error](err); !ok || bad.Start != 3 || !strings.Contains(err.Error(), want) {
			t.Errorf("%s:\ngot  %v\nwant %s", record, err, want)
		}
	}
}

func TestStringLimit(t *testing.T) {
	endless := io.MultiReader(strings.NewReader(`{"key":"`), letters{})
	if err := Load(endless, keyspace.New(keyspace.Options{}), Limits{MaxString: 1000, Databases: 1}); !errors.Is(err, ErrTooLong) {
		t.Errorf("got %v", err)
	}
}

type letters struct{}

func (letters) Read(p []byte) (int, error) { return copy(p, bytes.Repeat([]byte("a"), len(p))), nil }

func TestFailedReadIsNotABadRecord(t *testing.T) {
	_, err := toRDB(io.MultiReader(strings.NewReader(`{"key":"k",`), iotest.ErrReader(io.ErrClosedPipe)))
	if _, isRecord := errors.AsType[*Error](err); isRecord || !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("got %v", err)
	}
}

func TestAppendBytesAgreesWithEncodingJSON(t *testing.T) {
	pieces := rapid.OneOf(rapid.SliceOfN(rapid.Byte(), 1, 1),
		rapid.Map(rapid.OneOf(rapid.StringMatching(`[a-z ~!#\[\]]{0,20}["\\\n]?`), rapid.StringN(1, 2, 8)), func(s string) []byte { return []byte(s) }))
	rapid.Check(t, func(t *rapid.T) {
		want := bytes.Join(rapid.SliceOfN(pieces, 0, 6).Draw(t, "pieces"), nil)
		encoded := AppendBytes(append(make([]byte, 0, rapid.IntRange(0, 40).Draw(t, "room")), ' '), want)
		var text string
		var binary struct{ Base64 []byte }
		var err error
		if utf8.Valid(want) {
			err = json.Unmarshal(encoded, &text)
		} else {
			err = json.Unmarshal(encoded, &binary)
		}
		isControl := func(r rune) bool { return r < ' ' || r >= 0x7f && r < 0xa0 }
		if err != nil || text+string(binary.Base64) != string(want) || bytes.ContainsFunc(encoded, isControl) {
			t.Fatalf("%q became %s: %v", want, encoded, err)
		}
	})
}

func TestScoresKeepEveryBit(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		short := rapid.Map(rapid.Int64(), func(n int64) float64 { return float64(n) / 1000 })
		want := rapid.OneOf(rapid.Float64(), short).Draw(t, "score")
		var got float64
		if err := json.Unmarshal(AppendScore(nil, want), &got); err != nil || math.Float64bits(got) != math.Float64bits(want) {
			t.Fatalf("%v became %v: %v", want, got, err)
		}
	})
}

func TestLargeValues(t *testing.T) {
	hash := func(fields int, lastField string, asPairs bool) string {
		open, item, end := "{", `%s:%s`, "}"
		if asPairs {
			open, item, end = "[", `[%s,%s]`, "]"
		}
		var items []string
		for i := range fields {
			items = append(items, fmt.Sprintf(item, fmt.Sprintf(`"\\%d"`, i), `"`+strings.Repeat("v", 1000)+`"`))
		}
		items = append(items, fmt.Sprintf(item, lastField, `{"base64":"gA=="}`))
		return `"hash","value":` + open + strings.Join(items, ",") + end + `,"field_expire_at":` + open + fmt.Sprintf(item, `"\\1"`, "5") + end
	}
	for name, members := range map[string]string{
		"long text":            `"string","value":"a` + strings.Repeat("😀\\n", longString) + `"`,
		"long, binary at last": `"string","value":` + string(AppendBytes(nil, append(bytes.Repeat([]byte("a"), longString), 0xc3))),
		"an object":            hash(1000, `"last"`, false),
		"binary field at last": hash(1000, `{"base64":"/w=="}`, true),
		"over the object size": hash(maxObject/1000, `"last"`, true),
	} {
		want := `{"db":0,"key":"k","type":` + members + "}\n"
		if got, err := roundTrip(strings.NewReader(want)); err != nil || got != want {
			t.Errorf("%s: got %d bytes, want %d: %v", name, len(got), len(want), err)
		}
	}
}

func TestDamageLeavesWholeLines(t *testing.T) {
	file, err := toRDB(strings.NewReader(everything))
	if err != nil {
		t.Fatal(err)
	}
	for size := range len(file) {
		var got strings.Builder
		if err := writeRecords(&got, file[:size]); err == nil || !strings.HasPrefix(everything, got.String()) || got.Len() > 0 && !strings.HasSuffix(got.String(), "\n") {
			t.Fatalf("cut at %d: %v\n%s", size, err, got.String())
		}
	}
}

func TestWriterDoesNotAllocateForEachKey(t *testing.T) {
	var records bytes.Buffer
	for i := range 2000 {
		fmt.Fprintf(&records, `{"key":"s%d","type":"string","expire_at":5,"value":"v"} {"key":"z%[1]d","type":"zset","value":[["m",1.5]]}
			{"key":"h%[1]d","type":"hash","value":{"f":"1"},"field_expire_at":{"f":5}} {"key":"l%[1]d","type":"list","value":["1","x"]}`, i)
	}
	file, err := toRDB(&records)
	if err != nil {
		t.Fatal(err)
	}
	if n := testing.AllocsPerRun(2, func() { err = writeRecords(io.Discard, file) }); n > 100 || err != nil {
		t.Errorf("%v allocations for 8,000 keys: %v", n, err)
	}
}

func FuzzLoad(f *testing.F) {
	for line := range strings.Lines(everything) {
		f.Add(line)
	}
	f.Add("\xef\xbb\xbf[{\"value\":{\"a\":1},\r\n\"key\":\"\\ud83d\\ude00\",\"type\":\"zset\"}]")
	f.Fuzz(func(t *testing.T, text string) {
		if err := Load(strings.NewReader(text), keyspace.New(keyspace.Options{}), testLimits); err != nil {
			return
		}
		file, err := toRDB(strings.NewReader(text))
		if err != nil {
			t.Fatalf("records that load cannot be saved: %v", err)
		}
		r, err := rdb.NewReader(bytes.NewReader(file), rdb.ReaderOptions{})
		if err == nil {
			err = rdb.Check(r, nil)
		}
		if err != nil {
			t.Fatalf("records that load give a damaged RDB: %v", err)
		}
		var records bytes.Buffer
		if err := writeRecords(&records, file); err != nil {
			t.Fatal(err)
		}
		if _, err := toRDB(&records); err != nil {
			t.Fatalf("their dump does not load: %v", err)
		}
	})
}

func BenchmarkAppendBytes(b *testing.B) {
	for name, text := range map[string]string{
		"key":      "session:42:1234567",
		"digest":   "356a192b7913b04c54574d18c28d46e6395428ab",
		"document": strings.Repeat(`{"id":7,"status":"active","name":"356a192b7913"},`, 20),
	} {
		b.Run(name, func(b *testing.B) {
			in, out := append(make([]byte, 0, 4096), text...), make([]byte, 0, 4096)
			b.SetBytes(int64(len(in)))
			for b.Loop() {
				AppendBytes(out, in)
			}
		})
	}
}
