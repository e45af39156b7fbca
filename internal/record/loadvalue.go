package record

import (
	"fmt"

	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/value"
)

// value reads the "value" member of a record whose type is known.
func (l *loader) value(s *scanner) {
	switch l.typ {
	case "list":
		list := value.NewList()
		s.array(func() { list.PushBack(l.nextElement(s)) })
		l.object = list
	case "set":
		var members value.Loader
		s.array(func() { members.Add(l.nextElement(s), nil) })
		set, repeated := members.Set()
		if l.object = set; set == nil {
			s.fail("the member %s comes twice", quote.Text(repeated))
		}
	case "hash":
		var fields value.Loader
		s.mapping(&l.name, func() { fields.Add(l.name, l.nextElement(s)) })
		hash, repeated := fields.Hash()
		if l.object = hash; hash == nil {
			s.fail("the field %s comes twice", quote.Text(repeated))
		}
	case "zset":
		l.object = l.zset(s)
	case "array":
		l.object = l.sparseArray(s)
	case "stream":
		l.object = readStream(s)
	default:
		l.text = s.bytes(l.text[:0])
	}
}

func (l *loader) nextElement(s *scanner) []byte {
	l.element = s.bytes(l.element[:0])
	return l.element
}

func (l *loader) zset(s *scanner) *value.ZSet {
	zset := value.NewZSet()
	s.mapping(&l.name, func() {
		if score := s.score(); s.err == nil && !zset.Add(l.name, score) {
			s.fail("the member %s comes twice", quote.Text(l.name))
		}
	})
	return zset
}

func (l *loader) sparseArray(s *scanner) *value.Array {
	array := value.NewArray()
	s.array(func() {
		var index uint64
		s.pair("[index, value]", func() { index = s.unsigned("an index", value.MaxArrayIndex) }, func() {
			if element := l.nextElement(s); s.err == nil && !array.Set(index, element) {
				s.fail("the index %d comes twice", index)
			}
		})
	})
	return array
}

// finishValue joins the value with the members that may have come after it.
func (l *loader) finishValue() (none keyspace.Item, err error) {
	switch v := l.object.(type) {
	case nil:
		if l.typ == "string" {
			return keyspace.StringItem(l.text), nil
		}
		module, err := parseModule(l.text)
		if err != nil {
			return none, err
		}
		return keyspace.ObjectItem(module), nil
	case *value.Stream:
		return keyspace.ObjectItem(v), nil
	case *value.Array:
		v.Next = l.nextIndex
	case *value.Hash:
		var scratch value.FieldScratch
		for _, d := range l.fieldDeadlines {
			if _, ok := v.Get(d.field, &scratch); !ok {
				return none, fmt.Errorf(`"field_expire_at" names %s, which is not a field of the hash`, quote.Text(d.field))
			}
			v.SetDeadline(d.field, d.deadline)
		}
	}
	if l.object.Len() == 0 {
		return none, fmt.Errorf("a server holds no empty %s: remove the record", l.typ)
	}
	if packed, ok := value.Pack(l.object); ok {
		return keyspace.PackedItem(packed), nil
	}
	return keyspace.ObjectItem(l.object), nil
}
