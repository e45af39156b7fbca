package rdb

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/store"
)

// accepted is what each release loads, written out apart from the package's tables.
var accepted = func() map[string]struct {
	header string
	codes  []byte
} {
	v6 := []byte{0, 1, 2, 3, 4, 9, 10, 11, 12, 13, 252, 253, 254, 255}
	v7 := slices.Concat(v6, []byte{14, 250, 251})
	v8 := slices.Concat(v7, []byte{5, 7})
	v9 := slices.Concat(v8, []byte{15, 247, 248, 249})
	v10 := slices.Concat(v9, []byte{16, 17, 18, 19, 245})
	v11 := slices.Concat(v10, []byte{20, 21})
	v12 := slices.Concat(v11, []byte{22, 23, 24, 25, 244})
	v13 := slices.Concat(v12, []byte{26, 243})
	v14 := slices.Concat(v13, []byte{27, 28})
	v15 := slices.Concat(v14, []byte{29, 30, 31, 32, 242})
	v80 := slices.Concat(v11, []byte{22, 243})
	return map[string]struct {
		header string
		codes  []byte
	}{
		"redis-2.8": {"REDIS0006", v6}, "redis-3.0": {"REDIS0006", v6}, "redis-3.2": {"REDIS0007", v7},
		"redis-4.0": {"REDIS0008", v8}, "redis-5.0": {"REDIS0009", v9}, "redis-6.0": {"REDIS0009", v9},
		"redis-6.2": {"REDIS0009", v9}, "redis-7.0": {"REDIS0010", v10}, "redis-7.2": {"REDIS0011", v11},
		"redis-7.4": {"REDIS0012", v12}, "redis-8.0": {"REDIS0012", v12}, "redis-8.2": {"REDIS0012", v12},
		"redis-8.4": {"REDIS0012", v12}, "redis-8.6": {"REDIS0013", v13}, "redis-8.8": {"REDIS0014", v14},
		"redis-8.10": {"REDIS0015", v15}, "valkey-7.2": {"REDIS0011", v11}, "valkey-8.0": {"REDIS0011", v11},
		"valkey-8.1": {"REDIS0011", v11}, "valkey-9.0": {"VALKEY080", v80}, "valkey-9.1": {"VALKEY080", v80},
		"valkey-9.2": {"VALKEY081", v80},
	}
}()

func TestEachTargetGetsOnlyWhatItLoads(t *testing.T) {
	for _, name := range fixtures {
		file := fixture(t, name)
		keys := decode(t, file)
		for _, release := range Targets() {
			t.Run(name+"/"+release.String(), func(t *testing.T) {
				out, want := converted(t, file, WriterOptions{Target: release}), accepted[release.String()]
				if string(out[:headerSize]) != want.header {
					t.Errorf("header %q, want %q", out[:headerSize], want.header)
				}
				r := open(t, out)
				must(t, Check(r, nil))
				must(t, release.Loads(r.Needs()))
				for code, used := range r.Needs().codes {
					if used && !slices.Contains(want.codes, byte(code)) {
						t.Errorf("wrote type or opcode %d", code)
					}
				}
				assertSame(t, heldBy(release.Format(), keys), decode(t, out))
			})
		}
	}
}

func TestReleasesThatLoadAFile(t *testing.T) {
	const upTo86 = "redis-7.4 redis-8.0 redis-8.2 redis-8.4 redis-8.6"
	for name, c := range map[string]struct {
		file []byte
		want string
	}{
		"Valkey 9":             {build("VALKEY080"), "valkey-9.0 valkey-9.1 valkey-9.2"},
		"RDB 12":               {build("REDIS0012"), upTo86 + " redis-8.8 redis-8.10"},
		"type beyond a header": {build("REDIS0009", "\x1C\x01k\x01\x00\x00\x00\x01v"), "redis-8.8 redis-8.10"},
		"early function":       {build("REDIS0010", "\xF6\x01f\x03LUA\x00\x01x"), "redis-7.0"},
		"Redis Enterprise":     {build("REDIS0009", "\x6B\x05"), ""},
		"wide back-length":     {build("REDIS0012", "\x14\x01k", packed(strings.Repeat("x", 16378))), upTo86},
	} {
		r := open(t, c.file)
		must(t, Check(r, nil))
		var got []string
		for _, release := range Targets() {
			if release.Loads(r.Needs()) == nil {
				got = append(got, release.String())
			}
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("%s: loads in %v, want %s", name, got, c.want)
		}
	}
}

