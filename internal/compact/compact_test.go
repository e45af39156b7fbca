package compact_test

import (
	"errors"
	"fmt"
	"maps"
	"path"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/compact"
	"github.com/rdbkit/rdbkit/internal/logtest"
	"github.com/rdbkit/rdbkit/internal/repair"
	"github.com/rdbkit/rdbkit/internal/vfs"
	"github.com/rdbkit/rdbkit/internal/vfs/vfstest"
	"github.com/rdbkit/rdbkit/replay"
	"github.com/rdbkit/rdbkit/store"
)

const manifest = "data/log/a.manifest"

var folder = map[string]string{
	manifest:                "file a.1.base.aof seq 1 type b\nfile a.1.incr.aof seq 1 type i\n",
	"data/log/a.1.base.aof": logtest.Of("SET n 1"),
	"data/log/a.1.incr.aof": logtest.Of("INCR n", "INCR n"),
}

func newJob(t *testing.T, m *vfstest.FS, unchanged error) *compact.Job {
	s := store.New(store.Options{})
	if err := s.DB(0).Set("n", []byte("3")); err != nil {
		t.Fatal(err)
	}
	snapshot := s.Snapshot()
	t.Cleanup(snapshot.Release)
	return &compact.Job{FS: m, Snapshot: snapshot, Unchanged: func() error { return unchanged }}
}

// commandsIn replays a folder, which must give n=3, and counts its commands.
func commandsIn(m *vfstest.FS, dir string) (int64, error) {
	r, err := aof.Open(vfs.Sub(m, dir), path.Base(manifest), aof.ReaderOptions{})
	if err != nil {
		return 0, err
	}
	s := store.New(store.Options{})
	summary, err := replay.Log(r, s, replay.Options{})
	if n, _ := s.DB(0).Get("n"); err == nil && string(n) != "3" {
		err = fmt.Errorf("%s gives n=%s", dir, n)
	}
	return summary.Commands, errors.Join(err, r.Close(), repair.CheckManifest(m, path.Join(dir, path.Base(manifest))))
}

func TestFolderSurvivesCrashes(t *testing.T) {
	var result compact.Result
	vfstest.EachCrash(t, vfstest.With(t, folder),
		func(m *vfstest.FS) (err error) {
			result, err = newJob(t, m, nil).Folder(manifest)
			return err
		},
		func(m *vfstest.FS, jobErr error) error {
			commands, err := commandsIn(m, path.Dir(manifest))
			if isOld := commands == 3; err != nil || isOld && jobErr != nil {
				return err
			} else if isOld {
				return errors.New("the job succeeded, but the old log is in place")
			}
			if commands, err = commandsIn(m, result.Backup); err == nil && commands != 3 {
				err = errors.New("the backup is not the old log")
			}
			return err
		})
}

func TestFileSurvivesCrashes(t *testing.T) {
	old, rewritten := logtest.Of("INCRBY n 3"), logtest.Of("SELECT 0", "SET n 3")
	vfstest.EachCrash(t, vfstest.With(t, map[string]string{"log": old}),
		func(m *vfstest.FS) error {
			_, err := newJob(t, m, nil).File("log")
			return err
		},
		func(m *vfstest.FS, jobErr error) error {
			if files := m.Files(); files["log"] == old && jobErr != nil || files["log"] == rewritten && files["log.bak"] == old {
				return nil
			}
			return fmt.Errorf("left %q", m.Files())
		})
}

func TestAFullDiskOrAWriterLeavesTheLogAlone(t *testing.T) {
	m := vfstest.With(t, folder)
	if _, err := newJob(t, m, vfs.ErrChanged).Folder(manifest); !errors.Is(err, vfs.ErrChanged) {
		t.Errorf("got %v", err)
	}
	m.SetCapacity(150)
	if _, err := newJob(t, m, nil).Folder(manifest); err == nil || !strings.Contains(err.Error(), "no space") {
		t.Errorf("got %v", err)
	}
	if !maps.Equal(m.Files(), folder) {
		t.Errorf("left %q", m.Files())
	}
}
