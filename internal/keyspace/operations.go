package keyspace

// These are the whole operations that commands and package store share: each
// changes the data, raises the events and logs the effect.

// KeepDeadline, given to Assign, keeps the deadline that the key has.
const KeepDeadline = NoDeadline + 1

// Condition limits when a new deadline is set. Conditions combine with |.
type Condition uint8

// The conditions NX, XX, GT and LT. No deadline counts as the latest of all.
const (
	IfPersistent Condition = 1 << iota
	IfVolatile
	IfLater
	IfEarlier
)

// Allows reports whether next may replace the current deadline.
func (c Condition) Allows(current, next int64) bool {
	if current == NoDeadline {
		return c&(IfVolatile|IfLater) == 0
	}
	return c&IfPersistent == 0 && (c&IfLater == 0 || next > current) && (c&IfEarlier == 0 || next < current)
}

// DeletesAtOnce reports whether setting this deadline removes the key or field
// instead. As in Redis that includes the present millisecond.
func (ks *Keyspace) DeletesAtOnce(deadline int64) bool {
	return ks.expiresKeys() && deadline <= ks.Now()
}

// Assign makes key a string, as SET does.
func (db *DB) Assign(key, val []byte, deadline int64) {
	old, _ := db.Lookup(key, Replace)
	it := StringItem(val)
	if it.Deadline = deadline; deadline == KeepDeadline {
		it.Deadline = old.Deadline
	}
	db.Put(key, it)
	db.ks.dirty++
	db.signal(key)
	db.Notify(StringEvents, "set", key)
	effect := db.Effect("SET").Bytes(key, val)
	switch deadline {
	case NoDeadline:
	case KeepDeadline:
		effect.Word("KEEPTTL")
	default:
		effect.Word("PXAT").Int(deadline)
		db.Notify(GenericEvents, "expire", key)
	}
	effect.Log()
}

// Remove deletes key, as DEL does, and reports whether it was there.
func (db *DB) Remove(key []byte) bool {
	if _, ok := db.Lookup(key, Replace); !ok {
		return false
	}
	db.Drop(key)
	db.Effect("DEL").Bytes(key).Log()
	return true
}

// Drop is Remove for a key that was looked up and a caller that does the logging.
func (db *DB) Drop(key []byte) {
	db.Delete(key)
	db.ks.dirty++
	db.signal(key)
	db.Notify(GenericEvents, "del", key)
}

// Expire gives key a deadline, as PEXPIREAT does, and reports whether the key
// was there and the condition held.
func (db *DB) Expire(key []byte, deadline int64, cond Condition) bool {
	deadline = max(deadline, KeepDeadline+1)
	it, ok := db.Lookup(key, Replace)
	if !ok || !cond.Allows(it.Deadline, deadline) {
		return false
	}
	if db.ks.DeletesAtOnce(deadline) {
		return db.Remove(key)
	}
	db.SetDeadline(key, deadline)
	db.Changed(key, 1)
	db.Notify(GenericEvents, "expire", key)
	db.Effect("PEXPIREAT").Bytes(key).Int(deadline).Log()
	return true
}

// Persist clears the deadline of key, and reports whether it had one.
func (db *DB) Persist(key []byte) bool {
	if it, _ := db.Lookup(key, Replace); it.Deadline == NoDeadline {
		return false
	}
	db.SetDeadline(key, NoDeadline)
	db.Changed(key, 1)
	db.Notify(GenericEvents, "persist", key)
	db.Effect("PERSIST").Bytes(key).Log()
	return true
}
