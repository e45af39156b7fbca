package command

import (
	"bytes"
	"fmt"

	"github.com/zeebo/xxh3"

	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/num"
	"github.com/rdbkit/rdbkit/internal/value"
)

func init() {
	pairs := KeySpec{First: 1, Last: -1, Step: 2}
	register(
		Spec{Name: "set", Arity: -3, Flags: Write | Grows, Keys: oneKey, Run: setString},
		Spec{Name: "setnx", Arity: 3, Flags: Write | Grows, Keys: oneKey, Run: msetNX},
		Spec{Name: "setex", Arity: 4, Flags: Write | Grows, Keys: oneKey, Run: setEx(inSeconds)},
		Spec{Name: "psetex", Arity: 4, Flags: Write | Grows, Keys: oneKey, Run: setEx(inMillis)},
		Spec{Name: "getset", Arity: 3, Flags: Write | Grows, Keys: oneKey, Run: getSet},
		Spec{Name: "mset", Arity: -3, Flags: Write | Grows, Keys: pairs, Run: mset},
		Spec{Name: "msetnx", Arity: -3, Flags: Write | Grows, Keys: pairs, Run: msetNX},
		Spec{Name: "msetex", Arity: -4, Flags: Write | Grows, Keys: KeySpec{More: msetExKeys}, Run: msetEx},
		Spec{Name: "delex", Arity: -2, Flags: Write, Keys: oneKey, Run: delEx},
		Spec{Name: "delifeq", Arity: 3, Flags: Write, Keys: oneKey, Run: func(c *Call) error { return deleteIf(c, comparison{"IFEQ", c.Args[2]}) }},
		Spec{Name: "digest", Arity: 2, Flags: ReadOnly, Keys: oneKey, Run: digestString},
	)
}

// setOption is a set of the options of SET and its kin.
type setOption uint8

const (
	optionNX setOption = 1 << iota
	optionXX
	optionCompare
	optionGet
	optionKeepTTL
	optionPersist
	optionTime // always allowed

	conditionOptions = optionNX | optionXX | optionCompare
	deadlineOptions  = optionKeepTTL | optionPersist | optionTime
)

type setOptions struct {
	given   setOption
	form    timeForm
	timeArg int
	comparison
}

// setOptions parses the arguments from i on. An option may be repeated, but not
// contradicted.
func (c *Call) setOptions(i int, allowed setOption) (opts setOptions, err error) {
	for ; i < len(c.Args); i++ {
		word, hasValue := c.Keyword(i), i+1 < len(c.Args)
		var option, rivals setOption
		switch form, isTime := timeOption(word); {
		case isTime && hasValue && (opts.timeArg == 0 || opts.form == form):
			i++
			option, rivals, opts.form, opts.timeArg = optionTime, deadlineOptions, form, i
		case isComparison(word) && hasValue && opts.operator == "":
			i++
			option, rivals, opts.comparison = optionCompare, conditionOptions, comparison{word, c.Args[i]}
		case word == "NX":
			option, rivals = optionNX, conditionOptions
		case word == "XX":
			option, rivals = optionXX, conditionOptions
		case word == "KEEPTTL":
			option, rivals = optionKeepTTL, deadlineOptions
		case word == "PERSIST":
			option, rivals = optionPersist, deadlineOptions
		case word == "GET":
			option = optionGet
		}
		if option&(allowed|optionTime) == 0 || opts.given&rivals&^option != 0 {
			return opts, ErrSyntax
		}
		opts.given |= option
	}
	return opts, nil
}

func (o *setOptions) deadline(c *Call) (int64, error) {
	switch {
	case o.given&optionTime != 0:
		return c.deadline(o.timeArg, o.form, 1)
	case o.given&optionKeepTTL != 0:
		return keyspace.KeepDeadline, nil
	}
	return keyspace.NoDeadline, nil
}

// allow reports whether the condition among the options holds for key.
func (o *setOptions) allow(c *Call, key []byte) (bool, error) {
	if o.given&conditionOptions == 0 {
		return true, nil
	}
	if o.given&optionCompare != 0 {
		it, err := c.lookupString(key, keyspace.Replace)
		return err == nil && o.holds(&it), err
	}
	_, exists := c.DB.Lookup(key, keyspace.Replace)
	return exists == (o.given&optionXX != 0), nil
}

// comparison is IFEQ or IFNE with a string, or IFDEQ or IFDNE with its digest.
type comparison struct {
	operator string
	operand  []byte
}

func isComparison(word string) bool {
	return word == "IFEQ" || word == "IFNE" || word == "IFDEQ" || word == "IFDNE"
}