func TestParseTarget(t *testing.T) {
	for name, want := range map[string]string{
		"redis-7.0": "redis-7.0", "Redis-7.0.15": "redis-7.0", "redis-8.x": "redis-8.0", "redis-8.10": "redis-8.10",
		"valkey-9": "valkey-9.0", "redis-8.1": "", "redis": "", "redis-70": "", "": "", "7.0": "",
	} {
		if got, err := ParseTarget(name); got.String() != want || (err == nil) != (want != "") {
			t.Errorf("ParseTarget(%q) = %v, %v; want %q", name, got, err, want)
		}
	}
}

func TestDisputedBackLengths(t *testing.T) {
	long := strings.Repeat("x", 16378)
	collections := build("REDIS0012",
		"\x14\x03set", packed(long), "\x10\x04hash", packed("f", long), "\x11\x04zset", packed(long, "1"),
		"\x19\x03ttl", le64(5), packed("f", long, "5"), "\x12\x04list\x01\x02", packed(long))
	out := converted(t, collections, WriterOptions{Format: Format{Redis, 12}})
	r := open(t, out)
	must(t, Check(r, nil))
	if r.Needs().widths != [2]bool{} {
		t.Error("a disputed string stayed in a listpack")
	}
	assertSame(t, decode(t, collections), decode(t, out))

	file := encode(t, WriterOptions{Format: Format{Redis, 9}, NoCompression: true}, model{
		Record:  Record{Key: []byte("s"), Type: store.Stream},
		Entries: []StreamEntry{{StreamID{1, 1}, [][]byte{[]byte("f"), []byte(long)}}},
	})
	for _, step := range []struct {
		opts WriterOptions
		want string
	}{
		{WriterOptions{Format: Format{Valkey, 80}}, "x\x00\xFF\xFF"},
		{WriterOptions{Target: target(t, "valkey-9.1")}, "x\x7F\xFF"},
		{WriterOptions{Format: Format{Valkey, 80}}, "x\x7F\xFF"},
		{WriterOptions{Target: target(t, "redis-7.0")}, "x\x00\xFF\xFF"},
		{WriterOptions{Format: Format{Redis, 14}}, "x\x7F\xFF"},
	} {
		step.opts.NoCompression = true
		if file = converted(t, file, step.opts); !bytes.Contains(file, []byte(step.want)) {
			t.Errorf("%+v: the stream lacks the back-length %q", step.opts, step.want[1:])
		}
	}
}

func TestLossLeavesTheWriterUsable(t *testing.T) {
	var many []Element
	for i := range 600 {
		many = append(many, Element{Field: []byte{byte(i), byte(i >> 8)}, Deadline: 5, HasDeadline: i == 599})
	}
	name := []byte("k")
	for _, c := range []struct {
		version int
		want    Feature
		key     model
	}{
		{8, Streams, model{Record: Record{Key: name, Type: store.Stream}}},
		{13, Arrays, model{Record: Record{Key: name, Type: store.Array}}},
		{7, Modules, model{Record: Record{Key: name, Type: store.Module}}},
		{12, Modules, model{Record: Record{Key: name, Type: store.String, Meta: []byte(keyMeta)}}},
		{8, Modules, model{Record: Record{Kind: KindModuleAux}}},
		{9, Functions, model{Record: Record{Kind: KindFunction}}},
		{11, FieldTTLs, model{Record: Record{Key: name, Type: store.Hash, FieldDeadlines: true, Len: 600}, Elements: many}},
		{12, FieldTTLs, model{
			Record:   Record{Key: name, Type: store.Hash, FieldDeadlines: true},
			Elements: []Element{{Deadline: maxFieldDeadline + 1, HasDeadline: true}},
		}},
	} {
		var file bytes.Buffer
		w, err := NewWriter(&file, WriterOptions{Format: Format{Redis, c.version}})
		must(t, err)
		var loss *LossError
		if err := c.key.write(w); !errors.As(err, &loss) || loss.Feature != c.want || !bytes.Equal(loss.Key, c.key.Key) {
			t.Errorf("RDB %d: got %v, want a loss of %s", c.version, err, c.want)
		}
		next := model{Record: Record{Key: []byte("next"), Type: store.Set}, Elements: []Element{{Value: name}}}
		must(t, next.write(w))
		must(t, w.Close())
		assertSame(t, []model{next}, decode(t, file.Bytes()))
	}
}
