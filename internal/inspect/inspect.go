// Package inspect summarises a source in one pass.
package inspect

import (
	"cmp"
	"maps"
	"slices"

	"github.com/rdbkit/rdbkit/internal/compat"
	"github.com/rdbkit/rdbkit/internal/filter"
	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

// Summary describes a source. Its times are in Unix milliseconds.
type Summary struct {
	Source      string `json:"source"`
	Kind        string `json:"kind"`
	Size        int64  `json:"size,omitempty"`
	Compression string `json:"compression,omitempty"`
	// Dialect and Version are those of an RDB, or of a log's base or preamble.
	Dialect string `json:"dialect,omitempty"`
	Version int    `json:"rdb_version,omitempty"`
	// Checksum is whether an RDB has one, which is then right.
	Checksum   *bool        `json:"checksum,omitempty"`
	Writer     record.Bytes `json:"writer,omitempty"`
	SavedAt    int64        `json:"saved_at,omitempty"`
	UsedMemory int64        `json:"used_memory,omitempty"`
	// LoadsOn lists the releases that start on the source as it is. Dump records have none.
	LoadsOn []rdb.Target `json:"-"`
	// Releases has the names of LoadsOn.
	Releases []string `json:"loads_on"`

	At   int64        `json:"at"`
	Keys filter.Tally `json:"keys"`
	// Earliest and Latest are the extremes of the keys' deadlines, if any has one.
	Earliest *int64 `json:"earliest_deadline,omitempty"`
	Latest   *int64 `json:"latest_deadline,omitempty"`
	// Groups is sorted by database, then type.
	Groups []*Group `json:"groups"`
	// FieldDeadlines counts the hash fields that have one.
	FieldDeadlines int64          `json:"field_deadlines"`
	Functions      []record.Bytes `json:"functions,omitempty"`
	Modules        []string       `json:"modules,omitempty"`

	Log *Log `json:"log,omitempty"`
}

// Group sums up the keys of one type in one database.
type Group struct {
	DB   int    `json:"db"`
	Type string `json:"type"`
	filter.Tally
	// Elements counts a string as one.
	Elements int64 `json:"elements"`
}

// Run reads a source and sums it up.
func Run(src *source.Source) (*Summary, error) {
	s := &Summary{Source: src.Name, Kind: src.Kind.String(), Size: max(src.Size(), 0), Compression: string(src.Codec), At: src.At}
	if h := src.Header; h.Format != (rdb.Format{}) {
		s.Dialect, s.Version, s.SavedAt, s.UsedMemory = h.Format.Dialect.String(), h.Format.Version, h.SavedAt, h.UsedMemory
		if h.Server != "" {
			s.Writer = record.Bytes(h.Server + " " + h.Version)
		}
	}
	var history logWatcher
	src.Watch = history.watch
	keys, err := src.Stream()
	if err != nil {
		return nil, err
	}
	if err := s.countKeys(keys); err != nil {
		return nil, err
	}
	switch src.Kind {
	case source.RDB:
		needs := keys.Needs()
		s.LoadsOn = compat.Releases(func(t rdb.Target) error { return compat.SnapshotLoads(t, needs, src.Header.Enveloped) })
		s.Checksum = new(keys.Checksum() != 0)
	case source.Log:
		s.Log = history.finish(src, keys.Dataset.Log)
		s.LoadsOn = compat.Releases(history.needs.Loads)
	}
	s.Releases = make([]string, len(s.LoadsOn))
	for i, release := range s.LoadsOn {
		s.Releases[i] = release.String()
	}
	return s, nil
}

func (s *Summary) countKeys(keys *source.Stream) error {
	type byType [store.Module + 1]Group
	databases := make(map[int]*byType)
	modules := make(map[string]bool)
	var current *byType
	err := keys.Each(func(rec *rdb.Record, r *rdb.Reader) error {
		if rec.Module != "" {
			modules[rec.Module] = true
		}
		if rec.Kind == rdb.KindFunction {
			s.Functions = append(s.Functions, slices.Clone(rec.Key))
		}
		if rec.Kind != rdb.KindKey {
			return nil
		}
		if current == nil || current[0].DB != rec.DB {
			current = cmp.Or(databases[rec.DB], &byType{{DB: rec.DB}})
			databases[rec.DB] = current
		}
		return s.addKey(&current[rec.Type], rec, r)
	})
	s.Groups, s.Modules = []*Group{}, slices.Sorted(maps.Keys(modules))
	for _, db := range slices.Sorted(maps.Keys(databases)) {
		for typ := range databases[db] {
			if g := &databases[db][typ]; g.Total > 0 {
				g.DB, g.Type = db, store.Type(typ).String()
				s.Keys.Merge(g.Tally)
				s.Groups = append(s.Groups, g)
			}
		}
	}
	return err
}

func (s *Summary) addKey(g *Group, rec *rdb.Record, r *rdb.Reader) error {
	g.Add(filter.StateAt(rec.Deadline, rec.HasDeadline, s.At))
	if rec.HasDeadline {
		if s.Earliest == nil {
			s.Earliest, s.Latest = new(rec.Deadline), new(rec.Deadline)
		}
		*s.Earliest, *s.Latest = min(*s.Earliest, rec.Deadline), max(*s.Latest, rec.Deadline)
	}
	if !rec.FieldDeadlines {
		elements, err := source.CountElements(rec, r)
		g.Elements += elements
		return err
	}
	for field, err := range r.Elements() {
		if err != nil {
			return err
		}
		if g.Elements++; field.HasDeadline {
			s.FieldDeadlines++
		}
	}
	return nil
}
