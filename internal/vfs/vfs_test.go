package vfs_test

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"github.com/rdbkit/rdbkit/internal/vfs"
	"github.com/rdbkit/rdbkit/internal/vfs/vfstest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// onBoth runs a test on the real file system and on the one in memory.
func onBoth(t *testing.T, test func(t *testing.T, fsys vfs.FS, dir string)) {
	t.Run("os", func(t *testing.T) { test(t, vfs.OS, t.TempDir()) })
	t.Run("memory", func(t *testing.T) { test(t, vfstest.New(), "/") })
}

func wantFiles(t *testing.T, fsys vfs.FS, dir string, want map[string]string) {
	t.Helper()
	names, err := fsys.List(dir)
	must(t, err)
	got := map[string]string{}
	for _, name := range names {
		data, _ := vfs.ReadFile(fsys, filepath.Join(dir, name)) // a folder reads as empty
		got[name] = string(data)
	}
	if !maps.Equal(got, want) {
		t.Fatalf("%s holds %q, want %q", dir, got, want)
	}
}

func replace(fsys vfs.FS, path, data string) error {
	o, err := vfs.Replace(fsys, path)
	if err != nil {
		return err
	}
	defer o.Abort()
	if _, err := io.WriteString(o, data); err != nil {
		return err
	}
	return o.Commit()
}

func writeFolder(fsys vfs.FS, path string, force bool, names ...string) error {
	d, err := vfs.CreateFolder(fsys, path, vfs.Options{Force: force}, func(name string) bool { return name != "foreign" })
	if err != nil {
		return err
	}
	defer d.Abort()
	for _, name := range names {
		w, err := d.Create(name)
		if err != nil {
			return err
		}
		if _, err := io.WriteString(w, strings.ToUpper(name)); err != nil {
			return err
		}
	}
	return d.Commit()
}

func TestOutputNeverClobbersUnlessForced(t *testing.T) {
	onBoth(t, func(t *testing.T, fsys vfs.FS, dir string) {
		path := filepath.Join(dir, "out")
		late, err := vfs.CreateOutput(fsys, path, vfs.Options{})
		must(t, err)
		must(t, vfs.WriteFile(fsys, path, []byte("first"), vfs.Options{}))
		for _, err := range []error{late.Commit(), vfs.WriteFile(fsys, path, nil, vfs.Options{})} {
			if !errors.Is(err, fs.ErrExist) {
				t.Errorf("got %v, want ErrExist", err)
			}
		}
		wantFiles(t, fsys, dir, map[string]string{"out": "first"})
		must(t, vfs.WriteFile(fsys, path, []byte("second"), vfs.Options{Force: true}))
		wantFiles(t, fsys, dir, map[string]string{"out": "second"})
	})
}

func TestAbortAllLeavesNothing(t *testing.T) {
	onBoth(t, func(t *testing.T, fsys vfs.FS, dir string) {
		o, err := vfs.CreateOutput(fsys, filepath.Join(dir, "file"), vfs.Options{})
		must(t, err)
		d, err := vfs.CreateFolder(fsys, filepath.Join(dir, "folder"), vfs.Options{}, nil)
		must(t, err)
		_, err = d.Create("part")
		must(t, err)
		vfs.AbortAll()
		if o.Commit() == nil || d.Commit() == nil {
			t.Error("an aborted output was committed")
		}
		wantFiles(t, fsys, dir, nil)
	})
}

func TestReplaceKeepsEveryBackup(t *testing.T) {
	onBoth(t, func(t *testing.T, fsys vfs.FS, dir string) {
		path := filepath.Join(dir, "log")
		must(t, vfs.WriteFile(fsys, path, []byte("1"), vfs.Options{}))
		must(t, replace(fsys, path, "2"))
		must(t, replace(fsys, path, "3"))
		wantFiles(t, fsys, dir, map[string]string{"log": "3", "log.bak": "1", "log.bak.2": "2"})
	})
}

func TestFolderReplacesOnlyItsOwnKind(t *testing.T) {
	onBoth(t, func(t *testing.T, fsys vfs.FS, dir string) {
		path := filepath.Join(dir, "out")
		must(t, fsys.Mkdir(path, 0o755))
		must(t, writeFolder(fsys, path, false, "a", "b"))
		if err := writeFolder(fsys, path, false, "c"); !errors.Is(err, fs.ErrExist) {
			t.Errorf("got %v, want ErrExist", err)
		}
		wantFiles(t, fsys, path, map[string]string{"a": "A", "b": "B"})
		must(t, writeFolder(fsys, path, true, "foreign"))
		if err := writeFolder(fsys, path, true, "c"); err == nil {
			t.Error("replaced a folder with a foreign file")
		}
		wantFiles(t, fsys, path, map[string]string{"foreign": "FOREIGN"})
		wantFiles(t, fsys, dir, map[string]string{"out": ""})
	})
}

func TestLockHasOneOwner(t *testing.T) {
	onBoth(t, func(t *testing.T, fsys vfs.FS, dir string) {
		for range 2 {
			held, err := fsys.Lock(dir)
			must(t, err)
			if _, err := fsys.Lock(dir); !errors.Is(err, vfs.ErrLocked) {
				t.Errorf("got %v, want ErrLocked", err)
			}
			must(t, held.Close())
		}
	})
}

