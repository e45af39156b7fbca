package convert_test

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/cli"
	"github.com/rdbkit/rdbkit/internal/compat"
	"github.com/rdbkit/rdbkit/internal/redistest"
	"github.com/rdbkit/rdbkit/rdb"
)

var shapes = []string{fixtures + "/releases/*", fixtures + "/shop.rdb"}

// releases lists each format, written out apart from the tables of package rdb.
// An entry adds its types to those of the one that it is based on.
var releases = []struct {
	names, header, base string
	types               []byte
	lacks               string
}{
	{"redis-2.8 redis-3.0", "REDIS0006", "", []byte{0, 1, 2, 3, 4, 9, 10, 11, 12, 13}, "field-ttls,streams,arrays,modules,functions"},
	{"redis-3.2", "REDIS0007", "REDIS0006", []byte{14}, "field-ttls,streams,arrays,modules,functions"},
	{"redis-4.0", "REDIS0008", "REDIS0007", []byte{5, 7}, "field-ttls,streams,arrays,functions"},
	{"redis-5.0 redis-6.0 redis-6.2", "REDIS0009", "REDIS0008", []byte{15}, "field-ttls,arrays,functions"},
	{"redis-7.0", "REDIS0010", "REDIS0009", []byte{16, 17, 18, 19}, "field-ttls,arrays"},
	{"redis-7.2 valkey-7.2 valkey-8.0 valkey-8.1", "REDIS0011", "REDIS0010", []byte{20, 21}, "field-ttls,arrays"},
	{"redis-7.4 redis-8.0 redis-8.2 redis-8.4", "REDIS0012", "REDIS0011", []byte{24, 25}, "arrays"},
	{"redis-8.6", "REDIS0013", "REDIS0012", []byte{26}, "arrays"},
	{"redis-8.8", "REDIS0014", "REDIS0013", []byte{27, 28}, ""},
	{"redis-8.10", "REDIS0015", "REDIS0014", nil, ""},
	{"valkey-9.0 valkey-9.1", "VALKEY080", "REDIS0011", []byte{22}, "arrays"},
	{"valkey-9.2", "VALKEY081", "VALKEY080", nil, "arrays"},
}

// dropping returns the flags that drop a list of features, and the view without them.
func dropping(list string) (flags []string, v view) {
	if list == "" {
		return nil, v
	}
	for feature := range strings.SplitSeq(list, ",") {
		v.without = append(v.without, rdb.Feature(feature))
	}
	return []string{"--drop", list}, v
}

func TestEachTargetGetsWhatItLoads(t *testing.T) {
	t.Parallel()
	accepted, tested := map[string][]byte{}, 0
	for _, release := range releases {
		accepted[release.header] = slices.Concat(accepted[release.base], release.types)
		tested += len(strings.Fields(release.names))
	}
	if tested != len(rdb.Targets()) {
		t.Errorf("the table has %d releases of %d", tested, len(rdb.Targets()))
	}
	eachFile(t, shapes, func(t *testing.T, path string) {
		for _, release := range releases {
			drop, v := dropping(release.lacks)
			want := v.read(t, path)
			for i, name := range strings.Fields(release.names) {
				target, err := rdb.ParseTarget(name)
				must(t, err)
				args := slices.Concat([]string{path, "--target", name}, drop)
				snapshot := converted(t, args...)
				if got := string(snapshot[:len(release.header)]); got != release.header {
					t.Errorf("%s: the header is %s", name, got)
				}
				r, err := rdb.NewReader(bytes.NewReader(snapshot), rdb.ReaderOptions{})
				must(t, err)
				must(t, rdb.Check(r, func(rec *rdb.Record) error {
					if rec.Kind == rdb.KindKey && !slices.Contains(accepted[release.header], rec.Encoding.Code()) {
						t.Errorf("%s: %q has the type %d", name, rec.Key, rec.Encoding.Code())
					}
					return nil
				}))
				must(t, target.Loads(r.Needs()))
				if i == 0 { // the oldest release of a format has the fewest commands
					log := converted(t, append(args, "--to", "aof")...)
					must(t, needsOfLog(t, log).Loads(target))
					assertSame(t, want, view{}.read(t, saved(t, snapshot)))
					assertSame(t, want, view{}.read(t, saved(t, log)))
				}
			}
		}
	})
}

func converted(t *testing.T, args ...string) []byte {
	t.Helper()
	var stdout, stderr bytes.Buffer
	if code := cli.Main(append([]string{"convert", "-o", "-"}, args...), nil, &stdout, &stderr); code != 0 {
		t.Fatalf("convert %v exited %d: %s", args, code, &stderr)
	}
	return stdout.Bytes()
}

func saved(t *testing.T, content []byte) string {
	path := filepath.Join(t.TempDir(), "saved")
	must(t, os.WriteFile(path, content, 0o600))
	return path
}

func needsOfLog(t *testing.T, log []byte) *compat.Log {
	var needs compat.Log
	for r := aof.NewReader(bytes.NewReader(log), aof.ReaderOptions{}); ; {
		entry, err := r.Next()
		if errors.Is(err, io.EOF) {
			return &needs
		}
		must(t, err)
		needs.AddCommand(entry.Args)
	}
}

// heldByServer starts a real server, and returns what it saves.
func heldByServer(t *testing.T, opts redistest.Options, v view) dataset {
	opts.Replica, opts.Args = true, []string{"--sanitize-dump-payload", "yes"}
	server := redistest.Start(t, opts)
	defer server.Kill()
	server.Do("SAVE")
	return v.read(t, filepath.Join(server.Dir, "dump.rdb"))
}

func TestServerHoldsTheExpectedKeysOfEveryRelease(t *testing.T) {
	t.Parallel()
	if _, err := os.Stat(corpus); err != nil {
		t.Skip("there is no corpus")
	}
	eachFile(t, []string{corpus + "/servers/*/shapes.rdb", corpus + "/servers/*/new-types.rdb"}, func(t *testing.T, path string) {
		drop, v := dropping("field-ttls,arrays,modules")
		snapshot := saved(t, converted(t, append(drop, path, "--target", "redis-7.0")...))
		v.without = append(v.without, rdb.Functions) // the expected records are keys only
		records, err := os.ReadFile(strings.TrimSuffix(path, ".rdb") + ".all.jsonl")
		must(t, err)
		// Nor do they give the bytes of a module value, so such a record does not load.
		lines := slices.DeleteFunc(slices.Collect(bytes.Lines(records)), func(line []byte) bool { return bytes.Contains(line, []byte(`"type":"module"`)) })
		want := v.read(t, saved(t, bytes.Join(lines, nil)))
		assertSame(t, want, heldByServer(t, redistest.Options{RDB: snapshot}, view{without: []rdb.Feature{rdb.Functions}}))
	})
}

func TestServerStartsOnEachForm(t *testing.T) {
	t.Parallel()
	eachFile(t, []string{fixtures + "/releases/*-shapes.rdb.gz"}, func(t *testing.T, path string) {
		drop, v := dropping("field-ttls")
		want := v.read(t, path)
		for _, form := range []string{"rdb", "aof", "aof --preamble", "aof-dir", "aof-dir --preamble=false"} {
			out := filepath.Join(t.TempDir(), "out")
			rdbkit(t, slices.Concat([]string{"convert", path, "-o", out, "--target", "redis-7.0", "--to"}, strings.Fields(form), drop)...)
			opts := redistest.Options{AOF: out}
			if form == "rdb" {
				opts = redistest.Options{RDB: out}
			}
			assertSame(t, want, heldByServer(t, opts, view{}))
		}
	})
}
