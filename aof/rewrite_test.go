package aof_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/logtest"
	"github.com/rdbkit/rdbkit/internal/redistest"
	"github.com/rdbkit/rdbkit/internal/traffic"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/replay"
	"github.com/rdbkit/rdbkit/store"
)

var redis70 = rdb.SaveOptions{WriterOptions: rdb.WriterOptions{Format: rdb.Format{Version: 10}}}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// snapshotOf replays a log, keeping its expired keys, on a clock that stands at one second.
func snapshotOf(t *testing.T, log string) *store.Snapshot {
	t.Helper()
	s := store.New(store.Options{Clock: func() time.Time { return time.UnixMilli(1000) }})
	summary, err := replay.Log(aof.NewReader(strings.NewReader(log), named), s, replay.Options{KeepExpired: true})
	if must(t, err); summary.FirstFailure != nil {
		t.Fatal(summary.FirstFailure)
	}
	snapshot := s.Snapshot()
	t.Cleanup(snapshot.Release)
	return snapshot
}

func TestRewriteDropsExpiredKeysAndBoundsCommands(t *testing.T) {
	log := logtest.Of("SET gone 1 PXAT 999", "RPUSH l"+strings.Repeat(" x", 130), "PEXPIREAT l 1000")
	var out strings.Builder
	result, err := aof.Rewrite(&out, snapshotOf(t, log), aof.RewriteOptions{Timestamp: true})
	full := "RPUSH l" + strings.Repeat(" x", 64)
	want := logtest.Of("#TS:1", "SELECT 0", full, full, "RPUSH l x x", "PEXPIREAT l 1000")
	if err != nil || out.String() != want || result.Saved != 1 || result.SkippedExpired != 1 || result.Commands != 5 || result.Bytes != int64(len(want)) {
		t.Errorf("got %q, %+v, %v", &out, result, err)
	}
}

func TestRewriteReportsFailures(t *testing.T) {
	snapshot := snapshotOf(t, logtest.Of("HSET h f v", "HPEXPIREAT h 5000 FIELDS 1 f"))
	_, full := io.Pipe()
	must(t, full.Close())
	for _, preamble := range []bool{false, true} {
		_, err := aof.Rewrite(io.Discard, snapshot, aof.RewriteOptions{SaveOptions: redis70, Preamble: preamble})
		if loss, ok := errors.AsType[*rdb.LossError](err); !ok || loss.Feature != rdb.FieldTTLs || string(loss.Key) != "h" {
			t.Errorf("preamble %t: got %v, want a loss of field deadlines", preamble, err)
		}
		if _, err := aof.Rewrite(full, snapshot, aof.RewriteOptions{Preamble: preamble}); !errors.Is(err, io.ErrClosedPipe) {
			t.Errorf("preamble %t: got %v, want the writer's error", preamble, err)
		}
	}
}

// A real server takes random commands. Another starts on each form of the
// rewrite of its snapshot, and must hold the same keys.
func TestServerStartsOnEachRewrite(t *testing.T) {
	origin := redistest.Start(t, redistest.Options{})
	generator := traffic.NewGenerator(traffic.FromFlags(0))
	for range 3000 {
		origin.Pipeline([][]string{generator.Next()})
	}
	origin.Try("DISCARD")
	origin.Do("SELECT", 5)
	for _, line := range []string{
		"XADD s 1-1 a b", "XADD s 2-1 a b", "XADD s 3-1 c d", "XADD s 4-1 a b", "XGROUP CREATE s g 0", "XGROUP CREATECONSUMER s g idle",
		"XREADGROUP GROUP g busy STREAMS s >", "XTRIM s MAXLEN 3", "XDEL s 3-1", "XGROUP CREATE empty g $ MKSTREAM",
		"ZADD z -inf a 0.1 b 1e300 c", "SETRANGE long 3000000 x",
	} {
		origin.Pipeline([][]string{strings.Fields(line)})
	}
	want := origin.Keys()
	for key, value := range want {
		if value.Expires && value.Deadline < time.Now().Add(time.Hour).UnixMilli() {
			origin.Do("SELECT", key.DB)
			origin.Do("DEL", key.Name)
			delete(want, key)
		}
	}
	origin.Do("SAVE")
	saved, err := os.ReadFile(filepath.Join(origin.Dir, "dump.rdb"))
	must(t, err)
	snapshot := snapshotOf(t, string(saved))

	for _, preamble := range []bool{false, true} {
		opts := aof.RewriteOptions{SaveOptions: redis70, Preamble: preamble, Timestamp: true}
		parts := map[string]*bytes.Buffer{}
		_, err := aof.RewriteFolder(func(name string) (io.Writer, error) {
			parts[name] = new(bytes.Buffer)
			return parts[name], nil
		}, aof.DefaultName, 7, snapshot, opts)
		must(t, err)
		files := map[string]string{}
		for name, content := range parts {
			files[name] = content.String()
		}
		var single strings.Builder
		_, err = aof.Rewrite(&single, snapshot, opts)
		must(t, err)
		for layout, path := range map[string]string{
			"folder": logtest.Folder(t, files),
			"file":   filepath.Join(logtest.Folder(t, map[string]string{"log": single.String()}), "log"),
		} {
			t.Run(fmt.Sprintf("%s, preamble %t", layout, preamble), func(t *testing.T) {
				redistest.AssertEqual(t, want, redistest.Start(t, redistest.Options{AOF: path}).Keys())
			})
		}
	}
}
