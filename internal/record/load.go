package record

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/textfile"
	"github.com/rdbkit/rdbkit/internal/value"
)

// The types of records that are not keys.
const (
	typeFunction  = "function"
	typeModuleAux = "module_aux"
)

// Limits bound what records may hold.
type Limits struct {
	MaxString int64
	Databases int
}

// Load adds every record of in to ks, expired or not. A bad record is an *Error.
func Load(in io.Reader, ks *keyspace.Keyspace, limits Limits) error {
	s := &scanner{in: textfile.NewReader(in), buf: make([]byte, 0, 64<<10), line: 1, maxString: limits.MaxString}
	l := &loader{ks: ks, databases: limits.Databases}
	for s.peek() != endOfInput {
		if s.peek() == '[' {
			s.array(func() { l.record(s) })
		} else {
			l.record(s)
		}
	}
	return s.err
}

var recordShape = shape{"a record", 2, []string{
	"type", "value", "db", "key", "expire_at", "field_expire_at", "idle", "freq", "metadata", "cursor", "module", "name",
}}

// loader holds the buffers that records share.
type loader struct {
	ks        *keyspace.Keyspace
	databases int
	draft

	key, text, name, element []byte
}

// draft is a record whose members are still arriving.
type draft struct {
	db             int
	typ            string
	hasKey         bool
	item           keyspace.Item // all but the value
	object         value.Value   // the value, unless that is the bytes in text
	early          *scanner      // a value that came before its type
	fieldDeadlines []fieldDeadline
	nextIndex      uint64
}

type fieldDeadline struct {
	field    []byte
	deadline int64
}

func (l *loader) record(s *scanner) {
	s.peek()
	firstLine := s.line
	l.draft = draft{item: keyspace.Item{Deadline: keyspace.NoDeadline}}
	present := s.members(&recordShape, func(name string) { l.member(s, name) })
	if l.early != nil && s.err == nil {
		if l.value(l.early); l.early.err != nil {
			s.abort(l.early.err)
		}
	}
	if s.err == nil {
		if err := l.store(present); err != nil {
			s.abort(&Error{Line: firstLine, Err: err})
		}
	}
	if bad, ok := errors.AsType[*Error](s.err); ok {
		bad.Start = firstLine
		if l.hasKey {
			bad.Key = append([]byte{}, l.key...)
		}
	}
}

func (l *loader) member(s *scanner, name string) {
	switch name {
	case "db":
		if l.db = int(s.integer(name, 0, math.MaxInt32)); l.db >= l.databases {
			s.fail("%w: %d", ErrDatabase, l.db)
		}
	case "key":
		l.key = s.bytes(l.key[:0])
		l.hasKey = s.err == nil
	case "type":
		l.typ = s.typeName()
	case "value":
		if l.typ == "" {
			l.early = s.setAside()
		} else {
			l.value(s)
		}
	case "expire_at":
		l.item.Deadline = s.millis(name)
	case "field_expire_at":
		s.mapping(&l.name, func() {
			l.fieldDeadlines = append(l.fieldDeadlines, fieldDeadline{bytes.Clone(l.name), s.integer(name, 0, math.MaxInt64)})
		})
	case "idle":
		l.item.Usage.Idle, l.item.Usage.HasIdle = s.integer(name, 0, math.MaxInt64), true
	case "freq":
		l.item.Usage.Frequency, l.item.Usage.HasFrequency = uint8(s.integer(name, 0, math.MaxUint8)), true
	case "metadata":
		l.item.Metadata = s.bytes(nil)
	case "cursor":
		l.nextIndex = s.unsigned(name, value.MaxArrayIndex) + 1
	case "module", "name": // for people to read: the value holds the name too
		s.bytes(nil)
	}
}

var typeNames = []string{"string", "list", "set", "zset", "hash", "stream", "array", "module", typeFunction, typeModuleAux}

func (s *scanner) typeName() string {
	s.word = s.text(s.word[:0])
	for _, name := range typeNames {
		if name == string(s.word) {
			return name
		}
	}
	s.fail("%s is not a type: use string, list, set, zset, hash, stream or array", quote.Text(s.word))
	return ""
}

// extraMembers gives the members that a type takes besides those of every key,
// or for a record that is not a key, besides its type and value.
func extraMembers(typ string) (extra memberSet, isKey bool) {
	bit := recordShape.bit
	switch typ {
	case typeFunction:
		return bit("name"), false
	case typeModuleAux:
		return bit("module"), false
	case "hash":
		return bit("field_expire_at"), true
	case "array":
		return bit("cursor"), true
	case "module":
		return bit("module"), true
	}
	return 0, true
}

var (
	everyRecord = recordShape.bit("type") | recordShape.bit("value")
	everyKey    = recordShape.bit("db") | recordShape.bit("key") | recordShape.bit("expire_at") |
		recordShape.bit("idle") | recordShape.bit("freq") | recordShape.bit("metadata")
)

// store adds the finished record to the keyspace.
func (l *loader) store(present memberSet) error {
	allowed, isKey := extraMembers(l.typ)
	if allowed |= everyRecord; isKey {
		allowed |= everyKey
	}
	for i, name := range recordShape.names {
		if present&^allowed&(1<<i) != 0 {
			return fmt.Errorf("%q does not go with the type %s", name, l.typ)
		}
	}
	switch {
	case !isKey:
		return l.storeGlobal()
	case !l.hasKey:
		return errors.New(`a record lacks "key"`)
	}
	item, err := l.finishValue()
	if err != nil {
		return err
	}
	item.Deadline, item.Usage, item.Metadata = l.item.Deadline, l.item.Usage, l.item.Metadata
	if item.Metadata != nil {
		if err := checkMetadata(item.Metadata); err != nil {
			return err
		}
	}
	if !l.ks.DB(l.db).Insert(l.key, item) {
		return fmt.Errorf("an earlier record has the same key in database %d", l.db)
	}
	return nil
}

func (l *loader) storeGlobal() error {
	globals := &l.ks.Globals
	switch l.typ {
	case typeFunction:
		name, err := libraryName(l.text)
		if err != nil {
			return err
		}
		if globals.Functions[name] != nil {
			return fmt.Errorf("an earlier record has the function library %s", quote.Text([]byte(name)))
		}
		globals.SetFunction(name, l.text)
	default:
		aux, err := parseModuleAux(l.text)
		if err != nil {
			return err
		}
		globals.ModuleAux = append(globals.ModuleAux, aux)
	}
	return nil
}
