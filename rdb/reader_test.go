package rdb

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/pierrec/lz4/v4"

	"github.com/rdbkit/rdbkit/internal/crc64"
	"github.com/rdbkit/rdbkit/internal/listpack"
	"github.com/rdbkit/rdbkit/store"
)

// build joins a header and records, and ends the file.
func build(parts ...string) []byte {
	file := []byte(strings.Join(parts, "") + "\xFF")
	return binary.LittleEndian.AppendUint64(file, crc64.Update(0, file))
}

func str(s string) string { return string(appendLength(nil, uint64(len(s)))) + s }

func le64(n uint64) string { return string(binary.LittleEndian.AppendUint64(nil, n)) }

// packed returns a listpack as a string of a file.
func packed(entries ...string) string {
	lp := listpack.New(nil)
	for _, e := range entries {
		lp = listpack.Append(lp, []byte(e))
	}
	return str(string(lp))
}

func summary(m model) string {
	s := string(m.Text)
	for _, el := range m.Elements {
		switch m.Type {
		case store.Hash:
			s += fmt.Sprintf("%s=%s@%d ", el.Field, el.Value, el.Deadline)
		case store.Array:
			s += fmt.Sprintf("%d=%s ", el.Index, el.Value)
		default:
			s += fmt.Sprintf("%s/%v ", el.Value, el.Score)
		}
	}
	return strings.TrimSpace(s)
}

// rareLayouts are those that the Writer never chooses and no fixture has.
var rareLayouts = []struct{ name, header, records, want string }{
	{"zipmap", "REDIS0005", "\x09\x01k" + str("\x02\x01a\x01\x021xx\x01b\xFE\x01\x00\x00\x00\x00v\xFF"), "a=1@0 b=v@0"},
	{"text scores", "REDIS0006", "\x03\x01k\x03\x01a\xFE\x01b\xFF\x01c\x032.5", "a/+Inf b/-Inf c/2.5"},
	{"64-bit length", "REDIS0008", "\x00\x01k\x81\x00\x00\x00\x00\x00\x00\x00\x02hi", "hi"},
	{"empty nodes", "REDIS0010", "\x12\x01k\x04\x02" + packed() + "\x02" + packed("a") + "\x02" + packed() + "\x01\x01b", "a/0 b/0"},
	{"early field deadlines", "REDIS0012", "\x16\x01k\x02\x09\x01a\x011\x00\x01b\x012", "a=1@9 b=2@0"},
	{"early packed deadlines", "REDIS0012", "\x17\x01k" + packed("a", "1", "9", "b", "2", "0"), "a=1@9 b=2@0"},
	{"slot and Enterprise opcodes", "REDIS0012", "\xF4\x01\x02\x03\x6B\x05\x79\x06\x00\x01k\x01v", "v"},
	{
		"array tags", "REDIS0014",
		"\x1C\x01k\x04\x00\x00\x01" + le64(1<<64-7) + "\x01\x02" + le64(math.Float64bits(3)) +
			"\x05\x02" + le64(math.Float64bits(0.25)) + "\x06\x03\x02ab",
		"0=-7 1=3.0 5=0.25 6=ab",
	},
	{"packed template", "REDIS0015", "\x1D\x01k\x00" + packed("a", "bb") + packed("7", "x", "2"), "a=x@0 bb=2@0"},
	{"packed template by id", "REDIS0015", "\xF2\x07\x02\x01a\x02bb\x1E\x01k" + packed("7", "x", "2"), "a=x@0 bb=2@0"},
	{"plain template", "REDIS0015", "\x1F\x01k\x01\x02\x01a\x02bb\x01x\xC0\x02", "a=x@0 bb=2@0"},
	{"plain template by id", "REDIS0015", "\xF2\x07\x02\x01a\x02bb\x20\x01k\x07\x01x\xC0\x02", "a=x@0 bb=2@0"},
}

func TestRareLayouts(t *testing.T) {
	for _, c := range rareLayouts {
		t.Run(c.name, func(t *testing.T) {
			file := build(c.header, c.records)
			must(t, check(file))
			keys := decode(t, file)
			if len(keys) != 1 || summary(keys[0]) != c.want {
				t.Fatalf("got %+v, want %s", keys, c.want)
			}
			for _, f := range []Format{{Redis, 1}, {Redis, 15}, {Valkey, 80}} {
				assertSame(t, heldBy(f, keys), decode(t, converted(t, file, WriterOptions{Format: f})))
			}
			saved, _, err := save(load(t, file), SaveOptions{KeepExpired: true})
			must(t, err)
			assertSame(t, keys, decode(t, saved))
			r := open(t, file)
			for err == nil {
				_, err = r.Next()
			}
			if !errors.Is(err, io.EOF) {
				t.Errorf("skipping: %v", err)
			}
		})
	}
}

