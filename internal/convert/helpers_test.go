package convert_test

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rdbkit/rdbkit/internal/cli"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

const (
	fixtures = "../../fixtures"
	corpus   = "../../../shared/corpus"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// rdbkit runs a command that must succeed.
func rdbkit(t *testing.T, args ...string) {
	t.Helper()
	var output bytes.Buffer
	if code := cli.Main(args, strings.NewReader(""), &output, &output); code != 0 {
		t.Fatalf("rdbkit %s exited %d:\n%s", strings.Join(args, " "), code, &output)
	}
}

// eachFile runs test on the files that match, which are few without the corpus.
func eachFile(t *testing.T, patterns []string, test func(t *testing.T, path string)) {
	for _, pattern := range patterns {
		paths, err := filepath.Glob(pattern)
		must(t, err)
		if len(paths) == 0 && strings.HasPrefix(pattern, fixtures) {
			t.Fatalf("no fixture matches %s", pattern)
		}
		for _, path := range paths {
			t.Run(filepath.Base(filepath.Dir(path))+"/"+filepath.Base(path), func(t *testing.T) {
				t.Parallel()
				test(t, path)
			})
		}
	}
}

// dataset has a text for each key, function library and module's data.
type dataset map[string]string

// view says how much of a source counts.
type view struct {
	// bookkeeping includes idle times, stream counters and the like.
	bookkeeping bool
	without     []rdb.Feature
}

func (v view) read(t *testing.T, path string) dataset {
	t.Helper()
	src, err := source.Open(path, source.Options{Role: store.Replica, At: source.Instant{Millis: time.Now().UnixMilli()}})
	must(t, err)
	defer func() { must(t, src.Close()) }()
	stream, err := src.Stream()
	must(t, err)
	data := dataset{}
	featureOf := map[store.Type]rdb.Feature{store.Stream: rdb.Streams, store.Array: rdb.Arrays, store.Module: rdb.Modules}
	must(t, stream.Each(func(rec *rdb.Record, r *rdb.Reader) error {
		switch {
		case rec.Kind == rdb.KindFunction && !slices.Contains(v.without, rdb.Functions):
			data["library "+string(rec.Key)] = string(rec.Value)
		case rec.Kind == rdb.KindModuleAux && !slices.Contains(v.without, rdb.Modules):
			data[fmt.Sprint("module ", rec.Module, rec.AfterKeys)] = string(rec.Value)
		case rec.Kind == rdb.KindKey && !slices.Contains(v.without, featureOf[rec.Type]):
			name := fmt.Sprintf("%d/%s", rec.DB, rec.Key)
			if _, repeated := data[name]; repeated {
				t.Errorf("%s has %q twice", path, name)
			}
			data[name] = v.header(rec) + v.value(t, rec, r)
		}
		return nil
	}))
	return data
}

func (v view) header(rec *rdb.Record) (text string) {
	if rec.HasDeadline {
		text = fmt.Sprintf("@%d ", rec.Deadline)
	}
	if v.bookkeeping {
		text += fmt.Sprintln(rec.HasIdle, rec.Idle, rec.HasFreq, rec.Freq, rec.HasCursor, rec.Cursor, string(rec.Meta))
	}
	return text
}

func (v view) value(t *testing.T, rec *rdb.Record, r *rdb.Reader) string {
	switch rec.Type {
	case store.String, store.Module:
		value, err := r.Bytes()
		must(t, err)
		return string(value)
	case store.Stream:
		return v.stream(t, r)
	}
	var items []string
	for el, err := range r.Elements() {
		must(t, err)
		item := string(el.Field) + "=" + string(el.Value)
		if rec.Type == store.ZSet || rec.Type == store.Array {
			item += fmt.Sprint(" ", el.Score+0, el.Index) // adding 0 turns -0 into 0, as servers may
		}
		if el.HasDeadline && !slices.Contains(v.without, rdb.FieldTTLs) {
			item += fmt.Sprint("@", el.Deadline)
		}
		items = append(items, item)
	}
	if rec.Type != store.List {
		slices.Sort(items)
	}
	return rec.Type.String() + " " + strings.Join(items, " ")
}

func (v view) stream(t *testing.T, r *rdb.Reader) string {
	var text strings.Builder
	for entry, err := range r.Entries() {
		must(t, err)
		fmt.Fprintf(&text, "%v %q\n", entry.ID, entry.Fields)
	}
	info, err := r.StreamInfo()
	must(t, err)
	if fmt.Fprintln(&text, info.LastID); v.bookkeeping {
		fmt.Fprintln(&text, info.EntriesAdded, info.MaxDeletedID)
	}
	var lines []string
	for _, g := range info.Groups {
		lines = append(lines, fmt.Sprintf("%q at %v", g.Name, g.LastID))
		for _, p := range g.Pending {
			var owner []byte
			if p.Consumer >= 0 {
				owner = g.Consumers[p.Consumer].Name
			}
			lines = append(lines, fmt.Sprintf("%q owes %v %q %d %d", g.Name, p.ID, owner, p.DeliveredAt, p.Deliveries))
		}
		for _, c := range g.Consumers {
			if v.bookkeeping {
				lines = append(lines, fmt.Sprintf("%q read %d, has %+v", g.Name, g.EntriesRead, c))
			} else if len(c.Name) > 0 { // older formats give released entries to a consumer with no name
				lines = append(lines, fmt.Sprintf("%q has %q", g.Name, c.Name))
			}
		}
	}
	slices.Sort(lines)
	return text.String() + strings.Join(lines, "\n")
}

func assertSame(t *testing.T, want, got dataset) {
	t.Helper()
	all := maps.Clone(want)
	maps.Copy(all, got)
	for name := range all {
		w, wanted := want[name]
		if g, present := got[name]; w != g || wanted != present {
			t.Errorf("%.60q: got %.200q (%v), want %.200q (%v)", name, g, present, w, wanted)
		}
	}
}

// writeRDB makes a file with what write gives a Writer.
func writeRDB(t testing.TB, format rdb.Format, write func(w *rdb.Writer)) string {
	file, err := os.Create(filepath.Join(t.TempDir(), "made.rdb"))
	must(t, err)
	w, err := rdb.NewWriter(file, rdb.WriterOptions{Format: format})
	must(t, err)
	write(w)
	must(t, w.Close())
	must(t, file.Close())
	return file.Name()
}

func writeString(t testing.TB, w *rdb.Writer, rec rdb.Record, value string) {
	rec.Type, rec.Len = store.String, int64(len(value))
	must(t, w.WriteRecord(&rec))
	_, err := io.WriteString(w, value)
	must(t, err)
}
