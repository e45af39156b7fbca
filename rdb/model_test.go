package rdb

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/store"
)

// A model is a key held whole, free of its encoding.
type model struct {
	Record
	Text     []byte
	Elements []Element
	Entries  []StreamEntry
	Info     *StreamInfo
}

func own(b []byte) []byte {
	if len(b) == 0 {
		return nil
	}
	return bytes.Clone(b)
}

func readModel(r *Reader, rec *Record) (m model, err error) {
	m.Record = *rec
	m.Key, m.Meta = own(rec.Key), own(rec.Meta)
	switch rec.Type {
	case store.String, store.Module:
		m.Text, err = r.Bytes()
		m.Text = own(m.Text)
	case store.Stream:
		for e, err := range r.Entries() {
			if err != nil {
				return m, err
			}
			entry := StreamEntry{ID: e.ID}
			for _, f := range e.Fields {
				entry.Fields = append(entry.Fields, own(f))
			}
			m.Entries = append(m.Entries, entry)
		}
		m.Info, err = r.StreamInfo()
	default:
		for el, err := range r.Elements() {
			if err != nil {
				return m, err
			}
			kept := *el
			kept.Field, kept.Value = own(el.Field), own(el.Value)
			m.Elements = append(m.Elements, kept)
		}
	}
	return m, err
}

