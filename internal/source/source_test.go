package source

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pierrec/lz4/v4"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/compress"
	"github.com/rdbkit/rdbkit/internal/filter"
	"github.com/rdbkit/rdbkit/internal/resp"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func commands(lines ...string) (log string) {
	for _, line := range lines {
		if strings.HasPrefix(line, "#") {
			log += line + "\r\n"
		} else {
			log += string(resp.AppendCommand(nil, strings.Fields(line)...))
		}
	}
	return log
}

// snapshotOf returns the RDB that a replica saves after it has read content.
func snapshotOf(content string, aux map[string]string) string {
	s := must(Open(StandardInput, Options{Stdin: strings.NewReader(content), Role: store.Replica, At: Instant{Millis: 7000}}))
	var file strings.Builder
	must(must(s.Load()).Save(&file, aux))
	return file.String()
}

func packed(suffix, content string) string {
	var file strings.Builder
	w := must(compress.NewWriter(&file, compress.ForName(suffix)))
	must(io.WriteString(w, content))
	must(0, w.Close())
	return file.String()
}

func writeFiles(t *testing.T, files map[string]string) string {
	t.Helper()
	dir := t.TempDir()
	for name, content := range files {
		path := filepath.Join(dir, name)
		must(0, os.MkdirAll(filepath.Dir(path), 0o700))
		must(0, os.WriteFile(path, []byte(content), 0o600))
	}
	return dir
}

// keysOf lists the keys of a source, a hash with its fields.
func keysOf(s *Source) (keys []string, counts Counts, err error) {
	st, err := s.Stream()
	if err != nil {
		return nil, counts, errors.Join(err, s.Close())
	}
	err = st.Each(func(rec *rdb.Record, r *rdb.Reader) error {
		if rec.Kind != rdb.KindKey {
			return nil
		}
		key := string(rec.Key)
		if rec.Type == store.Hash {
			for field, err := range r.Elements() {
				if err != nil {
					return err
				}
				key += "." + string(field.Field)
			}
		}
		keys = append(keys, key)
		return nil
	})
	slices.Sort(keys)
	return keys, st.Counts, errors.Join(err, s.Close())
}

// largeRecord is larger than what is seen of a file before it is read, even compressed by LZF.
func largeRecord() string {
	var text []byte
	for i := range uint64(headSize / 4) {
		text = fmt.Appendf(text, "%x", i*0x9e3779b97f4a7c15)
	}
	return `{"key":"a","type":"string","value":"` + string(text) + `"}`
}

func TestContentDecidesTheKind(t *testing.T) {
	setA, setB := commands("SET a 1"), commands("SET b 1")
	small, large := snapshotOf(setA, nil), snapshotOf(largeRecord(), nil)
	var envelope bytes.Buffer
	frame := lz4.NewWriter(&envelope)
	must(io.WriteString(frame, small))
	must(0, frame.Close())
	for name, c := range map[string]struct {
		content string
		kind    Kind
		keys    string
	}{
		"RDB":                         {small, RDB, "a"},
		"large RDB":                   {large, RDB, "a"},
		"RDB with padding":            {small + "\x00\x00\x00", RDB, "a"},
		"envelope":                    {"VCS\x01\x01\x00\x01" + envelope.String(), RDB, "a"},
		"log":                         {setA, Log, "a"},
		"log that starts with a mark": {commands("#TS:5", "SET a 1"), Log, "a"},
		"RDB that was appended to":    {small + setB, Log, "a b"},
		"large preamble":              {snapshotOf(largeRecord(), map[string]string{"aof-base": "1"}) + setB, Log, "a b"},
		"preamble alone":              {snapshotOf(setA, map[string]string{"aof-preamble": "1"}), Log, "a"},
		"records":                     {"\xef\xbb\xbf\r\n[ " + largeRecord() + "]", Records, "a"},
		"no records":                  {"[]\n", Records, ""},
	} {
		for _, suffix := range []string{"", ".gz", ".zst", ".s2", ".lz4"} {
			content := packed(suffix, c.content)
			path := filepath.Join(writeFiles(t, map[string]string{"misleading.txt": content}), "misleading.txt")
			for _, source := range []string{path, StandardInput} {
				s, err := Open(source, Options{Stdin: strings.NewReader(content)})
				if err != nil {
					t.Fatalf("%s%s: %v", name, suffix, err)
				}
				if keys, _, err := keysOf(s); err != nil || s.Kind != c.kind || strings.Join(keys, " ") != c.keys {
					t.Errorf("%s%s from %s: a %v with %q: %v", name, suffix, source, s.Kind, keys, err)
				}
			}
		}
	}
}

