package store_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/resp"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/replay"
	"github.com/rdbkit/rdbkit/store"
)

// deadline is that of every subject.
const deadline = 1_735_689_660_000

// A subject is a key or a hash field that has the deadline.
type subject struct {
	name    string
	create  []string
	deletes string
	event   string
	read    func(store.DB) error
}

var subjects = []subject{
	{
		"key", []string{"SET k v", fmt.Sprint("PEXPIREAT k ", deadline)}, "DEL k", "expired",
		func(db store.DB) error { _, err := db.Get("k"); return err },
	},
	{
		"field", []string{"HSET k f v", fmt.Sprintf("HPEXPIREAT k %d FIELDS 1 f", deadline)}, "HDEL k f", "hexpired",
		func(db store.DB) error { _, err := db.FieldTTL("k", "f"); return err },
	},
}

// world is a store with a clock of its own, and what it logged and raised.
type world struct {
	*store.Store
	t      *testing.T
	now    int64
	log    []string
	events []string
}

func newWorld(t *testing.T, now int64, opts store.Options) *world {
	w := &world{t: t, now: now}
	opts.Clock = func() time.Time { return time.UnixMilli(w.now) }
	w.Store = store.New(opts)
	w.Attach(w)
	w.Subscribe(func(e store.Event) { w.events = append(w.events, strings.TrimSpace(e.Name+" "+e.Cause)) })
	return w
}

func (w *world) Append(_ int, args [][]byte) {
	w.log = append(w.log, string(bytes.Join(args, []byte(" "))))
}
func (*world) Commit(int64) {}
func (*world) Err() error   { return nil }

func (w *world) do(lines ...string) {
	w.t.Helper()
	for _, line := range lines {
		if _, err := replay.NewSession(w.Store).Do(strings.Fields(line)...); err != nil {
			w.t.Fatalf("%s: %v", line, err)
		}
	}
}

