package command

import (
	"github.com/rdbkit/rdbkit/internal/bitmap"
	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/num"
)

func init() {
	register(
		Spec{Name: "bitfield", Arity: -2, Flags: Write | Grows, Keys: oneKey, Run: bitField},
		Spec{Name: "bitfield_ro", Arity: -2, Flags: ReadOnly, Keys: oneKey, Run: bitField},
	)
}

var overflowModes = map[string]bitmap.Overflow{"WRAP": bitmap.Wrap, "SAT": bitmap.Saturate, "FAIL": bitmap.Fail}

// A bitFieldStep is one GET, SET or INCRBY.
type bitFieldStep struct {
	verb     string
	field    bitmap.Field
	operand  int64
	overflow bitmap.Overflow
}

// parseBitField parses the type in argument i and the offset after it.
func (c *Call) parseBitField(i int) (f bitmap.Field, err error) {
	const errType Error = "ERR Invalid bitfield type. Use something like i16 u8. Note that u64 is not supported but i64 is."
	typ := c.Args[i]
	if len(typ) == 0 || typ[0] != 'i' && typ[0] != 'u' {
		return f, errType
	}
	f.Signed = typ[0] == 'i'
	width, ok := num.ParseInt(typ[1:])
	if !ok || width < 1 || width > 64 || width == 64 && !f.Signed {
		return f, errType
	}
	f.Width = int(width)
	f.Offset, err = c.bitOffset(i+1, f.Width)
	return f, err
}

// parseBitFieldSteps appends the steps, and returns the size of string that
// they write to, which is 0 if they only read.
func (c *Call) parseBitFieldSteps(steps []bitFieldStep) (_ []bitFieldStep, size int64, err error) {
	var step bitFieldStep
	for i := 2; i < len(c.Args) && err == nil; {
		switch step.verb = c.Keyword(i); {
		case step.verb == "OVERFLOW" && i+2 <= len(c.Args):
			var ok bool
			if step.overflow, ok = overflowModes[c.Keyword(i+1)]; !ok {
				err = Error("ERR Invalid OVERFLOW type specified")
			}
			i += 2
		case step.verb == "GET" && i+3 <= len(c.Args):
			step.field, err = c.parseBitField(i + 1)
			steps, i = append(steps, step), i+3
		case (step.verb == "SET" || step.verb == "INCRBY") && i+4 <= len(c.Args):
			if step.field, err = c.parseBitField(i + 1); err == nil {
				step.operand, err = c.Int(i + 3)
			}
			size = max(size, step.field.End())
			steps, i = append(steps, step), i+4
		default:
			err = ErrSyntax
		}
	}
	return steps, size, err
}

// run applies the step and replies. It reports whether the step wrote, and
// whether that changed the field.
func (step *bitFieldStep) run(c *Call, bits []byte) (wrote, changed bool) {
	old := step.field.Get(bits)
	next, reply := old, old
	switch step.verb {
	case "GET":
		c.Reply.Int(old)
		return false, false
	case "SET":
		next, wrote = step.field.Fit(step.operand, step.overflow)
	case "INCRBY":
		next, wrote = step.field.Add(old, step.operand, step.overflow)
		reply = next
	}
	if !wrote {
		c.Reply.Null()
		return false, false
	}
	step.field.Set(bits, next)
	c.Reply.Int(reply)
	return true, next != old
}

func bitField(c *Call) error {
	steps, size, err := c.parseBitFieldSteps(make([]bitFieldStep, 0, 4))
	if err != nil {
		return err
	}
	c.Reply.Array(len(steps))
	if size == 0 {
		it, err := c.lookupString(c.key(), keyspace.Read)
		for i := 0; i < len(steps) && err == nil; i++ {
			steps[i].run(c, it.Bytes())
		}
		return err
	}
	if c.Spec.Flags&Write == 0 {
		return Error("ERR BITFIELD_RO only supports the GET subcommand")
	}
	s, grew, err := c.modifyBits(size)
	if err != nil {
		return err
	}
	changes := 0
	for i := range steps {
		if wrote, changed := steps[i].run(c, s.Bytes); changed || wrote && grew {
			changes++
		}
	}
	if c.changed(c.key(), s, "setbit", changes); changes == 0 && grew {
		c.DB.Changed(c.key(), 1) // every write failed, but the log must have the padding
	}
	return nil
}
