package cli

import (
	"bytes"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/redistest"
)

// runCLI runs a command in this process, and returns its standard output. It must exit 0.
func runCLI(t *testing.T, args ...string) []byte {
	t.Helper()
	var stdout, stderr bytes.Buffer
	if code := Main(args, strings.NewReader(""), &stdout, &stderr); code != exitFine {
		t.Fatalf("rdbkit %s exited %d:\n%s%s", strings.Join(args, " "), code, &stdout, &stderr)
	}
	return stdout.Bytes()
}

func keysOnStart(t *testing.T, opts redistest.Options) redistest.Keys {
	t.Helper()
	opts.Replica = true
	return redistest.Start(t, opts).Keys()
}

func TestServerStartsOnWhatLoadSaves(t *testing.T) {
	t.Parallel()
	shop, dir := filepath.Join(fixtures, "shop.rdb"), t.TempDir()
	records := filepath.Join(dir, "keys.gz")
	runCLI(t, "dump", shop, "-o", records)
	want := keysOnStart(t, redistest.Options{RDB: shop})
	if len(want) < 20 {
		t.Fatalf("the server holds only %d keys", len(want))
	}
	for name, args := range map[string][]string{
		"snapshot":              {shop},
		"log":                   {filepath.Join(fixtures, "shop-log")},
		"log before a flush":    {filepath.Join(fixtures, "flushed-log"), "--until", "2026-12-21T06:14:22Z"},
		"records":               {records},
		"records from the wire": {filepath.Join(fixtures, "shop.jsonl")},
	} {
		saved := filepath.Join(dir, name)
		runCLI(t, append([]string{"load", "--role", "replica", "-o", saved}, args...)...)
		// The wire gave no counters, and a deadline may pass between two starts.
		redistest.AssertEqual(t, lasting(want).Without(redistest.EntriesRead), lasting(keysOnStart(t, redistest.Options{RDB: saved})).Without(redistest.EntriesRead))
	}
}

// lasting keeps the keys whose state does not depend on when a test runs.
func lasting(keys redistest.Keys) redistest.Keys {
	const year2090 = 3786912000000
	kept := redistest.Keys{}
	for key, v := range keys {
		if !v.Expires || v.Deadline > year2090 {
			kept[key] = v
		}
	}
	return kept
}

func TestServerRunsWhatDumpPrints(t *testing.T) {
	t.Parallel()
	client := redistest.Require(t, "redis-cli")
	for _, name := range []string{"shop.rdb", "releases/redis-2.8-shapes.rdb.gz"} {
		source, plain := filepath.Join(fixtures, name), filepath.Join(t.TempDir(), "dump.rdb")
		runCLI(t, "load", source, "-o", plain)
		want, server := redistest.Start(t, redistest.Options{RDB: plain}).Keys(), redistest.Start(t, redistest.Options{})
		// The second time, every key is there already.
		for _, flag := range []string{"--replace=false", "--replace"} {
			pipe := exec.Command(client, "-h", "127.0.0.1", "-p", strconv.Itoa(server.Port), "--pipe")
			pipe.Stdin = bytes.NewReader(runCLI(t, "dump", source, "--format", "resp", flag))
			if said, err := pipe.CombinedOutput(); err != nil || !bytes.Contains(said, []byte("errors: 0")) {
				t.Fatalf("%s: %v\n%s", name, err, said)
			}
			redistest.AssertEqual(t, lasting(want), lasting(server.Keys()))
		}
	}
}
