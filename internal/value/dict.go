package value

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/rdbkit/rdbkit/internal/hashindex"
)

const (
	minChunkSize = 256
	maxChunkSize = 64 << 10
	// A record this large has a chunk to itself.
	largeRecord = maxChunkSize / 8
)

// dict maps byte strings to byte strings, with one pointer for each chunk of
// records and none for an item. The zero value is empty.
//
// Items have the positions 0 to len-1. A new item takes the next position and
// remove moves the last item into the gap, so an owner can keep more about each
// item in a parallel slice.
type dict struct {
	index   hashindex.Index
	records []recordRef // by position
	chunks  []chunk
	vacant  []uint32 // chunks that were released
	open    uint32   // the chunk that takes new records, plus one
	held    int64    // capacity of all chunks
}

// A chunk holds records: the lengths of a key and a value as varints, then both.
type chunk struct {
	data []byte
	dead int // bytes of records that no item refers to
}

type recordRef struct{ chunk, offset uint32 }

func decodeRecord(b []byte) (key, val []byte, size int) {
	keyLen, valLen, at := uint64(b[0]), uint64(b[1]), 2
	if keyLen|valLen >= 0x80 {
		var n int
		keyLen, at = binary.Uvarint(b)
		valLen, n = binary.Uvarint(b[at:])
		at += n
	}
	mid := at + int(keyLen)
	size = mid + int(valLen)
	return b[at:mid:mid], b[mid:size:size], size
}

func (d *dict) record(r recordRef) (key, val []byte, size int) {
	return decodeRecord(d.chunks[r.chunk].data[r.offset:])
}

func (d *dict) len() int { return len(d.records) }

func (d *dict) size() int64 {
	return 128 + d.held + d.index.Size() + 8*int64(cap(d.records)) + 32*int64(cap(d.chunks))
}

// reserve makes room for n items in all.
func (d *dict) reserve(n int) {
	d.index.Reserve(n)
	d.records = slices.Grow(d.records, max(n-d.len(), 0))
}

// at returns the item at pos.
func (d *dict) at(pos int) (key, val []byte) {
	key, val, _ = d.record(d.records[pos])
	return key, val
}

func (d *dict) key(pos int) []byte {
	key, _, _ := d.record(d.records[pos])
	return key
}

func (d *dict) find(key []byte) (pos int, ok bool) { return d.findHashed(key, hashindex.Hash(key)) }

func (d *dict) findHashed(key []byte, hash uint32) (pos int, ok bool) {
	for probe := d.index.Find(hash); ; {
		candidate, ok := probe.Next()
		if !ok || bytes.Equal(d.key(int(candidate)), key) {
			return int(candidate), ok
		}
	}
}

// add returns the position of key. If the key is new, it is added with val.
func (d *dict) add(key, val []byte) (pos int, added bool) {
	hash := hashindex.Hash(key)
	if pos, ok := d.findHashed(key, hash); ok {
		return pos, false
	}
	pos = d.len()
	d.index.Insert(hash, uint32(pos))
	d.records = append(d.records, d.store(key, val))
	return pos, true
}

// setValue changes the value of the item at pos.
func (d *dict) setValue(pos int, val []byte) {
	ref := d.records[pos]
	key, old, size := d.record(ref)
	if len(old) == len(val) {
		copy(old, val)
		return
	}
	d.records[pos] = d.store(key, val)
	d.discard(ref, size)
}

// remove deletes the item at pos, and moves the last item there.
func (d *dict) remove(pos int) {
	ref, last := d.records[pos], d.len()-1
	key, _, size := d.record(ref)
	d.index.Delete(hashindex.Hash(key), uint32(pos))
	if pos != last {
		d.index.Move(hashindex.Hash(d.key(last)), uint32(last), uint32(pos))
		d.records[pos] = d.records[last]
	}
	d.records = d.records[:last]
	d.discard(ref, size)
	if cap(d.records) > 1024 && last < cap(d.records)/16 {
		d.shrink()
	}
}

