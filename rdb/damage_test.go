package rdb

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/seen"
	"github.com/rdbkit/rdbkit/store"
)

// consume reads a file in each way there is, and returns the errors.
func consume(file []byte) map[string]error {
	errs := make(map[string]error)
	for way, read := range map[string]func(*Reader) error{
		"check": func(r *Reader) error { return Check(r, nil) },
		"copy":  func(r *Reader) error { return convert(io.Discard, r, WriterOptions{Format: r.Format()}) },
		"recode": func(r *Reader) error {
			return convert(io.Discard, r, WriterOptions{Format: Format{Redis, 1}, NoCompression: true})
		},
		"load": func(r *Reader) error {
			_, err := Load(r, store.New(store.Options{Databases: 1}), LoadOptions{Role: store.Replica})
			return err
		},
	} {
		r, err := NewReader(bytes.NewReader(file), ReaderOptions{MaxDB: 100})
		if err == nil {
			err = read(r)
		}
		errs[way] = err
	}
	_, errs["elements"] = readModels(bytes.NewReader(file), ReaderOptions{MaxDB: 100})
	return errs
}

// smallFiles have every shape of value between them.
func smallFiles(t testing.TB) [][]byte {
	var rare strings.Builder
	for i, c := range rareLayouts {
		if i != len(rareLayouts)-1 { // which defines a template again
			rare.WriteString("\xFE" + string(byte(i)) + c.records)
		}
	}
	shop := fixture(t, "shop.rdb")
	oneOfEach := slices.CompactFunc(slices.SortedFunc(slices.Values(decode(t, shop)), func(a, b model) int {
		return int(a.Encoding) - int(b.Encoding)
	}), func(a, b model) bool { return a.Encoding == b.Encoding })
	return [][]byte{
		build("REDIS0015", rare.String(), "\xF3", keyMeta, "\x07\x01m", vectorsetID, moduleData),
		encode(t, WriterOptions{Format: Format{Redis, 9}}, oneOfEach...),
		fixture(t, "releases/redis-8.8-new-types.rdb"),
	}
}

func TestCutAtEveryOffset(t *testing.T) {
	for _, file := range smallFiles(t) {
		must(t, check(file))
		for n := range file {
			if err := check(file[:n]); !errors.Is(err, ErrTruncated) {
				t.Fatalf("%d of %d bytes gave %v", n, len(file), err)
			}
		}
	}
}

func TestFlipEveryByte(t *testing.T) {
	for _, file := range smallFiles(t) {
		for i := range file {
			damaged := bytes.Clone(file)
			damaged[i] ^= 1 << (i % 8)
			for way, err := range consume(damaged) {
				if !errors.As(err, new(*CorruptError)) && !errors.As(err, new(*UnsupportedError)) {
					t.Fatalf("flipping byte %d, %s gave %v", i, way, err)
				}
			}
		}
	}
}

func stream(nodes, rest string) string { return "\x13\x01k" + nodes + rest }

const rawID11 = "\x00\x00\x00\x00\x00\x00\x00\x01\x00\x00\x00\x00\x00\x00\x00\x01"

var oneNode = "\x01" + str(rawID11) + packed("1", "0", "1", "f", "0", "2", "0", "0", "v", "4")

