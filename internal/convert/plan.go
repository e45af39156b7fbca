// Package convert carries the keys of some sources to a new file or a server,
// and changes them on the way.
//
// A Flow reads the sources, applies a Plan and hands each record to a sink. It
// counts what the sink cannot hold and the keys that clash, and fails at the end
// unless the plan allows them. A Job is the sink that writes an RDB or a log.
package convert

import (
	"bytes"
	"slices"

	"github.com/rdbkit/rdbkit/rdb"
)

// Features lists all that a Plan can drop.
var Features = []rdb.Feature{rdb.FieldTTLs, rdb.Streams, rdb.Arrays, rdb.Modules, rdb.Functions}

// Plan says what happens to the keys that pass the sources' filter. The zero
// value changes nothing.
type Plan struct {
	TTL TTLChange
	// Moves happen all at once, so two databases may be swapped.
	Moves []Move
	// Of the Renames that fit a key, the one with the longest Old is applied.
	Renames []Rename
	// Drop is left out whether or not the sink could hold it.
	Drop       []rdb.Feature
	OnConflict Policy
}

// Move gives a database a new number.
type Move struct{ From, To int }

// Rename replaces the start of a key's name.
type Rename struct{ Old, New []byte }

// Policy decides between keys, function libraries or module data of one name.
type Policy uint8

// The policies. Sources count in the order given, and keys in the order of their source.
const (
	Refuse Policy = iota
	First
	Last
)

func (p Policy) String() string { return [...]string{"error", "first", "last"}[p] }

func (p *Plan) drops(feature rdb.Feature) bool { return slices.Contains(p.Drop, feature) }

// relocates reports whether keys may get another name or database.
func (p *Plan) relocates() bool { return len(p.Moves)+len(p.Renames) > 0 }

func (p *Plan) database(db int) int {
	for _, m := range p.Moves {
		if m.From == db {
			return m.To
		}
	}
	return db
}

// renameFor returns the rename that applies to key, or nil.
func (p *Plan) renameFor(key []byte) (best *Rename) {
	for i := range p.Renames {
		if r := &p.Renames[i]; bytes.HasPrefix(key, r.Old) && (best == nil || len(r.Old) > len(best.Old)) {
			best = r
		}
	}
	return best
}

// mayReceive reports whether a moved key can end up with this database and name.
// Within one source, no other key can clash.
func (p *Plan) mayReceive(db int, key []byte) bool {
	return slices.ContainsFunc(p.Moves, func(m Move) bool { return m.To == db }) ||
		slices.ContainsFunc(p.Renames, func(r Rename) bool { return bytes.HasPrefix(key, r.New) })
}
