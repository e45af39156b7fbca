package store

import (
	"bytes"
	"math"
	"time"

	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/streamnode"
	"github.com/rdbkit/rdbkit/internal/value"
)

// collect looks up the collection under key and has fill copy it out.
func collect[V value.Value, E any](d DB, key string, typ value.Type, fill func(v V, add func(E))) ([]E, error) {
	d.begin()
	defer d.end()
	it, err := d.lookup(key, typ, keyspace.Read)
	if err != nil {
		return nil, err
	}
	all := make([]E, 0, it.Object().Len())
	fill(it.Object().(V), func(e E) { all = append(all, e) })
	return all, nil
}

// List returns the elements of the list under key.
func (d DB) List(key string) ([][]byte, error) {
	return collect(d, key, value.TypeList, func(list *value.List, add func([]byte)) {
		for element := range list.All() {
			add(bytes.Clone(element))
		}
	})
}

// Members returns the members of the set under key, in no defined order.
func (d DB) Members(key string) ([][]byte, error) {
	return collect(d, key, value.TypeSet, func(set *value.Set, add func([]byte)) {
		for member := range set.All() {
			add(bytes.Clone(member))
		}
	})
}

// ScoredMember is a member of a sorted set.
type ScoredMember struct {
	Member []byte
	Score  float64
}

// ZSet returns the sorted set under key, lowest score first.
func (d DB) ZSet(key string) ([]ScoredMember, error) {
	return collect(d, key, value.TypeZSet, func(zset *value.ZSet, add func(ScoredMember)) {
		for member, score := range zset.All() {
			add(ScoredMember{bytes.Clone(member), score})
		}
	})
}

// Field is a field of a hash.
type Field struct {
	Name, Value []byte
	// Deadline is the zero Time for a persistent field.
	Deadline time.Time
}

// Hash returns the fields of the hash under key, in no defined order.
func (d DB) Hash(key string) ([]Field, error) {
	return collect(d, key, value.TypeHash, func(hash *value.Hash, add func(Field)) {
		for f := range hash.All() {
			field := Field{Name: bytes.Clone(f.Name), Value: bytes.Clone(f.Value)}
			if f.Expires {
				field.Deadline = time.UnixMilli(f.Deadline)
			}
			add(field)
		}
	})
}

// StreamEntry is an entry of a stream, whose ID is Ms-Seq.
type StreamEntry struct {
	Ms, Seq uint64
	// Fields holds names and values in turn.
	Fields [][]byte
}

// Stream returns the entries of the stream under key, oldest first.
func (d DB) Stream(key string) ([]StreamEntry, error) {
	return collect(d, key, value.TypeStream, func(stream *value.Stream, add func(StreamEntry)) {
		var texts streamnode.Texts
		for e := range stream.Range(value.StreamID{}, value.StreamID{Ms: math.MaxUint64, Seq: math.MaxUint64}) {
			entry := StreamEntry{Ms: e.ID.Ms, Seq: e.ID.Seq}
			for _, text := range texts.Of(e) {
				entry.Fields = append(entry.Fields, bytes.Clone(text))
			}
			add(entry)
		}
	})
}

// ArrayElement is an element of a sparse array.
type ArrayElement struct {
	Index uint64
	Value []byte
}

// Array returns the elements of the array under key, lowest index first.
func (d DB) Array(key string) ([]ArrayElement, error) {
	return collect(d, key, value.TypeArray, func(array *value.Array, add func(ArrayElement)) {
		for index, element := range array.All() {
			add(ArrayElement{index, bytes.Clone(element)})
		}
	})
}
