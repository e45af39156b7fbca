package lua

import (
	glua "github.com/yuin/gopher-lua"
)

// gopher-lua keeps every integer key below MaxArrayIndex in a flat array, so by
// default t[60000000] = 1 takes a gigabyte in one instruction. The setting is
// for the whole process. This package finds the elements beyond it by itself.
func init() { glua.MaxArrayIndex = 1 << 18 }

func element(t *glua.LTable, i int) glua.LValue {
	if 0 < i && i < glua.MaxArrayIndex {
		return t.RawGetInt(i)
	}
	return t.RawGetH(glua.LNumber(i))
}

// length is the operator #. In a table with holes any border is right; like Lua,
// it takes the last only if the array before it is more than half full.
func length(t *glua.LTable) int {
	n := t.Len()
	if n > 1 && element(t, n-1) == glua.LNil {
		used, firstBorder := 0, 0
		for i := 1; i <= n; i++ {
			if element(t, i) == glua.LNil {
				continue
			}
			if used++; used == i {
				firstBorder = i
			}
		}
		if used <= n/2 && n > 2 {
			return firstBorder
		}
	}
	if n < glua.MaxArrayIndex-1 {
		return n
	}
	for step := 1 << 30; step > 0; step /= 2 {
		if element(t, n+step) != glua.LNil {
			n += step
		}
	}
	return n
}

func (in *Interpreter) tableFunctions() functions {
	return functions{
		"concat":   in.tableConcat,
		"foreach":  func(l *glua.LState) int { return in.forEach(l, in.keys(l, l.CheckTable(1))) },
		"foreachi": func(l *glua.LState) int { return in.forEach(l, indexes(length(l.CheckTable(1)))) },
		"getn":     func(l *glua.LState) int { return pushNumber(l, length(l.CheckTable(1))) },
		"insert":   in.tableInsert,
		"maxn":     tableMax,
		"remove":   in.tableRemove,
		"sort":     in.tableSort,
	}
}

func indexes(n int) []glua.LValue {
	keys := make([]glua.LValue, n)
	for i := range keys {
		keys[i] = glua.LNumber(i + 1)
	}
	return keys
}

func (in *Interpreter) forEach(l *glua.LState, keys []glua.LValue) int {
	t, fn := l.CheckTable(1), l.CheckFunction(2)
	for _, key := range keys {
		in.budget.tick(l)
		if result := call(l, fn, key, t.RawGet(key)); result != glua.LNil {
			return push(l, result)
		}
	}
	return 0
}

func (in *Interpreter) tableConcat(l *glua.LState) int {
	t, separator := l.CheckTable(1), optString(l, 2, "")
	var parts []string
	for i, last := optInt(l, 3, 1), optInt(l, 4, length(t)); i <= last; i++ {
		part, ok := toString(element(t, i))
		if !ok {
			return raise(l, "invalid value (%s) at index %d in table for 'concat'", element(t, i).Type(), i)
		}
		parts = append(parts, part)
	}
	return push(l, in.join(l, parts, separator))
}

func (in *Interpreter) tableInsert(l *glua.LState) int {
	t := in.checkWritable(l)
	end := length(t) + 1
	at := end
	switch l.GetTop() {
	case 2:
	case 3:
		at = checkInt(l, 2)
	default:
		return raise(l, "wrong number of arguments to 'insert'")
	}
	for i := end; i > at; i-- {
		in.budget.tick(l)
		t.RawSetInt(i, element(t, i-1))
	}
	t.RawSetInt(at, l.Get(-1))
	return 0
}

func (in *Interpreter) tableRemove(l *glua.LState) int {
	t := in.checkWritable(l)
	last := length(t)
	at := optInt(l, 2, last)
	if at < 1 || at > last {
		return 0
	}
	removed := element(t, at)
	for i := at; i < last; i++ {
		t.RawSetInt(i, element(t, i+1))
	}
	if last < glua.MaxArrayIndex && last == t.Len() {
		t.Remove(last) // shortens the array, whose nil tail Len would have to cross
	} else {
		t.RawSetInt(last, glua.LNil)
	}
	return push(l, removed)
}

func tableMax(l *glua.LState) int {
	var highest glua.LNumber
	l.CheckTable(1).ForEach(func(key, _ glua.LValue) {
		if n, ok := key.(glua.LNumber); ok {
			highest = max(highest, n)
		}
	})
	return push(l, highest)
}

func (in *Interpreter) tableSort(l *glua.LState) int {
	s := sorter{l: l, t: in.checkWritable(l), order: l.OptFunction(2, nil), budget: &in.budget}
	s.sort(1, length(s.t))
	return 0
}

// sorter is a median-of-three quicksort. It is not stable, so it makes the moves
// that Lua's makes, to leave equal elements as that does.
type sorter struct {
	l      *glua.LState
	t      *glua.LTable
	order  *glua.LFunction
	budget *budget
}

func (s *sorter) less(a, b glua.LValue) bool {
	s.budget.tick(s.l)
	if s.order == nil {
		return s.l.LessThan(a, b)
	}
	return glua.LVAsBool(call(s.l, s.order, a, b))
}

func (s *sorter) swap(i, j int) {
	a, b := element(s.t, i), element(s.t, j)
	s.t.RawSetInt(i, b)
	s.t.RawSetInt(j, a)
}

// arrange swaps two elements that are out of order, and reports whether it did.
func (s *sorter) arrange(i, j int) bool {
	wrong := s.less(element(s.t, j), element(s.t, i))
	if wrong {
		s.swap(i, j)
	}
	return wrong
}

func (s *sorter) sort(low, high int) {
	for low < high {
		if s.arrange(low, high); high-low == 1 {
			return
		}
		middle := (low + high) / 2
		if !s.arrange(low, middle) {
			s.arrange(middle, high)
		}
		if high-low == 2 {
			return
		}
		if split := s.partition(low, middle, high); split-low < high-split {
			s.sort(low, split-1)
			low = split + 1
		} else {
			s.sort(split+1, high)
			high = split - 1
		}
	}
}

func (s *sorter) partition(low, middle, high int) int {
	pivot := element(s.t, middle)
	s.swap(middle, high-1)
	for i, j := low+1, high-2; ; i, j = i+1, j-1 {
		for i <= high+1 && s.less(element(s.t, i), pivot) {
			i++
		}
		for j >= low-1 && s.less(pivot, element(s.t, j)) {
			j--
		}
		if i > high+1 || j < low-1 {
			raise(s.l, "invalid order function for sorting")
		}
		if j < i {
			s.swap(high-1, i)
			return i
		}
		s.swap(i, j)
	}
}