func TestWritesFollowTruncate(t *testing.T) {
	onBoth(t, func(t *testing.T, fsys vfs.FS, dir string) {
		f, err := fsys.Create(filepath.Join(dir, "f"), 0o600)
		must(t, err)
		fmt.Fprint(f, "whole torn")
		must(t, f.Truncate(6))
		fmt.Fprint(f, "next")
		must(t, f.Close())
		wantFiles(t, fsys, dir, map[string]string{"f": "whole next"})
	})
}

func TestModesLinksAndDevices(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("needs Unix modes")
	}
	path := filepath.Join(t.TempDir(), "secret")
	must(t, vfs.WriteFile(vfs.OS, path, []byte("old"), vfs.Options{Mode: 0o400}))
	must(t, os.Symlink(path, path+".link"))
	must(t, replace(vfs.OS, path+".link", "new"))
	wantFiles(t, vfs.OS, filepath.Dir(path), map[string]string{"secret": "new", "secret.link": "new", "secret.bak": "old"})
	if info, err := os.Stat(path); err != nil || info.Mode() != 0o600 {
		t.Errorf("got %v, %v; want mode 0600", info, err)
	}
	must(t, vfs.WriteFile(vfs.OS, os.DevNull, []byte("x"), vfs.Options{}))
}

func TestFullDiskLeavesNothing(t *testing.T) {
	m := vfstest.New()
	m.SetCapacity(3)
	if err := vfs.WriteFile(m, "out", []byte("too long"), vfs.Options{}); !errors.Is(err, syscall.ENOSPC) || !strings.HasPrefix(err.Error(), "write out:") {
		t.Errorf("got %v, want ENOSPC on out", err)
	}
	wantFiles(t, m, ".", nil)
}

func TestReplaceSurvivesCrashes(t *testing.T) {
	vfstest.EachCrash(t, vfstest.With(t, map[string]string{"d/log": "old"}),
		func(m *vfstest.FS) error { return replace(m, "d/log", "new") },
		func(m *vfstest.FS, err error) error {
			files := m.Files()
			if files["d/log"] == "new" && files["d/log.bak"] == "old" || files["d/log"] == "old" && err != nil {
				return nil
			}
			return fmt.Errorf("left %q", files)
		})
}

func TestFolderSurvivesCrashes(t *testing.T) {
	for _, path := range []string{"new", "empty"} {
		start := vfstest.New()
		must(t, vfs.MkdirAll(start, "empty", 0o755))
		vfstest.EachCrash(t, start,
			func(m *vfstest.FS) error { return writeFolder(m, path, false, "part", "index") },
			func(m *vfstest.FS, err error) error {
				files := m.Files()
				index, listed := files[path+"/index"]
				if index == "INDEX" && files[path+"/part"] == "PART" || !listed && err != nil {
					return nil
				}
				return fmt.Errorf("left %q", files)
			})
	}
}

func TestFolderBackupSurvivesCrashes(t *testing.T) {
	var backup string
	vfstest.EachCrash(t, vfstest.With(t, map[string]string{"d/a": "A", "d/b": "B", "d.bak/a": "older"}),
		func(m *vfstest.FS) (err error) {
			backup, err = vfs.BackUpFolder(m, "d", []string{"a", "b"})
			return err
		},
		func(m *vfstest.FS, err error) error {
			files := m.Files()
			whole := files[filepath.ToSlash(backup)+"/a"] == "A" && files[filepath.ToSlash(backup)+"/b"] == "B"
			if files["d.bak/a"] == "older" && (whole || err != nil) {
				return nil
			}
			return fmt.Errorf("left %q", files)
		})
}

func TestCrashDropsWhatWasNotSynced(t *testing.T) {
	m := vfstest.With(t, map[string]string{"old": "ab"})
	f, err := m.Append("old")
	must(t, err)
	fmt.Fprint(f, "cdef")
	_, err = m.Create("new", 0o600)
	must(t, err)
	for loss, want := range map[vfstest.Loss]map[string]string{
		vfstest.LoseAll:     {"old": "ab"},
		vfstest.LoseNew:     {"old": "ab"},
		vfstest.LoseData:    {"old": "ab", "new": ""},
		vfstest.LoseHalf:    {"old": "abcd", "new": ""},
		vfstest.LoseNothing: {"old": "abcdef", "new": ""},
	} {
		wantFiles(t, m.Crash(loss), ".", want)
	}
}

func TestAFailedSyncInTheBackgroundFailsTheCommit(t *testing.T) {
	fsys, syncs := vfstest.New(), 0
	fsys.SetFault(func(op vfstest.Op) error {
		if op.Kind == "sync" {
			if syncs++; syncs == 1 {
				return vfstest.ErrInjected
			}
		}
		return nil
	})
	err := vfs.WriteFile(fsys, "/large", make([]byte, 17<<20), vfs.Options{})
	if !errors.Is(err, vfstest.ErrInjected) || syncs != 2 {
		t.Errorf("got %v after %d syncs", err, syncs)
	}
	wantFiles(t, fsys, "/", nil)
}