func TestCommandsAfterALargeRDBAreNeverOverlooked(t *testing.T) {
	content := snapshotOf(largeRecord(), nil) + commands("SET b 1")
	path := filepath.Join(writeFiles(t, map[string]string{"f": content}), "f")
	if keys, _, err := keysOf(must(Open(path, Options{}))); err != nil || len(keys) != 2 {
		t.Errorf("a file gave %q: %v", keys, err)
	}
	if _, _, err := keysOf(must(Open(StandardInput, Options{Stdin: strings.NewReader(content)}))); err == nil {
		t.Error("a pipe lost the commands in silence")
	}
}

func TestWhatIsNoSource(t *testing.T) {
	for content, want := range map[string]string{
		"":                                   "it is empty",
		packed(".gz", ""):                    "it is empty",
		strings.Repeat("\x00", 5000):         "zero bytes",
		"<html>\x1b[2J":                      `starts with "<html>\x1b[2J"`,
		"BZh91AY":                            "bzip2",
		"file a seq 1 type b\n":              "name its folder",
		packed(".gz", largeRecord())[:900]:   "gzip stream is damaged",
		"version https://git-lfs.github.com": "Git LFS",
	} {
		if _, err := Open(StandardInput, Options{Stdin: strings.NewReader(content)}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.30q: got %v, want %s", content, err, want)
		}
	}
}

func TestAFolderGivesWhatAServerWouldStartOn(t *testing.T) {
	const manifest, part = "appendonlydir/appendonly.aof.manifest", "appendonlydir/appendonly.aof.1.incr.aof"
	const listing = "file appendonly.aof.1.incr.aof seq 1 type i\n"
	dump, log := snapshotOf(commands("SET rdb 1"), nil), commands("SET log 1")
	for name, c := range map[string]struct {
		files map[string]string
		want  string
		warns bool
		err   error
	}{
		"RDB alone":         {files: map[string]string{"x": dump, "temp-1.rdb": dump, "redis.conf": "port 0"}, want: "rdb"},
		"default name wins": {files: map[string]string{"dump.rdb": dump, "a.rdb": snapshotOf(log, nil)}, want: "rdb"},
		"single log wins":   {files: map[string]string{"dump.rdb": dump, "x": log}, want: "log", warns: true},
		"empty log wins":    {files: map[string]string{"dump.rdb": dump, "appendonly.aof": ""}, warns: true},
		"manifest wins":     {files: map[string]string{"dump.rdb": dump, "appendonly.aof": commands("SET old 1"), manifest: listing, part: log}, want: "log", warns: true},
		"other names":       {files: map[string]string{"logs/list": "file p seq 1 type i\n", "logs/p": log}, want: "log"},
		"no manifest":       {files: map[string]string{"dump.rdb": dump, part: log}, err: ErrNoManifest},
		"empty manifest":    {files: map[string]string{"dump.rdb": dump, manifest: "", part: log}, warns: true, err: aof.ErrManifest},
		"missing part":      {files: map[string]string{manifest: listing}, err: aof.ErrMissingPart},
	} {
		warned := false
		s, err := Open(writeFiles(t, c.files), Options{Warn: func(string) { warned = true }})
		var keys []string
		if err == nil {
			keys, _, err = keysOf(s)
		}
		if !errors.Is(err, c.err) || strings.Join(keys, " ") != c.want || warned != c.warns {
			t.Errorf("%s: got %q, warned %t: %v", name, keys, warned, err)
		}
	}
	if _, err := Open(writeFiles(t, map[string]string{"a": dump, "b": dump}), Options{}); err == nil {
		t.Error("one of two snapshots was picked by guess")
	}
}

func TestEveryKindGivesTheSameAnswer(t *testing.T) {
	log := commands("SET kept 1", "SET due 1 PXAT 1000", "SET gone 1 PXAT 999", "SET other 1 PXAT 999",
		"HSET some a 1 b 2", "HPEXPIREAT some 999 FIELDS 1 a", "HPEXPIREAT some 1000 FIELDS 1 b", "HSET none a 1", "HPEXPIREAT none 999 FIELDS 1 a")
	notOther := filter.Filter{Exclude: [][]byte{[]byte("other")}}
	for _, c := range []struct {
		opts   Options
		keys   string
		counts Counts
	}{
		{Options{Role: store.Replica}, "due gone kept none.a other some.a.b", Counts{Keys: 6}},
		{Options{}, "due kept some.b", Counts{Keys: 3, ExpiredKeys: 3, ExpiredFields: 2}},
		{Options{Filter: notOther}, "due kept some.b", Counts{Keys: 3, Filtered: 1, ExpiredKeys: 2, ExpiredFields: 2}},
		{Options{Role: store.Replica, Filter: filter.Filter{States: []filter.State{filter.Expired}}}, "gone other", Counts{Keys: 2, Filtered: 4}},
	} {
		for _, content := range []string{log, snapshotOf(log, nil)} {
			open := func() *Source {
				c.opts.At, c.opts.Stdin = Instant{Millis: 1000}, strings.NewReader(content)
				return must(Open(StandardInput, c.opts))
			}
			if keys, counts, err := keysOf(open()); err != nil || strings.Join(keys, " ") != c.keys || counts != c.counts {
				t.Errorf("%.5q streamed as %q, %+v, want %q: %v", content, keys, counts, c.keys, err)
			}
			if counts := must(open().Load()).Counts; counts != c.counts {
				t.Errorf("%.5q loaded as %+v, want %+v", content, counts, c.counts)
			}
		}
	}
}

