// Package explain tells the history of one key, and its fate at an instant.
package explain

import (
	"bytes"
	"maps"
	"slices"

	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/internal/value"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

// Story is all that a source says about a key name. Times are in Unix milliseconds.
type Story struct {
	Key record.Bytes `json:"key"`
	At  int64        `json:"at"`
	// Steps are in the order of the source.
	Steps []Step `json:"steps"`
	// Verdicts has one element for each database that ever held the key.
	Verdicts []Verdict `json:"verdicts"`
}

// Step is a command that touched the key in one database, or its record in a snapshot.
type Step struct {
	File string `json:"file"`
	// Offset is nil where the key was found in the base of a log or in dump records.
	Offset *int64 `json:"offset,omitempty"`
	// Time is the log's last mark or when the snapshot was saved, and 0 if unknown.
	Time int64 `json:"time,omitempty"`
	DB   int   `json:"db"`
	// Command is the name in upper case, and empty for a snapshot. Text adds the
	// arguments, quoted and shortened.
	Command string `json:"command,omitempty"`
	Text    string `json:"text,omitempty"`
	// Effect says what happened to the key. It is safe to print.
	Effect string `json:"effect"`
	// Exists and ExpireAt describe the key afterwards.
	Exists   bool   `json:"exists"`
	ExpireAt *int64 `json:"expire_at,omitempty"`
	// RelativeTTL means that the command counted a deadline from the story's At.
	RelativeTTL bool `json:"relative_ttl,omitempty"`

	before holding
	// departure says where a key went that was renamed or moved.
	departure string
}

// holding is what a database holds under the key.
type holding struct {
	typ      store.Type // zero if it holds nothing
	deadline int64
	elements int64
	// Of a hash: how many fields have a deadline, and how many of those are expired.
	expiring, expired int64
}

var nothing = holding{deadline: keyspace.NoDeadline}

func (h holding) exists() bool  { return h.typ != nothing.typ }
func (h holding) expires() bool { return h.deadline != keyspace.NoDeadline }

func (s *Step) setAfter(h holding) {
	if s.Exists = h.exists(); h.expires() {
		s.ExpireAt = new(h.deadline)
	}
}

// teller gathers a story.
type teller struct {
	Story
	src *source.Source
	dbs []int // empty for all
	// held has an element for each database that ever held the key.
	held map[int]holding
}

// Tell reads a source to its end. It must have been opened as a replica, with no
// filter. dbs limits the story to some databases, unless it is empty.
func Tell(src *source.Source, key []byte, dbs []int) (*Story, error) {
	t := &teller{Story: Story{Key: key, At: src.At, Steps: []Step{}, Verdicts: []Verdict{}}, src: src, dbs: dbs, held: map[int]holding{}}
	read := t.load
	if src.Kind == source.RDB {
		read = t.scan
	}
	if err := read(); err != nil {
		return nil, err
	}
	for _, db := range slices.Sorted(maps.Keys(t.held)) {
		if t.wants(db) {
			t.Verdicts = append(t.Verdicts, t.verdict(db))
		}
	}
	return &t.Story, nil
}

func (t *teller) wants(db int) bool { return len(t.dbs) == 0 || slices.Contains(t.dbs, db) }

func (t *teller) add(step Step, after holding) {
	if _, known := t.held[step.DB]; known || after.exists() {
		t.held[step.DB] = after
	}
	if step.setAfter(after); t.wants(step.DB) {
		t.Steps = append(t.Steps, step)
	}
}

// scan finds the key in an RDB, in constant memory.
func (t *teller) scan() error {
	keys, err := t.src.Stream()
	if err != nil {
		return err
	}
	return keys.Each(func(rec *rdb.Record, r *rdb.Reader) error {
		if rec.Kind != rdb.KindKey || !bytes.Equal(rec.Key, t.Key) {
			return nil
		}
		h, err := t.measure(rec, r)
		t.add(Step{File: t.src.Name, Offset: new(rec.Offset), Time: t.src.Header.SavedAt, DB: rec.DB, Effect: "in the snapshot"}, h)
		return err
	})
}

func (t *teller) measure(rec *rdb.Record, r *rdb.Reader) (h holding, err error) {
	if h = (holding{typ: rec.Type, deadline: keyspace.NoDeadline}); rec.HasDeadline {
		h.deadline = rec.Deadline
	}
	if !rec.FieldDeadlines {
		h.elements, err = source.CountElements(rec, r)
		return h, err
	}
	for field, err := range r.Elements() {
		if err != nil {
			return h, err
		}
		if h.elements++; field.HasDeadline {
			h.expiring++
			if keyspace.Expired(field.Deadline, t.At) {
				h.expired++
			}
		}
	}
	return h, nil
}

// load follows the replay of a log, or finds the key among dump records.
func (t *teller) load() error {
	t.src.Watch = (&follower{teller: t}).watch
	dataset, err := t.src.Load()
	if err != nil {
		return err
	}
	ks := keyspace.Of(dataset.Store)
	ks.StaleReads = true
	if t.src.Kind != source.Log {
		t.addHeld(ks, Step{File: t.src.Name, Effect: "in the records"})
	}
	for db, h := range t.held {
		if it, ok := ks.DB(db).Lookup(t.Key, keyspace.Peek); ok {
			v := it.Value()
			h.elements = int64(v.Len())
			if hash, ok := v.(*value.Hash); ok {
				h.expiring, h.expired = int64(hash.Deadlines()), int64(hash.Expired(t.At))
			}
			t.held[db] = h
		}
	}
	return nil
}

// addHeld adds a copy of step for each database that holds the key.
func (t *teller) addHeld(ks *keyspace.Keyspace, step Step) {
	for db := range ks.Used() {
		if h := t.peek(db); h.exists() {
			step.DB = db.Index()
			t.add(step, h)
		}
	}
}

// peek leaves out the counts, which may cost a copy of the value.
func (t *teller) peek(db *keyspace.DB) holding {
	it, _ := db.Lookup(t.Key, keyspace.Peek)
	return holding{typ: store.Type(it.Type()), deadline: it.Deadline}
}
