package rdb

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/rdbkit/rdbkit/internal/listpack"
	"github.com/rdbkit/rdbkit/internal/quote"
)

// Target is a release of Redis or Valkey. The zero value names none.
type Target struct {
	name   string
	format Format
	widths listpack.Widths
}

// targets are in the order of release within each family.
var targets = []Target{
	{"redis-2.8", Format{Redis, 6}, listpack.Wide},
	{"redis-3.0", Format{Redis, 6}, listpack.Wide},
	{"redis-3.2", Format{Redis, 7}, listpack.Wide},
	{"redis-4.0", Format{Redis, 8}, listpack.Wide},
	{"redis-5.0", Format{Redis, 9}, listpack.Wide},
	{"redis-6.0", Format{Redis, 9}, listpack.Wide},
	{"redis-6.2", Format{Redis, 9}, listpack.Wide},
	{"redis-7.0", Format{Redis, 10}, listpack.Wide},
	{"redis-7.2", Format{Redis, 11}, listpack.Wide},
	{"redis-7.4", Format{Redis, 12}, listpack.Wide},
	{"redis-8.0", Format{Redis, 12}, listpack.Wide},
	{"redis-8.2", Format{Redis, 12}, listpack.Wide},
	{"redis-8.4", Format{Redis, 12}, listpack.Wide},
	{"redis-8.6", Format{Redis, 13}, listpack.Wide},
	{"redis-8.8", Format{Redis, 14}, listpack.Narrow},
	{"redis-8.10", Format{Redis, 15}, listpack.Narrow},
	{"valkey-7.2", Format{Redis, 11}, listpack.Wide},
	{"valkey-8.0", Format{Redis, 11}, listpack.Wide},
	{"valkey-8.1", Format{Redis, 11}, listpack.Wide},
	{"valkey-9.0", Format{Valkey, 80}, listpack.Wide},
	{"valkey-9.1", Format{Valkey, 80}, listpack.Narrow},
	{"valkey-9.2", Format{Valkey, 81}, listpack.Narrow},
}

// Targets returns the known releases: those of Redis, then those of Valkey,
// oldest first.
func Targets() []Target { return slices.Clone(targets) }

// ParseTarget returns the release with a name such as "redis-7.0" or
// "valkey-8.0". A patch number is ignored, and "redis-8" or "redis-8.x" means
// the first release of that line.
func ParseTarget(name string) (Target, error) {
	want := strings.TrimSuffix(strings.ToLower(name), ".x") + "."
	var names []string
	for _, t := range targets {
		if have := t.name + "."; strings.HasPrefix(want, have) || strings.HasPrefix(have, want) {
			return t, nil
		}
		names = append(names, t.name)
	}
	return Target{}, fmt.Errorf("unknown release %s: choose one of %s", quote.Text([]byte(name)), strings.Join(names, ", "))
}

// String returns the name of the release.
func (t Target) String() string { return t.name }

// Format returns the format that the release writes.
func (t Target) Format() Format { return t.format }

// Needs is what a file asks of the server that loads it.
type Needs struct {
	// Format is the file's header. With it alone, Needs stands for a file of
	// that format with nothing unusual in it.
	Format Format

	codes  [256]bool // the type bytes and opcodes
	widths [2]bool   // the forms of the back-length that servers disagree on
}

// Needs returns what the records read so far ask of a server. Back-lengths are
// known only for the values that were not skipped.
func (r *Reader) Needs() Needs {
	n := r.needs
	n.Format = r.format
	return n
}

func (n *Needs) noteWidths(lp []byte) {
	if listpack.HasDisputed(lp) {
		n.widths[listpack.Wide] = n.widths[listpack.Wide] || len(listpack.WithWidths(lp, listpack.Narrow)) != len(lp)
		n.widths[listpack.Narrow] = n.widths[listpack.Narrow] || len(listpack.WithWidths(lp, listpack.Wide)) != len(lp)
	}
}

func (n *Needs) addWidths(other *Needs) {
	for w, used := range other.widths {
		n.widths[w] = n.widths[w] || used
	}
}

// Loads returns nil if the release loads a file with these needs, and otherwise
// the reason. It takes for granted that the server has the file's modules and
// enough databases.
func (t Target) Loads(n Needs) error {
	if n.Format.Dialect == Valkey && t.format.Dialect != Valkey ||
		n.Format.Dialect == Valkey && n.Format.Version > t.format.Version ||
		n.Format.Dialect == Redis && !t.format.since(n.Format.Version) {
		return fmt.Errorf("%v does not load %v", t, n.Format)
	}
	for code, used := range n.codes {
		if used && !t.knows(n.Format, byte(code)) {
			return fmt.Errorf("%v does not know type or opcode %d", t, code)
		}
	}
	if n.widths[listpack.Wide] && t.widths != listpack.Wide || n.widths[listpack.Narrow] && t.widths != listpack.Narrow {
		return errors.New(t.name + " would load it, but crash on a listpack whose back-length has the width of other releases")
	}
	return nil
}

// knows reports whether the release reads a type or opcode under the header f.
func (t Target) knows(f Format, code byte) bool {
	if enc, ok := f.encodingOf(code); ok {
		return t.format.accepts(enc)
	}
	switch code {
	case opEnd, opSelect, opDeadline, opDeadlineSecs:
		return true
	case opFunctionRC:
		return t.format == Format{Redis, 10}
	case opKeyMeta, opSlotInfo:
		if f.Dialect == Valkey {
			return true
		}
	}
	return opcodeSince[code] != 0 && t.format.since(int(opcodeSince[code]))
}

// opcodeSince gives the Redis version that introduced an opcode.
var opcodeSince = [256]uint8{
	opAux: 7, opSizeHint: 7, opModuleAux: 9, opIdle: 9, opFreq: 9,
	opFunction: 10, opSlotInfo: 12, opKeyMeta: 13, opTemplate: 15,
}

func (f Format) hasOpcode(op byte) bool { return f.since(int(opcodeSince[op])) }
