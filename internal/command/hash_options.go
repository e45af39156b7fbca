package command

import (
	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/value"
)

func init() {
	register(
		Spec{Name: "hsetex", Arity: -6, Flags: Write | Grows, Keys: oneKey, Run: hsetex},
		Spec{Name: "hgetex", Arity: -5, Flags: Write, Keys: oneKey, Run: hgetex},
	)
}

// fieldOptions are those of HSETEX and HGETEX, which come in any order.
type fieldOptions struct {
	fields   [][]byte // names, with values for HSETEX
	deadline int64    // or NoDeadline
	untimed  bool     // KEEPTTL or PERSIST was given
	ifFields string   // FNX, FXX or ""
	ifKey    string   // NX, XX or "", which Valkey adds
}

// fieldOptions parses the arguments after the key. A field takes width of them.
func (c *Call) fieldOptions(width int, untimedWord string) (opts fieldOptions, err error) {
	opts.deadline = keyspace.NoDeadline
	for i := 2; i < len(c.Args) && err == nil; i++ {
		word := c.Keyword(i)
		switch form, timed := timeOption(word); {
		case word == "FIELDS" && opts.fields != nil:
			err = Error("ERR FIELDS keyword specified multiple times")
		case word == "FIELDS":
			opts.fields, err = c.countedFields(i+1, width)
			i += 1 + len(opts.fields)
		case (timed || word == untimedWord) && (opts.untimed || opts.deadline != keyspace.NoDeadline):
			err = Errorf("Only one of EX, PX, EXAT, PXAT or %s arguments can be specified", untimedWord)
		case word == untimedWord:
			opts.untimed = true
		case timed && i+1 < len(c.Args):
			i++
			opts.deadline, err = c.fieldDeadline(i, form)
		case width == 2 && (word == "FNX" || word == "FXX"):
			err = chooseOnce(&opts.ifFields, word, "ERR Only one of FXX or FNX arguments can be specified")
		case width == 2 && (word == "NX" || word == "XX"):
			err = chooseOnce(&opts.ifKey, word, ErrSyntax)
		case opts.fields != nil:
			err = errFieldCount
		default:
			err = Errorf("unknown argument: %.128s", c.Args[i])
		}
	}
	if err == nil && opts.fields == nil {
		err = errFieldCount
	}
	return opts, err
}

const errFieldCount Error = "ERR wrong number of arguments"

func chooseOnce(choice *string, word string, twice Error) error {
	if *choice != "" {
		return twice
	}
	*choice = word
	return nil
}

// countedFields returns the fields that follow their count, which is argument at.
func (c *Call) countedFields(at, width int) ([][]byte, error) {
	if at == len(c.Args) {
		return nil, errFieldCount
	}
	n, err := c.intAtLeast(at, 1, "ERR invalid number of fields")
	if err != nil {
		return nil, err
	}
	if n > int64((len(c.Args)-at-1)/width) {
		return nil, errFieldCount
	}
	return c.Args[at+1:][:int(n)*width], nil
}

// allow reports whether the conditions of HSETEX hold for h, which may be nil.
func (opts *fieldOptions) allow(c *Call, h *value.Hash) bool {
	if opts.ifKey != "" && (opts.ifKey == "XX") != (h != nil) {
		return false
	}
	for i := 0; opts.ifFields != "" && i < len(opts.fields); i += 2 {
		if (opts.ifFields == "FXX") != c.hasField(h, opts.fields[i]) {
			return false
		}
	}
	return true
}

// hsetex logs HSET and HPEXPIREAT, which every server with field deadlines reads.
func hsetex(c *Call) error {
	opts, err := c.fieldOptions(2, "KEEPTTL")
	if err != nil {
		return err
	}
	h, err := modify[*value.Hash](c, c.key())
	if err != nil || !opts.allow(c, h) {
		c.Reply.Int(0)
		return err
	}
	put := (*value.Hash).Set
	if opts.untimed {
		put = (*value.Hash).Update
	}
	if h, _, err = c.assignFields(opts.fields, put); err != nil {
		return err
	}
	c.DB.Effect("HSET").Bytes(c.key()).Bytes(opts.fields...).Log()
	names := make([][]byte, 0, 8)
	for i := 0; i < len(opts.fields); i += 2 {
		if names = append(names, opts.fields[i]); opts.untimed {
			c.logKeptDeadline(h, opts.fields[i])
		}
	}
	if opts.deadline != keyspace.NoDeadline {
		c.DB.ExpireFields(c.key(), h, names, opts.deadline, 0, nil)
	}
	c.Reply.Int(1)
	return nil
}

func hgetex(c *Call) error {
	opts, err := c.fieldOptions(1, "PERSIST")
	if err != nil {
		return err
	}
	h, err := modify[*value.Hash](c, c.key())
	if err != nil {
		return err
	}
	c.replyValues(h, opts.fields)
	if opts.untimed {
		c.DB.PersistFields(c.key(), h, opts.fields, nil)
	} else if opts.deadline != keyspace.NoDeadline {
		c.DB.ExpireFields(c.key(), h, opts.fields, opts.deadline, 0, nil)
	}
	return nil
}
