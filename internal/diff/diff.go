// Package diff compares two sources by value, whatever their encodings and order.
//
// The first source is reduced to a digest for each key, and the second streams
// past those. No value is kept.
package diff

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

// Options say how deadlines compare, those of hash fields too.
type Options struct {
	IgnoreTTL bool
	// Tolerance is how far apart two deadlines may be and still be equal.
	Tolerance time.Duration
}

// Kind says what became of a key between the first source and the second.
type Kind string

// The kinds.
const (
	Added   Kind = "added"
	Removed Kind = "removed"
	Changed Kind = "changed"
)

// Change is one difference. Its Name is valid only while it is being reported.
type Change struct {
	Kind Kind
	// Function is set for a function library, which has no DB, Old or New.
	Function bool
	DB       int
	Name     []byte
	// These say what differs in a change of the kind Changed. Values of different
	// types are not compared.
	Type, Value, Deadline, FieldDeadlines bool
	Old, New                              Side
}

// Side is what one source has under a key.
type Side struct {
	Type        store.Type
	Deadline    int64
	HasDeadline bool
}

func (e *entry) side() Side { return Side{e.typ, e.deadline, e.hasDeadline} }

// Summary counts keys by their fate, and the function libraries that differ.
type Summary struct {
	Same, Added, Removed, Changed int64
	Functions                     int64
}

// Equal reports whether nothing differs.
func (s Summary) Equal() bool { return s.Added+s.Removed+s.Changed+s.Functions == 0 }

// batchSize is how many keys are looked up together, so that their cache misses overlap.
const batchSize = 32

// Index is a source, reduced to digests.
type Index struct {
	opts      Options
	keys      table
	functions map[string]digest
	digester  digester
}

// NewIndex reads a source to its end. The caller must Close the index.
func NewIndex(src *source.Source, opts Options) (*Index, error) {
	x := &Index{opts: opts}
	var err error
	x.functions, err = x.read(src, func(e *item) error {
		if _, repeated := x.keys.find(e); repeated {
			return repeatedKey(src, e)
		}
		return x.keys.add(e)
	})
	if err != nil {
		_ = x.Close() // err says what went wrong
		return nil, err
	}
	return x, nil
}

// Close removes the temporary file, if there is one.
func (x *Index) Close() error { return x.keys.names.Close() }

func repeatedKey(src *source.Source, e *item) error {
	where := rdb.Position{File: src.Name, Offset: e.offset, Record: e.offset, DB: e.db, Key: e.key}
	return &rdb.CorruptError{Position: where, Err: fmt.Errorf("%w key", rdb.ErrDuplicate)}
}

// read visits the keys of a source and returns its function libraries, which a
// filter leaves out.
func (x *Index) read(src *source.Source, visit func(*item) error) (map[string]digest, error) {
	stream, err := src.Stream()
	if err != nil {
		return nil, err
	}
	functions, filter := map[string]digest{}, src.Options().Filter
	var batch [batchSize]item
	hashes := make([]uint32, 0, batchSize)
	flush := func() (err error) {
		x.keys.index.Warm(hashes)
		for i := 0; i < len(hashes) && err == nil; i++ {
			err = visit(&batch[i])
		}
		hashes = hashes[:0]
		return err
	}
	err = stream.Each(func(rec *rdb.Record, r *rdb.Reader) (err error) {
		if rec.Kind == rdb.KindFunction && filter.PassesAll() {
			functions[string(rec.Key)] = xxh3.Hash128(rec.Value)
		}
		if rec.Kind != rdb.KindKey {
			return nil
		}
		it := &batch[len(hashes)]
		it.identify(rec)
		if it.value, err = x.digester.value(rec, r); err != nil {
			return err
		}
		if !x.opts.IgnoreTTL {
			it.fields = append(it.fields[:0], x.digester.deadlines...)
		}
		if hashes = append(hashes, it.hash); len(hashes) < batchSize {
			return nil
		}
		return flush()
	})
	if err != nil {
		return nil, err
	}
	return functions, flush()
}

// Compare reads a second source, once, and reports each difference: the keys that
// it adds or changes in its own order, then those that it lacks, then the libraries.
func (x *Index) Compare(src *source.Source, report func(*Change) error) (sum Summary, err error) {
	var change Change
	functions, err := x.read(src, func(e *item) error {
		change = Change{Kind: Added, DB: e.db, Name: e.key, New: e.side()}
		pos, found := x.keys.find(e)
		if !found {
			sum.Added++
			return report(&change)
		}
		old := x.keys.at(pos)
		if old.matched {
			return repeatedKey(src, e)
		}
		old.matched = true
		change.Kind, change.Old = Changed, old.side()
		change.Type = old.typ != e.typ
		change.Value = !change.Type && old.value != e.value
		change.Deadline = !x.opts.IgnoreTTL && (old.hasDeadline != e.hasDeadline || e.hasDeadline && !x.near(old.deadline, e.deadline))
		change.FieldDeadlines = !change.Type && !slices.EqualFunc(x.keys.fieldsAt(pos), e.fields, x.sameField)
		if !change.Type && !change.Value && !change.Deadline && !change.FieldDeadlines {
			sum.Same++
			return nil
		}
		sum.Changed++
		return report(&change)
	})
	if err != nil {
		return sum, err
	}
	if sum.Removed = int64(x.keys.count) - sum.Same - sum.Changed; sum.Removed > 0 {
		err = x.keys.each(func(db int, key []byte, e *entry) error {
			if e.matched {
				return nil
			}
			change = Change{Kind: Removed, DB: db, Name: key, Old: e.side()}
			return report(&change)
		})
	}
	for _, change := range compareFunctions(x.functions, functions) {
		if sum.Functions++; err == nil {
			err = report(&change)
		}
	}
	return sum, err
}

func (x *Index) near(a, b int64) bool {
	return uint64(max(a, b))-uint64(min(a, b)) <= uint64(x.opts.Tolerance.Milliseconds())
}

func (x *Index) sameField(a, b fieldDeadline) bool {
	return a.name == b.name && x.near(a.deadline, b.deadline)
}

func compareFunctions(before, after map[string]digest) (changes []Change) {
	all := maps.Clone(before)
	maps.Copy(all, after)
	for _, name := range slices.Sorted(maps.Keys(all)) {
		change := Change{Function: true, Name: []byte(name)}
		old, had := before[name]
		switch code, has := after[name]; {
		case !had:
			change.Kind = Added
		case !has:
			change.Kind = Removed
		case code != old:
			change.Kind, change.Value = Changed, true
		default:
			continue
		}
		changes = append(changes, change)
	}
	return changes
}
