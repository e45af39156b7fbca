package datadir_test

import (
	"bytes"
	"errors"
	"fmt"
	"log"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/datadir"
	"github.com/rdbkit/rdbkit/replay"
)

func Example() {
	path, err := os.MkdirTemp("", "data")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(path) //nolint:errcheck // a temporary folder

	for range 2 {
		dir, err := datadir.Open(path, datadir.Options{Sync: aof.SyncAlways})
		if err != nil {
			log.Fatal(err)
		}
		starts, err := replay.NewSession(dir.Store()).Do("INCR", "starts")
		if err := errors.Join(err, dir.BackgroundRewrite(), dir.Wait(), dir.Close()); err != nil {
			log.Fatal(err)
		}
		fmt.Println(starts.Int)
	}
	// Output:
	// 1
	// 2
}

func TestBackgroundSave(t *testing.T) {
	path := t.TempDir()
	dir, err := datadir.Open(path, datadir.Options{NoLog: true})
	if err != nil {
		t.Fatal(err)
	}
	err = errors.Join(dir.Store().DB(0).Set("saved-key", nil), dir.BackgroundSave(), dir.Wait())
	saved, _ := os.ReadFile(path + "/dump.rdb")
	if err = errors.Join(err, dir.Close()); err != nil || !bytes.Contains(saved, []byte("saved-key")) {
		t.Errorf("got %q, %v", saved, err)
	}
}

func TestRunSavesByTheRules(t *testing.T) {
	path := t.TempDir()
	synctest.Test(t, func(t *testing.T) {
		dir, err := datadir.Open(path, datadir.Options{NoLog: true, SaveRules: []datadir.SaveRule{{After: time.Minute, Changes: 1}}})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { synctest.Wait(); _ = dir.Close() })
		if _, err := datadir.Open(path, datadir.Options{}); !errors.Is(err, datadir.ErrLocked) {
			t.Errorf("a second Open gave %v", err)
		}
		go dir.Run(t.Context())
		if err := dir.Store().DB(0).Set("k", nil); err != nil {
			t.Fatal(err)
		}
		for _, saved := range []bool{false, true} {
			time.Sleep(59 * time.Second)
			if _, err := os.Stat(path + "/dump.rdb"); (err == nil) != saved {
				t.Errorf("saved = %v, want %v", err == nil, saved)
			}
		}
	})
}
