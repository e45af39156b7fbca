// Package memory estimates what keys add to the used_memory of a Redis 7.0
// server that has just loaded them.
//
// The model adds up the server's allocations. A value that the file holds
// packed stays packed, since the server that wrote it was configured so; any
// other is packed if it is within the default limits. What 7.0 lacks (sets in
// listpacks, field deadlines, arrays, modules) is priced by analogy.
package memory

import (
	"math"
	"strconv"

	"github.com/rdbkit/rdbkit/internal/listpack"
	"github.com/rdbkit/rdbkit/internal/num"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

// The sizes of the server's structures.
const (
	pointerSize       = 8
	objectSize        = 16
	dictSize          = 56
	dictEntrySize     = 24
	quicklistSize     = 40
	quicklistNodeSize = 40
	zsetSize          = 16
	skiplistSize      = 32
	skipNodeSize      = 24
	skipLevelSize     = 16
	skipMaxLevel      = 32
	intsetHeaderSize  = 8
	embeddedHeader    = objectSize + 4
	fieldDeadlineSize = 24
)

// The server's default limits.
const (
	sharedIntegers  = 10000
	maxEmbedded     = 44
	maxPackedText   = 64
	maxPackedHash   = 512
	maxPackedZSet   = 128
	maxIntset       = 512
	maxListNodeSize = 8192
)

// Usage is what one key takes.
type Usage struct {
	// Bytes covers the key, its value, its deadline and a table bucket for each.
	Bytes int64
	// Elements counts items, members, fields or entries. A string or a module
	// value counts as one.
	Elements int64
	// Encoding is what OBJECT ENCODING would answer.
	Encoding string
}

// A Meter measures one key after another, in constant memory. Either call
// Measure, or Start, then the Add method that suits the type, then Usage.
type Meter struct {
	Allocator Allocator
	// Format is that of the source, which tells what its server could pack.
	Format rdb.Format

	tally
	stream streamTally
	digits [32]byte
}

// tally follows a value in each form it might take, until its end decides.
type tally struct {
	typ      store.Type
	encoding string // in the file
	keyBytes int64

	count   int64
	length  int64 // of a string or module value
	longest int64
	packed  int64 // as the entries of one listpack; for a list, of its open node
	loose   int64 // as separate strings; for a list, its closed nodes

	integers  int64
	integer   int64 // the widest
	deadlines int64
}

// Measure reads the value of the key that r has just returned.
func (m *Meter) Measure(rec *rdb.Record, r *rdb.Reader) (Usage, error) {
	m.Start(rec)
	var err error
	switch rec.Type {
	case store.String:
		err = m.readString(rec, r)
	case store.Module:
		const idSize = 9 // Next has read the module's id
		start := r.Offset() - idSize
		err = r.Skip()
		m.length = r.Offset() - start
	case store.Stream:
		err = m.readStream(r)
	default:
		for el, err := range r.Elements() {
			if err != nil {
				return Usage{}, err
			}
			m.AddElement(el)
		}
	}
	return m.Usage(), err
}

func (m *Meter) readString(rec *rdb.Record, r *rdb.Reader) error {
	if rec.Len > int64(num.MaxIntLen) {
		return r.Skip()
	}
	text, err := r.Bytes()
	m.AddBytes(text)
	return err
}

// Start begins a key.
func (m *Meter) Start(rec *rdb.Record) {
	m.tally = tally{typ: rec.Type, encoding: rec.Encoding.String(), length: rec.Len}
	if m.typ == store.Set && m.encoding == "listpack" && !m.since72() {
		m.encoding = "hashtable" // only our own replay packed it
	}
	entry := m.Allocator.alloc(dictEntrySize) + pointerSize
	m.keyBytes = entry + m.Allocator.text(int64(len(rec.Key)))
	if rec.HasDeadline {
		m.keyBytes += entry
	}
	if rec.Type == store.Stream {
		m.stream = streamTally{names: m.stream.names, scratch: m.stream.scratch}
	}
}

// AddBytes takes the whole of a string or module value. A string that is too
// long to be an integer may go without.
func (m *Meter) AddBytes(b []byte) {
	m.length = int64(len(b))
	if n, ok := num.ParseInt(b); ok {
		m.integers, m.integer = 1, n
	}
}

// AddElement takes the next element of a collection.
func (m *Meter) AddElement(el *rdb.Element) {
	a, size := m.Allocator, int64(len(el.Value))
	m.count++
	if m.typ == store.List {
		m.addToList(packedSize(el.Value))
		return
	}
	m.longest = max(m.longest, size, int64(len(el.Field)))
	m.loose += a.text(size)
	if m.typ == store.Hash {
		m.loose += a.text(int64(len(el.Field)))
	}
	if el.HasDeadline {
		m.deadlines++
	}
	if m.count > maxPackedHash && !m.packedInFile() {
		return
	}
	entry := listpack.Text(el.Value)
	m.packed += int64(entry.Size())
	switch m.typ {
	case store.Hash:
		m.packed += packedSize(el.Field)
	case store.ZSet:
		m.packed += m.scoreSize(el.Score)
	case store.Set:
		if entry.IsInt {
			m.integers++
			m.integer = max(m.integer, entry.Int, ^entry.Int)
		}
	}
}

func (m *Meter) addToList(size int64) {
	if m.packed > 0 && listpack.EmptySize+m.packed+size > maxListNodeSize {
		m.loose += m.listNode()
		m.packed = 0
	}
	m.packed += size
}

func (m *Meter) listNode() int64 {
	return m.Allocator.alloc(quicklistNodeSize) + m.listpack(m.packed)
}

func (m *Meter) listpack(entries int64) int64 {
	return m.Allocator.alloc(listpack.EmptySize + entries)
}

func packedSize(text []byte) int64 { return int64(listpack.Text(text).Size()) }

func (m *Meter) scoreSize(score float64) int64 {
	if score == math.Trunc(score) && math.Abs(score) < 1<<62 {
		return int64(listpack.Int(int64(score)).Size())
	}
	digits := 17
	if m.since72() {
		digits = -1
	}
	return packedSize(strconv.AppendFloat(m.digits[:0], score, 'g', digits, 64))
}

// since72 reports whether the server packs small sets, and writes scores in
// their shortest form.
func (m *Meter) since72() bool { return m.Format.Version >= 11 }

func (m *Meter) packedInFile() bool {
	return m.encoding != "hashtable" && m.encoding != "skiplist"
}

func (m *Meter) staysPacked(limit int64) bool {
	return m.packedInFile() || m.count <= limit && m.longest <= maxPackedText
}

// Usage returns the estimate for the key, once all of its value has been added.
func (m *Meter) Usage() Usage {
	a := m.Allocator
	u := Usage{Elements: m.count, Encoding: m.encoding}
	switch m.typ {
	case store.String:
		bytes, encoding := m.stringUsage()
		return Usage{Bytes: m.keyBytes + bytes, Elements: 1, Encoding: encoding}
	case store.List:
		u.Bytes, u.Encoding = a.alloc(quicklistSize)+m.loose+m.listNode(), "quicklist"
	case store.Set:
		u.Bytes, u.Encoding = m.setUsage()
	case store.ZSet:
		u.Bytes, u.Encoding = m.zsetUsage()
	case store.Hash:
		u.Bytes, u.Encoding = m.hashUsage()
	case store.Stream:
		u.Bytes = m.streamUsage()
	case store.Array:
		u.Bytes = m.loose + m.count*pointerSize
	case store.Module:
		u.Bytes, u.Elements = a.alloc(m.length), 1
	}
	u.Bytes += m.keyBytes + objectSize
	return u
}

func (m *Meter) stringUsage() (bytes int64, encoding string) {
	switch {
	case m.integers > 0 && 0 <= m.integer && m.integer < sharedIntegers:
		return 0, "int"
	case m.integers > 0:
		return objectSize, "int"
	case m.length <= maxEmbedded:
		return m.Allocator.alloc(embeddedHeader + m.length), "embstr"
	}
	return objectSize + m.Allocator.text(m.length), "raw"
}

// table is the cost of the elements as separate strings in a hash table.
func (m *Meter) table() int64 {
	return m.Allocator.alloc(dictSize) + buckets(m.count) + m.count*m.Allocator.alloc(dictEntrySize) + m.loose
}

func (m *Meter) setUsage() (bytes int64, encoding string) {
	switch {
	case m.encoding == "listpack":
		return m.listpack(m.packed), "listpack"
	case m.integers < m.count || m.count > maxIntset && !m.packedInFile():
		return m.table(), "hashtable"
	}
	width := int64(2)
	for width < 8 && m.integer >= 1<<(8*width-1) {
		width *= 2
	}
	return m.Allocator.alloc(intsetHeaderSize + m.count*width), "intset"
}

func (m *Meter) hashUsage() (bytes int64, encoding string) {
	deadlines := m.deadlines * fieldDeadlineSize
	switch {
	case !m.staysPacked(maxPackedHash):
		return m.table() + deadlines, "hashtable"
	case m.deadlines > 0:
		return m.listpack(m.packed) + deadlines, "listpackex"
	}
	return m.listpack(m.packed), "listpack"
}

func (m *Meter) zsetUsage() (bytes int64, encoding string) {
	a := m.Allocator
	if m.staysPacked(maxPackedZSet) {
		return m.listpack(m.packed), "listpack"
	}
	// A node gets each further level with a chance of one in four.
	var node float64
	for level, chance := int64(1), 0.75; level <= 8; level, chance = level+1, chance/4 {
		node += chance * float64(a.alloc(skipNodeSize+level*skipLevelSize))
	}
	fixed := a.alloc(zsetSize) + a.alloc(skiplistSize) + a.alloc(skipNodeSize+skipMaxLevel*skipLevelSize)
	return fixed + m.table() + int64(node*float64(m.count)), "skiplist"
}
