package command

import (
	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/value"
)

// collection is a pointer to one of the collection types, such as *value.Hash.
type collection interface {
	comparable
	value.Value
}

// lookup returns the collection under key: nil if the key is missing, and an
// error if it holds another type.
func lookup[T collection](c *Call, key []byte, access keyspace.Access) (v T, err error) {
	it, ok := c.DB.Lookup(key, access)
	if !ok {
		return v, nil
	}
	if v, ok = it.Object().(T); !ok {
		return v, errWrongType
	}
	return v, nil
}

// read is lookup for a command that only reads.
func read[T collection](c *Call, key []byte) (T, error) { return lookup[T](c, key, keyspace.Read) }

// modify is lookup for a collection that may be changed in place.
func modify[T collection](c *Call, key []byte) (T, error) { return lookup[T](c, key, keyspace.Modify) }

// modifyOrCreate is modify, but stores an empty collection where the key is
// missing. The command must not fail after that, and must call changed.
func modifyOrCreate[T collection](c *Call, key []byte, create func() T) (T, error) {
	var missing T
	v, err := modify[T](c, key)
	if v == missing && err == nil {
		v = create()
		c.DB.Put(key, keyspace.ObjectItem(v))
	}
	return v, err
}

// eventClass is the class of the events that commands raise on each type.
var eventClass = [...]keyspace.Class{
	value.TypeString: keyspace.StringEvents,
	value.TypeList:   keyspace.ListEvents,
	value.TypeSet:    keyspace.SetEvents,
	value.TypeZSet:   keyspace.ZSetEvents,
	value.TypeHash:   keyspace.HashEvents,
	value.TypeStream: keyspace.StreamEvents,
	value.TypeArray:  keyspace.ArrayEvents,
}

// changed ends the work on v, the value of key, after n changes to it: it
// raises the event, and deletes a collection that is empty now. With n = 0 it
// does nothing.
func (c *Call) changed(key []byte, v value.Value, event string, n int) {
	if n == 0 {
		return
	}
	typ := v.Type()
	c.DB.Changed(key, n)
	c.DB.Notify(eventClass[typ], event, key)
	if v.Len() == 0 && typ != value.TypeStream && typ != value.TypeString {
		c.DB.Delete(key)
		c.DB.Notify(keyspace.GenericEvents, "del", key)
	}
}

// storeResult makes v, which nothing else holds, the value of key with no
// deadline, or deletes key if v is empty. It replies with the length.
func (c *Call) storeResult(key []byte, v value.Value, event string) {
	if _, existed := c.DB.Lookup(key, keyspace.Replace); v.Len() > 0 {
		c.DB.Put(key, keyspace.ObjectItem(v))
		c.changed(key, v, event, 1)
	} else if existed {
		c.DB.Drop(key)
	}
	c.Reply.Int(int64(v.Len()))
}

// lookupString returns the item under key, which is a string or, if the key is
// missing, of TypeNone with no bytes.
func (c *Call) lookupString(key []byte, access keyspace.Access) (keyspace.Item, error) {
	it, ok := c.DB.Lookup(key, access)
	if ok && it.Type() != value.TypeString {
		return it, errWrongType
	}
	return it, nil
}

// modifyString returns the string under key for editing in place, padded with
// zeros to at least size bytes and created if missing. The command must not fail
// after that, and must call changed.
func (c *Call) modifyString(key []byte, size int64) (*value.String, error) {
	it, err := c.lookupString(key, keyspace.Modify)
	if err == nil {
		err = c.checkStringSize(size)
	}
	if err != nil {
		return nil, err
	}
	s, held := it.Object().(*value.String)
	if !held {
		s = &value.String{Bytes: append(make([]byte, 0, max(int(size), len(it.Bytes()))), it.Bytes()...)}
		c.replaceValue(key, &it, keyspace.ObjectItem(s))
	}
	s.Extend(int(size))
	return s, nil
}

// replaceValue stores next under key with all that old had besides its value.
func (c *Call) replaceValue(key []byte, old *keyspace.Item, next keyspace.Item) {
	next.Deadline, next.Usage, next.Metadata = old.Deadline, old.Usage, old.Metadata
	c.DB.Put(key, next)
}

// checkStringSize refuses a string over the limit. A negative size has overflowed.
func (c *Call) checkStringSize(size int64) error {
	if size < 0 || size > int64(c.MaxString) {
		return &LimitError{"string size", c.MaxString, "string exceeds maximum allowed size (proto-max-bulk-len)"}
	}
	return nil
}
