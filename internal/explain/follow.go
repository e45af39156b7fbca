package explain

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/rdbkit/rdbkit/internal/command"
	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/replay"
	"github.com/rdbkit/rdbkit/store"
)

// follower turns a replay into steps. A command touches the key if it names it,
// or if the keyspace says so, which covers flushes and a script's undeclared keys.
type follower struct {
	*teller
	ks    *keyspace.Keyspace
	dirty int64

	// What the keyspace said during the current command.
	touches []touch
	// left is the last key, of any name, that was renamed or moved.
	left   []byte
	leftDB int
}

// touch is what a command did in one database.
type touch struct {
	db int
	// named: among the arguments. whole: the database was flushed or swapped.
	named, whole, changed bool
	events                []string
	arrival, departure    string
}

func (f *follower) watch(s *store.Store, opts *replay.Options) {
	f.ks = keyspace.Of(s)
	f.ks.Listen(keyspace.AllEvents, f.hear)
	f.ks.OnChange = func(db int, key []byte) {
		if key == nil {
			f.touch(db).whole = true
		}
	}
	opts.AfterSnapshot = func(file string, _ rdb.LoadResult) {
		f.addHeld(f.ks, Step{File: file, Time: f.src.Header.SavedAt, Effect: "in the snapshot"})
	}
	opts.After = f.after
	opts.Before = func(*replay.Command) { f.touches, f.dirty = f.touches[:0], f.ks.Dirty() }
}

func (f *follower) touch(db int) *touch {
	i := slices.IndexFunc(f.touches, func(t touch) bool { return t.db == db })
	if i < 0 {
		i, f.touches = len(f.touches), append(f.touches, touch{db: db})
	}
	return &f.touches[i]
}

func (f *follower) hear(e keyspace.Event) {
	switch e.Name {
	case "rename_from", "move_from":
		f.left, f.leftDB = append(f.left[:0], e.Key...), e.DB
	case "rename_to":
		if bytes.Equal(f.left, f.Key) {
			f.touch(e.DB).departure = "renamed to " + shorten(e.Key, maxName)
		} else if bytes.Equal(e.Key, f.Key) {
			f.touch(e.DB).arrival = "renamed from " + shorten(f.left, maxName)
		}
	case "move_to":
		if bytes.Equal(e.Key, f.Key) {
			f.touch(f.leftDB).departure = fmt.Sprint("moved to db ", e.DB)
			f.touch(e.DB).arrival = fmt.Sprint("moved from db ", f.leftDB)
		}
	}
	if bytes.Equal(e.Key, f.Key) {
		t := f.touch(e.DB)
		if t.changed = true; !slices.Contains(t.events, e.Name) {
			t.events = append(t.events, e.Name)
		}
	}
}

func (f *follower) after(c *replay.Command) {
	spec, err := command.Data.Find(c.Args)
	if err == nil {
		named := 0
		for key := range spec.Keys.Of(c.Args) {
			if named++; bytes.Equal(key, f.Key) {
				f.touch(c.DB).named = true
			}
		}
		if len(f.touches) == 0 {
			return
		}
		if t := f.touch(c.DB); t.named && named == 1 && spec.Flags&command.Write != 0 && len(f.touches) == 1 && f.ks.Dirty() != f.dirty {
			t.changed = true // a stream's groups change without an event
		}
	}
	if len(f.touches) == 2 && spec != nil && spec.Name == "swapdb" {
		f.noteSwap(&f.touches[0], &f.touches[1])
		f.noteSwap(&f.touches[1], &f.touches[0])
	}
	if len(f.touches) == 2 && spec != nil && spec.Name == "copy" && !bytes.Equal(c.Args[1], f.Key) {
		f.touch(c.DB).named = false // it names the key in another database
	}
	slices.SortFunc(f.touches, func(a, b touch) int { return a.db - b.db })
	// The place that a key leaves comes before the one where it arrives.
	for _, leaving := range []bool{true, false} {
		for i := range f.touches {
			if t := &f.touches[i]; (t.departure != "") == leaving {
				f.step(c, t)
			}
		}
	}
}

func (f *follower) noteSwap(from, to *touch) {
	if f.held[from.db].exists() {
		from.departure, to.arrival = fmt.Sprint("swapped into db ", to.db), fmt.Sprint("swapped in from db ", from.db)
	}
}

func (f *follower) step(c *replay.Command, t *touch) {
	before, known := f.held[t.db]
	if !known {
		before = nothing
	}
	after := f.peek(f.ks.DB(t.db))
	if !t.named && !t.changed && (!t.whole || !before.exists() && !after.exists()) {
		return
	}
	name := strings.ToUpper(strings.ReplaceAll(c.Name(), "|", " "))
	f.add(Step{
		File: c.File, Offset: new(c.Offset), Time: c.Time, DB: t.db,
		Command: name, Text: commandText(c.Args, f.Key), Effect: f.effect(c, t, before, after),
		RelativeTTL: c.RelativeTTL && t.changed && after.exists(),
		before:      before, departure: t.departure,
	}, after)
}

func (f *follower) effect(c *replay.Command, t *touch, before, after holding) string {
	switch {
	case c.Skipped:
		return "skipped"
	case c.Err != nil && !t.changed:
		return "failed: " + strings.Trim(quote.Text([]byte(firstWords(c.Err.Error()))), `"`)
	case !t.changed && !t.whole && !after.exists():
		return "not there"
	case !t.changed && !t.whole:
		return "unchanged"
	case !after.exists():
		return t.removal(before)
	}
	effect := t.writing(before)
	switch {
	case !before.exists() || before.deadline == after.deadline:
	case effect == "":
		return deadlineChange(before, after)
	default:
		return effect + ", " + deadlineChange(before, after)
	}
	if effect == "" {
		return "deadline as it was"
	}
	return effect
}

func (t *touch) removal(before holding) string {
	switch {
	case t.departure != "":
		return t.departure
	case t.whole:
		return "flushed"
	case !before.exists():
		return "created and deleted"
	case len(t.events) > 1:
		return "emptied"
	}
	return "deleted"
}

// writing returns "" for a command that touched only the key's deadline.
func (t *touch) writing(before holding) string {
	only := func(names ...string) bool {
		return len(t.events) > 0 && !slices.ContainsFunc(t.events, func(name string) bool { return !slices.Contains(names, name) })
	}
	switch {
	case t.arrival != "":
		return t.arrival
	case slices.Contains(t.events, "copy_to"):
		return "copied here"
	case !before.exists():
		return "created"
	case only("expire", "persist"):
		return ""
	case only("hexpire"):
		return "field deadlines set"
	case only("hpersist"):
		return "field deadlines cleared"
	case t.whole || slices.ContainsFunc(t.events, replaces):
		return "replaced"
	}
	return "changed"
}

func replaces(event string) bool {
	return event == "set" || event == "del" || strings.HasSuffix(event, "store")
}

func deadlineChange(before, after holding) string {
	switch {
	case !before.expires():
		return "deadline set"
	case !after.expires():
		return "deadline cleared"
	case after.deadline > before.deadline:
		return "deadline extended"
	}
	return "deadline shortened"
}
