package cli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/redistest"
	"github.com/rdbkit/rdbkit/internal/repair"
	"github.com/rdbkit/rdbkit/internal/resp"
)

func overwrite(from, to int, fill byte) func([]byte) []byte {
	return func(file []byte) []byte {
		copy(file[from:to], bytes.Repeat([]byte{fill}, to-from))
		return file
	}
}

func TestServerStartsOnASalvagedSnapshot(t *testing.T) {
	t.Parallel()
	const keys = 600
	server := redistest.Start(t, redistest.Options{})
	for i := range keys / 3 {
		text := strings.Repeat(fmt.Sprint("value", i), 1+i%9)
		server.Pipeline([][]string{
			{"SET", fmt.Sprint("page:", i), text, "EX", "99999"}, {"HSET", fmt.Sprint("user:", i), "name", text}, {"SADD", fmt.Sprint("tags:", i), text, "red"},
		})
	}
	server.Do("SAVE")
	want := server.Keys()
	sound, err := os.ReadFile(filepath.Join(server.Dir, "dump.rdb"))
	if err != nil {
		t.Fatal(err)
	}
	commands := resp.AppendCommand(resp.AppendCommand(nil, "SELECT", "0"), "SET", "later", "1")
	for name, tc := range map[string]struct {
		damage   func([]byte) []byte
		preamble bool
		mostLost int
	}{
		"cut":             {func(file []byte) []byte { return file[:len(file)-300] }, false, 12},
		"header":          {overwrite(0, 200, 0), false, 6},
		"newer version":   {overwrite(7, 8, '9'), false, 0},
		"middle":          {overwrite(9000, 9400, 0), false, 16},
		"one byte":        {overwrite(9000, 9001, 0xEE), false, 0},
		"checksum":        {overwrite(len(sound)-8, len(sound), 'x'), false, 0},
		"preamble":        {overwrite(9000, 9400, 0xEE), true, 16},
		"end of preamble": {overwrite(len(sound)-100, len(sound), 0xEE), true, 6},
	} {
		t.Run(name, func(t *testing.T) {
			damaged, dir := tc.damage(bytes.Clone(sound)), t.TempDir()
			src, start := filepath.Join(dir, "dump.rdb"), redistest.Options{RDB: filepath.Join(dir, "out")}
			if tc.preamble {
				damaged, src, start = append(damaged, commands...), filepath.Join(dir, "appendonly.aof"), redistest.Options{AOF: start.RDB}
			}
			if err := os.WriteFile(src, damaged, 0o400); err != nil {
				t.Fatal(err)
			}
			var refusal bytes.Buffer
			out := start.RDB + start.AOF
			if code := Main([]string{"repair", src, "-o", out}, nil, &refusal, io.Discard); code != exitFailure || !strings.Contains(refusal.String(), "can be saved") {
				t.Errorf("without --salvage it exited %d, and said %s", code, &refusal)
			}
			var report struct {
				SavedKeys int                    `json:"saved_keys"`
				Doubtful  []struct{ Key string } `json:"doubtful_keys"`
				Problems  []repair.Problem
			}
			if err := json.Unmarshal(runCLI(t, "repair", src, "-o", out, "--salvage", "--json"), &report); err != nil || len(report.Problems) != 1 {
				t.Fatal(report, err)
			}
			runCLI(t, "check", out)
			got := keysOnStart(t, start)
			if _, kept := got[redistest.Key{Name: "later"}]; kept != tc.preamble {
				t.Errorf("the commands after the snapshot were kept: %v", kept)
			}
			delete(got, redistest.Key{Name: "later"})
			if len(got) != report.SavedKeys || len(got) < keys-tc.mostLost {
				t.Errorf("the server has %d keys of %d, and the report says %d", len(got), keys, report.SavedKeys)
			}
			for key, value := range got {
				doubtful := slices.Contains(report.Doubtful, struct{ Key string }{key.Name})
				if !doubtful && len(redistest.Diff(redistest.Keys{key: want[key]}, redistest.Keys{key: value})) > 0 {
					t.Errorf("%q is %v, and was %v", key.Name, value, want[key])
				}
			}
		})
	}
}
