package keyspace

import (
	"container/heap"
	"math"
)

// deadlines lists the keys of a table that have one, so that sampling them
// takes constant time.
type deadlines struct {
	volatile []uint32 // entry positions
	// ordered keeps volatile a min-heap, which the timer strategy needs.
	ordered bool
	// earliest is no later than any deadline. It is refreshed only once sampling
	// has cost as much as a refresh does.
	earliest int64
	sampled  int
	// averageTTL is a running estimate, in milliseconds, that sampling feeds.
	averageTTL int64
}

func newDeadlines(ordered bool) deadlines {
	return deadlines{ordered: ordered, earliest: math.MaxInt64}
}

func (t *table) setDeadline(pos uint32, deadline int64) {
	old := t.entry(pos).deadline
	if old == deadline {
		return
	}
	e := t.edit(pos)
	e.deadline = deadline
	if old == NoDeadline {
		e.volatile = uint32(len(t.volatile))
		t.volatile = append(t.volatile, pos)
	}
	at := int(e.volatile)
	if deadline == NoDeadline {
		last := len(t.volatile) - 1
		t.place(at, t.volatile[last])
		t.volatile = t.volatile[:last]
	} else {
		t.earliest = min(t.earliest, deadline)
	}
	if t.ordered && at < len(t.volatile) {
		t.siftDown(t.siftUp(at))
	}
}

func (t *table) place(at int, pos uint32) {
	t.volatile[at] = pos
	t.edit(pos).volatile = uint32(at)
}

func (t *table) deadlineAt(at int) int64 { return t.entry(t.volatile[at]).deadline }

func (t *table) siftUp(at int) int {
	pos, deadline := t.volatile[at], t.deadlineAt(at)
	for parent := (at - 1) / 2; at > 0 && deadline < t.deadlineAt(parent); parent = (at - 1) / 2 {
		t.place(at, t.volatile[parent])
		at = parent
	}
	t.place(at, pos)
	return at
}

func (t *table) siftDown(at int) {
	pos, deadline := t.volatile[at], t.deadlineAt(at)
	for child := 2*at + 1; child < len(t.volatile); child = 2*at + 1 {
		if child+1 < len(t.volatile) && t.deadlineAt(child+1) < t.deadlineAt(child) {
			child++
		}
		if deadline <= t.deadlineAt(child) {
			break
		}
		t.place(at, t.volatile[child])
		at = child
	}
	t.place(at, pos)
}

// reorder restores the heap order, if the table keeps it.
func (t *table) reorder() {
	for at := len(t.volatile)/2 - 1; t.ordered && at >= 0; at-- {
		t.siftDown(at)
	}
}

// firstDeadline returns a time no later than the deadline of any key or field:
// the exact one if the table is ordered, and MaxInt64 if there is none.
func (t *table) firstDeadline() int64 {
	switch {
	case len(t.volatile) == 0:
		t.earliest = math.MaxInt64
	case t.ordered:
		t.earliest = t.deadlineAt(0)
	case t.sampled >= len(t.volatile):
		t.earliest, t.sampled = math.MaxInt64, 0
		for at := range t.volatile {
			t.earliest = min(t.earliest, t.deadlineAt(at))
		}
	}
	if first := t.fields.first(); first != nil {
		return min(t.earliest, first.deadline)
	}
	return t.earliest
}

// A fieldQueue orders the hashes that have field deadlines by their earliest.
type fieldQueue struct {
	heap  fieldHeap
	byKey map[string]*queuedHash
}

type queuedHash struct {
	key      string
	deadline int64
	at       int
}

func (q *fieldQueue) first() *queuedHash {
	if len(q.heap) == 0 {
		return nil
	}
	return q.heap[0]
}

func (q *fieldQueue) set(key []byte, deadline int64) {
	if deadline == NoDeadline && len(q.heap) == 0 {
		return
	}
	switch h := q.byKey[string(key)]; {
	case h != nil && deadline == NoDeadline:
		heap.Remove(&q.heap, h.at)
		delete(q.byKey, h.key)
	case h != nil:
		h.deadline = deadline
		heap.Fix(&q.heap, h.at)
	case deadline != NoDeadline:
		if q.byKey == nil {
			q.byKey = map[string]*queuedHash{}
		}
		h = &queuedHash{key: string(key), deadline: deadline, at: len(q.heap)}
		q.byKey[h.key] = h
		heap.Push(&q.heap, h)
	}
}

type fieldHeap []*queuedHash

func (h fieldHeap) Len() int           { return len(h) }
func (h fieldHeap) Less(i, j int) bool { return h[i].deadline < h[j].deadline }
func (h *fieldHeap) Push(x any)        { *h = append(*h, x.(*queuedHash)) }

func (h fieldHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].at, h[j].at = i, j
}

func (h *fieldHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
