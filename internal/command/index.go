package command

// index finds commands by name, in any case. Every command of a log and of a
// client passes through it, and it is faster than a map, for which
// the name must first be copied in lower case.
type index struct {
	slots []indexSlot // open-addressed, and at most a quarter full
	used  int
}

type indexSlot struct {
	name string // in lower case
	spec *Spec
}

// find returns the command of that name, or nil.
func (x *index) find(name []byte) *Spec {
	if len(name) == 0 || x.used == 0 {
		return nil
	}
	return x.slot(name).spec
}

// slot returns the place that holds name, or else the free one where it belongs.
func (x *index) slot(name []byte) *indexSlot {
	const lowerCase, spread = 0x20202020, 0x9E3779B97F4A7C15
	n := len(name)
	sample := uint64(name[0]) | uint64(name[n/2])<<8 | uint64(name[n*3/4])<<16 | uint64(name[n-1])<<24
	for at := (sample | lowerCase | uint64(n)<<32) * spread >> 48; ; at++ {
		if s := &x.slots[at&uint64(len(x.slots)-1)]; s.spec == nil || isFolded(name, s.name) {
			return s
		}
	}
}

func isFolded(name []byte, lower string) bool {
	if len(name) != len(lower) {
		return false
	}
	for i, c := range name {
		if c != lower[i] && (c-'A' >= 26 || c|0x20 != lower[i]) {
			return false
		}
	}
	return true
}

// put adds a command, or replaces that of the same name.
func (x *index) put(name string, spec *Spec) {
	if 4*x.used >= len(x.slots) {
		old := x.slots
		*x = index{slots: make([]indexSlot, max(2*len(old), 16))}
		for _, s := range old {
			if s.spec != nil {
				x.put(s.name, s.spec)
			}
		}
	}
	s := x.slot([]byte(name))
	if s.spec == nil {
		x.used++
	}
	*s = indexSlot{name, spec}
}

func (x *index) all(yield func(*Spec) bool) {
	for _, s := range x.slots {
		if s.spec != nil && !yield(s.spec) {
			return
		}
	}
}
