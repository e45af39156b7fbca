package aof_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/resp"
	"github.com/rdbkit/rdbkit/internal/vfs/vfstest"
	"github.com/rdbkit/rdbkit/store"
)

// logBytes encodes commands given as words. A line that starts with # stays as it is.
func logBytes(lines ...string) string {
	var b []byte
	for _, line := range lines {
		if line[0] == '#' {
			b = append(b, line+"\r\n"...)
		} else {
			b = resp.AppendCommand(b, strings.Fields(line)...)
		}
	}
	return string(b)
}

type loggedStore struct {
	*store.Store
	appender *aof.Appender
	disk     *vfstest.FS
	now      time.Time
}

func newLoggedStore(t *testing.T, opts aof.AppenderOptions) *loggedStore {
	s := &loggedStore{disk: vfstest.With(t, map[string]string{"log": ""}), now: time.UnixMilli(1_000_000)}
	s.Store = store.New(store.Options{Clock: func() time.Time { return s.now }})
	f, err := s.disk.Append("log")
	if err != nil {
		t.Fatal(err)
	}
	s.appender = aof.NewAppender(f, 0, opts)
	s.Attach(s.appender)
	t.Cleanup(func() { _ = s.appender.Close() })
	return s
}

func (s *loggedStore) set(t *testing.T, db int, key string) {
	t.Helper()
	if err := s.DB(db).Set(key, []byte("v")); err != nil {
		t.Fatal(err)
	}
}

func wantLog(t *testing.T, disk *vfstest.FS, lines ...string) {
	t.Helper()
	if got, want := disk.Files()["log"], logBytes(lines...); got != want {
		t.Fatalf("the log is\n%q, want\n%q", got, want)
	}
}

func TestAppenderSelectsGroupsAndMarks(t *testing.T) {
	s := newLoggedStore(t, aof.AppenderOptions{Timestamps: true})
	if err := s.DB(0).SetEx("a", []byte("v"), time.Second); err != nil {
		t.Fatal(err)
	}
	s.set(t, 0, "b")
	s.set(t, 3, "c")
	s.now = s.now.Add(1001 * time.Millisecond)
	s.set(t, 0, "a")
	wantLog(t, s.disk, "#TS:1000", "SELECT 0", "SET a v PXAT 1001000", "SET b v", "SELECT 3", "SET c v",
		"#TS:1001", "SELECT 0", "MULTI", "DEL a", "SET a v", "EXEC")
}

func TestAppenderSyncPolicies(t *testing.T) {
	for policy, durableAfter := range map[aof.SyncPolicy][2]bool{
		aof.SyncAlways: {true, true}, aof.SyncEverySecond: {false, true}, aof.SyncNever: {false, false},
	} {
		synctest.Test(t, func(t *testing.T) {
			s := newLoggedStore(t, aof.AppenderOptions{Sync: policy})
			s.set(t, 0, "a")
			for second, want := range durableAfter {
				if got := s.disk.Crash(vfstest.LoseData).Files()["log"] != ""; got != want {
					t.Errorf("%v: durable after %d s = %v", policy, second, got)
				}
				time.Sleep(time.Second)
				synctest.Wait()
			}
		})
	}
}

func TestAppenderOnAFullDisk(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newLoggedStore(t, aof.AppenderOptions{Sync: aof.SyncAlways})
		s.set(t, 0, "a")
		s.disk.SetCapacity(s.appender.Size() + 9)
		if s.DB(0).Set("b", []byte("v")) == nil || s.DB(0).Set("c", []byte("v")) == nil {
			t.Fatal("a write was accepted on a full disk")
		}
		if _, found := s.DB(0).Info("c"); found {
			t.Error("a refused write changed the store")
		}
		wantLog(t, s.disk, "SELECT 0", "SET a v")

		s.disk.SetCapacity(-1)
		time.Sleep(time.Second)
		s.set(t, 0, "d")
		wantLog(t, s.disk.Crash(vfstest.LoseData), "SELECT 0", "SET a v", "SET b v", "SET d v")
	})
}

func TestAppenderCutsATornWriteBeforeItGoesOn(t *testing.T) {
	s := newLoggedStore(t, aof.AppenderOptions{Buffered: true})
	s.set(t, 0, "a")
	s.disk.FailFrom(1) // the write, and the cut after it
	if s.appender.Flush() == nil {
		t.Fatal("Flush hid a failed write")
	}
	s.disk.SetFault(nil)
	if err := s.appender.Flush(); err != nil {
		t.Fatal(err)
	}
	wantLog(t, s.disk, "SELECT 0", "SET a v")
}

func TestAppenderNeverRetriesAFailedSync(t *testing.T) {
	s := newLoggedStore(t, aof.AppenderOptions{Sync: aof.SyncAlways})
	s.disk.FailAt(2)
	for _, err := range []error{s.DB(0).Set("a", nil), s.appender.Flush(), s.DB(0).Set("b", nil), s.appender.Close()} {
		if !errors.Is(err, aof.ErrSyncFailed) {
			t.Errorf("got %v, want ErrSyncFailed", err)
		}
	}
	if ops := s.disk.Ops(); ops != 2 {
		t.Errorf("%d operations reached the disk, want the write and one sync", ops)
	}
}

func TestAppenderSharesASync(t *testing.T) {
	s := newLoggedStore(t, aof.AppenderOptions{Sync: aof.SyncAlways, Buffered: true})
	s.disk.SetFault(nil)
	var flushes sync.WaitGroup
	for range 8 {
		s.set(t, 0, "k")
	}
	for range 8 {
		flushes.Go(func() {
			if err := s.appender.Flush(); err != nil {
				t.Error(err)
			}
		})
	}
	flushes.Wait()
	if ops := s.disk.Ops(); ops != 2 {
		t.Errorf("%d operations, want one write and one sync", ops)
	}
}

func TestOpenAppender(t *testing.T) {
	whole := logBytes("SELECT 2", "SET a v")
	for name, tc := range map[string]struct {
		tail    string
		cut     error
		refused bool
	}{
		"sound":            {},
		"torn command":     {tail: "*3\r\n$3\r\nSE", cut: aof.ErrTruncated},
		"unfinished MULTI": {tail: logBytes("MULTI", "SET b v"), cut: aof.ErrOpenTransaction},
		"damaged middle":   {tail: "oops\r\n" + whole, refused: true},
	} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "log")
			if err := os.WriteFile(path, []byte(whole+tc.tail), 0o600); err != nil {
				t.Fatal(err)
			}
			want := whole + tc.tail
			a, cut, err := aof.OpenAppender(path, aof.AppenderOptions{})
			if (err != nil) != tc.refused || (cut != nil) != (tc.cut != nil) || cut != nil && !errors.Is(cut, tc.cut) {
				t.Fatalf("got cut %v, error %v", cut, err)
			}
			if err == nil {
				a.Append(0, [][]byte{[]byte("DEL"), []byte("c")})
				a.Commit(0)
				if err := a.Close(); err != nil {
					t.Fatal(err)
				}
				want = whole + logBytes("SELECT 0", "DEL c")
			}
			if got, _ := os.ReadFile(path); string(got) != want {
				t.Errorf("the log is %q, want %q", got, want)
			}
		})
	}
}
