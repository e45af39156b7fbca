package keyspace

import (
	"bytes"

	"github.com/rdbkit/rdbkit/internal/value"
)

// Cause is what found a key or a field expired.
type Cause uint8

// The causes. Events other than expiries have NoCause.
const (
	NoCause Cause = iota
	OnAccess
	BySlowCycle
	ByFastCycle
	ByTimer
	OnLoad
)

func (c Cause) String() string {
	return [...]string{"", "lazy", "periodic", "fast cycle", "timer", "load"}[c]
}

// fieldsPerCommand bounds the HDEL that logs expired fields, and so the work
// between two looks at the clock.
const fieldsPerCommand = 64

func (ks *Keyspace) expiresKeys() bool  { return !ks.Replica && !ks.Replaying }
func (ks *Keyspace) hidesExpired() bool { return ks.Replica && !ks.Replaying && !ks.StaleReads }

// hasExpired reports whether the key at pos, or a field of it, is expired.
func (t *table) hasExpired(pos uint32, now int64) bool {
	e := t.entry(pos)
	return Expired(e.deadline, now) ||
		len(t.fields.heap) > 0 && e.flags&flagObject != 0 && Expired(fieldDeadline(t.object(pos).value), now)
}

// expireAt removes what is expired of the key at pos, and reports whether the
// key is left.
func (db *DB) expireAt(pos uint32, now int64, cause Cause) bool {
	if Expired(db.entry(pos).deadline, now) {
		db.expireKey(pos, cause)
		return false
	}
	for db.hasExpired(pos, now) {
		if !db.expireFields(pos, now, cause) {
			return false
		}
	}
	return true
}

func (db *DB) expireKey(pos uint32, cause Cause) {
	db.ks.Stats.ExpiredKeys++
	db.discard(pos, Event{Class: ExpiredEvents, Name: "expired", Cause: cause})
}

// discard is the one path by which the keyspace removes a key of its own
// accord: delete it, log DEL for the journals, tell watchers, raise the event.
func (db *DB) discard(pos uint32, event Event) {
	ks := db.ks
	ks.discarded = append(ks.discarded[:0], db.keyAt(pos)...)
	db.remove(pos)
	ks.upkeep.start(db, "DEL").Bytes(ks.discarded).append()
	db.signal(ks.discarded)
	event.Key = ks.discarded
	db.raise(event)
}

// expireFields removes some expired fields of the hash at pos, and reports
// whether the key is left.
func (db *DB) expireFields(pos uint32, now int64, cause Cause) bool {
	ks, key := db.ks, bytes.Clone(db.keyAt(pos))
	if db.shared(pos, flagSharedObject) {
		db.setObject(pos, key, db.object(pos).value.Clone())
	}
	db.edit(pos)
	hash := db.object(pos).value.(value.Expiring)
	effect := ks.upkeep.start(db, "HDEL").Bytes(key)
	ks.Stats.ExpiredFields += int64(hash.RemoveExpired(now, fieldsPerCommand, func(field []byte) { effect.Copy(field) }))
	effect.append()
	db.recount(pos, key)
	db.signal(key)
	db.raise(Event{Class: HashEvents, Name: "hexpired", Key: key, Cause: cause})
	if hash.Len() > 0 {
		return true
	}
	db.remove(pos)
	db.Notify(GenericEvents, "del", key)
	return false
}

// DropExpired removes everything that is expired now, whatever the role, as a
// master does after a load. It returns how many keys and fields went. A hash
// that loses its last field counts as a key too.
func (ks *Keyspace) DropExpired() (keys, fields int) {
	now, before := ks.Now(), ks.Stats.ExpiredFields
	for db := range ks.Used() {
		if !Expired(db.firstDeadline(), now) {
			continue
		}
		for pos := db.count; pos > 0; pos-- {
			if db.hasExpired(pos-1, now) && !db.expireAt(pos-1, now, OnLoad) {
				keys++
			}
		}
	}
	return keys, int(ks.Stats.ExpiredFields - before)
}
