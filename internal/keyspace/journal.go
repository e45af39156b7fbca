package keyspace

import (
	"slices"
	"strconv"
)

// A Journal records the effects of writes and expiries as commands: it is a log
// or the feed of a replica. It must not use the keyspace.
type Journal interface {
	// Append adds a command to the current group. It must copy what it keeps.
	Append(db int, args [][]byte)
	// Commit ends a group, whose commands are to be applied all or not at all.
	// The time is in Unix milliseconds.
	Commit(now int64)
	// Err returns why writes must be refused for now, or nil.
	Err() error
}

type journaling struct {
	journals []Journal
	pending  bool  // the journals hold an open group
	muted    bool  // the effects of writes are counted but not recorded
	logged   int64 // effects of writes, so far
	// Expiry has its own builder, since it can happen while a write fills the other.
	effect, upkeep Effect
}

// Attach adds a journal, outside any unit of work.
func (ks *Keyspace) Attach(j Journal) { ks.journals = append(ks.journals, j) }

// Detach removes a journal, outside any unit of work.
func (ks *Keyspace) Detach(j Journal) {
	ks.journals = slices.DeleteFunc(ks.journals, func(other Journal) bool { return other == j })
}

// JournalErr returns why a journal cannot take writes, or nil.
func (ks *Keyspace) JournalErr() error {
	for _, j := range ks.journals {
		if err := j.Err(); err != nil {
			return err
		}
	}
	return nil
}

// Logged counts the effects that writes have logged. Expiry is not a write.
func (ks *Keyspace) Logged() int64 { return ks.logged }

// Log records a command as it stands.
func (db *DB) Log(args [][]byte) {
	if db.ks.logged++; !db.ks.muted {
		db.journal(args)
	}
}

// Mute keeps the effects of writes, but not of expiry, from the journals.
func (ks *Keyspace) Mute(muted bool) { ks.muted = muted }

func (db *DB) journal(args [][]byte) {
	ks := db.ks
	if len(ks.journals) == 0 {
		return
	}
	for _, j := range ks.journals {
		j.Append(db.index, args)
	}
	if ks.pending = true; ks.depth == 0 {
		ks.commit(ks.Now())
	}
}

func (ks *Keyspace) commit(now int64) {
	if ks.pending {
		ks.pending = false
		for _, j := range ks.journals {
			j.Commit(now)
		}
	}
}

// Effect builds a command to log, without allocating.
type Effect struct {
	db   *DB
	args [][]byte
	text []byte
	off  bool // nobody listens
}

// Effect starts a command to log. Only one can be under construction.
func (db *DB) Effect(name string) *Effect { return db.ks.effect.start(db, name) }

func (e *Effect) start(db *DB, name string) *Effect {
	e.db, e.args, e.text, e.off = db, e.args[:0], e.text[:0], len(db.ks.journals) == 0
	return e.Word(name)
}

// Bytes adds arguments that stay as they are until Log.
func (e *Effect) Bytes(args ...[]byte) *Effect {
	if !e.off {
		e.args = append(e.args, args...)
	}
	return e
}

// Copy adds an argument that may change before Log.
func (e *Effect) Copy(arg []byte) *Effect {
	if e.off {
		return e
	}
	return e.take(append(e.text, arg...))
}

// Word adds a keyword.
func (e *Effect) Word(word string) *Effect {
	if e.off {
		return e
	}
	return e.take(append(e.text, word...))
}

// Int adds a number.
func (e *Effect) Int(n int64) *Effect {
	if e.off {
		return e
	}
	return e.take(strconv.AppendInt(e.text, n, 10))
}

// take makes what text has gained the next argument.
func (e *Effect) take(text []byte) *Effect {
	e.args, e.text = append(e.args, text[len(e.text):]), text
	return e
}

// Log records the command.
func (e *Effect) Log() {
	e.db.Log(e.args)
	clear(e.args)
}

func (e *Effect) append() {
	e.db.journal(e.args)
	clear(e.args)
}
