package engine

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/command"
	"github.com/rdbkit/rdbkit/internal/resp"
	"github.com/rdbkit/rdbkit/internal/vfs"
	"github.com/rdbkit/rdbkit/internal/vfs/vfstest"
	"github.com/rdbkit/rdbkit/store"
)

type clock struct{ atomic.Int64 }

func (c *clock) now() time.Time { return time.UnixMilli(c.Load()) }

func configOn(disk vfs.FS, c *clock) Config {
	return Config{
		FS: disk, Dir: "data", AppendOnly: true, Store: store.Options{Clock: c.now},
		Log: aof.AppenderOptions{Sync: aof.SyncAlways, Buffered: true, Timestamps: true},
	}
}

// A client uses an engine as a server would.
type client struct {
	*Engine
	session *command.Session
}

func open(cfg Config) (*client, error) {
	e, err := Open(cfg)
	if err != nil {
		return nil, err
	}
	c := &client{e, command.NewSession(command.Data.With(e.Commands()...), e.ks, command.FromClient)}
	c.session.ActsAsMaster = true
	return c, nil
}

func mustOpen(t *testing.T, cfg Config) *client {
	t.Helper()
	c, err := open(cfg)
	must(t, err)
	return c
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (c *client) locked(f func() error) error {
	c.ks.Lock()
	defer c.ks.Unlock()
	return f()
}

// do returns the reply to a command once it may be sent.
func (c *client) do(format string, args ...any) (string, error) {
	var words [][]byte
	for word := range strings.FieldsSeq(fmt.Sprintf(format, args...)) {
		words = append(words, []byte(word))
	}
	err := c.locked(func() error { return c.session.Do(words) })
	reply, _, parseErr := resp.ParseReply(c.session.Reply.Swap(nil))
	return reply.String(), errors.Join(err, parseErr, c.Flush())
}

func (c *client) want(t *testing.T, line, want string) {
	t.Helper()
	if got, err := c.do("%s", line); got != want || err != nil {
		t.Fatalf("%s = %s, %v; want %s", line, got, err, want)
	}
}

func fileNames(disk *vfstest.FS) string {
	return strings.ReplaceAll(strings.Join(slices.Sorted(maps.Keys(disk.Files())), " "), "data/appendonlydir/appendonly.aof", "")
}

func TestOneOwnerAtATime(t *testing.T) {
	cfg := configOn(vfstest.New(), new(clock))
	first := mustOpen(t, cfg)
	if _, err := Open(cfg); !errors.Is(err, vfs.ErrLocked) {
		t.Fatalf("a second Open gave %v", err)
	}
	must(t, first.Close(false))
	must(t, mustOpen(t, cfg).Close(false))
}

func TestWritesAfterATornTailSurvive(t *testing.T) {
	for _, tail := range []string{"*2\r\n$4\r\nIN", "*1\r\n$5\r\nMULTI\r\n*2\r\n$4\r\nINCR\r\n$1\r\nn\r\n"} {
		disk := vfstest.New()
		cfg, warnings := configOn(disk, new(clock)), 0
		cfg.Warn = func(string) { warnings++ }
		for i, want := range []string{":1", ":2", ":3"} {
			c := mustOpen(t, cfg)
			c.want(t, "INCR n", want)
			must(t, c.Close(false))
			if i == 0 {
				f, err := disk.Append("data/appendonlydir/appendonly.aof.1.incr.aof")
				must(t, err)
				_, err = f.Write([]byte(tail))
				must(t, errors.Join(err, f.Close()))
			}
		}
		if warnings != 1 {
			t.Errorf("%d warnings, want one", warnings)
		}
	}
}

func TestAnEmptyStartNeverHidesData(t *testing.T) {
	const log = "*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$1\r\nv\r\n"
	cfg := configOn(vfstest.With(t, map[string]string{"data/appendonly.aof": log}), new(clock))
	cfg.AppendOnly = false
	c := mustOpen(t, cfg)
	c.want(t, "GET k", `"v"`)
	must(t, c.Close(true))

	must(t, cfg.FS.Remove("data/appendonly.aof"))
	cfg.AppendOnly = true
	c = mustOpen(t, cfg)
	c.want(t, "GET k", `"v"`)
	must(t, c.Close(false))

	must(t, cfg.FS.Remove("data/appendonlydir/appendonly.aof.manifest"))
	if _, err := Open(cfg); !errors.Is(err, aof.ErrManifest) {
		t.Errorf("parts without a manifest gave %v", err)
	}
}

func TestRules(t *testing.T) {
	disk, now := vfstest.New(), new(clock)
	cfg := configOn(disk, now)
	cfg.Rules = Rules{Save: []SaveRule{{60, 3}, {900, 1}}, RewritePercent: 100, RewriteMinSize: 400}
	c := mustOpen(t, cfg)
	for _, step := range []struct {
		writes int
		at     int64
		saves  int64
		files  string
	}{
		{2, 899_999, 0, ".1.base.rdb .1.incr.aof .manifest"},
		{0, 900_000, 1, ".1.base.rdb .1.incr.aof .manifest data/dump.rdb"},
		{3, 959_999, 1, ".1.base.rdb .1.incr.aof .manifest data/dump.rdb"},
		{20, 960_000, 2, ".2.base.rdb .2.incr.aof .manifest data/dump.rdb"},
		{0, 9_000_000, 2, ".2.base.rdb .2.incr.aof .manifest data/dump.rdb"},
	} {
		for range step.writes {
			c.want(t, "SET k v", "+OK")
		}
		now.Store(step.at)
		must(t, c.locked(func() error { c.ApplyRules(); return nil }))
		must(t, c.Wait())
		if saves, files := c.Status().Saves.Count, fileNames(disk); saves != step.saves || files != step.files {
			t.Fatalf("at %d: %d saves and files %s, want %d and %s", step.at, saves, files, step.saves, step.files)
		}
	}
	must(t, c.Close(false))
}

func TestARewriteRecoversFromAFailedSync(t *testing.T) {
	disk := vfstest.New()
	cfg := configOn(disk, new(clock))
	c := mustOpen(t, cfg)
	disk.FailAt(2)
	for range 2 {
		if _, err := c.do("INCR n"); !errors.Is(err, aof.ErrSyncFailed) {
			t.Fatalf("got %v, want ErrSyncFailed", err)
		}
	}
	must(t, c.locked(func() error { c.ApplyRules(); return nil }))
	must(t, c.Wait())
	c.want(t, "INCR n", ":2")
	cfg.FS = disk.Crash(vfstest.LoseAll)
	mustOpen(t, cfg).want(t, "GET n", `"2"`)
}

func TestParseSaveRules(t *testing.T) {
	rules, err := ParseSaveRules(" 3600 1\t60 10000 ")
	if got := FormatSaveRules(rules); got != "3600 1 60 10000" || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
	for _, bad := range []string{"60", "0 1", "60 -1", "1m 1"} {
		if _, err := ParseSaveRules(bad); err == nil {
			t.Errorf("%q was accepted", bad)
		}
	}
}
