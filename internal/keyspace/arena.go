package keyspace

import (
	"encoding/binary"
	"math/bits"

	"github.com/rdbkit/rdbkit/internal/prefetch"
)

const (
	blobAlign = 8
	// maxBlob is the most that a key and its value may occupy side by side.
	maxBlob       = 16 << 10
	minChunk      = 1 << 10
	maxChunk      = 512 << 10
	finestClasses = 16 // of blobAlign bytes each; later ones grow by an eighth
	sizeClasses   = finestClasses + 7*8
)

// A blobRef locates bytes in an arena. The zero value locates nothing.
type blobRef struct {
	chunk  uint32 // counted from 1
	offset uint16 // in units of blobAlign
}

type chunks [][]byte

// from returns the bytes from ref to the end of its chunk.
func (c chunks) from(ref blobRef) []byte { return c[ref.chunk-1][int(ref.offset)*blobAlign:] }

// An arena hands out byte ranges from large pointer-free chunks. A freed range
// waits in a list for its size class, linked through its own first bytes.
type arena struct {
	chunks    chunks
	next      blobRef // the unused end of the newest shared chunk
	room      int
	free      [sizeClasses]blobRef
	freeBytes int64    // in those lists
	vacant    []uint32 // chunks that were let go
	// retired are blobs that were freed while a snapshot could still read them.
	retired []retiredBlob
	used    int64
}

type retiredBlob struct {
	ref  blobRef
	size int
}

// sizeClass returns the class of an n-byte blob and the room that it takes.
func sizeClass(n int) (class, room int) {
	last := max(n, 1) - 1
	shift := max(bits.Len(uint(last))-4, 3)
	return (shift-3)*8 + last>>shift, (last>>shift + 1) << shift
}

func (a *arena) alloc(n int) blobRef {
	if n > maxBlob {
		a.used += int64(n)
		return a.newChunk(n) // of its own
	}
	class, room := sizeClass(n)
	a.used += int64(room)
	if ref := a.free[class]; ref.chunk != 0 {
		link := a.chunks.from(ref)
		a.free[class] = blobRef{binary.LittleEndian.Uint32(link), binary.LittleEndian.Uint16(link[4:])}
		a.freeBytes -= int64(room)
		if next := a.free[class]; next.chunk != 0 {
			prefetch.Bytes(a.chunks.from(next)[:min(room, maxRepacked)])
		}
		return ref
	}
	if a.room < room {
		a.room = max(room, int(min(max(a.used/4, minChunk), maxChunk)))
		a.next = a.newChunk(a.room)
	}
	return a.cut(room)
}

// cut takes room from the unused end, which must have it.
func (a *arena) cut(room int) blobRef {
	ref := a.next
	a.next.offset += uint16(room / blobAlign)
	a.room -= room
	return ref
}

func (a *arena) newChunk(n int) blobRef {
	if last := len(a.vacant) - 1; last >= 0 {
		chunk := a.vacant[last]
		a.vacant = a.vacant[:last]
		a.chunks[chunk-1] = make([]byte, n)
		return blobRef{chunk: chunk}
	}
	a.chunks = append(a.chunks, make([]byte, n))
	return blobRef{chunk: uint32(len(a.chunks))}
}

// release frees a blob of n bytes, or only retires it if a snapshot may read it.
func (a *arena) release(ref blobRef, n int, shared bool) {
	room := n
	if n <= maxBlob {
		_, room = sizeClass(n)
	}
	a.used -= int64(room)
	if shared {
		a.retired = append(a.retired, retiredBlob{ref, n})
	} else {
		a.recycle(ref, n)
	}
}

func (a *arena) recycle(ref blobRef, n int) {
	if n > maxBlob {
		a.vacate(ref.chunk)
		return
	}
	class, room := sizeClass(n)
	a.freeBytes += int64(room)
	link, head := a.chunks.from(ref), a.free[class]
	binary.LittleEndian.PutUint32(link, head.chunk)
	binary.LittleEndian.PutUint16(link[4:], head.offset)
	a.free[class] = ref
}

func (a *arena) vacate(chunk uint32) {
	a.chunks[chunk-1] = nil
	a.vacant = append(a.vacant, chunk)
}

// recycleRetired frees a few retired blobs, so that no one write pays for all.
// No snapshot may be open.
func (a *arena) recycleRetired() {
	keep := max(len(a.retired)-16, 0)
	for _, blob := range a.retired[keep:] {
		a.recycle(blob.ref, blob.size)
	}
	if a.retired = a.retired[:keep]; keep == 0 {
		a.retired = nil
	}
}
