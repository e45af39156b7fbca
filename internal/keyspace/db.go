package keyspace

import (
	"bytes"
	"iter"

	"github.com/rdbkit/rdbkit/internal/hashindex"
	"github.com/rdbkit/rdbkit/internal/value"
)

// DB is one numbered database.
//
// Put, Delete and SetDeadline only change the data. Whoever calls them, or
// changes an object, then calls Changed, raises the event and logs the effect.
// The methods in operations.go do all of that themselves.
type DB struct {
	*table
	ks      *Keyspace
	index   int
	watched map[string][]*Watch
}

// Index returns the number of the database.
func (db *DB) Index() int { return db.index }

// Len counts the keys, those expired but not yet removed too.
func (db *DB) Len() int { return int(db.count) }

// Volatile counts the keys that have a deadline.
func (db *DB) Volatile() int { return len(db.volatile) }

// HashesWithDeadlines counts the hashes that have a field with a deadline.
func (db *DB) HashesWithDeadlines() int { return len(db.fields.heap) }

// AverageTTL is the periodic cycle's estimate of the mean time left, in milliseconds.
func (db *DB) AverageTTL() int64 { return db.averageTTL }

// Access says what a lookup is for. Every lookup checks the deadline.
type Access uint8

const (
	counted Access = 1 << iota // as a hit or a miss
	touches                    // resets the idle time
	opens                      // turns a packed collection into an object
	owns                       // the object may be changed in place
	writes                     // a replica sees its expired keys, as the master did
	byField                    // a replica leaves expired fields in, where hiding them would copy the hash
)

const (
	// Peek leaves no trace.
	Peek Access = 0
	// Describe is for commands such as TYPE and TTL, which do not use the value.
	Describe = counted
	// Read is for reading the value. A collection comes as an object.
	Read = counted | touches | opens
	// ReadFields is Read for a caller that skips the fields that Hides names.
	ReadFields = Read | byField
	// Consult is Read on behalf of a write, which counts no hit or miss.
	Consult = touches | opens | writes
	// Replace is for a write that replaces, moves or removes the value whole, or
	// changes only the deadline.
	Replace = touches | writes
	// Modify is for changing the value in place. A collection comes as an object.
	Modify = touches | opens | owns | writes
)

// Lookup returns the item under key. A master that finds the key, or fields of
// it, expired removes them first. A replica hides them from reads.
func (db *DB) Lookup(key []byte, access Access) (it Item, ok bool) {
	ks, now := db.ks, db.ks.Now()
	pos, ok := db.find(key)
	if ok && ks.expiresKeys() && db.hasExpired(pos, now) {
		ok = db.expireAt(pos, now, OnAccess)
	}
	hides := ks.hidesExpired() && access&writes == 0
	if ok = ok && (!hides || !Expired(db.entry(pos).deadline, now)); ok {
		db.open(&it, pos, key, access, now)
		if hides && access&byField == 0 {
			it, ok = it.WithoutExpiredFields(now)
		}
	}
	switch {
	case access&counted == 0:
	case ok:
		ks.Stats.Hits++
	default:
		ks.Stats.Misses++
		db.Notify(KeyMissEvents, "keymiss", key)
	}
	if !ok {
		return Item{Deadline: NoDeadline}, false
	}
	return it, true
}

func (db *DB) open(it *Item, pos uint32, key []byte, access Access, now int64) {
	if access&touches != 0 {
		db.touch(pos, now)
	}
	db.load(it, db.arena.chunks, pos, now)
	it.shared = it.object != nil && db.shared(pos, flagSharedObject)
	if p, packed := it.Packed(); packed && access&opens != 0 {
		it.object, it.inline = db.spare.Unpack(p), nil
		db.setValue(pos, key, it)
	} else if it.shared && access&owns != 0 {
		*it = it.Clone()
		db.setObject(pos, key, it.object)
	}
}

// Reserve sizes an empty database for n keys.
func (db *DB) Reserve(n int) { db.byHash.Reserve(n) }

// Insert adds a key from a file, with no event. It reports false, and changes
// nothing, if the key is there already.
func (db *DB) Insert(key []byte, it Item) bool {
	hash := hashindex.Hash(key)
	if _, exists := db.findHashed(key, hash); exists {
		return false
	}
	db.store(db.add(hash), key, &it)
	return true
}