func (cmp comparison) holds(it *keyspace.Item) bool {
	equal := it.Type() == value.TypeString
	if cmp.operator == "IFEQ" || cmp.operator == "IFNE" {
		equal = equal && bytes.Equal(it.Bytes(), cmp.operand)
	} else {
		equal = equal && bytes.EqualFold(digestOf(it.Bytes()), cmp.operand)
	}
	return equal == (cmp.operator == "IFEQ" || cmp.operator == "IFDEQ")
}

func digestOf(s []byte) []byte { return fmt.Appendf(nil, "%016x", xxh3.Hash(s)) }

func digestString(c *Call) error {
	it, err := c.lookupString(c.key(), keyspace.Read)
	if err != nil {
		return err
	}
	c.bulkOrNull(digestOf(it.Bytes()), it.Type() == value.TypeString)
	return nil
}

func setString(c *Call) error {
	opts, err := c.setOptions(3, conditionOptions|optionGet|optionKeepTTL)
	if err != nil {
		return err
	}
	deadline, err := opts.deadline(c)
	if err != nil {
		return err
	}
	if opts.given&optionGet != 0 {
		if _, err := c.replyString(c.key()); err != nil {
			return err
		}
	}
	allowed, err := opts.allow(c, c.key())
	if allowed {
		c.DB.Assign(c.key(), c.Args[2], deadline)
	}
	switch {
	case opts.given&optionGet != 0:
	case allowed:
		c.Reply.OK()
	default:
		c.Reply.Null()
	}
	return err
}

func setEx(form timeForm) func(*Call) error {
	return func(c *Call) error {
		deadline, err := c.deadline(2, form, 1)
		if err != nil {
			return err
		}
		c.DB.Assign(c.key(), c.Args[3], deadline)
		c.Reply.OK()
		return nil
	}
}

func getSet(c *Call) error {
	if _, err := c.replyString(c.key()); err != nil {
		return err
	}
	c.DB.Assign(c.key(), c.Args[2], keyspace.NoDeadline)
	return nil
}

// assignAll sets all of the keys in pairs or, if the options forbid one, none.
func assignAll(c *Call, pairs [][]byte, opts setOptions) (bool, error) {
	if len(pairs)%2 != 0 {
		return false, WrongArity(c.Spec.Name)
	}
	deadline, err := opts.deadline(c)
	if err != nil {
		return false, err
	}
	for i := 0; i < len(pairs); i += 2 {
		if allowed, err := opts.allow(c, pairs[i]); !allowed {
			return false, err
		}
	}
	for i := 0; i < len(pairs); i += 2 {
		c.DB.Assign(pairs[i], pairs[i+1], deadline)
	}
	return true, nil
}

func mset(c *Call) error {
	_, err := assignAll(c, c.Args[1:], setOptions{})
	c.Reply.OK()
	return err
}

func msetNX(c *Call) error {
	done, err := assignAll(c, c.Args[1:], setOptions{given: optionNX})
	c.Reply.Bool(done)
	return err
}

// countedPairs returns the keys and values of MSETEX, or nil if the count is wrong.
func countedPairs(args [][]byte) [][]byte {
	if n, ok := num.ParseInt(args[1]); ok && n > 0 && n <= int64(len(args)-2)/2 {
		return args[2:][:2*n]
	}
	return nil
}

func msetExKeys(args [][]byte) (keys [][]byte) {
	for i, arg := range countedPairs(args) {
		if i%2 == 0 {
			keys = append(keys, arg)
		}
	}
	return keys
}

func msetEx(c *Call) error {
	if _, err := c.intAtLeast(1, 1, "ERR invalid numkeys value"); err != nil {
		return err
	}
	pairs := countedPairs(c.Args)
	if pairs == nil {
		return Error("ERR wrong number of key-value pairs")
	}
	opts, err := c.setOptions(2+len(pairs), optionNX|optionXX|optionKeepTTL)
	if err != nil {
		return err
	}
	done, err := assignAll(c, pairs, opts)
	c.Reply.Bool(done)
	return err
}

func delEx(c *Call) error {
	switch {
	case len(c.Args) == 2:
		c.Reply.Bool(c.DB.Remove(c.key()))
		return nil
	case len(c.Args) != 4:
		return WrongArity(c.Spec.Name)
	case !isComparison(c.Keyword(2)):
		return Error("ERR Invalid condition. Use IFEQ, IFNE, IFDEQ, or IFDNE")
	}
	return deleteIf(c, comparison{c.Keyword(2), c.Args[3]})
}

func deleteIf(c *Call, cmp comparison) error {
	it, err := c.lookupString(c.key(), keyspace.Replace)
	if err != nil {
		return err
	}
	c.Reply.Bool(cmp.holds(&it) && c.DB.Remove(c.key()))
	return nil
}
