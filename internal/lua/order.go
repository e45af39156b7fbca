package lua

import (
	"math"
	"math/bits"

	glua "github.com/yuin/gopher-lua"
)

// Lua 5.1 walks a table's hash part in the order of its slots, and hashes with no
// seed. So what cjson.encode stores, or a loop over pairs pushes, is the same on
// every server. gopher-lua remembers the order in which keys were added, which is
// enough to rebuild those slots.

// markSized is the hook for a table constructor with several keys, for which Lua
// makes all the slots at once. It notes their number in place of a metatable,
// where gopher-lua ignores all but tables.
func markSized(l *glua.LState) int {
	l.CheckTable(1).Metatable = l.Get(2)
	return push(l, l.Get(1))
}

// keys returns the keys of t in the order in which Lua walks them.
func (in *Interpreter) keys(l *glua.LState, t *glua.LTable) []glua.LValue {
	var keys []glua.LValue
	array, arraySize, positive := 0, 0, 0
	for key, _ := t.Next(glua.LNil); key != glua.LNil; key, _ = t.Next(key) {
		keys = append(keys, key)
		// The array part is the largest power of two that is more than half used.
		if n, ok := arrayIndex(key); ok && positive == len(keys)-1 {
			positive++
			if size := 1 << bits.Len(uint(n-1)); n <= arraySize || positive > size/2 {
				array, arraySize = positive, max(arraySize, size)
			}
		}
	}
	if len(keys)-array < 2 {
		return keys
	}
	var hashed slotTable
	if size, ok := t.Metatable.(glua.LNumber); ok {
		hashed.resize(int(size))
	}
	for i, key := range keys[array:] {
		in.budget.tick(l)
		hashed.add(slot{key: key, hash: in.hash(key, i)})
	}
	keys = keys[:array]
	for _, s := range hashed.slots {
		if s.key != nil {
			keys = append(keys, s.key)
		}
	}
	return keys
}

// arrayIndex returns key if it is a positive integer.
func arrayIndex(key glua.LValue) (int, bool) {
	n, ok := key.(glua.LNumber)
	if !ok || n < 1 || n > math.MaxInt32 || glua.LNumber(int(n)) != n {
		return 0, false
	}
	return int(n), true
}

// hash is Lua's hash of key. That of an object is its address, so any will do.
func (in *Interpreter) hash(key glua.LValue, fallback int) uint32 {
	switch key := key.(type) {
	case glua.LString:
		h, step := uint32(len(key)), 1
		if in.dialect == Legacy {
			step += len(key) / 32
		}
		for i := len(key); i >= step; i -= step {
			h ^= h<<5 + h>>2 + uint32(key[i-1])
		}
		return h
	case glua.LNumber:
		pattern := math.Float64bits(float64(key) + 0)
		return uint32(pattern) + uint32(pattern>>32)
	case glua.LBool:
		if key {
			return 1
		}
		return 0
	}
	return uint32(fallback)
}

// slotTable is a scatter table with Brent's variation: a key that collides takes
// the highest free slot, unless the key in its way is itself away from home.
type slotTable struct {
	slots []slot
	free  int // no slot from here up is free
}

type slot struct {
	key  glua.LValue
	hash uint32
}

func (t *slotTable) home(s slot) int {
	mask := uint32(len(t.slots) - 1)
	if s.key.Type() == glua.LTNumber {
		return int(s.hash % (mask | 1))
	}
	return int(s.hash & mask)
}

func (t *slotTable) resize(n int) {
	old := t.slots
	t.free = 1 << bits.Len(uint(n-1))
	t.slots = make([]slot, t.free)
	for i := len(old) - 1; i >= 0; i-- {
		t.add(old[i])
	}
}

func (t *slotTable) add(s slot) {
	if len(t.slots) == 0 {
		t.resize(1)
	}
	home := t.home(s)
	occupant := t.slots[home]
	if occupant.key == nil {
		t.slots[home] = s
		return
	}
	for t.free > 0 && t.slots[t.free-1].key != nil {
		t.free--
	}
	switch {
	case t.free == 0:
		t.resize(len(t.slots) + 1)
		t.add(s)
	case t.home(occupant) == home:
		t.slots[t.free-1] = s
	default:
		t.slots[home], t.slots[t.free-1] = s, occupant
	}
}
