package command

import (
	"bytes"

	"github.com/rdbkit/rdbkit/internal/keyspace"
)

func init() {
	register(
		Spec{Name: "del", Arity: -2, Flags: Write, Keys: allKeys, Run: del},
		Spec{Name: "unlink", Arity: -2, Flags: Write, Keys: allKeys, Run: del},
		Spec{Name: "exists", Arity: -2, Flags: ReadOnly, Keys: allKeys, Run: countKeys(keyspace.Describe)},
		Spec{Name: "touch", Arity: -2, Flags: ReadOnly, Keys: allKeys, Run: countKeys(keyspace.Read)},
		Spec{Name: "type", Arity: 2, Flags: ReadOnly, Keys: oneKey, Run: typeOfKey},
		Spec{Name: "rename", Arity: 3, Flags: Write, Keys: twoKeys, Run: rename},
		Spec{Name: "renamenx", Arity: 3, Flags: Write, Keys: twoKeys, Run: renameNX},
		Spec{Name: "move", Arity: 3, Flags: Write, Keys: oneKey, Run: moveKey},
		Spec{Name: "copy", Arity: -3, Flags: Write | Grows, Keys: twoKeys, Run: copyKey},
	)
}

const errSameObject Error = "ERR source and destination objects are the same"

func del(c *Call) error {
	deleted := int64(0)
	for _, key := range c.Args[1:] {
		if _, ok := c.DB.Lookup(key, keyspace.Replace); ok {
			c.DB.Drop(key)
			deleted++
		}
	}
	c.Reply.Int(deleted)
	return nil
}

func countKeys(access keyspace.Access) func(*Call) error {
	return func(c *Call) error {
		found := int64(0)
		for _, key := range c.Args[1:] {
			if _, ok := c.DB.Lookup(key, access); ok {
				found++
			}
		}
		c.Reply.Int(found)
		return nil
	}
}

func typeOfKey(c *Call) error {
	it, _ := c.DB.Lookup(c.key(), keyspace.Describe)
	c.Reply.Status(typeName(&it))
	return nil
}

// place stores it under key as a new key, and reports whether it did.
func place(db *keyspace.DB, key []byte, it keyspace.Item, replace bool) bool {
	if _, exists := db.Lookup(key, keyspace.Replace); exists && !replace {
		return false
	}
	db.Delete(key)
	db.Put(key, it)
	db.Changed(key, 1)
	return true
}

// relocate moves it, the item under the command's key, and raises event_from and
// event_to. It reports whether it did.
func relocate(c *Call, it keyspace.Item, db *keyspace.DB, key []byte, replace bool, event string) bool {
	if !place(db, key, it, replace) {
		return false
	}
	c.DB.Delete(c.key())
	c.DB.Changed(c.key(), 0)
	c.DB.Notify(keyspace.GenericEvents, event+"_from", c.key())
	db.Notify(keyspace.GenericEvents, event+"_to", key)
	return true
}

func renameKey(c *Call, replace bool) (bool, error) {
	it, ok := c.DB.Lookup(c.key(), keyspace.Replace)
	if !ok {
		return false, errNoKey
	}
	return !bytes.Equal(c.key(), c.Args[2]) && relocate(c, it, c.DB, c.Args[2], replace, "rename"), nil
}

func rename(c *Call) error {
	_, err := renameKey(c, true)
	c.Reply.OK()
	return err
}

func renameNX(c *Call) error {
	renamed, err := renameKey(c, false)
	c.Reply.Bool(renamed)
	return err
}

func moveKey(c *Call) error {
	db, err := c.database(2, ErrNotInteger)
	if err != nil {
		return err
	}
	if db == c.DB {
		return errSameObject
	}
	it, ok := c.DB.Lookup(c.key(), keyspace.Replace)
	c.Reply.Bool(ok && relocate(c, it, db, c.key(), false, "move"))
	return nil
}

func copyKey(c *Call) (err error) {
	db, target, replace := c.DB, c.Args[2], false
	for i := 3; i < len(c.Args); i++ {
		switch word := c.Keyword(i); {
		case word == "REPLACE":
			replace = true
		case word == "DB" && i+1 < len(c.Args):
			i++
			if db, err = c.database(i, ErrNotInteger); err != nil {
				return err
			}
		default:
			return ErrSyntax
		}
	}
	if db == c.DB && bytes.Equal(c.key(), target) {
		return errSameObject
	}
	it, ok := c.DB.Lookup(c.key(), keyspace.Read)
	it.Usage = keyspace.Usage{}
	copied := ok && place(db, target, it.Clone(), replace)
	if copied {
		db.Notify(keyspace.GenericEvents, "copy_to", target)
	}
	c.Reply.Bool(copied)
	return nil
}
