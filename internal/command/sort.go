package command

import (
	"bytes"
	"cmp"
	"iter"
	"math"
	"slices"

	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/num"
	"github.com/rdbkit/rdbkit/internal/value"
)

func init() {
	register(
		Spec{Name: "sort", Arity: -2, Flags: Write | Grows, Keys: oneKey.andStored(2), Run: sortKey},
		Spec{Name: "sort_ro", Arity: -2, Flags: ReadOnly, Keys: oneKey, Run: sortKey},
	)
}

// andStored adds the key of the last STORE or STOREDIST among the options from at on.
func (k KeySpec) andStored(at int) KeySpec {
	k.More = func(args [][]byte) (stored [][]byte) {
		for i := at; i+1 < len(args); i++ {
			switch string(bytes.ToUpper(args[i])) {
			case "STORE", "STOREDIST":
				stored = args[i+1 : i+2]
				i++
			case "BY", "GET":
				i++
			}
		}
		return stored
	}
	return k
}

type sortOptions struct {
	descending, alpha bool
	unsorted          bool   // BY a pattern with no "*"
	by                []byte // nil to sort by the elements themselves
	get               [][]byte
	offset, limit     int64
	target            int // the argument that names the key to store to, or 0
}

func (c *Call) sortOptions() (o sortOptions, err error) {
	o.limit = -1
	for i := 2; i < len(c.Args) && err == nil; i++ {
		switch word, left := c.Keyword(i), len(c.Args)-i-1; {
		case word == "ASC" || word == "DESC":
			o.descending = word == "DESC"
		case word == "ALPHA":
			o.alpha = true
		case word == "LIMIT" && left >= 2:
			o.offset, o.limit, err = c.twoInts(i + 1)
			i += 2
		case word == "STORE" && left >= 1 && c.Spec.Flags&Write != 0:
			i++
			o.target = i
		case word == "BY" && left >= 1:
			i++
			o.by = c.Args[i]
			o.unsorted = o.unsorted || !bytes.Contains(beforeNUL(o.by), []byte("*"))
		case word == "GET" && left >= 1:
			i++
			o.get = append(o.get, c.Args[i])
		default:
			err = ErrSyntax
		}
	}
	return o, err
}

// beforeNUL returns what C's string functions see of b.
func beforeNUL(b []byte) []byte {
	b, _, _ = bytes.Cut(b, []byte{0})
	return b
}

// window returns the part of n results that LIMIT keeps.
func (o *sortOptions) window(n int) (from, to int) {
	from = int(min(max(o.offset, 0), int64(n)))
	if o.limit < 0 {
		return from, n
	}
	return from, from + int(min(o.limit, int64(n-from)))
}

// sortItem is an element and what it is sorted by.
type sortItem struct {
	element []byte
	number  float64
	text    []byte
	hasText bool
}

func sortKey(c *Call) error {
	o, err := c.sortOptions()
	if err != nil {
		return err
	}
	it, _ := c.DB.Lookup(c.key(), keyspace.Read)
	// The order of a set must not reach the data.
	if o.unsorted && it.Type() == value.TypeSet && (o.target != 0 || c.InScript) {
		o.unsorted, o.alpha, o.by = false, true, nil
	}
	elements, ok := sortInput(&it)
	if !ok {
		return errWrongType
	}
	var items []sortItem
	for element := range elements {
		items = append(items, sortItem{element: bytes.Clone(element)})
	}

	from, to := o.window(len(items))
	if !o.unsorted {
		if err := c.weighItems(items, &o); err != nil {
			return err
		}
		if o.by != nil && to-from < len(items) {
			sortedPart(items, from, to, o.compare)
		} else {
			slices.SortStableFunc(items, o.compare)
		}
	} else if o.descending && it.Type() != value.TypeSet {
		slices.Reverse(items)
	}
	c.emitSorted(items[from:to], &o)
	return nil
}

func sortInput(it *keyspace.Item) (elements iter.Seq[[]byte], ok bool) {
	switch v := it.Object().(type) {
	case *value.List:
		return v.All(), true
	case *value.Set:
		return v.All(), true
	case *value.ZSet:
		return func(yield func([]byte) bool) {
			v.All()(func(member []byte, _ float64) bool { return yield(member) })
		}, true
	}
	return func(func([]byte) bool) {}, it.Type() == value.TypeNone
}

func (c *Call) weighItems(items []sortItem, o *sortOptions) (err error) {
	for i := range items {
		item := &items[i]
		if item.text, item.hasText = item.element, true; o.by != nil {
			item.text, item.hasText = c.lookupByPattern(o.by, item.element)
		}
		switch {
		case !o.alpha:
			var ok bool
			item.number, ok = num.ParseLooseFloat(item.text)
			if !ok || math.IsInf(item.number, 0) && !num.IsInf(bytes.TrimSpace(item.text)) {
				err = Error("ERR One or more scores can't be converted into double")
			}
		case o.target == 0:
			item.text = beforeNUL(item.text)
		}
	}
	return err
}

func (o *sortOptions) compare(a, b sortItem) int {
	if o.descending {
		a, b = b, a
	}
	switch {
	case !o.alpha && a.number == b.number:
		return bytes.Compare(a.element, b.element)
	case !o.alpha:
		return cmp.Compare(a.number, b.number)
	case a.hasText == b.hasText:
		return bytes.Compare(a.text, b.text)
	case a.hasText:
		return 1
	}
	return -1
}

// lookupByPattern returns a copy of the string, or after "->" of the hash field,
// under the key that pattern names with element in place of its "*".
func (c *Call) lookupByPattern(pattern, element []byte) ([]byte, bool) {
	if string(pattern) == "#" {
		return element, true
	}
	prefix, suffix, ok := bytes.Cut(pattern, []byte("*"))
	if !ok {
		return nil, false
	}
	keySuffix, field, _ := bytes.Cut(suffix, []byte("->"))
	if len(field) == 0 {
		it, _ := c.DB.Lookup(slices.Concat(prefix, element, suffix), keyspace.Read)
		return bytes.Clone(it.Bytes()), it.Type() == value.TypeString
	}
	h, _ := read[*value.Hash](c, slices.Concat(prefix, element, keySuffix))
	if h == nil {
		return nil, false
	}
	f, ok := h.Get(field, new(value.FieldScratch))
	return bytes.Clone(f.Value), ok
}

func (c *Call) emitSorted(items []sortItem, o *sortOptions) {
	if o.get == nil {
		o.get = [][]byte{[]byte("#")}
	}
	emit, stored := c.bulkOrNull, value.NewList()
	if o.target != 0 {
		emit = func(text []byte, _ bool) { stored.PushBack(text) }
	} else {
		c.Reply.Array(len(items) * len(o.get))
	}
	for _, item := range items {
		for _, pattern := range o.get {
			emit(c.lookupByPattern(pattern, item.element))
		}
	}
	if o.target != 0 {
		c.storeResult(c.Args[o.target], stored, "sortstore")
	}
}
