package verify

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/rdbkit/rdbkit/internal/filter"
	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/store"
)

// unknown is the deadline on the server of a relative TTL in a log without marks.
const unknown = math.MaxInt64

// isExpired is true only where the log proves it. A mark is a whole second from
// a cached clock, so a command ran at its mark or later, by any amount.
func (h *history) isExpired(c *change) bool {
	return c.hasDeadline && h.mark != 0 && h.mark > c.onServer
}

// judgeKey weighs what a command did to a key. Deleting an expired key or
// replacing it whole is harmless: a load ends up where the server did.
func (h *history) judgeKey(c *change) {
	if c.did == 0 {
		return
	}
	expired := h.isExpired(c)
	if expired && c.did&deleted == 0 && (c.did&(replaced|left) != replaced || h.consults(c)) {
		h.reportLate(c)
	}
	if c.did&(replaced|gotDeadline|persisted) == 0 {
		return
	}
	it, exists := h.ks.DB(c.db).Lookup(c.key, keyspace.Peek)
	switch {
	case !exists:
	case it.Deadline != keyspace.NoDeadline:
		if c.did&gotDeadline != 0 {
			h.deadlineSet(c.subject, it.Deadline)
		}
	case c.did&persisted != 0:
		h.notes.forget(&c.subject)
	case c.hasDeadline && !expired && c.did&(deleted|left) == 0:
		h.deadlineCleared(c)
	}
}

func (h *history) deadlineSet(s subject, deadline int64) {
	s.deadline, s.hasDeadline = deadline, true
	if h.notes.forget(&s); h.command.RelativeTTL {
		n := h.notes.ensure(&s)
		n.relative, n.replayed, n.latest = true, deadline, unknown
		if ttl := deadline - h.at; h.mark != 0 && ttl < unknown/2 {
			n.latest = h.mark + 999 + ttl
		}
		h.units.relative = true
		h.reportRelative(&s)
	}
	if mistake, _ := h.units.mistake(deadline); mistake != "" && h.isWanted(&s) {
		h.units.seeLogged(&s)
	}
}

func (h *history) deadlineCleared(c *change) {
	h.notes.ensure(&c.subject).loss = &loss{Position: h.command.Position, order: h.commands, command: h.spec.Name, deadline: c.deadline}
}

// isWanted applies the filter to a key as it now stands.
func (h *history) isWanted(s *subject) bool {
	if h.filter.PassesAll() {
		return true
	}
	it, _ := h.ks.DB(s.db).Lookup(s.key, keyspace.Peek)
	return h.filter.Passes(s.db, s.key, store.Type(it.Type()), filter.StateAt(it.Deadline, it.Deadline != keyspace.NoDeadline, h.at))
}

func (h *history) reportLate(c *change) {
	s := c.subject
	if s.deadline = c.onServer; h.isWanted(&s) && !h.late.remember(&s) {
		h.late.add(&s, func() string {
			return fmt.Sprintf("%s came %s after the deadline", commandName(h.spec.Name), human.Millis(h.mark-max(s.deadline, -unknown/2)))
		})
	}
}

func (h *history) reportRelative(of *subject) {
	s := *of
	if s.hasDeadline = false; h.isWanted(&s) && !h.relative.remember(&s) {
		h.relative.add(&s, func() string {
			if !of.hasDeadline || of.deadline <= h.at {
				return commandName(h.spec.Name)
			}
			return fmt.Sprintf("%s gives it %s from each load", commandName(h.spec.Name), human.Millis(of.deadline-h.at))
		})
	}
}

func commandName(name string) string { return strings.ToUpper(strings.ReplaceAll(name, "|", " ")) }

func (h *history) findings() []Finding {
	return slices.Concat(
		h.late.findings(WriteAfterDeadline, Error, h.late.String()+" written to when already expired, with no deletion between",
			"A load builds on the expired value: check or delete these keys after it. If this is a replica's log, look at its lag and clock."),
		h.relative.findings(RelativeTTL, Warning, h.relative.String()+" with a relative TTL in the log, which restarts at every load",
			"Have the writer log absolute deadlines (PEXPIREAT, PXAT), and fix these with rdbkit aof rewrite --at saved."),
	)
}

// lostDeadline reports whether a write cleared the deadline of a persistent key.
func (h *history) lostDeadline(s *subject) bool {
	n := h.notes.find(s)
	return n != nil && n.loss != nil
}

// losses returns what is still persistent at the end of the log, in the order of the writes.
func (h *history) losses() (all offenders) {
	type lost struct {
		subject
		*loss
	}
	var found []lost
	add := func(s subject, n *note) {
		if deadline, exists := h.deadlineOf(&s); n.loss != nil && exists && deadline == keyspace.NoDeadline {
			s.file, s.offset = n.loss.File, n.loss.Offset
			found = append(found, lost{s, n.loss})
		}
	}
	for db, keys := range h.notes {
		for key, ofKey := range keys {
			add(subject{db: db, key: []byte(key)}, ofKey)
			for field, ofField := range ofKey.fields {
				add(subject{db: db, key: []byte(key), field: []byte(field), isField: true}, ofField)
			}
		}
	}
	slices.SortFunc(found, func(a, b lost) int {
		return cmp.Or(cmp.Compare(a.order, b.order), cmp.Compare(a.db, b.db), slices.Compare(a.key, b.key), slices.Compare(a.field, b.field))
	})
	for i := range found {
		l := &found[i]
		all.add(&l.subject, func() string { return commandName(l.command) + " cleared " + human.Time(l.loss.deadline) })
	}
	return all
}
