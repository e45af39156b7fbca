package rdb

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/store"
)

func collection(typ store.Type, n int, format string) model {
	m := model{Record: Record{Key: []byte("k"), Type: typ}}
	for i := range n {
		el := Element{Value: fmt.Appendf(nil, format, i)}
		if typ == store.Hash {
			el.Field = el.Value
		}
		m.Elements = append(m.Elements, el)
	}
	return m
}

func TestCompactEncodings(t *testing.T) {
	for _, c := range []struct {
		key         model
		v6, v9, v11 byte
	}{
		{collection(store.List, 3, "%d"), 10, 14, 18},
		{collection(store.List, 513, "%d"), 1, 14, 18},
		{collection(store.Set, 512, "%d"), 11, 11, 11},
		{collection(store.Set, 513, "%d"), 2, 2, 2},
		{collection(store.Set, 128, "m%d"), 2, 2, 20},
		{collection(store.Set, 129, "m%d"), 2, 2, 2},
		{collection(store.ZSet, 128, "m%d"), 12, 12, 17},
		{collection(store.ZSet, 129, "m%d"), 3, 5, 5},
		{collection(store.Hash, 512, "%064d"), 13, 13, 16},
		{collection(store.Hash, 1, "%065d"), 4, 4, 4},
	} {
		for version, want := range map[int]byte{6: c.v6, 9: c.v9, 11: c.v11} {
			if got := decode(t, encode(t, WriterOptions{Format: Format{Redis, version}}, c.key))[0].Encoding.Code(); got != want {
				t.Errorf("RDB %d holds a %v of %d as type %d, want %d", version, c.key.Type, len(c.key.Elements), got, want)
			}
		}
	}
}

func TestCopyKeepsAServersBytes(t *testing.T) {
	for _, name := range []string{"shop.rdb", "releases/redis-2.8-shapes.rdb.gz", "releases/redis-8.8-new-types.rdb"} {
		file := fixture(t, name)
		r := open(t, file)
		for rec, err := r.Next(); !errors.Is(err, io.EOF); rec, err = r.Next() {
			if must(t, err); rec.Kind != KindKey {
				continue
			}
			payload, err := r.AppendPayload(nil, WriterOptions{})
			must(t, err)
			if value := payload[1 : len(payload)-payloadFooterSize]; !bytes.HasSuffix(file[:r.Offset()], value) {
				t.Errorf("%s: the bytes of %q changed", name, rec.Key)
			}
		}
	}
}

func TestALargeValueOfUnknownLengthWaitsInAFile(t *testing.T) {
	key := collection(store.Hash, heldSize/2000+100, "%01000d")
	opts := WriterOptions{Format: Format{Redis, 11}, NoCompression: true, TempDir: t.TempDir()}
	assertSame(t, []model{key}, decode(t, encode(t, opts, key)))
	if left, _ := os.ReadDir(opts.TempDir); len(left) > 0 {
		t.Errorf("left %v behind", left)
	}
	opts.TempDir = filepath.Join(opts.TempDir, "missing")
	w, err := NewWriter(io.Discard, opts)
	must(t, err)
	if err := key.write(w); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("without a folder: %v", err)
	}
	key.Len = int64(len(key.Elements))
	encode(t, opts, key) // a known length needs no file
}

func TestWriterRefusesWhatNoFileMayHold(t *testing.T) {
	of := func(typ store.Type) Record { return Record{Key: []byte("k"), Type: typ} }
	counted := collection(store.Set, 2, "%d")
	counted.Len = 3
	for want, m := range map[string]model{
		"3 elements were announced": counted,
		"not a type":                {},
		"database number":           {Record: Record{DB: -1, Type: store.String}},
		"NaN":                       {Record: of(store.ZSet), Elements: []Element{{Score: math.NaN()}}},
		"did not announce":          {Record: of(store.Hash), Elements: []Element{{HasDeadline: true}}},
		"index 0 is out of order":   {Record: of(store.Array), Elements: []Element{{}, {}}},
		"WriteElement needs":        {Record: of(store.Stream), Elements: []Element{{}}},
		"WriteEntry needs":          {Record: of(store.List), Entries: []StreamEntry{{}}},
		"out of order after":        {Record: of(store.Stream), Entries: []StreamEntry{{}, {}}},
		"without a value":           {Record: of(store.Stream), Entries: []StreamEntry{{Fields: [][]byte{nil}}}},
		"has no consumer":           {Record: of(store.Stream), Info: &StreamInfo{Groups: []StreamGroup{{Pending: []StreamPending{{}}}}}},
		"malformed module value":    {Record: of(store.Module), Text: []byte(vectorsetID)},
		"malformed key metadata":    {Record: Record{Type: store.String, Meta: []byte(keyMeta + "x")}},
	} {
		var file bytes.Buffer
		w, err := NewWriter(&file, WriterOptions{Format: Format{Redis, 14}})
		must(t, err)
		_ = m.write(w) // the error sticks
		if err := w.Close(); err == nil || !strings.Contains(err.Error(), want) || check(file.Bytes()) == nil {
			t.Errorf("got %v, want %q and no sound file", err, want)
		}
	}
}

type failingWriter struct{}

func (failingWriter) Write([]byte) (int, error) { return 0, io.ErrShortWrite }

func TestWriteFailureIsReportedAsItself(t *testing.T) {
	for _, n := range []int{1, 1000} {
		file := encode(t, WriterOptions{Format: Format{Redis, 9}, NoCompression: true}, collection(store.Hash, n, "%01000d"))
		if err := convert(failingWriter{}, open(t, file), WriterOptions{Format: Format{Redis, 9}}); err != io.ErrShortWrite { //nolint:errorlint
			t.Errorf("%d fields: got %v", n, err)
		}
	}
}

func TestOmittedBookkeepingIsCounted(t *testing.T) {
	w, err := NewWriter(io.Discard, WriterOptions{Format: Format{Redis, 9}})
	must(t, err)
	must(t, w.WriteRecord(&Record{Kind: KindSlotImport}))
	must(t, w.WriteRecord(&Record{Type: store.Stream}))
	must(t, w.WriteStreamInfo(&StreamInfo{
		EntriesAdded: 1, Idempotency: &StreamIdempotency{Seconds: 1, MaxSize: 1},
		Groups: []StreamGroup{{Pending: []StreamPending{{Consumer: -1}}, Consumers: []StreamConsumer{{ActiveAt: -1}}}},
	}))
	if want := (Omitted{SlotImports: 1, StreamCounters: 1, ConsumerTimes: 1, Idempotency: 1, Released: 1}); w.Omitted() != want {
		t.Errorf("RDB 9 omitted %+v", w.Omitted())
	}
	w, err = NewWriter(io.Discard, WriterOptions{Format: Format{Redis, 6}})
	must(t, err)
	must(t, w.WriteRecord(&Record{Kind: KindAux}))
	must(t, w.WriteRecord(&Record{Type: store.String, HasIdle: true}))
	if must(t, w.Close()); w.Omitted() != (Omitted{Aux: 1, Usage: 1}) {
		t.Errorf("RDB 6 omitted %+v", w.Omitted())
	}
}
