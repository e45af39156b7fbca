package server

import (
	"bufio"
	"fmt"
	"io"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rdbkit/rdbkit/internal/redistest"
	"github.com/rdbkit/rdbkit/internal/vfs"
	"github.com/rdbkit/rdbkit/internal/vfs/vfstest"
)

var alwaysSynced = []string{"dir", "data", "appendonly", "yes", "appendfsync", "always"}

func TestAPowerLossKeepsEveryAcknowledgedWrite(t *testing.T) {
	disk := vfstest.New()
	s := setup{config: append([]string{"auto-aof-rewrite-min-size", "4kb", "hz", "500"}, alwaysSynced...), fs: disk}.start(t)
	var acknowledged [4]atomic.Int64
	var writers sync.WaitGroup
	for i := range acknowledged {
		c := s.raw("")
		writers.Go(func() {
			for replies := bufio.NewReader(c); ; acknowledged[i].Add(1) {
				fmt.Fprintf(c, "INCR %d\r\n", i)
				if reply, _ := replies.ReadString('\n'); !strings.HasPrefix(reply, ":") {
					return
				}
			}
		})
	}
	for rewrites := range 4 {
		redistest.WaitFor(t, "a rewrite by growth", func() bool {
			done, _ := strconv.Atoi(s.Info("aof_rewrites"))
			return done > rewrites
		})
		var want [len(acknowledged)]int64
		for i := range want {
			want[i] = acknowledged[i].Load()
		}
		restarted := setup{config: alwaysSynced, fs: disk.Crash(vfstest.Losses[rewrites])}.start(t)
		for i := range want {
			if got := restarted.Do("INCRBY", i, 0).Int; got < want[i] {
				t.Errorf("counter %d is at %d, and %d was acknowledged", i, got, want[i])
			}
		}
	}
	must(t, s.stop())
	writers.Wait()
}

// A slowDisk counts the syncs of the files that it appends to, and holds them up.
type slowDisk struct {
	vfs.FS
	gate  sync.Mutex
	syncs atomic.Int64
}

type slowFile struct {
	vfs.File
	disk *slowDisk
}

func (d *slowDisk) Append(name string) (vfs.File, error) {
	f, err := d.FS.Append(name)
	return slowFile{f, d}, err
}

func (f slowFile) Sync() error {
	f.disk.gate.Lock()
	defer f.disk.gate.Unlock()
	f.disk.syncs.Add(1)
	return f.File.Sync()
}

func TestConcurrentClientsShareASync(t *testing.T) {
	const clients = 20
	disk := &slowDisk{FS: vfstest.New()}
	var changes func() int64
	s := setup{config: alwaysSynced, fs: disk, adjust: func(o *Options) {
		changes = func() int64 {
			o.Keyspace.Lock()
			defer o.Keyspace.Unlock()
			return o.Keyspace.Dirty()
		}
	}}.start(t)
	disk.gate.Lock()
	writers := make([]conn, clients)
	for i := range writers {
		writers[i] = s.connect()
		writers[i].script(`INCR n`)
	}
	redistest.WaitFor(t, "all to have run", func() bool { return changes() == clients })
	disk.gate.Unlock()
	for _, w := range writers {
		w.script(`=> :…`)
	}
	if syncs := disk.syncs.Load(); syncs < 1 || syncs > 2 {
		t.Errorf("%d clients took %d syncs", clients, syncs)
	}
}

func TestAFullDiskAcknowledgesNothingAndThenRecovers(t *testing.T) {
	disk := vfstest.New()
	s := setup{config: alwaysSynced, fs: disk}.start(t)
	s.script(`SET before 1 => +OK`)
	disk.SetCapacity(0)
	if reply, _ := io.ReadAll(s.raw("SET unsure 1\r\n")); len(reply) > 0 {
		t.Errorf("a write that is not on disk got %q", reply)
	}
	s.script("SET refused 1 => -MISCONF …\nGET before => \"1\"")
	s.assertInfo("aof_last_write_status", "err")
	disk.SetCapacity(-1)
	s.await("aof_last_write_status", "ok")
	s.script(`SET after 1 => +OK`)
	setup{config: alwaysSynced, fs: disk.Crash(vfstest.LoseAll)}.start(t).script(`MGET before refused after => ["1" nil "1"]`)
}

func TestSaveRulesAndAFailingSave(t *testing.T) {
	disk := vfstest.New()
	s := setup{config: []string{"dir", "data", "save", "60 2", "hz", "500"}, fs: disk}.start(t)
	s.script(`MSET a 1 b 2 => +OK`)
	s.advance(time.Minute)
	s.await("rdb_saves", "1")
	s.assertInfo("rdb_changes_since_last_save", "0")

	disk.SetCapacity(0)
	s.script("SET c 3 => +OK\nBGSAVE => +Background saving started")
	s.await("rdb_last_bgsave_status", "err")
	s.script("SET d 4 => -MISCONF …\nSHUTDOWN => -ERR Errors trying to SHUTDOWN. Check logs.")
	disk.SetCapacity(-1)
	if reply, _ := io.ReadAll(s.raw("SHUTDOWN\r\n")); len(reply) > 0 {
		t.Errorf("SHUTDOWN got %q", reply)
	}
	must(t, s.stop())
	setup{config: []string{"dir", "data"}, fs: disk}.start(t).script(`DBSIZE => :3`)
}

func TestRedisStartsOnTheFolder(t *testing.T) {
	g, dir := loggedTraffic(), t.TempDir()
	s := start(t, "dir", dir)
	s.Pipeline(g.Take(1000))
	s.script(`CONFIG SET appendonly yes => +OK`)
	s.Pipeline(g.Take(1000))
	s.Do("BGREWRITEAOF")
	s.Pipeline(g.Take(1000))
	s.Do("EVAL", "redis.call('sadd', 's', 1, 2, 3) redis.call('spop', 's') redis.call('set', 't', math.random(), 'ex', 1000)", 0)
	s.await("aof_rewrites", "1")
	want := s.Keys().Without(redistest.EntriesRead)
	s.Do("SAVE")
	must(t, s.stop())
	for _, appendOnly := range []string{"no", "yes"} {
		redis := redistest.Start(t, redistest.Options{Dir: dir, Args: []string{"--appendonly", appendOnly}})
		redistest.AssertEqual(t, want, redis.Keys().Without(redistest.EntriesRead))
	}
}
