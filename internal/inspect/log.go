package inspect

import (
	"strings"

	"github.com/rdbkit/rdbkit/internal/compat"
	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/replay"
	"github.com/rdbkit/rdbkit/store"
)

// maxFlushes bounds the list for a log that flushes all day. The latest are kept.
const maxFlushes = 1000

// Log describes what was replayed of a log.
type Log struct {
	Parts []Part `json:"parts"`
	// FirstMark and LastMark are 0 in a log without time marks.
	FirstMark int64 `json:"first_mark,omitempty"`
	LastMark  int64 `json:"last_mark,omitempty"`
	Commands  int64 `json:"commands"`
	// ByName counts the commands by their name in upper case.
	ByName map[string]int64 `json:"by_name"`
	// Flushes lists the last of the FlushCount commands that emptied or swapped databases.
	Flushes    []Flush `json:"flushes"`
	FlushCount int64   `json:"flush_count"`
}

// Part is one file of a log.
type Part struct {
	File     string `json:"file"`
	Size     int64  `json:"size"`
	Commands int64  `json:"commands"`
	// SnapshotKeys counts the keys of the RDB that the part starts with, if it does.
	SnapshotKeys *int64 `json:"snapshot_keys,omitempty"`
}

// Flush is a FLUSHALL, FLUSHDB or SWAPDB.
type Flush struct {
	Command string `json:"command"`
	DB      int    `json:"db"`
	File    string `json:"file"`
	Offset  int64  `json:"offset"`
	// Time is 0 without time marks.
	Time    int64 `json:"time,omitempty"`
	Removed int64 `json:"keys_removed"`
	// Recover is left for the command that gives the state before.
	Recover string `json:"recover"`
}

type logWatcher struct {
	counts    map[string]*int64
	log       Log
	needs     compat.Log
	snapshots map[string]int64
}

func (w *logWatcher) watch(s *store.Store, opts *replay.Options) {
	ks := keyspace.Of(s)
	w.counts, w.snapshots = make(map[string]*int64), make(map[string]int64)
	var flush *Flush
	opts.AfterSnapshot = func(file string, loaded rdb.LoadResult) { w.snapshots[file] = loaded.Loaded }
	opts.Before = func(c *replay.Command) {
		name := c.Name()
		if w.counts[name] == nil {
			w.counts[name] = new(int64)
		}
		*w.counts[name]++
		w.needs.AddCommand(c.Args)
		if flush = nil; !c.Skipped && (name == "flushall" || name == "flushdb" || name == "swapdb") {
			flush = &Flush{Command: strings.ToUpper(name), DB: c.DB, File: c.File, Offset: c.Offset, Time: c.Time, Removed: int64(ks.Len())}
		}
	}
	opts.After = func(c *replay.Command) {
		if flush == nil || c.Err != nil {
			return
		}
		if flush.Removed -= int64(ks.Len()); flush.Command == "SWAPDB" {
			flush.Command += " " + string(c.Args[1]) + " " + string(c.Args[2])
		}
		w.log.FlushCount++
		w.log.Flushes = append(w.log.Flushes[max(0, len(w.log.Flushes)+1-maxFlushes):], *flush)
	}
}

func (w *logWatcher) finish(src *source.Source, summary *replay.Summary) *Log {
	log := &w.log
	log.FirstMark, log.LastMark, log.Commands = summary.FirstTime, summary.LastTime, summary.Commands
	log.Flushes, log.ByName = append([]Flush{}, log.Flushes...), make(map[string]int64)
	for name, count := range w.counts {
		log.ByName[strings.ToUpper(strings.ReplaceAll(name, "|", " "))] = *count
	}
	for _, replayed := range summary.Parts {
		part := Part{File: replayed.File, Size: replayed.Size, Commands: replayed.Commands}
		if keys, ok := w.snapshots[part.File]; ok {
			part.SnapshotKeys = &keys
		}
		log.Parts = append(log.Parts, part)
	}
	if src.MultiPart {
		w.needs.AddManifest()
	}
	if summary.FirstTime != 0 {
		w.needs.AddAnnotation()
	}
	if summary.Snapshot != nil {
		w.needs.AddSnapshot(rdb.Needs{Format: summary.Format})
	}
	return log
}
