package verify

import (
	"bytes"
	"slices"
	"strings"

	"github.com/rdbkit/rdbkit/internal/command"
	"github.com/rdbkit/rdbkit/internal/filter"
	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/logframe"
	"github.com/rdbkit/rdbkit/internal/num"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/replay"
	"github.com/rdbkit/rdbkit/store"
)

// history follows a replay. It looks at each key that a write names before and
// after it, and learns from the keyspace's events what the write did to it.
type history struct {
	ks     *keyspace.Keyspace
	filter filter.Filter
	at     int64
	units  *unitCheck
	notes  notes

	maybeRedis bool
	commands   int64
	timed      bool
	// mark is the earliest that the current command can have run, or 0. Time
	// stands still in a transaction, so there it is the mark of the MULTI.
	mark          int64
	inTransaction bool

	command *replay.Command
	spec    *command.Spec // nil unless the command may write
	dirty   int64
	keys    []change
	fields  []change
	named   int    // how many of keys the arguments name
	next    int    // the index in keys at which to look first
	moving  *note  // of the key being renamed or moved
	names   []byte // holds the keys that the command did not name

	late, relative distinct
}

// change is what one command did to a key or to a field.
type change struct {
	subject // as it was before
	// onServer is the latest deadline that it can have had there.
	onServer int64
	did      deeds
}

// deeds sums up the events of a key.
type deeds uint8

const (
	wrote       deeds = 1 << iota // built on the old value or deadline
	replaced                      // put a whole new value in its place
	deleted                       // by DEL, or by taking the last element
	left                          // for another name or database
	gotDeadline                   // which may be its first
	persisted
)

func (h *history) watch(src *source.Source, units *unitCheck) {
	h.filter, h.at, h.units, h.notes = src.Options().Filter, src.At, units, notes{}
	h.maybeRedis = maybeRedis(src)
	others := src.Watch
	src.Watch = func(s *store.Store, opts *replay.Options) {
		if others != nil {
			others(s, opts)
		}
		h.ks = keyspace.Of(s)
		h.ks.Listen(keyspace.AllEvents, h.hear)
		opts.Before, opts.After = both(opts.Before, h.before), both(opts.After, h.after)
	}
}

func both(first, second func(*replay.Command)) func(*replay.Command) {
	if first == nil {
		return second
	}
	return func(c *replay.Command) {
		first(c)
		second(c)
	}
}

func (h *history) untimed() bool { return h.commands > 0 && !h.timed }

func (h *history) before(c *replay.Command) {
	if h.commands++; !h.inTransaction {
		h.mark = c.Time
	}
	h.inTransaction = c.InTransaction
	if c.Time != 0 {
		h.timed, h.units.written = true, c.Time
	}
	h.command, h.spec = c, nil
	spec, err := command.Data.Find(c.Args)
	if err != nil || c.Skipped || spec.Flags&command.Write == 0 && !runsScript(spec) {
		return
	}
	h.spec, h.dirty = spec, h.ks.Dirty()
	h.keys, h.fields, h.names, h.next = h.keys[:0], h.fields[:0], h.names[:0], 0
	db := h.ks.DB(c.DB)
	for key := range spec.Keys.Of(c.Args) {
		it := keyspace.Item{Deadline: keyspace.NoDeadline}
		if db.Volatile() > 0 {
			it, _ = db.Lookup(key, keyspace.Peek)
		}
		h.keys = h.track(h.keys, subject{db: c.DB, key: key}, it.Deadline)
	}
	h.named = len(h.keys)
	h.beforeFields(db)
}

func runsScript(spec *command.Spec) bool {
	return spec.Name == "eval" || spec.Name == "evalsha" || spec.Name == "fcall"
}

// track appends a key or field that has a deadline, or NoDeadline, to changes.
func (h *history) track(changes []change, s subject, deadline int64) []change {
	s.file, s.offset = h.command.File, h.command.Offset
	s.deadline, s.hasDeadline = deadline, deadline != keyspace.NoDeadline
	if s.hasDeadline && h.units.relative {
		if n := h.notes.find(&s); n != nil && n.relative && n.replayed == deadline {
			deadline = n.latest
		}
	}
	return append(changes, change{subject: s, onServer: deadline})
}

