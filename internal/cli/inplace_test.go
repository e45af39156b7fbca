package cli

import (
	"io"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/engine"
)

func TestInPlaceRefusesAFolderThatAnEngineOwns(t *testing.T) {
	dir := t.TempDir()
	running, err := engine.Open(engine.Config{Dir: dir, AppendOnly: true})
	if err != nil {
		t.Fatal(err)
	}
	try := func(want int) {
		for _, line := range [][]string{{"repair", dir}, {"repair", filepath.Join(dir, engine.LogFolder)}, {"aof", "rewrite", dir}} {
			var stderr strings.Builder
			code := Main(append(line, "--in-place"), nil, io.Discard, &stderr)
			if code != want || strings.Contains(stderr.String(), "in use by a running rdbkit") != (want == exitFailure) {
				t.Errorf("%s exited %d, want %d: %s", line, code, want, &stderr)
			}
		}
	}
	try(exitFailure)
	if err := running.Close(false); err != nil {
		t.Fatal(err)
	}
	try(exitFine)
}