func readModels(src io.Reader, opts ReaderOptions) (keys []model, err error) {
	r, err := NewReader(src, opts)
	for err == nil {
		var rec *Record
		if rec, err = r.Next(); err == nil && rec.Kind == KindKey {
			var m model
			m, err = readModel(r, rec)
			keys = append(keys, m)
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return keys, err
}

func decode(t testing.TB, file []byte) []model {
	t.Helper()
	keys, err := readModels(bytes.NewReader(file), ReaderOptions{})
	must(t, err)
	return keys
}

func (m *model) write(w *Writer) error {
	if m.Type == store.String {
		m.Len = int64(len(m.Text))
	}
	err := w.WriteRecord(&m.Record)
	if err == nil && (m.Type == store.String || m.Type == store.Module) {
		_, err = w.Write(m.Text)
	}
	for i := 0; err == nil && i < len(m.Elements); i++ {
		err = w.WriteElement(&m.Elements[i])
	}
	for i := 0; err == nil && i < len(m.Entries); i++ {
		err = w.WriteEntry(&m.Entries[i])
	}
	if err == nil && m.Info != nil {
		err = w.WriteStreamInfo(m.Info)
	}
	return err
}

func encode(t testing.TB, opts WriterOptions, keys ...model) []byte {
	t.Helper()
	var file bytes.Buffer
	w, err := NewWriter(&file, opts)
	must(t, err)
	for _, m := range keys {
		must(t, m.write(w))
	}
	must(t, w.Close())
	return file.Bytes()
}

// normalize removes what may differ between two files with the same data.
func normalize(keys []model) []model {
	keys = slices.Clone(keys)
	for i := range keys {
		m := &keys[i]
		m.Offset, m.Encoding, m.Len, m.Nodes, m.FieldDeadlines = 0, 0, 0, 0, false
		if m.Type != store.List && m.Type != store.Array {
			m.Elements = slices.SortedFunc(slices.Values(m.Elements), func(a, b Element) int {
				return cmp.Or(bytes.Compare(a.Field, b.Field), bytes.Compare(a.Value, b.Value))
			})
		}
	}
	slices.SortFunc(keys, func(a, b model) int { return cmp.Or(a.DB-b.DB, bytes.Compare(a.Key, b.Key)) })
	return keys
}

func assertSame(t testing.TB, want, got []model) {
	t.Helper()
	want, got = normalize(want), normalize(got)
	if len(want) != len(got) {
		t.Fatalf("got %d keys, want %d", len(got), len(want))
	}
	for i := range want {
		sameSigns := slices.EqualFunc(want[i].Elements, got[i].Elements, func(a, b Element) bool {
			return math.Signbit(a.Score) == math.Signbit(b.Score)
		})
		if !sameSigns || !reflect.DeepEqual(want[i], got[i]) {
			t.Fatalf("key %.50q differs:\n got %.1500s\nwant %.1500s", want[i].Key, got[i].describe(), want[i].describe())
		}
	}
}

func (m *model) describe() string { return fmt.Sprintf("%+v %+v", m.Info, *m) }

// heldBy returns the keys that f can hold, less the details that it cannot.
func heldBy(f Format, keys []model) (held []model) {
	for _, m := range keys {
		if !f.hasOpcode(opKeyMeta) {
			m.Meta = nil
		}
		if f.lossOf(&m.Record) != nil {
			continue
		}
		if !f.hasOpcode(opIdle) {
			m.Idle, m.HasIdle, m.Freq, m.HasFreq = 0, false, 0, false
		}
		if _, ok := f.fieldDeadlineEncoding(); !ok && m.FieldDeadlines {
			m.FieldDeadlines, m.Elements = false, slices.Clone(m.Elements)
			for i := range m.Elements {
				m.Elements[i].Deadline, m.Elements[i].HasDeadline = 0, false
			}
		}
		if m.Info != nil {
			m.Info = streamHeldBy(f.streamEncoding(), *m.Info)
		}
		held = append(held, m)
	}
	return held
}

func streamHeldBy(enc Encoding, info StreamInfo) *StreamInfo {
	if enc < encStream4 {
		info.Idempotency = nil
	}
	if enc < encStream2 {
		info.MaxDeletedID, info.EntriesAdded = StreamID{}, uint64(info.Len)
	}
	info.Groups = slices.Clone(info.Groups)
	for i := range info.Groups {
		g := &info.Groups[i]
		g.Consumers, g.Pending = slices.Clone(g.Consumers), slices.Clone(g.Pending)
		if enc < encStream2 {
			g.EntriesRead = info.estimateEntriesRead(g.LastID)
		}
		if enc < encStream5 && g.Released != nil {
			for j := range g.Pending {
				g.Pending[j].Consumer++
			}
			g.Released, g.Consumers = nil, slices.Insert(g.Consumers, 0, StreamConsumer{Name: []byte{}, ActiveAt: -1})
		}
		for j := range g.Consumers {
			if enc < encStream3 {
				g.Consumers[j].ActiveAt = g.Consumers[j].SeenAt
			}
		}
	}
	return &info
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t testing.TB, file []byte) *Reader {
	t.Helper()
	r, err := NewReader(bytes.NewReader(file), ReaderOptions{})
	must(t, err)
	return r
}

func check(file []byte) error {
	r, err := NewReader(bytes.NewReader(file), ReaderOptions{})
	if err != nil {
		return err
	}
	return Check(r, nil)
}

// convert copies a file, dropping what the output cannot hold.
func convert(dst io.Writer, r *Reader, opts WriterOptions) error {
	w, err := NewWriter(dst, opts)
	if err != nil {
		return err
	}
	_, holdsDeadlines := w.format.fieldDeadlineEncoding()
	for {
		rec, err := r.Next()
		if errors.Is(err, io.EOF) {
			return w.Close()
		} else if err != nil {
			return err
		}
		if rec.FieldDeadlines = rec.FieldDeadlines && holdsDeadlines; !w.format.hasOpcode(opKeyMeta) {
			rec.Meta = nil
		}
		if err := w.Copy(rec, r); err != nil && !errors.As(err, new(*LossError)) {
			return err
		}
	}
}

func converted(t testing.TB, file []byte, opts WriterOptions) []byte {
	t.Helper()
	var out bytes.Buffer
	must(t, convert(&out, open(t, file), opts))
	return out.Bytes()
}

func load(t testing.TB, file []byte) *store.Store {
	t.Helper()
	s := store.New(store.Options{Clock: fixedClock})
	_, err := Load(open(t, file), s, LoadOptions{Role: store.Replica})
	must(t, err)
	return s
}

func save(s *store.Store, opts SaveOptions) ([]byte, SaveResult, error) {
	snap := s.Snapshot()
	defer snap.Release()
	var file bytes.Buffer
	result, err := Save(&file, snap, opts)
	return file.Bytes(), result, err
}

func target(t testing.TB, name string) Target {
	t.Helper()
	release, err := ParseTarget(name)
	must(t, err)
	return release
}

// fixture returns a file that a real server wrote.
func fixture(t testing.TB, name string) []byte {
	t.Helper()
	file, err := os.ReadFile(filepath.Join("..", "fixtures", name))
	must(t, err)
	if strings.HasSuffix(name, ".gz") {
		z, err := gzip.NewReader(bytes.NewReader(file))
		must(t, err)
		file, err = io.ReadAll(z)
		must(t, err)
	}
	return file
}

var fixtures = []string{
	"shop.rdb",
	"releases/redis-2.8-shapes.rdb.gz",
	"releases/redis-7.4-shapes.rdb.gz",
	"releases/redis-8.6-stream.rdb",
	"releases/redis-8.8-new-types.rdb",
	"releases/valkey-9.1-shapes.rdb.gz",
	"releases/valkey-9.1-cluster-node.rdb",
}