// hear takes an event. The keyspace may not be used meanwhile.
func (h *history) hear(e keyspace.Event) {
	if h.spec == nil {
		return
	}
	c := h.changeOf(e.DB, e.Key)
	switch e.Name {
	case "del":
		c.did |= deleted
		h.notes.set(e.DB, e.Key, nil)
	case "rename_from", "move_from":
		c.did |= left
		h.moving = h.notes.get(e.DB, e.Key)
		h.notes.set(e.DB, e.Key, nil)
	case "rename_to", "move_to":
		c.did |= replaced
		h.notes.set(e.DB, e.Key, h.moving)
	case "copy_to":
		c.did |= replaced
		h.notes.set(e.DB, e.Key, h.notes.get(h.keys[0].db, h.keys[0].key).clone())
	case "expire":
		c.did |= gotDeadline
	case "persist":
		c.did |= persisted
	case "restore":
		c.did |= replaced | gotDeadline
	default:
		if e.Name == "set" || strings.HasSuffix(e.Name, "store") {
			c.did |= replaced
		} else {
			c.did |= wrote
		}
	}
}

// changeOf starts where it last found a key, since events come in the order of
// the arguments and an MSET may have a million.
func (h *history) changeOf(db int, key []byte) *change {
	for n := range h.named {
		if i := (h.next + n) % h.named; h.keys[i].db == db && bytes.Equal(h.keys[i].key, key) {
			h.next = i
			return &h.keys[i]
		}
	}
	if last := len(h.keys) - 1; last >= h.named && h.keys[last].db == db && bytes.Equal(h.keys[last].key, key) {
		return &h.keys[last]
	}
	// A script's undeclared key, or a target in another database. Its past is unknown.
	start := len(h.names)
	h.names = append(h.names, key...)
	h.keys = h.track(h.keys, subject{db: db, key: h.names[start:]}, keyspace.NoDeadline)
	return &h.keys[len(h.keys)-1]
}

// consults reports whether a command that replaces a key depends on what it finds
// there, as SET XX does and ZUNIONSTORE k 2 k other.
func (h *history) consults(c *change) bool {
	switch h.spec.Name {
	case "set":
		return hasWord(h.command.Args[3:], "keepttl", "xx", "ifeq", "ifdeq")
	case "mset", "msetnx", "msetex":
		return false
	}
	named := 0
	for i := range h.keys {
		if h.keys[i].db == c.db && bytes.Equal(h.keys[i].key, c.key) {
			named++
		}
	}
	return named > 1
}

func hasWord(args [][]byte, words ...string) bool {
	return slices.ContainsFunc(args, func(arg []byte) bool {
		return slices.ContainsFunc(words, func(word string) bool { return logframe.Is(arg, word) })
	})
}

func (h *history) after(c *replay.Command) {
	if h.spec == nil {
		return
	}
	defer func() { h.spec = nil }()
	if h.ks.Dirty() == h.dirty {
		if c.RelativeTTL && c.Err == nil && len(h.keys) > 0 {
			h.reportRelative(&h.keys[0].subject) // it set nothing now, but its writer is at fault all the same
		}
		return
	}
	switch h.spec.Name {
	case "flushall":
		clear(h.notes)
	case "flushdb":
		delete(h.notes, c.DB)
	case "swapdb":
		a, _ := num.ParseInt(c.Args[1])
		b, _ := num.ParseInt(c.Args[2])
		h.notes[int(a)], h.notes[int(b)] = h.notes[int(b)], h.notes[int(a)]
	}
	if len(h.keys) == 1 && h.keys[0].did == 0 && !runsScript(h.spec) {
		h.keys[0].did = wrote // a stream's groups change without an event
	}
	if h.expiresFields() {
		h.keys[0].did &^= wrote
	}
	for i := range h.keys {
		h.judgeKey(&h.keys[i])
	}
	h.judgeFields()
}
