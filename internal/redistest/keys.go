package redistest

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/rdbkit/rdbkit/internal/resp"
)

// Keys is the content of a server, free of encodings and of the order in which
// sets and hashes happen to be held.
type Keys map[Key]Value

// A Key names a key in a database.
type Key struct {
	DB   int
	Name string
}

// A Value is what a key holds.
type Value struct {
	Type string
	// Expires tells whether Deadline, in Unix milliseconds, is set.
	Expires  bool
	Deadline int64
	// Items has a string's bytes, a list's elements, a set's sorted members, or
	// one line for each field, scored member or part of a stream.
	Items []string
}

// A Doer runs one command and returns its RESP2 reply, which may be an error.
type Doer func(args ...string) resp.Reply

// Keys reads every key of every database, and leaves database 0 selected. The
// connection must speak RESP2.
func (c *Conn) Keys() Keys {
	c.t.Helper()
	keys, err := ReadKeys(func(args ...string) resp.Reply { return c.Pipeline([][]string{args})[0] })
	c.check(err)
	return keys
}

// ReadKeys is Conn.Keys for an engine that is not behind a socket. It leaves
// out the times when a stream's consumers were last seen, which no log keeps.
func ReadKeys(do Doer) (Keys, error) {
	r := keyReader{try: do}
	keys := Keys{}
	r.do("SELECT", "0")
	for db := 0; do("SELECT", strconv.Itoa(db)).Kind != resp.Error; db++ {
		for _, name := range texts(r.do("KEYS", "*")) {
			if v := r.value(name); v.Type != "none" {
				keys[Key{db, name}] = v
			}
		}
	}
	r.do("SELECT", "0")
	return keys, r.err
}

// keyReader keeps the first error reply.
type keyReader struct {
	try Doer
	err error
	// noFieldDeadlines is set once the server has shown that it predates them.
	noFieldDeadlines bool
}

func (r *keyReader) do(args ...string) resp.Reply {
	reply := r.try(args...)
	if reply.Kind == resp.Error && r.err == nil {
		r.err = fmt.Errorf("%q: %s", args, reply.Str)
	}
	return reply
}

func (r *keyReader) value(key string) Value {
	v := Value{Type: string(r.do("TYPE", key).Str)}
	if deadline := r.do("PEXPIRETIME", key).Int; deadline >= 0 {
		v.Expires, v.Deadline = true, deadline
	}
	switch v.Type {
	case "none":
	case "string":
		v.Items = []string{string(r.do("GET", key).Str)}
	case "list":
		v.Items = texts(r.do("LRANGE", key, "0", "-1"))
	case "set":
		v.Items = slices.Sorted(slices.Values(texts(r.do("SMEMBERS", key))))
	case "zset":
		v.Items = r.sortedSet(key)
	case "hash":
		v.Items = r.hash(key)
	case "stream":
		v.Items = r.stream(key)
	default:
		v.Items = []string{string(r.do("DUMP", key).Str)}
	}
	return v
}

// sortedSet reprints scores, since releases spell the same number differently.
// -0 counts as 0: whether a server keeps the sign depends on the encoding.
func (r *keyReader) sortedSet(key string) (items []string) {
	for pair := range slices.Chunk(texts(r.do("ZRANGE", key, "0", "-1", "WITHSCORES")), 2) {
		score := pair[1]
		if f, err := strconv.ParseFloat(score, 64); err == nil {
			score = strconv.FormatFloat(f, 'g', -1, 64)
		}
		if score == "-0" {
			score = "0"
		}
		items = append(items, pair[0]+" = "+score)
	}
	return items
}

func (r *keyReader) hash(key string) (items []string) {
	var fields []string
	for pair := range slices.Chunk(texts(r.do("HGETALL", key)), 2) {
		fields = append(fields, pair[0])
		items = append(items, fmt.Sprintf("%q = %q", pair[0], pair[1]))
	}
	if !r.noFieldDeadlines && len(fields) > 0 {
		reply := r.try(append([]string{"HPEXPIRETIME", key, "FIELDS", strconv.Itoa(len(fields))}, fields...)...)
		r.noFieldDeadlines = reply.Kind == resp.Error
		for i, deadline := range reply.Elems {
			if deadline.Int >= 0 {
				items[i] += fmt.Sprintf(" until %d", deadline.Int)
			}
		}
	}
	slices.Sort(items)
	return items
}

func (r *keyReader) stream(key string) (items []string) {
	info := members(r.do("XINFO", "STREAM", key, "FULL", "COUNT", "0"))
	for _, name := range []string{"length", "last-generated-id", "max-deleted-entry-id", "entries-added"} {
		items = append(items, name+" "+info[name].String())
	}
	for _, entry := range info["entries"].Elems {
		items = append(items, "entry "+entry.String())
	}
	for _, reply := range info["groups"].Elems {
		group := members(reply)
		items = append(items, fmt.Sprintf("group %s at %s", group["name"], group["last-delivered-id"]),
			fmt.Sprintf("%s %s %s", EntriesRead, group["name"], group["entries-read"]))
		for _, pending := range group["pending"].Elems {
			id, consumer, deliveredAt, deliveries := pending.Elems[0], pending.Elems[1], pending.Elems[2], pending.Elems[3]
			items = append(items, fmt.Sprintf("pending %s for %s, %d deliveries", id, consumer, deliveries.Int),
				fmt.Sprintf("%s %s %d", DeliveredAt, id, deliveredAt.Int))
		}
		for _, consumer := range group["consumers"].Elems {
			items = append(items, "consumer "+members(consumer)["name"].String())
		}
	}
	return items
}

// A StreamDetail is a kind of line in a stream's Items that a comparison may
// have to leave out.
type StreamDetail string

const (
	// DeliveredAt depends on the clock of the server that delivered an entry.
	DeliveredAt StreamDetail = "delivered-at"
	// EntriesRead is a group's counter, which Redis 7.0 does not log exactly.
	EntriesRead StreamDetail = "entries-read"
)

// Without returns a copy of k that lacks those details of its streams.
func (k Keys) Without(details ...StreamDetail) Keys {
	out := make(Keys, len(k))
	for key, v := range k {
		if v.Type == "stream" {
			v.Items = slices.DeleteFunc(slices.Clone(v.Items), func(item string) bool {
				kind, _, _ := strings.Cut(item, " ")
				return slices.Contains(details, StreamDetail(kind))
			})
		}
		out[key] = v
	}
	return out
}

func texts(reply resp.Reply) []string {
	out := make([]string, len(reply.Elems))
	for i, e := range reply.Elems {
		out[i] = string(e.Str)
	}
	return out
}

func members(reply resp.Reply) map[string]resp.Reply {
	out := map[string]resp.Reply{}
	for pair := range slices.Chunk(reply.Elems, 2) {
		out[string(pair[0].Str)] = pair[1]
	}
	return out
}