// shrink gives back the room of an index that is mostly empty.
func (d *dict) shrink() {
	d.records = slices.Clone(d.records)
	d.index = hashindex.Index{}
	d.index.Reserve(d.len())
	for pos := range d.records {
		d.index.Insert(hashindex.Hash(d.key(pos)), uint32(pos))
	}
}

// store writes a record. It moves no other, so key and val may point into d.
func (d *dict) store(key, val []byte) recordRef {
	need := len(key) + len(val) + 2*binary.MaxVarintLen32
	var id uint32
	switch {
	case need >= largeRecord:
		id = d.newChunk(need)
	case d.open != 0 && cap(d.chunks[d.open-1].data)-len(d.chunks[d.open-1].data) >= need:
		id = d.open - 1
	default:
		id = d.newChunk(1 << bits.Len(uint(max(need, minChunkSize, int(min(d.held/8, maxChunkSize)))-1)))
		d.open = id + 1
	}
	c := &d.chunks[id]
	ref := recordRef{id, uint32(len(c.data))}
	b := binary.AppendUvarint(binary.AppendUvarint(c.data, uint64(len(key))), uint64(len(val)))
	c.data = c.data[:len(append(append(b, key...), val...))]
	return ref
}

func (d *dict) newChunk(size int) uint32 {
	c := chunk{data: make([]byte, 0, size)}
	d.held += int64(cap(c.data))
	if n := len(d.vacant); n > 0 {
		id := d.vacant[n-1]
		d.vacant, d.chunks[id] = d.vacant[:n-1], c
		return id
	}
	d.chunks = append(d.chunks, c)
	return uint32(len(d.chunks) - 1)
}

// discard counts a record as dead. Once half of its chunk is, the rest moves out
// and the chunk is released, so compaction never handles more than one chunk.
func (d *dict) discard(ref recordRef, size int) {
	c := &d.chunks[ref.chunk]
	c.dead += size
	if d.open == ref.chunk+1 {
		if c.dead <= cap(c.data)/2 {
			return
		}
		d.open = 0
	} else if c.dead <= len(c.data)/2 {
		return
	}
	data, live := c.data, len(c.data)-c.dead
	d.held -= int64(cap(data))
	for offset := 0; live > 0; {
		key, val, size := decodeRecord(data[offset:])
		if pos, ok := d.owner(key, recordRef{ref.chunk, uint32(offset)}); ok {
			d.records[pos] = d.store(key, val)
			live -= size
		}
		offset += size
	}
	d.chunks[ref.chunk] = chunk{}
	d.vacant = append(d.vacant, ref.chunk)
}

// owner returns the position of the item whose record is ref, if it has one.
func (d *dict) owner(key []byte, ref recordRef) (pos uint32, ok bool) {
	for probe := d.index.Find(hashindex.Hash(key)); ; {
		if pos, ok = probe.Next(); !ok || d.records[pos] == ref {
			return pos, ok
		}
	}
}

// scan visits up to count positions and returns the cursor to go on from, or 0
// after the last. It walks downwards, and items only ever move downwards, so it
// misses none that was there throughout.
func (d *dict) scan(cursor uint64, count int, visit func(pos int)) uint64 {
	pos := d.len()
	if cursor != 0 && cursor < uint64(pos) {
		pos = int(cursor)
	}
	for ; pos > 0 && count > 0; count-- {
		pos--
		visit(pos)
	}
	return uint64(pos)
}

func (d *dict) clone() dict {
	c := dict{
		index:   d.index.Clone(),
		records: slices.Clone(d.records),
		chunks:  slices.Clone(d.chunks),
		vacant:  slices.Clone(d.vacant),
		open:    d.open,
	}
	for i := range c.chunks {
		c.chunks[i].data = bytes.Clone(c.chunks[i].data)
		c.held += int64(cap(c.chunks[i].data))
	}
	return c
}
