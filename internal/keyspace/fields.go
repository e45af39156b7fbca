package keyspace

import "github.com/rdbkit/rdbkit/internal/value"

// FieldOutcome is what became of one field, numbered as HEXPIRE and HPERSIST reply.
type FieldOutcome int8

// The outcomes.
const (
	FieldMissing FieldOutcome = iota - 2
	FieldHasNoDeadline
	FieldConditionFailed
	FieldChanged
	FieldDeleted
)

// ExpireFields gives fields a deadline, as HPEXPIREAT does. hash is the value of
// key, looked up with Modify, or nil. report, if set, hears of each field in turn.
func (db *DB) ExpireFields(key []byte, hash *value.Hash, names [][]byte, deadline int64, cond Condition, report func(FieldOutcome)) {
	deletes := db.ks.DeletesAtOnce(deadline)
	changed := editFields(make([][]byte, 0, 8), hash, names, report, func(name []byte, current int64) FieldOutcome {
		switch {
		case !cond.Allows(current, deadline):
			return FieldConditionFailed
		case deletes:
			hash.Delete(name)
			return FieldDeleted
		}
		hash.SetDeadline(name, deadline)
		return FieldChanged
	})
	if len(changed) == 0 {
		return
	}
	db.Changed(key, len(changed))
	if !deletes {
		db.Notify(HashEvents, "hexpire", key)
		db.LogFieldDeadline(key, deadline, changed...)
		return
	}
	db.ks.Stats.ExpiredFields += int64(len(changed))
	db.Notify(HashEvents, "hdel", key)
	db.Effect("HDEL").Bytes(key).Bytes(changed...).Log()
	if hash.Len() == 0 {
		db.Delete(key)
		db.Notify(GenericEvents, "del", key)
	}
}

// LogFieldDeadline logs that fields of the hash under key have a deadline.
func (db *DB) LogFieldDeadline(key []byte, deadline int64, names ...[]byte) {
	db.Effect("HPEXPIREAT").Bytes(key).Int(deadline).Word("FIELDS").Int(int64(len(names))).Bytes(names...).Log()
}

// PersistFields is like ExpireFields, but clears deadlines, as HPERSIST does.
func (db *DB) PersistFields(key []byte, hash *value.Hash, names [][]byte, report func(FieldOutcome)) {
	changed := editFields(make([][]byte, 0, 8), hash, names, report, func(name []byte, _ int64) FieldOutcome {
		if !hash.Persist(name) {
			return FieldHasNoDeadline
		}
		return FieldChanged
	})
	if len(changed) > 0 {
		db.Changed(key, 1)
		db.Notify(HashEvents, "hpersist", key)
		db.Effect("HPERSIST").Bytes(key).Word("FIELDS").Int(int64(len(changed))).Bytes(changed...).Log()
	}
}

// editFields calls edit for each field that exists, and appends to changed the
// names of those that it changed or deleted.
func editFields(changed [][]byte, hash *value.Hash, names [][]byte, report func(FieldOutcome),
	edit func(name []byte, deadline int64) FieldOutcome,
) [][]byte {
	for _, name := range names {
		outcome := FieldMissing
		if deadline, ok := FieldDeadline(hash, name); ok {
			outcome = edit(name, deadline)
		}
		if outcome >= FieldChanged {
			changed = append(changed, name)
		}
		if report != nil {
			report(outcome)
		}
	}
	return changed
}

// FieldDeadline returns the deadline of a field, or NoDeadline, and whether the
// field exists. hash may be nil.
func FieldDeadline(hash *value.Hash, name []byte) (deadline int64, exists bool) {
	if hash == nil {
		return NoDeadline, false
	}
	var scratch value.FieldScratch
	f, exists := hash.Get(name, &scratch)
	if !f.Expires {
		return NoDeadline, exists
	}
	return f.Deadline, true
}

// Hides reports whether a replica hides a field with this deadline from reads.
func (ks *Keyspace) Hides(deadline int64) bool {
	return ks.hidesExpired() && Expired(deadline, ks.Now())
}
