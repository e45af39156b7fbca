// Package filter selects keys by database, name, type and expiry state.
package filter

import (
	"slices"

	"github.com/rdbkit/rdbkit/internal/glob"
	"github.com/rdbkit/rdbkit/store"
)

// State is where a key stands with its deadline at some instant.
type State uint8

// The states.
const (
	Persistent State = iota
	Alive
	Expired
)

func (s State) String() string { return [...]string{"persistent", "alive", "expired"}[s] }

// StateAt returns the state of a key at the instant at. A key is still alive
// in the millisecond of its deadline.
func StateAt(deadline int64, expires bool, at int64) State {
	switch {
	case !expires:
		return Persistent
	case at > deadline:
		return Expired
	}
	return Alive
}

// Filter passes a key that meets one entry of every list that is not empty,
// and no entry of Exclude. The zero value passes every key.
type Filter struct {
	DBs     []int
	Match   [][]byte
	Exclude [][]byte
	Types   []store.Type
	States  []State
}

// PassesAll reports whether no condition is set.
func (f *Filter) PassesAll() bool {
	return len(f.DBs)+len(f.Match)+len(f.Exclude)+len(f.Types)+len(f.States) == 0
}

// Picks reports whether the filter asks for particular keys, rather than for a
// dataset with some part left out.
func (f *Filter) Picks() bool { return len(f.Match)+len(f.Types)+len(f.States) > 0 }

// Passes reports whether a key meets the conditions.
func (f *Filter) Passes(db int, key []byte, typ store.Type, state State) bool {
	return allows(f.DBs, db) && allows(f.Types, typ) && allows(f.States, state) &&
		(len(f.Match) == 0 || matchesAny(f.Match, key)) && !matchesAny(f.Exclude, key)
}

func allows[T comparable](list []T, v T) bool { return len(list) == 0 || slices.Contains(list, v) }

func matchesAny(patterns [][]byte, key []byte) bool {
	for _, pattern := range patterns {
		if glob.Match(pattern, key) {
			return true
		}
	}
	return false
}

// Tally counts keys by their state.
type Tally struct {
	Total      int64 `json:"total"`
	Persistent int64 `json:"persistent"`
	Alive      int64 `json:"alive"`
	Expired    int64 `json:"expired"`
}

// Add counts one key.
func (t *Tally) Add(state State) {
	switch t.Total++; state {
	case Persistent:
		t.Persistent++
	case Alive:
		t.Alive++
	case Expired:
		t.Expired++
	}
}

// Merge adds the counts of other.
func (t *Tally) Merge(other Tally) {
	*t = Tally{t.Total + other.Total, t.Persistent + other.Persistent, t.Alive + other.Alive, t.Expired + other.Expired}
}
