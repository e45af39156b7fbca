package store

import (
	"errors"
	"math"
	"time"

	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/value"
)

// Condition limits when a deadline is set. Conditions combine with |.
type Condition uint8

// The conditions of EXPIRE. No deadline counts as later than any.
const (
	Always Condition = 0
	// NX sets a deadline only where there is none, and XX only where there is one.
	NX = Condition(keyspace.IfPersistent)
	XX = Condition(keyspace.IfVolatile)
	// GT only puts a deadline off, and LT only brings it forward.
	GT = Condition(keyspace.IfLater)
	LT = Condition(keyspace.IfEarlier)
)

// NoTTL is the time to live of what has no deadline.
const NoTTL time.Duration = -1

var errBadTTL = errors.New("the time to live must be at least a millisecond")

func instant(deadline int64) time.Time {
	if deadline == keyspace.NoDeadline {
		return time.Time{}
	}
	return time.UnixMilli(deadline)
}

// duration converts milliseconds, stopping at the 292 years that a Duration holds.
func duration(millis int64) time.Duration {
	return time.Duration(min(millis, math.MaxInt64/int64(time.Millisecond))) * time.Millisecond
}

func (d DB) after(ttl time.Duration) int64 { return d.ks.Now() + ttl.Milliseconds() }

func (d DB) timeLeft(deadline int64) time.Duration {
	if deadline == keyspace.NoDeadline {
		return NoTTL
	}
	return duration(max(deadline, d.ks.Now()) - d.ks.Now())
}

// Expire is ExpireAt with a deadline that is ttl from now.
func (d DB) Expire(key string, ttl time.Duration, cond Condition) (set bool, err error) {
	return d.ExpireAt(key, d.ks.Clock().Add(ttl), cond)
}

// ExpireAt gives key a deadline, and reports whether the key was there and cond
// held. On a master, a deadline that is not in the future deletes the key.
func (d DB) ExpireAt(key string, deadline time.Time, cond Condition) (set bool, err error) {
	err = d.write(func() error {
		set = d.db.Expire([]byte(key), deadline.UnixMilli(), keyspace.Condition(cond))
		return nil
	})
	return set, err
}

// Persist clears the deadline of key, and reports whether it had one.
func (d DB) Persist(key string) (cleared bool, err error) {
	err = d.write(func() error {
		cleared = d.db.Persist([]byte(key))
		return nil
	})
	return cleared, err
}

// TTL returns the time that key has left, or NoTTL. Info gives the deadline itself.
func (d DB) TTL(key string) (time.Duration, error) {
	d.begin()
	defer d.end()
	it, ok := d.db.Lookup([]byte(key), keyspace.Describe)
	if !ok {
		return 0, ErrNotFound
	}
	return d.timeLeft(it.Deadline), nil
}

// SetEx makes key a string that lives for ttl.
func (d DB) SetEx(key string, val []byte, ttl time.Duration) error {
	if ttl < time.Millisecond {
		return errBadTTL
	}
	return d.write(func() error {
		d.db.Assign([]byte(key), val, d.after(ttl))
		return nil
	})
}

// GetEx returns the string under key, and gives it ttl to live from now, or with
// NoTTL makes it persistent.
func (d DB) GetEx(key string, ttl time.Duration) (val []byte, err error) {
	if ttl < time.Millisecond && ttl != NoTTL {
		return nil, errBadTTL
	}
	err = d.write(func() error {
		if val, err = d.get(key); err != nil {
			return err
		}
		if ttl == NoTTL {
			d.db.Persist([]byte(key))
		} else {
			d.db.Expire([]byte(key), d.after(ttl), 0)
		}
		return nil
	})
	return val, err
}

// ExpireField is Expire for a field of a hash.
func (d DB) ExpireField(key, field string, ttl time.Duration, cond Condition) (set bool, err error) {
	return d.ExpireFieldAt(key, field, d.ks.Clock().Add(ttl), cond)
}

// ExpireFieldAt is ExpireAt for a field of a hash. The hash goes with its last field.
func (d DB) ExpireFieldAt(key, field string, deadline time.Time, cond Condition) (set bool, err error) {
	return d.editField(key, func(hash *value.Hash, report func(keyspace.FieldOutcome)) {
		at := max(deadline.UnixMilli(), 0)
		d.db.ExpireFields([]byte(key), hash, [][]byte{[]byte(field)}, at, keyspace.Condition(cond), report)
	})
}

// PersistField is Persist for a field of a hash.
func (d DB) PersistField(key, field string) (cleared bool, err error) {
	return d.editField(key, func(hash *value.Hash, report func(keyspace.FieldOutcome)) {
		d.db.PersistFields([]byte(key), hash, [][]byte{[]byte(field)}, report)
	})
}

func (d DB) editField(key string, edit func(*value.Hash, func(keyspace.FieldOutcome))) (changed bool, err error) {
	err = d.write(func() error {
		it, err := d.lookup(key, value.TypeHash, keyspace.Modify)
		if err == nil {
			edit(it.Object().(*value.Hash), func(o keyspace.FieldOutcome) { changed = o >= keyspace.FieldChanged })
		} else if errors.Is(err, ErrNotFound) {
			return nil
		}
		return err
	})
	return changed, err
}

// FieldTTL is TTL for a field of a hash. Hash gives the deadlines themselves.
func (d DB) FieldTTL(key, field string) (time.Duration, error) {
	d.begin()
	defer d.end()
	it, err := d.lookup(key, value.TypeHash, keyspace.Read)
	if err != nil {
		return 0, err
	}
	deadline, ok := keyspace.FieldDeadline(it.Object().(*value.Hash), []byte(field))
	if !ok {
		return 0, ErrNotFound
	}
	return d.timeLeft(deadline), nil
}
