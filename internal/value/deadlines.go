package value

import "slices"

// deadlineHeap orders the deadlines of a hash's fields, which it knows by their
// positions. Each change takes logarithmic time.
type deadlineHeap struct {
	heap []fieldDeadline // earliest first
	// slots gives, by position, the index in heap plus one. It is 0, or past
	// the end, for a field with no deadline.
	slots []uint32
}

type fieldDeadline struct {
	deadline int64
	pos      uint32
}

func (d *deadlineHeap) size() int64 { return 48 + 16*int64(cap(d.heap)) + 4*int64(cap(d.slots)) }

func (d *deadlineHeap) clone() *deadlineHeap {
	return &deadlineHeap{slices.Clone(d.heap), slices.Clone(d.slots)}
}

func (d *deadlineHeap) index(pos int) (i int, ok bool) {
	if pos >= len(d.slots) {
		return 0, false
	}
	return int(d.slots[pos]) - 1, d.slots[pos] != 0
}

func (d *deadlineHeap) get(pos int) (deadline int64, ok bool) {
	if i, ok := d.index(pos); ok {
		return d.heap[i].deadline, true
	}
	return 0, false
}

func (d *deadlineHeap) set(pos int, deadline int64) {
	i, ok := d.index(pos)
	if !ok {
		i = len(d.heap)
		d.heap = append(d.heap, fieldDeadline{})
		d.slots = append(d.slots, make([]uint32, max(pos+1-len(d.slots), 0))...)
	}
	d.settle(i, fieldDeadline{deadline, uint32(pos)})
}

func (d *deadlineHeap) clear(pos int) bool {
	i, ok := d.index(pos)
	if !ok {
		return false
	}
	last := d.heap[len(d.heap)-1]
	d.heap, d.slots[pos] = d.heap[:len(d.heap)-1], 0
	if i < len(d.heap) {
		d.settle(i, last)
	}
	return true
}

// settle puts item in the vacant index i, then moves it to where it belongs.
func (d *deadlineHeap) settle(i int, item fieldDeadline) {
	for i > 0 && item.deadline < d.heap[(i-1)/2].deadline {
		d.place(i, d.heap[(i-1)/2])
		i = (i - 1) / 2
	}
	for child := 2*i + 1; child < len(d.heap); child = 2*i + 1 {
		if child+1 < len(d.heap) && d.heap[child+1].deadline < d.heap[child].deadline {
			child++
		}
		if d.heap[child].deadline >= item.deadline {
			break
		}
		d.place(i, d.heap[child])
		i = child
	}
	d.place(i, item)
}

func (d *deadlineHeap) place(i int, item fieldDeadline) {
	d.heap[i], d.slots[item.pos] = item, uint32(i+1)
}

// fillGap follows a table, which moved its last field to the cleared position.
func (d *deadlineHeap) fillGap(pos, last int) {
	if i, ok := d.index(last); ok {
		d.place(i, fieldDeadline{d.heap[i].deadline, uint32(pos)})
	}
	d.slots = d.slots[:min(last, len(d.slots))]
}

// closeGap follows a listpack, which moved down all that followed the cleared
// position.
func (d *deadlineHeap) closeGap(pos int) {
	if pos >= len(d.slots) {
		return
	}
	d.slots = slices.Delete(d.slots, pos, pos+1)
	for _, slot := range d.slots[pos:] {
		if slot != 0 {
			d.heap[slot-1].pos--
		}
	}
}

// countBefore counts the deadlines before now in the subtree at index i.
func (d *deadlineHeap) countBefore(now int64, i int) int {
	if i >= len(d.heap) || d.heap[i].deadline >= now {
		return 0
	}
	return 1 + d.countBefore(now, 2*i+1) + d.countBefore(now, 2*i+2)
}
