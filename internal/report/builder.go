package report

import (
	"cmp"
	"maps"
	"slices"

	"github.com/rdbkit/rdbkit/internal/memory"
	"github.com/rdbkit/rdbkit/internal/prefix"
	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/internal/verify"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

const (
	// DefaultTop and MaxTop bound the length of each list of keys.
	DefaultTop = 10
	MaxTop     = 10_000

	// prefixWidth is how many children a prefix shows before the rest are merged.
	prefixWidth = 100
)

// Options adjust a report. The zero value gives the defaults.
type Options struct {
	Prefixes  prefix.Rules
	Allocator memory.Allocator
	Top       int
}

// A Builder makes one report of any number of sources.
type Builder struct {
	opts   Options
	meter  memory.Meter
	report Report

	databases map[int]Database
	encodings map[store.Type][]Kind
	prefixes  *prefix.Tree
	log       *logTally

	largest, mostElements, hottest, idlest ranking
}

// NewBuilder returns a Builder with no sources.
func NewBuilder(opts Options) *Builder {
	top := ranking{size: cmp.Or(opts.Top, DefaultTop)}
	return &Builder{
		opts:      opts,
		meter:     memory.Meter{Allocator: opts.Allocator},
		report:    Report{Findings: []Finding{}},
		databases: map[int]Database{},
		encodings: map[store.Type][]Kind{},
		prefixes:  prefix.NewTree(opts.Prefixes, horizonCount),
		largest:   top, mostElements: top, hottest: top, idlest: top,
	}
}

// Add reads a source to its end.
func (b *Builder) Add(src *source.Source) error {
	if src.Kind == source.Log {
		if b.log == nil {
			b.log = newLogTally(b.opts.Prefixes)
		}
		b.log.watch(src)
	}
	audit := verify.New(src, verify.Assertions{})
	keys, err := src.Stream()
	if err != nil {
		return err
	}
	b.meter.Format = keys.Format
	databases := map[int]*Database{}
	var db *Database
	err = keys.Each(func(rec *rdb.Record, r *rdb.Reader) error {
		if rec.Kind != rdb.KindKey {
			return nil
		}
		usage, err := b.read(rec, r, audit)
		if err != nil {
			return err
		}
		if db == nil || db.DB != rec.DB {
			if db = databases[rec.DB]; db == nil {
				db = &Database{DB: rec.DB}
				databases[rec.DB] = db
			}
		}
		if db.add(Usage{1, usage.Bytes}); rec.HasDeadline {
			db.Deadlines++
		}
		b.addKey(rec, usage, src.At)
		return nil
	})
	if err != nil {
		return err
	}
	for _, finding := range audit.Report(keys.Counts).Findings {
		b.report.Findings = append(b.report.Findings, Finding{len(b.report.Sources), finding})
	}
	b.endSource(src, databases)
	if src.Kind == source.Log {
		return b.log.endSource(src, keys)
	}
	return nil
}

// read measures and audits a key in one reading of its value.
func (b *Builder) read(rec *rdb.Record, r *rdb.Reader, audit *verify.Audit) (memory.Usage, error) {
	defer audit.See(rec)
	if !rec.FieldDeadlines {
		return b.meter.Measure(rec, r)
	}
	b.meter.Start(rec)
	for field, err := range r.Elements() {
		if err != nil {
			return memory.Usage{}, err
		}
		b.meter.AddElement(field)
		audit.SeeField(rec, field)
	}
	return b.meter.Usage(), nil
}

func (b *Builder) addKey(rec *rdb.Record, usage memory.Usage, at int64) {
	b.prefixes.Add(rec.Key, usage.Bytes, int(horizonOf(rec, at)))

	kinds := b.encodings[rec.Type]
	i := slices.IndexFunc(kinds, func(k Kind) bool { return k.Encoding == usage.Encoding })
	if i < 0 {
		i, kinds = len(kinds), append(kinds, Kind{Type: rec.Type.String(), Encoding: usage.Encoding})
		b.encodings[rec.Type] = kinds
	}
	kinds[i].add(Usage{1, usage.Bytes})
	kinds[i].Elements += usage.Elements

	source := len(b.report.Sources)
	b.largest.offer(usage.Bytes, source, rec, usage)
	if rec.Type != store.String && rec.Type != store.Module {
		b.mostElements.offer(usage.Elements, source, rec, usage)
	}
	if rec.HasFreq {
		b.hottest.offer(int64(rec.Freq), source, rec, usage)
	}
	if rec.HasIdle {
		b.idlest.offer(rec.Idle, source, rec, usage)
	}
}

// endSource prices the tables, which each source has for itself.
func (b *Builder) endSource(src *source.Source, databases map[int]*Database) {
	share := Source{Name: src.Name, Kind: src.Kind.String(), At: src.At}
	if src.Kind == source.RDB {
		share.UsedMemory = src.Header.UsedMemory
	}
	for index, db := range databases {
		spare := memory.SpareBuckets(db.Keys, db.Deadlines)
		b.report.SpareBuckets += spare
		db.Memory += spare
		share.add(db.Usage)

		db.add(b.databases[index].Usage)
		db.Deadlines += b.databases[index].Deadlines
		b.databases[index] = *db
	}
	b.report.add(share.Usage)
	b.report.Sources = append(b.report.Sources, share)
}

// Report ends the work. At least one source must have been added.
func (b *Builder) Report() *Report {
	r := &b.report
	r.Model = b.opts.Allocator.Model()
	r.At = slices.MaxFunc(r.Sources, func(a, b Source) int { return cmp.Compare(a.At, b.At) }).At
	r.Skew = skewOf(r.Sources, r.Usage)
	r.Databases = []Database{}
	for _, index := range slices.Sorted(maps.Keys(b.databases)) {
		r.Databases = append(r.Databases, b.databases[index])
	}
	r.Types, r.Encodings = b.kinds()
	all := prefixOf(b.prefixes.Groups(prefixWidth))
	r.Forecast, r.Prefixes = all.Forecast, all.Children
	if len(all.Children) == 0 {
		if r.Prefixes = []Prefix{}; all.Keys > 0 {
			r.Prefixes = []Prefix{all}
		}
	}
	r.Largest, r.MostElements = b.largest.keys(), b.mostElements.keys()
	r.Hottest, r.Idlest = b.hottest.keys(), b.idlest.keys()
	if b.log != nil {
		r.Log = b.log.result()
	}
	return r
}

func (b *Builder) kinds() (types, encodings []Kind) {
	types, encodings = []Kind{}, []Kind{}
	for typ, kinds := range b.encodings {
		total := Kind{Type: typ.String()}
		for _, kind := range kinds {
			total.add(kind.Usage)
			total.Elements += kind.Elements
		}
		types, encodings = append(types, total), append(encodings, kinds...)
	}
	largestFirst := func(a, b Kind) int {
		return cmp.Or(cmp.Compare(b.Memory, a.Memory), cmp.Compare(a.Type, b.Type), cmp.Compare(a.Encoding, b.Encoding))
	}
	slices.SortFunc(types, largestFirst)
	slices.SortFunc(encodings, largestFirst)
	return types, encodings
}

func prefixOf(g prefix.Group) Prefix {
	p := Prefix{Pattern: record.Bytes(g.Pattern), Usage: Usage{g.N, g.Bytes}, Partial: g.Partial}
	for h, count := range g.Classes {
		p.Forecast[h] = Usage{count.N, count.Bytes}
	}
	for _, child := range g.Children {
		p.Children = append(p.Children, prefixOf(child))
	}
	return p
}

func skewOf(sources []Source, total Usage) *Skew {
	if len(sources) < 2 || total.Keys == 0 {
		return nil
	}
	var most Usage
	for _, s := range sources {
		most = Usage{max(most.Keys, s.Keys), max(most.Memory, s.Memory)}
	}
	n := float64(len(sources))
	return &Skew{Keys: n * float64(most.Keys) / float64(total.Keys), Memory: n * float64(most.Memory) / float64(total.Memory)}
}