func TestRecordsThatAreNotKeys(t *testing.T) {
	const aux, job = vectorsetID + "\x02\x02" + moduleData, "\x03job\x01\x05\x09"
	r := open(t, build("VALKEY080", "\xFA\x05ctime\xC0\x07", "\xF5", str("#!lua name=lib\nx"), "\xF6\x03old\x03LUA\x01\x01d\x01y",
		"\xF3", job, "\xFE\x02\xFB\x09\x04", "\x02\x01e\x00", "\x10\x01f", packed(), "\x12\x01g\x01\x02", packed(), "\xF7", aux))
	for _, want := range []Record{
		{Kind: KindAux, Key: []byte("ctime"), Value: []byte("7")},
		{Kind: KindFunction, Key: []byte("lib"), Value: []byte("#!lua name=lib\nx")},
		{Kind: KindFunction, Key: []byte("old"), Value: []byte("#!lua name=old\ny")},
		{Kind: KindSlotImport, Value: []byte(job)},
		{Kind: KindSizeHint, DB: 2, Len: 9, Expiring: 4},
		{Kind: KindEmptyKey, DB: 2, Key: []byte("e"), Type: store.Set},
		{Kind: KindEmptyKey, DB: 2, Key: []byte("f"), Type: store.Hash},
		{Kind: KindEmptyKey, DB: 2, Key: []byte("g"), Type: store.List},
		{Kind: KindModuleAux, DB: 2, Module: "vectorset", AfterKeys: true, Value: []byte(aux)},
	} {
		rec, err := r.Next()
		must(t, err)
		assertSame(t, []model{{Record: want}}, []model{{Record: *rec}})
	}
}

func TestPrefixesApplyToOneKey(t *testing.T) {
	keys := decode(t, build("REDIS0009", "\xFD\x02\x00\x00\x00\xFA", str("mvcc-tstamp"), "\x011\xFA\x01x\x01y\xF9\x07",
		"\x00\x01a\x00", "\x00\x01b\x00", "\xFC", le64(math.MaxUint64), "\x00\x01c\x00"))
	if a := keys[0]; a.Deadline != 2000 || !a.HasDeadline || a.Freq != 7 || a.Offset != headerSize {
		t.Errorf("a = %+v", a)
	}
	if keys[1].HasDeadline || keys[1].HasFreq || keys[2].HasDeadline {
		t.Errorf("b and c = %+v", keys[1:])
	}
}

func TestWhatFollowsTheFile(t *testing.T) {
	file := fixture(t, "shop.rdb")
	// The source fails if it is asked for a byte that the RDB does not need.
	src := io.MultiReader(bytes.NewReader(slices.Concat(file, []byte("*1\r\n"))), iotest.ErrReader(io.ErrNoProgress))
	r, err := NewReader(src, ReaderOptions{Embedded: true})
	must(t, err)
	must(t, Check(r, nil))
	if rest, _ := io.ReadAll(r.Rest()); string(rest) != "*1\r\n" || r.Offset() != int64(len(file)) {
		t.Errorf("rest %q at offset %d of %d", rest, r.Offset(), len(file))
	}
	if want := binary.LittleEndian.Uint64(file[len(file)-checksumSize:]); r.Checksum() != want {
		t.Errorf("checksum %x, want %x", r.Checksum(), want)
	}
}

func TestResumeAtEachKey(t *testing.T) {
	file := fixture(t, "shop.rdb")
	r, err := NewReader(nil, ReaderOptions{Format: open(t, file).Format(), Size: int64(len(file))})
	must(t, err)
	for _, want := range decode(t, file) {
		r.Resume(strings.NewReader("\x63"), 0, 0)
		if _, err := r.Next(); !errors.As(err, new(*CorruptError)) {
			t.Fatalf("garbage gave %v", err)
		}
		r.Resume(bytes.NewReader(file[want.Offset:]), want.Offset, want.DB)
		rec, err := r.Next()
		must(t, err)
		got, err := readModel(r, rec)
		must(t, err)
		if assertSame(t, []model{want}, []model{got}); got.Offset != want.Offset {
			t.Errorf("offset %d, want %d", got.Offset, want.Offset)
		}
		must(t, Check(r, nil))
	}
}

func TestValkeyEnvelope(t *testing.T) {
	inner := fixture(t, "shop.rdb")
	clear(inner[len(inner)-checksumSize:])
	file := bytes.NewBufferString(envelopeLZ4)
	z := lz4.NewWriter(file)
	must(t, z.Apply(lz4.BlockSizeOption(lz4.Block64Kb)))
	_, err := z.Write(inner)
	must(t, errors.Join(err, z.Close()))
	assertSame(t, decode(t, inner), decode(t, file.Bytes()))

	for _, at := range []int{len(envelopeLZ4), file.Len() / 2, file.Len() - 1} {
		damaged := bytes.Clone(file.Bytes())
		damaged[at] ^= 1
		if err := check(damaged); !errors.As(err, new(*CorruptError)) {
			t.Errorf("flipping byte %d gave %v", at, err)
		}
	}
	if err := check(file.Bytes()[:file.Len()/2]); !errors.Is(err, ErrTruncated) {
		t.Errorf("half an envelope gave %v", err)
	}
}

func TestReadFailureIsNotDamage(t *testing.T) {
	file, broken := fixture(t, "shop.rdb"), errors.New("disk on fire")
	for n := 0; n < len(file); n += 7 {
		_, err := readModels(io.MultiReader(bytes.NewReader(file[:n]), iotest.ErrReader(broken)), ReaderOptions{})
		if !errors.Is(err, broken) || errors.As(err, new(*CorruptError)) {
			t.Fatalf("failing after %d bytes gave %v", n, err)
		}
	}
}

func TestAValueIsReadOnceAndByItsType(t *testing.T) {
	r := open(t, build("REDIS0009", "\x02\x01k\x01\x01a"))
	if _, err := r.Bytes(); err == nil {
		t.Error("read a value before Next")
	}
	_, err := r.Next()
	must(t, err)
	if _, err := r.Bytes(); err == nil {
		t.Error("read a set as a string")
	}
	if _, err := r.StreamInfo(); err == nil {
		t.Error("read a set as a stream")
	}
	must(t, r.Validate())
	if r.Validate() == nil {
		t.Error("read a value twice")
	}
	must(t, Check(r, nil))
}