func (w *world) check(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

func (w *world) wantHeld(held bool) {
	w.t.Helper()
	if got := w.Stats().Keys == 1; got != held {
		w.t.Errorf("held = %v, want %v", got, held)
	}
}

// An expiryCase is a subject at its deadline, or one millisecond later.
type expiryCase struct {
	subject
	t       *testing.T
	at      int64
	expired bool
}

func eachCase(t *testing.T, test func(c expiryCase)) {
	for _, s := range subjects {
		for late := range int64(2) {
			t.Run(fmt.Sprintf("%s/deadline+%dms", s.name, late), func(t *testing.T) {
				test(expiryCase{s, t, deadline + late, late > 0})
			})
		}
	}
}

// start returns a store that got the subject a minute ago.
func (c expiryCase) start(opts store.Options) *world {
	role := opts.Role
	opts.Role = store.Master
	w := newWorld(c.t, deadline-60_000, opts)
	w.do(c.create...)
	w.SetRole(role)
	w.now, w.log, w.events = c.at, nil, nil
	return w
}

// wantRemoval checks that the one deletion path ran if the subject is expired, and else did not.
func (c expiryCase) wantRemoval(w *world, cause string) {
	c.t.Helper()
	w.wantHeld(!c.expired)
	stats := w.Stats()
	got := fmt.Sprint(w.log, w.events[:min(len(w.events), 1)], stats.ExpiredKeys+stats.ExpiredFields)
	want := "[] [] 0"
	if c.expired {
		want = fmt.Sprintf("[%s] [%s %s] 1", c.deletes, c.event, cause)
	}
	if got != want {
		c.t.Errorf("log, event and count are %s, want %s", got, want)
	}
}

func (c expiryCase) save(w *world) *rdb.Reader {
	snapshot := w.Snapshot()
	defer snapshot.Release()
	var file bytes.Buffer
	_, err := rdb.Save(&file, snapshot, rdb.SaveOptions{})
	w.check(err)
	r, err := rdb.NewReader(&file, rdb.ReaderOptions{})
	w.check(err)
	return r
}

func (c expiryCase) load(r *rdb.Reader, role store.Role) *world {
	w := newWorld(c.t, c.at, store.Options{Role: role})
	_, err := rdb.Load(r, w.Store, rdb.LoadOptions{Role: role})
	w.check(err)
	return w
}

func (c expiryCase) replay(log []byte, role store.Role) *world {
	w := newWorld(c.t, c.at, store.Options{Role: role})
	_, err := replay.Log(aof.NewReader(bytes.NewReader(log), aof.ReaderOptions{}), w.Store, replay.Options{})
	w.check(err)
	return w
}

func encode(lines ...string) (log []byte) {
	for _, line := range lines {
		log = resp.AppendCommand(log, strings.Fields(line)...)
	}
	return log
}

func TestLazy(t *testing.T) {
	eachCase(t, func(c expiryCase) {
		w := c.start(store.Options{Expiry: store.Lazy})
		w.Tick()
		w.wantHeld(true)
		if err := c.read(w.DB(0)); errors.Is(err, store.ErrNotFound) != c.expired {
			c.t.Errorf("the read gave %v", err)
		}
		c.wantRemoval(w, "lazy")
	})
}

func TestLazyDeletionIsLoggedBeforeTheCommand(t *testing.T) {
	eachCase(t, func(c expiryCase) {
		w := c.start(store.Options{})
		w.do("SET k new")
		if got := w.log[0] == c.deletes; got != c.expired || w.log[len(w.log)-1] != "SET k new" {
			c.t.Errorf("the log is %q", w.log)
		}
	})
}

func TestPeriodicAndTimer(t *testing.T) {
	for _, strategy := range []store.Strategy{store.Periodic, store.Timer} {
		eachCase(t, func(c expiryCase) {
			w := c.start(store.Options{Expiry: strategy})
			next := w.Tick()
			c.wantRemoval(w, strategy.String())
			if strategy == store.Timer && !c.expired && next.UnixMilli() != deadline+1 {
				c.t.Errorf("the timer is set for %d", next.UnixMilli())
			}
		})
	}
}

func TestReplicaWaitsForItsMaster(t *testing.T) {
	eachCase(t, func(c expiryCase) {
		w := c.start(store.Options{Role: store.Replica})
		w.Tick()
		if err := c.read(w.DB(0)); errors.Is(err, store.ErrNotFound) != c.expired {
			c.t.Errorf("the read gave %v", err)
		}
		if w.wantHeld(true); len(w.log) > 0 {
			c.t.Errorf("the replica logged %q", w.log)
		}
		w.do(c.deletes)
		w.wantHeld(false)

		promoted := c.start(store.Options{Role: store.Replica})
		promoted.SetRole(store.Master)
		promoted.Tick()
		c.wantRemoval(promoted, "periodic")
	})
}

func TestSaveLeavesExpiredOut(t *testing.T) {
	eachCase(t, func(c expiryCase) {
		c.load(c.save(c.start(store.Options{})), store.Replica).wantHeld(!c.expired)
	})
}

func TestLoadSkipsExpiredOnlyOnAMaster(t *testing.T) {
	eachCase(t, func(c expiryCase) {
		early := c.start(store.Options{})
		early.now = deadline - 1
		c.load(c.save(early), store.Master).wantHeld(!c.expired)
		c.load(c.save(early), store.Replica).wantHeld(true)
	})
}

func TestNothingExpiresDuringReplay(t *testing.T) {
	eachCase(t, func(c expiryCase) {
		c.replay(encode(c.create...), store.Master).wantHeld(!c.expired)
		c.replay(encode(c.create...), store.Replica).wantHeld(true)
		extend := strings.Replace(c.create[1], fmt.Sprint(deadline), fmt.Sprint(deadline+5000), 1)
		c.replay(encode(c.create[0], c.create[1], extend), store.Master).wantHeld(true)
	})
}

func TestRewriteDropsExpired(t *testing.T) {
	eachCase(t, func(c expiryCase) {
		w := c.start(store.Options{})
		snapshot := w.Snapshot()
		defer snapshot.Release()
		var log bytes.Buffer
		_, err := aof.Rewrite(&log, snapshot, aof.RewriteOptions{})
		w.check(err)
		c.replay(log.Bytes(), store.Replica).wantHeld(!c.expired)
	})
}

func TestTheLogGetsAbsoluteDeadlines(t *testing.T) {
	w := newWorld(t, 1000, store.Options{})
	db := w.DB(0)
	w.check(db.SetEx("k", []byte("v"), time.Second))
	_, err := db.GetEx("k", 2*time.Second)
	w.check(err)
	_, err = db.Expire("k", time.Second, store.GT)
	w.check(err)
	_, err = db.Expire("k", 3*time.Second, store.XX|store.GT)
	w.check(err)
	_, err = db.GetEx("k", store.NoTTL)
	w.check(err)
	_, err = db.Expire("k", 0, store.Always)
	w.check(err)
	w.do("HSET h f v")
	_, err = db.ExpireField("h", "f", time.Second, store.NX)
	w.check(err)
	_, err = db.PersistField("h", "f")
	w.check(err)
	want := []string{
		"SET k v PXAT 2000", "PEXPIREAT k 3000", "PEXPIREAT k 4000", "PERSIST k", "DEL k",
		"HSET h f v", "HPEXPIREAT h 2000 FIELDS 1 f", "HPERSIST h FIELDS 1 f",
	}
	if !slices.Equal(w.log, want) {
		t.Errorf("the log is\n%q, want\n%q", w.log, want)
	}
}

func TestWatchNoticesExpiry(t *testing.T) {
	eachCase(t, func(c expiryCase) {
		w := c.start(store.Options{Expiry: store.Lazy})
		w.now = deadline - 1
		watch := w.DB(0).Watch("k")
		defer watch.Stop()
		if w.now = c.at; watch.Changed() != c.expired {
			c.t.Errorf("Changed = %v", watch.Changed())
		}
	})
}

func TestRunWakesForANewDeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := store.New(store.Options{Expiry: store.Timer})
		expired := make(chan time.Time, 1)
		s.Subscribe(func(e store.Event) {
			if _, found := s.DB(0).Info(e.Key); e.Name == "expired" && !found {
				expired <- time.Now()
			}
		})
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		go s.Run(ctx)
		synctest.Wait()
		start := time.Now()
		if err := s.DB(0).SetEx("k", nil, 30*time.Millisecond); err != nil {
			t.Fatal(err)
		}
		if lived := (<-expired).Sub(start); lived != 31*time.Millisecond {
			t.Errorf("the key went after %v, want 31ms", lived)
		}
	})
}