func TestDamageIsNamed(t *testing.T) {
	const counters, group = "\x01\x01\x01\x01\x01\x00\x00\x01", "\x01g\x01\x01\x01"
	pending, consumer := "\x01"+rawID11+le64(0)+"\x01", "\x01c"+le64(0)
	var many strings.Builder
	for i := range seen.MaxFew + 1 {
		many.WriteString(str(fmt.Sprint("m", i)))
	}
	for _, c := range []struct {
		records, want string
		loads         bool // a server loads it, and so does Load
	}{
		{records: "\x08", want: "offset 9: unknown type or opcode 8"},
		{records: "\x00\x01k\x82", want: "offset 12, key k in db 0: 0x82 does not start a length"},
		{records: "\x00\x02\x1B[\xC3\x02\x05\x00a", want: `key "\x1b[" in db 0: LZF data expands to less`},
		{records: "\x00\x01k\xC3\x02\x80\x10\x00\x00\x00\x00a", want: "2 bytes of LZF data cannot expand to 268435456"},
		{records: "\xFC" + le64(1), want: "ends where a key must follow"},
		{records: "\x00\x01k\x00\xFE\x01\x00\x01k\x00\xFE\x00\x00\x01k\x00", want: "offset 21, key k in db 0: duplicate key"},
		{records: "\xF5" + str("#!lua name=a") + "\xF5" + str("#!lua name=a\n"), want: "duplicate function library a"},
		{records: "\xF5\x01x", want: "does not start with its engine and name"},
		{records: "\x02\x01k\x02\x011\xC0\x01", want: "duplicate member 1"},
		{records: "\x02\x01k\x80\x00\x00\x80\x02" + many.String() + "\x02m7", want: "duplicate member m7"},
		{records: "\x04\x01k\x02\x01f\x00\x01f\x00", want: "duplicate field f"},
		{records: "\x05\x01k\x02\x01m" + le64(0) + "\x01m" + le64(1), want: "duplicate member m"},
		{records: "\x10\x01k" + packed("5", "a", "5", "b"), want: "duplicate field 5"},
		{records: "\x14\x01k" + packed("a", "b", "a"), want: "duplicate member a"},
		{records: "\x10\x01k" + packed("a"), want: "no multiple of 2"},
		{records: "\x0B\x01k" + str("\x02\x00\x00\x00\x02\x00\x00\x00\x02\x00\x01\x00"), want: "out of order"},
		{records: "\x0B\x01k" + str("\x02\x00\x00\x00\x00\x00\x00\x00"), want: "packed set has no elements"},
		{records: "\x05\x01k\x01\x01m" + le64(math.Float64bits(math.NaN())), want: "NaN"},
		{records: "\x03\x01k\x01\x01m\xFD", want: "NaN"},
		{records: "\x11\x01k" + packed("a", "nan"), want: "not a number"},
		{records: "\x11\x01k" + packed("a", "2", "b", "1"), want: "out of order", loads: true},
		{records: "\x19\x01k" + le64(1) + packed("a", "1", "0", "b", "2", "1"), want: "out of order", loads: true},
		{records: "\x19\x01k" + le64(1) + packed("a", "1", "soon"), want: "impossible deadline soon"},
		{records: "\x12\x01k\x01\x03\x00", want: "unknown container 3"},
		{records: "\x1C\x01k\x00\x00", want: "no elements"},
		{records: "\x1C\x01k\x02\x00\x01\x00\x00\x01\x00\x00", want: "index 1 is out of order"},
		{records: "\x20\x01k\x07", want: "template 7 is not defined"},
		{records: "\x07\x01k" + vectorsetID + "\x09", want: "unknown tag 9"},
		{records: stream(oneNode, "\x00"+counters[1:]+"\x00"), want: "1 entries says it has 0", loads: true},
		{records: stream(oneNode, "\x01\x00"+counters[2:]+"\x00"), want: "its last id is 0-1", loads: true},
		{records: stream(oneNode, counters+"\x02"+group+"\x00\x00"+group+"\x00\x00"), want: "duplicate consumer group g"},
		{records: stream(oneNode, counters+"\x01"+group+pending+"\x00"), want: "1-1 has no consumer"},
		{records: stream(oneNode, counters+"\x01"+group+"\x00\x01"+consumer+"\x01"+rawID11), want: "not pending"},
		{records: stream(oneNode, counters+"\x01"+group+pending+"\x01"+consumer+"\x02"+rawID11+rawID11), want: "two owners"},
	} {
		errs := consume(build("REDIS0015", c.records))
		if c.loads {
			must(t, errs["load"])
			errs["load"] = errs["check"]
		}
		for _, way := range []string{"check", "load"} {
			if err := errs[way]; !errors.As(err, new(*CorruptError)) || !strings.Contains(err.Error(), c.want) {
				t.Errorf("%s gave %v, want damage with %q", way, err, c.want)
			}
		}
	}
}

