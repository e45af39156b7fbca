package store_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/rdbkit/rdbkit/store"
)

func TestReadsOfEveryType(t *testing.T) {
	w := newWorld(t, 1000, store.Options{})
	w.do("RPUSH list a b", "SADD set 7", "ZADD zset 2 b 1 a", "HSET hash f v", "XADD stream 5-1 f v", "ARSET array 9 x")
	db := w.DB(0)
	list, err1 := db.List("list")
	set, err2 := db.Members("set")
	zset, err3 := db.ZSet("zset")
	hash, err4 := db.Hash("hash")
	stream, err5 := db.Stream("stream")
	array, err6 := db.Array("array")
	w.check(errors.Join(err1, err2, err3, err4, err5, err6))
	got := fmt.Sprintf("%s %s %s=%v %s=%s %d-%d%s %d=%s", list, set, zset[0].Member, zset[0].Score, hash[0].Name, hash[0].Value,
		stream[0].Ms, stream[0].Seq, stream[0].Fields, array[0].Index, array[0].Value)
	if want := "[a b] [7] a=1 f=v 5-1[f v] 9=x"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	if _, err := db.Get("list"); !errors.Is(err, store.ErrWrongType) {
		t.Errorf("Get of a list gave %v", err)
	}
	if keys := slices.Sorted(db.Keys()); !slices.Equal(keys, []string{"array", "hash", "list", "set", "stream", "zset"}) {
		t.Errorf("Keys = %q", keys)
	}
}

func TestUpkeep(t *testing.T) {
	w := newWorld(t, 1000, store.Options{})
	db := w.DB(0)
	w.check(db.Set("k", []byte("v")))
	w.now += 5000
	if info, _ := db.Info("k"); info != (store.KeyInfo{Type: store.String, Idle: 5 * time.Second}) {
		t.Errorf("Info = %+v", info)
	}
	_, err := db.Get("k")
	w.check(err)
	if info, _ := db.Info("k"); info.Idle != 0 {
		t.Errorf("idle for %v after a read", info.Idle)
	}
	if _, err := db.TTL("missing"); !errors.Is(err, store.ErrNotFound) {
		t.Errorf("TTL of a missing key gave %v", err)
	}
	if s := w.Stats(); s.Hits != 3 || s.Misses != 1 || s.Changes != 1 {
		t.Errorf("Stats = %+v", s)
	}
}
