// Package sourcetest makes small sources for the tests of the tools.
package sourcetest

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/resp"
	"github.com/rdbkit/rdbkit/internal/source"
)

// File returns the path of a temporary file with the content.
func File(t testing.TB, content []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "source")
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// Log returns the path of a log. The script has commands in redis-cli's quoting
// and annotations, each ended by a line end or by " | ".
func Log(t testing.TB, script string) string {
	t.Helper()
	var log []byte
	for line := range strings.Lines(strings.ReplaceAll(script, " | ", "\n")) {
		line = strings.TrimSpace(line)
		switch args, err := quote.Split([]byte(line)); {
		case err != nil:
			t.Fatalf("%s: %v", line, err)
		case strings.HasPrefix(line, "#"):
			log = append(log, line+"\r\n"...)
		case len(args) > 0:
			log = resp.AppendCommand(log, args...)
		}
	}
	return File(t, log)
}

// Open opens a source until the test ends.
func Open(t testing.TB, path string, opts source.Options) *source.Source {
	t.Helper()
	src, err := source.Open(path, opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := src.Close(); err != nil {
			t.Error(err)
		}
	})
	return src
}
