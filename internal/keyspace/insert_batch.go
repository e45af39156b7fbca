package keyspace

import "github.com/rdbkit/rdbkit/internal/hashindex"

// InsertAll is Insert for many keys, and faster because their lookups overlap.
// It stops at a key that is there already, and returns how many it added.
func (db *DB) InsertAll(keys [][]byte, items []Item) int {
	var batch [64]uint32
	for first := 0; first < len(keys); first += len(batch) {
		hashes := batch[:min(len(batch), len(keys)-first)]
		for i := range hashes {
			hashes[i] = hashindex.Hash(keys[first+i])
		}
		db.byHash.Warm(hashes)
		for i, hash := range hashes {
			if _, exists := db.findHashed(keys[first+i], hash); exists {
				return first + i
			}
			db.store(db.add(hash), keys[first+i], &items[first+i])
		}
	}
	return len(keys)
}
