package keyspace

import (
	"github.com/rdbkit/rdbkit/internal/hashindex"
	"github.com/rdbkit/rdbkit/internal/prefetch"
)

// LookaheadDistance is how many commands early a Lookahead wants to hear of a key.
const LookaheadDistance = 3

// Lookahead hides the waits for memory in a long run of commands. A lookup is a
// chain of three loads: slot, entry and blob. Each step starts one link for each of
// the next three keys, and the command that runs meanwhile gives it time to arrive.
// What it remembers may go stale, which costs only time. The zero value is ready.
type Lookahead struct {
	hash, pos uint32
}

// Step announces a key of db. It changes nothing.
func (l *Lookahead) Step(db *DB, key []byte) {
	if l.pos < db.count {
		e := db.entry(l.pos)
		prefetch.Bytes(db.blobToFetch(e))
		if e.flags&flagObject != 0 {
			prefetch.Value(db.object(l.pos))
		}
	}
	probe := db.byHash.Find(l.hash)
	if l.pos, _ = probe.Next(); l.pos < db.count {
		prefetch.Value(db.entry(l.pos))
	}
	l.hash = hashindex.Hash(key)
	db.byHash.Prefetch(l.hash)
}
