package command

import (
	"github.com/rdbkit/rdbkit/internal/hll"
	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/value"
)

func init() {
	register(
		Spec{Name: "pfadd", Arity: -2, Flags: Write | Grows, Keys: oneKey, Run: pfAdd},
		Spec{Name: "pfcount", Arity: -2, Flags: ReadOnly | MayLog, Keys: allKeys, Run: pfCount},
		Spec{Name: "pfmerge", Arity: -2, Flags: Write | Grows, Keys: allKeys, Run: pfMerge},
		Spec{Name: "pfdebug", Arity: 3, Flags: Write | Grows | Admin, Keys: subjectKey, Run: pfDebug},
	)
}

const (
	errNotSketch     Error = "WRONGTYPE Key is not a valid HyperLogLog string value."
	errCorruptSketch Error = "INVALIDOBJ Corrupted HLL object detected"
)

// lookupSketch returns the HyperLogLog under key, or nil, for reading.
func (c *Call) lookupSketch(key []byte, access keyspace.Access) (hll.Sketch, error) {
	it, err := c.lookupString(key, access)
	if err != nil || it.Type() == value.TypeNone {
		return nil, err
	}
	if !hll.Sketch(it.Bytes()).Valid() {
		return nil, errNotSketch
	}
	return it.Bytes(), nil
}

// modifySketch is modifyString for a HyperLogLog.
func (c *Call) modifySketch(key []byte) (s *value.String, created bool, err error) {
	old, err := c.lookupSketch(key, keyspace.Replace)
	if err == nil {
		s, err = c.modifyString(key, 0)
	}
	if created = err == nil && old == nil; created {
		s.Bytes = hll.New()
	}
	return s, created, err
}

// uniteSketches returns the union of some keys, and whether any of them is dense.
func (c *Call) uniteSketches(keys [][]byte, union *hll.Registers) (dense bool, err error) {
	for _, key := range keys {
		sketch, err := c.lookupSketch(key, keyspace.Read)
		switch {
		case err != nil:
			return false, err
		case sketch == nil:
		case union.Include(sketch) != nil:
			return false, errCorruptSketch
		case sketch.Dense():
			dense = true
		}
	}
	return dense, nil
}

func pfAdd(c *Call) error {
	s, created, err := c.modifySketch(c.key())
	if err != nil {
		return err
	}
	changes := 0
	if created {
		hll.Sketch(s.Bytes).Invalidate()
		changes++
	}
	for i := 2; i < len(c.Args) && err == nil; i++ {
		var changed bool
		if s.Bytes, changed, err = hll.Sketch(s.Bytes).Add(c.Args[i]); changed {
			changes++
		}
	}
	if c.changed(c.key(), s, "pfadd", changes); err != nil {
		return errCorruptSketch
	}
	c.Reply.Bool(changes > 0)
	return nil
}

func pfCount(c *Call) error {
	if len(c.Args) == 2 {
		return pfCountOne(c)
	}
	var union hll.Registers
	if _, err := c.uniteSketches(c.Args[1:], &union); err != nil {
		return err
	}
	c.Reply.Int(int64(union.Count()))
	return nil
}

// pfCountOne uses the count cached in the string, and refreshes it, which is
// why a read is logged.
func pfCountOne(c *Call) error {
	sketch, err := c.lookupSketch(c.key(), keyspace.Read)
	if sketch == nil {
		c.Reply.Int(0)
		return err
	}
	count, fresh := sketch.Cached()
	if !fresh {
		var registers hll.Registers
		if registers.Include(sketch) != nil {
			return errCorruptSketch
		}
		count = registers.Count()
	}
	if readOnly := c.Origin == FromClient && (c.ReadOnly || c.Keyspace.Replica); !fresh && !readOnly {
		s, err := c.modifyString(c.key(), 0)
		if err != nil {
			return err
		}
		hll.Sketch(s.Bytes).SetCached(count)
		c.DB.Changed(c.key(), 1)
	}
	c.Reply.Int(int64(count))
	return nil
}

func pfMerge(c *Call) error {
	var union hll.Registers
	dense, err := c.uniteSketches(c.Args[1:], &union)
	if err != nil {
		return err
	}
	s, _, err := c.modifySketch(c.key())
	if err != nil {
		return err
	}
	// The destination is part of the union, so it is known to be sound.
	if dense {
		s.Bytes, _ = hll.Sketch(s.Bytes).ToDense()
	}
	s.Bytes, _ = hll.Sketch(s.Bytes).Merge(&union)
	c.changed(c.key(), s, "pfadd", 1)
	c.Reply.OK()
	return nil
}

func pfDebug(c *Call) error {
	key := c.Args[2]
	sketch, err := c.lookupSketch(key, keyspace.Replace)
	if err != nil {
		return err
	}
	if sketch == nil {
		return Error("ERR The specified key does not exist")
	}
	switch c.Keyword(1) {
	case "ENCODING":
		c.Reply.Status(map[bool]string{false: "sparse", true: "dense"}[sketch.Dense()])
	case "DECODE":
		if sketch.Dense() {
			return Error("ERR HLL encoding is not sparse")
		}
		c.Reply.Bulk(sketch.Describe())
	case "TODENSE":
		c.Reply.Bool(!sketch.Dense())
		return c.makeDense(key, sketch)
	case "GETREG":
		var registers hll.Registers
		if registers.Include(sketch) != nil {
			return errCorruptSketch
		}
		c.Reply.Array(len(registers))
		for _, rank := range &registers {
			c.Reply.Int(int64(rank))
		}
		return c.makeDense(key, sketch)
	default:
		return Errorf("Unknown PFDEBUG subcommand '%s'", c.Args[1])
	}
	return nil
}

// makeDense stores sketch, the value of key, in the dense encoding.
func (c *Call) makeDense(key []byte, sketch hll.Sketch) error {
	if sketch.Dense() {
		return nil
	}
	dense, err := sketch.ToDense()
	if err != nil {
		return errCorruptSketch
	}
	s, err := c.modifyString(key, 0)
	if err == nil {
		s.Bytes = dense
		c.DB.ChangedQuietly(key, 1)
	}
	return err
}