// Put stores it under key, in place of whatever was there. The caller has
// looked the key up, so that an expired one is gone.
func (db *DB) Put(key []byte, it Item) {
	pos, exists := db.find(key)
	if !exists {
		pos = db.add(hashindex.Hash(key))
	}
	if db.ks.TrackFrequency && !it.Usage.HasFrequency {
		it.Usage = Usage{Frequency: firstFrequency, HasFrequency: true}
		if old := db.entry(pos); old.flags&flagFrequency != 0 {
			it.Usage = old.usage(db.ks.Now())
		}
	}
	db.store(pos, key, &it)
	if !exists {
		db.Notify(NewKeyEvents, "new", key)
	}
}

func (db *DB) store(pos uint32, key []byte, it *Item) {
	db.setValue(pos, key, it)
	db.setDeadline(pos, it.Deadline)
	db.setMetadata(pos, key, it.Metadata)
	db.edit(pos).setUsage(it.Usage, db.ks.Now())
}

// Delete removes key, expired or not, and reports whether it was there.
func (db *DB) Delete(key []byte) bool {
	pos, ok := db.find(key)
	if ok {
		db.remove(pos)
	}
	return ok
}

// SetDeadline sets the deadline of key, if it is there. NoDeadline clears it.
func (db *DB) SetDeadline(key []byte, deadline int64) {
	if pos, ok := db.find(key); ok {
		db.setDeadline(pos, deadline)
	}
}

// Changed records that key, which may be gone now, had n changes.
func (db *DB) Changed(key []byte, n int) {
	db.ks.dirty += int64(n)
	db.Recount(key)
	db.signal(key)
}

// ChangedQuietly is Changed for what breaks no watch and wakes nobody, as Redis
// has it for the groups and counters of a stream.
func (db *DB) ChangedQuietly(key []byte, n int) {
	db.ks.dirty += int64(n)
	db.Recount(key)
}

// Wake has the commands that are blocked on key run again. It breaks no watch.
func (db *DB) Wake(key []byte) {
	if db.ks.OnChange != nil {
		db.ks.OnChange(db.index, append([]byte{}, key...))
	}
}

// Recount catches up with an object that was changed in a way that watchers
// need not hear of. Changed does this too.
func (db *DB) Recount(key []byte) {
	if pos, ok := db.find(key); ok && db.entry(pos).flags&flagObject != 0 {
		db.edit(pos)
		db.recount(pos, key)
	}
}

// Flush removes every key, and counts that as so many changes.
func (db *DB) Flush() {
	empty := db.ks.newTable()
	db.ks.dirty += int64(db.count)
	db.replaced(empty)
	db.table = empty
}

// Scan yields the keys that are not expired among the count entries below
// cursor, and returns the next cursor. A scan starts and ends at 0.
//
// It yields every key that stays for the whole scan: entries only ever move
// down, and the scan goes down too. The slices are valid until the database changes.
func (db *DB) Scan(cursor uint64, count int, yield func(key []byte, it *Item) bool) uint64 {
	if cursor == 0 || cursor > uint64(db.count) {
		cursor = uint64(db.count)
	}
	now, hides := db.ks.Now(), db.ks.expiresKeys() || db.ks.hidesExpired()
	var it Item
	for ; cursor > 0 && count > 0; count-- {
		cursor--
		key := db.load(&it, db.arena.chunks, uint32(cursor), now)
		if alive := !hides || it.aliveAt(now); alive && !yield(key, &it) {
			break
		}
	}
	return cursor
}

func (it *Item) aliveAt(now int64) bool {
	if Expired(it.Deadline, now) {
		return false
	}
	hash, isHash := it.object.(*value.Hash)
	return !isHash || hash.Expired(now) < hash.Len()
}

// All yields the keys that are not expired. The database must not change meanwhile.
func (db *DB) All() iter.Seq2[[]byte, *Item] {
	return func(yield func([]byte, *Item) bool) { db.Scan(0, db.Len(), yield) }
}

// RandomKey returns a copy of a random key that is not expired.
func (db *DB) RandomKey() ([]byte, bool) {
	// A replica removes nothing, so it may find only hidden keys.
	for tries := 0; db.count > 0 && (tries < 100 || db.ks.expiresKeys()); tries++ {
		key := bytes.Clone(db.keyAt(db.ks.rand.Uint32N(db.count)))
		if _, ok := db.Lookup(key, Peek); ok {
			return key, true
		}
	}
	for key := range db.All() {
		return bytes.Clone(key), true
	}
	return nil, false
}