func TestCheckReportsTheFirstOfManyProblems(t *testing.T) {
	var records strings.Builder
	for i := range 30_000 {
		second := "b"
		if i >= 12_345 && i%1000 == 345 {
			second = "a"
		}
		records.WriteString("\x14" + str(fmt.Sprint(i%25_000)) + packed("a", second, strings.Repeat("x", 40)))
	}
	file := build("REDIS0011", records.String(), "\x08")
	r := open(t, file)
	var want error
	for want == nil {
		if _, want = r.Next(); want == nil {
			want = r.Validate()
		}
	}
	if err := check(file); !reflect.DeepEqual(err, want) || !strings.Contains(err.Error(), "key 12345 ") {
		t.Errorf("got %v, want %v", err, want)
	}
}

func TestDamageTellsHowManyKeysWereSound(t *testing.T) {
	const two = "\x00\x01a\x00\x02\x01e\x00\x00\x01b\x00\xFA\x00\x00"
	for _, bad := range []string{"\x08", "\x00\x01a\x00", "\x14\x01c" + packed("x", "x")} {
		errs := consume(build("REDIS0011", two, bad, "\x00\x01z\x00"))
		for _, way := range []string{"check", "load"} {
			var damage *CorruptError
			if !errors.As(errs[way], &damage) || damage.Keys != 2 || damage.Record != int64(headerSize+len(two)) {
				t.Errorf("%q: %s gave %#v", bad, way, damage)
			}
		}
	}
}

func TestAStreamIsRecounted(t *testing.T) {
	noLiveEntry := str(rawID11[:15]+"\x00") + packed("0", "1", "1", "f", "0", "3", "0", "0", "v", "4")
	file := build("REDIS0010", stream("\x02"+noLiveEntry+oneNode[1:], "\x03\x01\x01\x00\x00\x00\x00\x03\x00"))
	must(t, check(file))
	out := converted(t, file, WriterOptions{Format: Format{Redis, 14}})
	must(t, check(out))
	if m := decode(t, out)[0]; m.Nodes != 1 || m.Info.Len != 1 || m.Info.EntriesAdded != 3 {
		t.Errorf("got %s", m.describe())
	}
}

func TestKindsOfDamage(t *testing.T) {
	shop := fixture(t, "shop.rdb")
	badSum := bytes.Clone(shop)
	badSum[len(badSum)-1]++
	var latin1, utf16 []byte
	for _, b := range shop {
		latin1, utf16 = append(latin1, string(rune(b))...), append(utf16, b, 0)
	}
	old := build("REDIS0006", strings.Repeat("\x00\x0A0123456789\x00", 3))
	for name, c := range map[string]struct {
		file []byte
		want error
	}{
		"empty":       {nil, ErrTruncated},
		"text":        {[]byte("hello, world\n"), ErrNotRDB},
		"checksum":    {badSum, ErrChecksum},
		"CR LF":       {bytes.ReplaceAll(shop, []byte("\n"), []byte("\r\n")), ErrTextMode},
		"old CR LF":   {bytes.ReplaceAll(old, []byte("\n"), []byte("\r\n")), ErrTextMode},
		"CR":          {bytes.ReplaceAll(shop, []byte("\n"), []byte("\r")), ErrTextMode},
		"replacement": {bytes.ToValidUTF8(shop, []byte("\uFFFD")), ErrTextMode},
		"Latin-1":     {latin1, ErrTextMode},
		"UTF-16":      {append([]byte("\xFF\xFE"), utf16...), ErrTextMode},
	} {
		if err := check(c.file); !errors.Is(err, c.want) || !errors.As(err, new(*CorruptError)) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
	clear(badSum[len(badSum)-checksumSize:])
	must(t, check(badSum))
}

func TestUnsupportedIsNotDamage(t *testing.T) {
	subexpire := build("REDIS0009", "\x02\x01k\x01\x01m\xFA", str("keydb-subexpire-key"), "\x01m")
	for want, file := range map[string][]byte{
		"RDB 16":                 build("REDIS0016"),
		"Valkey RDB 82":          build("VALKEY082"),
		"envelope 01 02":         []byte("VCS\x01\x02\x00\x01 zstd"),
		"path hash":              build("VALKEY081", "\x17\x01k"),
		"forkless":               build("VALKEY081", "\xF2"),
		"release candidate":      build("REDIS0008", "\x06\x01k"),
		"a KeyDB extension":      build("REDIS0009", "\x40\x01k"),
		"key k in db 0: deadlin": subexpire,
		"type 30 is a Dragonfly": build("REDIS0009", "\x1E\x01k"),
		"type 201 is a Dragonfl": []byte("REDIS0009\xFA\x06df-ver\x011\xC9 and no end"),
		"database 65536":         build("REDIS0009", "\xFE\x80\x00\x01\x00\x00"),
	} {
		if err := check(file); !errors.As(err, new(*UnsupportedError)) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want it unsupported with %q", err, want)
		}
	}
	_, err := readModels(bytes.NewReader(subexpire), ReaderOptions{IgnoreMemberDeadlines: true})
	must(t, err)

	flipped := build("REDIS0009", "\x00\x01k\x01v")
	flipped[headerSize] = 0x40
	if err := check(flipped); !errors.As(err, new(*CorruptError)) {
		t.Errorf("a flipped bit that looks like an extension gave %v", err)
	}
	_, err = readModels(bytes.NewReader(build("REDIS0009", "\x00\x01k", str(strings.Repeat("x", 101)))), ReaderOptions{MaxString: 100})
	if !errors.Is(err, ErrStringLimit) {
		t.Errorf("a long string gave %v", err)
	}
}

