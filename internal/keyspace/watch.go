package keyspace

import "slices"

// Watch notices whether any of some keys changes or expires. The zero value
// watches nothing.
type Watch struct {
	keys    []watchedKey
	changed bool
}

type watchedKey struct {
	db  *DB
	key string
	// stale is set if the key was expired already, so that its expiry is no news.
	stale bool
}

// Add starts watching key.
func (w *Watch) Add(db *DB, key []byte) {
	if slices.Contains(db.watched[string(key)], w) {
		return
	}
	db.Lookup(key, Peek) // a master removes an expired key now, not once it is watched
	if db.watched == nil {
		db.watched = map[string][]*Watch{}
	}
	watched := watchedKey{db, string(key), db.holdsExpired(key)}
	db.watched[watched.key] = append(db.watched[watched.key], w)
	w.keys = append(w.keys, watched)
}

// Len counts the watched keys.
func (w *Watch) Len() int { return len(w.keys) }

// Broken reports whether a watched key has changed or expired.
func (w *Watch) Broken() bool {
	return w.changed || slices.ContainsFunc(w.keys, func(k watchedKey) bool {
		return !k.stale && k.db.holdsExpired([]byte(k.key))
	})
}

// Reset stops watching.
func (w *Watch) Reset() {
	for _, k := range w.keys {
		rest := slices.DeleteFunc(k.db.watched[k.key], func(other *Watch) bool { return other == w })
		if k.db.watched[k.key] = rest; len(rest) == 0 {
			delete(k.db.watched, k.key)
		}
	}
	*w = Watch{}
}

func (db *DB) holdsExpired(key []byte) bool {
	pos, ok := db.find(key)
	return ok && db.hasExpired(pos, db.ks.Now())
}

// signal tells those who watch key that it changed.
func (db *DB) signal(key []byte) {
	db.checkAlarm()
	if len(db.watched) > 0 {
		breakAll(db.watched[string(key)])
	}
	if db.ks.OnChange != nil {
		if key == nil {
			key = []byte{}
		}
		db.ks.OnChange(db.index, key)
	}
}

// replaced tells watchers that next is about to take the place of the contents.
func (db *DB) replaced(next *table) {
	for key, watches := range db.watched {
		_, before := db.find([]byte(key))
		if _, after := next.find([]byte(key)); before || after {
			breakAll(watches)
		}
	}
	if db.ks.OnChange != nil {
		db.ks.OnChange(db.index, nil)
	}
}

func breakAll(watches []*Watch) {
	for _, w := range watches {
		w.changed = true
	}
}
