package convert_test

import (
	"io"
	"path/filepath"
	"slices"
	"testing"

	"github.com/rdbkit/rdbkit/internal/cli"
)

func TestRoundTripsChangeNothing(t *testing.T) {
	t.Parallel()
	patterns := slices.Concat(shapes, []string{corpus + "/servers/*/*.rdb", corpus + "/public/*/*.rdb"})
	eachFile(t, patterns, func(t *testing.T, path string) {
		if cli.Main([]string{"check", path}, nil, io.Discard, io.Discard) != 0 {
			t.Skip("it is damaged, or no RDB that can be read")
		}
		exact, dir := view{bookkeeping: true}, t.TempDir()
		want := exact.read(t, path)

		records, loaded := filepath.Join(dir, "keys.jsonl"), filepath.Join(dir, "loaded.rdb")
		rdbkit(t, "dump", path, "-o", records)
		rdbkit(t, "load", records, "--role", "replica", "-o", loaded)
		assertSame(t, want, exact.read(t, loaded))

		for _, rule := range []string{"db", "prefix", "slots=3"} {
			folder := filepath.Join(dir, rule)
			rdbkit(t, "split", path, "--by", rule, "-o", folder)
			parts, err := filepath.Glob(filepath.Join(folder, "*"))
			must(t, err)
			assertSame(t, want, exact.read(t, saved(t, converted(t, parts...))))
		}
	})
}
