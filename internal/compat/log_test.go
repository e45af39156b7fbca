package compat

import (
	"bytes"
	"testing"

	"github.com/rdbkit/rdbkit/rdb"
)

func TestOldestReleaseForACommand(t *testing.T) {
	for line, want := range map[string][2]string{
		"set k pxat":                           {"redis-2.8", "valkey-7.2"},
		"SET k v PxAt 5":                       {"redis-6.2", "valkey-7.2"},
		"set k v keepttl":                      {"redis-6.0", "valkey-7.2"},
		"zadd z 1 gt":                          {"redis-2.8", "valkey-7.2"},
		"zadd z inf gt":                        {"redis-2.8", "valkey-7.2"},
		"zadd z ch gt 1 m":                     {"redis-6.2", "valkey-7.2"},
		"hset h a 1 b 2":                       {"redis-4.0", "valkey-7.2"},
		"xadd s 1-1 minid 5":                   {"redis-5.0", "valkey-7.2"},
		"xsetid s 1-1 ENTRIESADDED 4":          {"redis-7.0", "valkey-7.2"},
		"bitop and one diff":                   {"redis-2.8", "valkey-7.2"},
		"bitop one a b":                        {"redis-8.2", ""},
		"hpexpireat h 5 fields 1 f":            {"redis-7.4", "valkey-9.0"},
		"delifeq k v":                          {"", "valkey-9.0"},
		"restore k 0 \x00\x00\x0c\x0012345678": {"redis-7.4", ""},
	} {
		var log Log
		log.AddCommand(bytes.Split([]byte(line), []byte(" ")))
		var got [2]string
		for _, release := range Releases(log.Loads) {
			if family := bytes.Count([]byte(release.String()), []byte("valkey")); got[family] == "" {
				got[family] = release.String()
			}
		}
		if got != want {
			t.Errorf("%q: got %q, want %q", line, got, want)
		}
	}
}

func TestLayoutCounts(t *testing.T) {
	old, _ := rdb.ParseTarget("redis-6.2")
	for name, add := range map[string]func(*Log){
		"manifest": (*Log).AddManifest,
		"mark":     (*Log).AddAnnotation,
		"base":     func(l *Log) { l.AddSnapshot(rdb.Needs{Format: rdb.Format{Version: 10}}) },
	} {
		var log Log
		if add(&log); log.Loads(old) == nil {
			t.Errorf("%s: %v is said to load it", name, old)
		}
	}
}

func TestOptionsHaveAPlaceToStart(t *testing.T) {
	for name, known := range commands {
		if len(known.options) > 0 && known.from == 0 {
			t.Errorf("the options of %s would never be looked at", name)
		}
	}
}