func TestAtSaved(t *testing.T) {
	base := snapshotOf(commands("SET a 1"), nil)
	marked := base + commands("#TS:8", "SET a 2", "#TS:9", "SET a 3")
	for name, c := range map[string]struct {
		content string
		replay  Replay
		want    int64
	}{
		"ctime":            {content: base, want: 7000},
		"last mark":        {content: marked, want: 9000},
		"mark before stop": {content: marked, replay: Replay{Until: new(int64(8500))}, want: 8000},
		"mark by offset":   {content: marked, replay: Replay{UntilOffset: new(int64(len(base) + 10))}, want: 8000},
	} {
		path := filepath.Join(writeFiles(t, map[string]string{"f": c.content}), "f")
		for _, source := range []string{path, StandardInput} {
			s := must(Open(source, Options{At: must(ParseInstant("saved+1s", 0)), Replay: c.replay, Stdin: strings.NewReader(c.content)}))
			if keys, _, err := keysOf(s); s.At != c.want+1000 || len(keys) != 1 || err != nil {
				t.Errorf("%s from %s: at %d, keys %q: %v", name, source, s.At, keys, err)
			}
		}
	}
	if _, err := Open(StandardInput, Options{At: Instant{FromSaved: true}, Stdin: strings.NewReader(base + commands("SET a 2"))}); err == nil {
		t.Error("commands without marks were given the time of their base")
	}
}

func TestFormatOfAnOutput(t *testing.T) {
	fieldTTL := commands("HSET h f 1", "HPEXPIREAT h 5 FIELDS 1 f")
	inParts := func(base, incr string) map[string]string {
		return map[string]string{"m.manifest": "file b seq 1 type b\nfile i seq 1 type i\n", "b": base, "i": incr}
	}
	for name, c := range map[string]struct {
		files map[string]string
		want  string
	}{
		"no evidence":       {map[string]string{"f": commands("XADD s 1-1 f v", "XDEL s 1-1")}, "RDB 9"},
		"time marks":        {map[string]string{"f": commands("#TS:1", "SET a 1")}, "RDB 10"},
		"stream counters":   {map[string]string{"f": commands("XGROUP CREATE s g 0 MKSTREAM ENTRIESREAD 0")}, "RDB 10"},
		"manifest":          {inParts("", commands("SET a 1")), "RDB 10"},
		"base":              {inParts("REDIS0011\xff"+strings.Repeat("\x00", 8), commands("SET a 1")), "RDB 11"},
		"field deadlines":   {inParts(fieldTTL, commands("HSETEX h PXAT 5 FIELDS 1 g 1")), "RDB 12"},
		"Valkey's rewrite":  {inParts(commands("HSETEX h PXAT 5 FIELDS 1 g 1"), ""), "Valkey RDB 80"},
		"Valkey's commands": {inParts("", fieldTTL+commands("DELIFEQ a 1")), "Valkey RDB 80"},
	} {
		s := must(Open(writeFiles(t, c.files), Options{Role: store.Replica}))
		if got := must(s.Load()).Format().String(); got != c.want || s.Close() != nil {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
}

func TestRedact(t *testing.T) {
	for arg, want := range map[string]string{
		"backup@host:/dump.rdb":            "backup@host:/dump.rdb",
		"redis://host:6379/0":              "redis://host:6379/0",
		"redis://ann:s3c/r@t@host:6379":    "redis://ann:xxxxx@host:6379",
		"--into=rediss://secret@host":      "--into=rediss://:xxxxx@host",
		"redis://host?db=1&password=s&x=1": "redis://host?db=1&password=xxxxx&x=1",
	} {
		if got := Redact(arg); got != want {
			t.Errorf("%s: got %s", arg, got)
		}
	}
}

func FuzzOpen(f *testing.F) {
	f.Add(packed(".zst", snapshotOf(commands("HSET h f 1", "HPEXPIREAT h 5 FIELDS 1 f"), nil)))
	f.Add(packed(".lz4", commands("#TS:1", "SET a 1")))
	f.Fuzz(func(t *testing.T, content string) {
		limits := Limits{MaxString: 1 << 16, MaxWindow: 4 << 20}
		s, err := Open(StandardInput, Options{Stdin: strings.NewReader(content), Limits: limits, At: Instant{Millis: 9}})
		if err != nil {
			return
		}
		if keys, counts, err := keysOf(s); err == nil && counts.Keys != int64(len(keys)) {
			t.Errorf("%d keys were counted as %d", len(keys), counts.Keys)
		}
	})
}
