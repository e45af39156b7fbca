package keyspace

import (
	"bytes"

	"github.com/rdbkit/rdbkit/internal/hashindex"
	"github.com/rdbkit/rdbkit/internal/value"
)

// A table stores the keys of one database and knows no rules. Its entries are
// dense: removing one moves the last into its place.
type table struct {
	contents
	arena       arena
	byHash      hashindex.Index
	pins        *pins
	objectBytes int64
	lastFound   uint32 // a command often names one key several times
	deadlines
	fields fieldQueue

	// What Tidy freed, for the next collection that is opened.
	spare        value.Spare
	spareObjects *[pageEntries]object
}

func (ks *Keyspace) newTable() *table {
	return &table{pins: &ks.pins, deadlines: newDeadlines(ks.strategy == Timer)}
}

func (t *table) size() int64 {
	return t.arena.used + t.objectBytes + entryOverhead*int64(t.count) + 4*int64(len(t.volatile))
}

func (t *table) keyAt(pos uint32) []byte { return t.entry(pos).key(t.arena.chunks) }

func (t *table) find(key []byte) (pos uint32, ok bool) {
	if t.lastFound < t.count && bytes.Equal(t.keyAt(t.lastFound), key) {
		return t.lastFound, true
	}
	return t.findHashed(key, hashindex.Hash(key))
}

func (t *table) findHashed(key []byte, hash uint32) (pos uint32, ok bool) {
	for probe := t.byHash.Find(hash); ; {
		if pos, ok = probe.Next(); !ok {
			return 0, false
		}
		if bytes.Equal(t.keyAt(pos), key) {
			t.lastFound = pos
			return pos, true
		}
	}
}

// edit returns the entry at pos for changing, first copying its page if a
// snapshot shares that.
func (t *table) edit(pos uint32) *entry {
	p := &t.pages[pos>>pageBits]
	if p.owner != t.pins.generation && t.pins.held() {
		*p = p.copyFor(t.pins.generation)
	}
	return &p.entries[pos%pageEntries]
}

// shared reports whether a snapshot may be reading that part of the entry at pos.
func (t *table) shared(pos uint32, part uint8) bool {
	return t.pins.held() && (t.pages[pos>>pageBits].owner != t.pins.generation || t.entry(pos).flags&part != 0)
}

// disown makes the pages those of a past generation, as after a change of pins.
func (t *table) disown() {
	for i := range t.pages {
		t.pages[i].owner = 0
	}
}

// add appends a key that is not there. The caller gives it a value.
func (t *table) add(hash uint32) uint32 {
	pos := t.count
	if int(pos>>pageBits) == len(t.pages) {
		t.pages = append(t.pages, page{entries: make([]entry, pageEntries), owner: t.pins.generation})
	}
	t.count++
	*t.edit(pos) = entry{deadline: NoDeadline, hash: hash}
	t.byHash.Insert(hash, pos)
	t.lastFound = pos
	return pos
}

// setValue stores the key and the value of it at pos.
func (t *table) setValue(pos uint32, key []byte, it *Item) {
	inline, v := it.inline, it.object
	if v == nil && len(key)+len(inline) > maxBlob {
		v = it.Value()
	}
	if v != nil {
		inline = nil
	}
	t.setObject(pos, key, v)
	t.setBlob(pos, key, inline)
	e := t.edit(pos)
	e.typ = it.typ
	e.flags &^= flagIntset | flagSharedObject
	if it.intset {
		e.flags |= flagIntset
	}
	if it.shared {
		e.flags |= flagSharedObject
	}
}

// setBlob stores key and inline, either of which may lie in the old blob.
func (t *table) setBlob(pos uint32, key, inline []byte) {
	e, size := t.edit(pos), len(key)+len(inline)
	old, oldSize, shared := e.ref(), len(key)+int(e.valueLen), t.shared(pos, flagSharedBlob)
	e.keyLen, e.valueLen = uint16(min(len(key), longKey)), uint16(len(inline))
	if old.chunk != 0 && (size == oldSize && len(inline) == 0 || !shared && sameRoom(size, oldSize)) {
		copy(t.arena.chunks.from(old)[len(key):], inline)
		return
	}
	if len(t.arena.retired) > 0 && !t.pins.held() {
		t.arena.recycleRetired()
	}
	ref := t.arena.alloc(size)
	blob := t.arena.chunks.from(ref)
	copy(blob[copy(blob, key):], inline)
	e.chunk, e.offset = ref.chunk, ref.offset
	e.flags &^= flagSharedBlob
	if old.chunk != 0 {
		t.arena.release(old, oldSize, shared)
	}
}

func sameRoom(a, b int) bool {
	_, roomA := sizeClass(a)
	_, roomB := sizeClass(b)
	return roomA == roomB
}

// setObject replaces the object at pos. A nil v removes it.
func (t *table) setObject(pos uint32, key []byte, v value.Value) {
	e := t.edit(pos)
	if v == nil && e.flags&flagObject == 0 {
		return
	}
	t.objectSlot(pos).value = v
	p := &t.pages[pos>>pageBits]
	if e.flags&flagObject != 0 {
		p.objectCount--
	}
	e.flags &^= flagObject | flagSharedObject
	if v != nil {
		e.flags |= flagObject
		p.objectCount++
	}
	t.recount(pos, key)
}

// objectSlot returns the place for the object of an entry that is being edited.
func (t *table) objectSlot(pos uint32) *object {
	if p := &t.pages[pos>>pageBits]; p.objects == nil {
		if p.objects, t.spareObjects = t.spareObjects, nil; p.objects == nil {
			p.objects = new([pageEntries]object)
		}
	}
	return t.object(pos)
}

// recount catches up with the size and the field deadlines of the object at
// pos, which is being edited.
func (t *table) recount(pos uint32, key []byte) {
	o := t.object(pos)
	t.objectBytes -= o.size
	if o.size = 0; o.value != nil {
		o.size = o.value.Size()
	}
	t.objectBytes += o.size
	t.fields.set(key, fieldDeadline(o.value))
}

func (t *table) setMetadata(pos uint32, key, metadata []byte) {
	if e := t.edit(pos); len(metadata) > 0 {
		e.flags |= flagMetadata
		setCopy(&t.metadata, string(key), metadata)
	} else if e.flags&flagMetadata != 0 {
		e.flags &^= flagMetadata
		delete(t.metadata, string(key))
	}
}

func (t *table) remove(pos uint32) {
	key := t.keyAt(pos)
	t.setDeadline(pos, NoDeadline)
	t.setMetadata(pos, key, nil)
	t.setObject(pos, key, nil)
	e := t.edit(pos)
	t.byHash.Delete(e.hash, pos)
	t.arena.release(e.ref(), len(key)+int(e.valueLen), t.shared(pos, flagSharedBlob))

	t.count--
	if last := t.count; pos != last {
		*e = *t.edit(last)
		t.byHash.Move(e.hash, last, pos)
		if e.deadline != NoDeadline {
			t.volatile[e.volatile] = pos
		}
		if e.flags&flagObject != 0 {
			*t.objectSlot(pos), *t.object(last) = *t.object(last), object{}
			t.pages[pos>>pageBits].objectCount++
			t.pages[last>>pageBits].objectCount--
		}
	}
	// One spare page stays, so that a key that comes and goes allocates nothing.
	if spare := len(t.pages) - 1; spare > int(t.count>>pageBits)+1 {
		t.pages[spare] = page{}
		t.pages = t.pages[:spare]
	}
}