func allocated(run func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	run()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestLyingLengthsAllocateLittle(t *testing.T) {
	const huge = "\x80\x1F\x00\x00\x00"
	for _, records := range []string{
		"\x00" + huge, "\x00\x01k" + huge, "\x00\x01k\xC3" + huge + huge, "\x00\x01k\xC3\x01" + huge, "\x10\x01k" + huge,
		"\x02\x01k" + huge, "\x05\x01k" + huge, "\x12\x01k" + huge, "\x13\x01k" + huge, "\xF2\x01" + huge, "\xF3" + huge,
		stream("\x00", strings.Repeat("\x00", 8)+huge), "\xFB" + huge + huge + "\x00\x01k\x00\x08",
	} {
		for _, size := range []int64{0, -1} {
			file := build("REDIS0015", records)
			used := allocated(func() {
				for _, read := range []func(*Reader) error{
					func(r *Reader) error { return Check(r, nil) },
					func(r *Reader) error { _, err := Load(r, store.New(store.Options{}), LoadOptions{}); return err },
				} {
					r, err := NewReader(bytes.NewReader(file), ReaderOptions{Size: size})
					if must(t, err); !errors.As(read(r), new(*CorruptError)) {
						t.Errorf("%q is not damage: %v", records, r.failure())
					}
				}
			})
			if used > 8<<20 {
				t.Errorf("%q with size %d allocated %d bytes", records, size, used)
			}
		}
	}
}

func FuzzReader(f *testing.F) {
	for _, file := range smallFiles(f) {
		f.Add(file[:len(file)-checksumSize])
	}
	for _, c := range rareLayouts {
		f.Add([]byte(c.header + c.records + "\xFF"))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		file := append(bytes.Clone(data), le64(0)...) // no checksum hides the change
		errs := consume(file)
		if errs["check"] != nil {
			return
		}
		must(t, errs["elements"])
		must(t, errs["copy"])
		must(t, errs["load"])
		must(t, check(converted(t, file, WriterOptions{Format: Format{Redis, 14}})))
		saved, _, err := save(load(t, file), SaveOptions{KeepExpired: true})
		if !errors.As(err, new(*LossError)) {
			must(t, errors.Join(err, check(saved)))
		}
	})
}

func FuzzPayload(f *testing.F) {
	for _, file := range smallFiles(f) {
		r := open(f, file)
		for rec, err := r.Next(); err == nil; rec, err = r.Next() {
			if rec.Kind == KindKey {
				payload, err := r.AppendPayload(nil, WriterOptions{})
				must(f, err)
				f.Add(payload[:len(payload)-checksumSize])
			}
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		payload := append(bytes.Clone(data), le64(0)...)
		_, _ = ParseFunctions(payload)
		err := RestoreKey(store.New(store.Options{Databases: 1}), &Record{}, payload)
		if CheckPayload(payload) == nil {
			must(t, err)
		}
	})
}
