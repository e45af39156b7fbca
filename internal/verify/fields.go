package verify

import (
	"slices"
	"strings"

	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/logframe"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/internal/value"
)

// namedFields returns the arguments of a hash write of which every step-th is a field.
func namedFields(name string, args [][]byte) (fields [][]byte, step int) {
	switch name {
	case "hset", "hmset", "hsetnx", "hincrby", "hincrbyfloat":
		return args[2:], 2
	case "hdel":
		return args[2:], 1
	case "hsetex":
		step = 2
	case "hexpire", "hpexpire", "hexpireat", "hpexpireat", "hpersist", "hgetex", "hgetdel":
		step = 1
	default:
		return nil, 0
	}
	at := slices.IndexFunc(args[2:], func(arg []byte) bool { return logframe.Is(arg, "fields") })
	if at < 0 {
		return nil, 0
	}
	return args[min(2+at+2, len(args)):], step // past FIELDS and its count
}

// deadlineOf looks a key or field up as it now stands.
func (h *history) deadlineOf(s *subject) (deadline int64, exists bool) {
	it, exists := h.ks.DB(s.db).Lookup(s.key, keyspace.Peek)
	if !s.isField || it.Type() != value.TypeHash {
		return it.Deadline, exists && !s.isField
	}
	return keyspace.FieldDeadline(it.Value().(*value.Hash), s.field)
}

// beforeFields passes over the plain hashes of a database that has no others.
func (h *history) beforeFields(db *keyspace.DB) {
	fields, step := namedFields(h.spec.Name, h.command.Args)
	if len(fields) == 0 {
		return
	}
	key := h.command.Args[1]
	var hash *value.Hash // nil while it is packed, which leaves no room for deadlines
	if db.HashesWithDeadlines() > 0 {
		it, _ := db.Lookup(key, keyspace.Peek)
		hash, _ = it.Object().(*value.Hash)
	}
	if (hash == nil || hash.Deadlines() == 0) && !h.maySetFieldDeadlines() && h.notes.get(db.Index(), key) == nil {
		return
	}
	for i := 0; i < len(fields); i += step {
		deadline, _ := keyspace.FieldDeadline(hash, fields[i])
		h.fields = h.track(h.fields, subject{db: db.Index(), key: key, field: fields[i], isField: true}, deadline)
	}
}

func (h *history) maySetFieldDeadlines() bool {
	switch h.spec.Name {
	case "hsetex", "hgetex", "hexpire", "hpexpire", "hexpireat", "hpexpireat":
		return true
	}
	return false
}

// expiresFields reports whether the command may be the server's own removal of
// expired fields, for which it does not look at the deadline of their key.
func (h *history) expiresFields() bool {
	return h.spec.Name == "hdel" && len(h.fields) > 0 && !slices.ContainsFunc(h.fields, func(c change) bool { return !c.hasDeadline })
}

// maybeRedis reports whether Redis can have written a log. Its HEXPIRE does not
// check the deadline that it replaces, so it revives a field that is expired but
// not yet collected, and a load only repeats what the server did.
func maybeRedis(src *source.Source) bool {
	if src.Header.Server != "" {
		return src.Header.Server == "Redis"
	}
	return src.MultiPart || strings.HasSuffix(src.Path, ".incr.aof")
}

// fieldDeed tells how the command treats the fields that it names.
func (h *history) fieldDeed() deeds {
	switch args := h.command.Args; h.spec.Name {
	case "hset", "hmset", "hsetnx":
		return replaced
	case "hincrby", "hincrbyfloat":
		return wrote
	case "hsetex":
		fields, _ := namedFields(h.spec.Name, args)
		if hasWord(args[2:len(args)-len(fields)], "keepttl", "fxx") {
			return wrote
		}
		return replaced
	}
	return persisted | gotDeadline
}

func (h *history) judgeFields() {
	if len(h.fields) == 0 {
		return
	}
	did := h.fieldDeed()
	for i := range h.fields {
		c := &h.fields[i]
		deadline, exists := h.deadlineOf(&c.subject)
		if !exists {
			h.notes.forget(&c.subject)
			continue
		}
		expired, moved := h.isExpired(c), deadline != c.deadline
		if expired && (did == wrote || did != replaced && moved && !h.maybeRedis) {
			h.reportLate(c)
		}
		switch {
		case !moved:
		case deadline != keyspace.NoDeadline:
			h.deadlineSet(c.subject, deadline)
		case did&persisted != 0 || expired:
			h.notes.forget(&c.subject)
		default:
			h.deadlineCleared(c)
		}
	}
}
