package convert

import (
	"bytes"
	"strings"

	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/rdb"
)

// isGlobal reports whether a record belongs to no database.
func isGlobal(rec *rdb.Record) bool {
	return rec.Kind != rdb.KindKey && rec.Kind != rdb.KindSizeHint && rec.Kind != rdb.KindEmptyKey
}

// describesWriter reports whether an aux field speaks of the file or the server
// that wrote it, and so would be false in another. With the replication id of
// its source, a changed file would even pass for an exact replica.
func describesWriter(name string) bool {
	switch name {
	case "redis-ver", "valkey-ver", "df-ver", source.WriterAux, "redis-bits", "ctime", "used-mem", "aof-preamble", "aof-base", "slot-info":
		return true
	}
	return strings.HasPrefix(name, "repl-") || strings.HasPrefix(name, "cluster-")
}

// globals merges the records that belong to no database, and holds them until
// they are due: before the first key or after the last.
type globals struct {
	byName  map[globalName]*global
	waiting []*global
}

type globalName struct {
	kind      rdb.Kind
	name      string
	afterKeys bool
}

type global struct {
	rec  rdb.Record
	from *input
}

func nameOf(rec *rdb.Record) globalName {
	name := string(rec.Key)
	switch {
	case rec.Kind == rdb.KindModuleAux:
		name = rec.Module
	case rec.Kind == rdb.KindSlotImport, rec.Kind == rdb.KindAux && name == "lua", name == "":
		name += "\x00" + string(rec.Value) // there may be any number of these
	}
	return globalName{rec.Kind, name, rec.AfterKeys}
}

// add takes a record, and reports whether it is the first of its name, or else
// whether it contradicts that one. Aux fields are only remarks, and never do.
func (g *globals) add(rec *rdb.Record, from *input, policy Policy) (isNew, clashes bool) {
	if rec.Kind == rdb.KindAux && describesWriter(string(rec.Key)) {
		return false, false
	}
	name, kept := nameOf(rec), global{*rec, from}
	kept.rec.Key, kept.rec.Value = bytes.Clone(rec.Key), bytes.Clone(rec.Value)
	old := g.byName[name]
	if old == nil {
		if g.byName == nil {
			g.byName = make(map[globalName]*global)
		}
		g.byName[name], g.waiting = &kept, append(g.waiting, &kept)
		return true, false
	}
	clashes = rec.Kind != rdb.KindAux && !bytes.Equal(old.rec.Value, rec.Value)
	if policy == Last && from.index >= old.from.index {
		*old = kept
	}
	return false, clashes
}

// take removes and returns the records that are due before the keys, or else all.
func (g *globals) take(beforeKeys bool) (due []*global) {
	all := g.waiting
	g.waiting = nil
	for _, item := range all {
		if beforeKeys && item.rec.AfterKeys {
			g.waiting = append(g.waiting, item)
		} else {
			due = append(due, item)
		}
	}
	return due
}
