package record

import (
	"slices"
	"strings"

	"github.com/rdbkit/rdbkit/internal/quote"
)

// shape lists the members that one kind of object may have.
type shape struct {
	what string
	// The first few of names must be present.
	required int
	names    []string
}

// memberSet has a bit for each name of a shape.
type memberSet uint32

func (sh *shape) bit(name string) memberSet { return 1 << slices.Index(sh.names, name) }

// members reads an object, calling read for each member that is not null. A
// name that the shape lacks is an error, since a misspelt "expire_at" would
// otherwise make a key live for ever.
func (s *scanner) members(sh *shape, read func(name string)) (present memberSet) {
	if s.peek() != '{' {
		s.unexpected(sh.what + " in { }")
	}
	s.object(func(name []byte) {
		i := slices.IndexFunc(sh.names, func(known string) bool { return known == string(name) })
		switch {
		case i < 0:
			s.fail("%s has no member %s: it takes %s", sh.what, quote.Text(name), strings.Join(sh.names, ", "))
		case present&(1<<i) != 0:
			s.fail("%s has %q twice", sh.what, sh.names[i])
		case !s.null():
			present |= 1 << i
			read(sh.names[i])
		}
	})
	for i, name := range sh.names[:sh.required] {
		if present&(1<<i) == 0 {
			s.fail("%s lacks %q", sh.what, name)
		}
	}
	return present
}

// mapping reads {name: value, …} or [[name, value], …]. It stores each name in
// *name and calls readValue.
func (s *scanner) mapping(name *[]byte, readValue func()) {
	if s.peek() == '[' {
		s.array(func() { s.pair("[field, value]", func() { *name = s.bytes((*name)[:0]) }, readValue) })
		return
	}
	s.object(func(text []byte) {
		*name = append((*name)[:0], text...)
		readValue()
	})
}
