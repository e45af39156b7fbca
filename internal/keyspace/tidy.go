package keyspace

import (
	"slices"

	"github.com/rdbkit/rdbkit/internal/value"
)

const (
	// maxRepacked is the largest blob that is cheap to copy out and in for each write.
	maxRepacked = 2 << 10
	// minCompacted is the least free room that is worth a compaction.
	minCompacted = 2 << 20
)

// Tidy keeps a long run of writes in little memory, if it is called after each.
// It packs the small collection that was last looked up beside its key again, and
// now and then closes the gaps in the arena, which takes too long for a server.
// Every Item of the database becomes invalid.
func (db *DB) Tidy() {
	if db.pins.held() {
		return
	}
	if pos := db.lastFound; pos < db.count && db.entry(pos).flags&flagObject != 0 {
		db.repack(pos)
	}
	if a := &db.arena; a.freeBytes > max(a.used/8, minCompacted) && len(a.retired) == 0 {
		db.compact()
	}
}

func (t *table) repack(pos uint32) {
	key, v := t.keyAt(pos), t.object(pos).value
	packed, ok := value.Pack(v)
	if !ok || len(key)+len(packed.Data) > maxRepacked {
		return
	}
	it := PackedItem(packed)
	t.setValue(pos, key, &it)
	t.spare.Keep(v)
	if p := &t.pages[pos>>pageBits]; p.objectCount == 0 {
		t.spareObjects, p.objects = p.objects, nil
	}
}

// compact slides the blobs towards the first chunk, and lets the chunks go that
// this empties. No snapshot may be open.
func (t *table) compact() {
	a := &t.arena
	tenants, shared := t.tenants()
	a.free, a.freeBytes, a.room = [sizeClasses]blobRef{}, 0, 0
	unused := shared
	for _, chunk := range shared {
		slices.Sort(tenants[chunk-1])
		for _, tenant := range tenants[chunk-1] {
			e := t.edit(uint32(tenant))
			size := int(e.keyLen) + int(e.valueLen)
			_, room := sizeClass(size)
			for a.room < room { // at worst it fits where it is
				a.next, a.room, unused = blobRef{chunk: unused[0]}, len(a.chunks[unused[0]-1]), unused[1:]
			}
			ref := a.cut(room)
			copy(a.chunks.from(ref), a.chunks.from(e.ref())[:size])
			e.chunk, e.offset = ref.chunk, ref.offset
		}
	}
	for _, chunk := range unused {
		a.vacate(chunk)
	}
}

// tenants lists the chunks that blobs share, and for each chunk the entries whose
// blobs lie there, as offset<<32 | position.
func (t *table) tenants() (tenants [][]uint64, shared []uint32) {
	const oversized = -1
	counts := make([]int, len(t.arena.chunks))
	for pos := range t.count {
		if e := t.entry(pos); int(e.keyLen)+int(e.valueLen) > maxBlob {
			counts[e.chunk-1] = oversized
		} else {
			counts[e.chunk-1]++
		}
	}
	tenants = make([][]uint64, len(counts))
	for i, count := range counts {
		if count != oversized && t.arena.chunks[i] != nil {
			tenants[i], shared = make([]uint64, 0, count), append(shared, uint32(i+1))
		}
	}
	for pos := range t.count {
		if e := t.entry(pos); counts[e.chunk-1] != oversized {
			tenants[e.chunk-1] = append(tenants[e.chunk-1], uint64(e.offset)<<32|uint64(pos))
		}
	}
	return tenants, shared
}
