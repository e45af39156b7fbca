package command

import (
	"cmp"
	"iter"
	"slices"

	"github.com/rdbkit/rdbkit/internal/value"
)

func init() {
	register(
		Spec{Name: "sinter", Arity: -2, Flags: ReadOnly | Unordered, Keys: allKeys, Run: sinter},
		Spec{Name: "sunion", Arity: -2, Flags: ReadOnly | Unordered, Keys: allKeys, Run: replyCombined(unionOfSets)},
		Spec{Name: "sdiff", Arity: -2, Flags: ReadOnly | Unordered, Keys: allKeys, Run: replyCombined(differenceOfSets)},
		Spec{Name: "sinterstore", Arity: -3, Flags: Write | Grows, Keys: allKeys, Run: storeCombined(intersectionOfSets)},
		Spec{Name: "sunionstore", Arity: -3, Flags: Write | Grows, Keys: allKeys, Run: storeCombined(unionOfSets)},
		Spec{Name: "sdiffstore", Arity: -3, Flags: Write | Grows, Keys: allKeys, Run: storeCombined(differenceOfSets)},
		Spec{Name: "sintercard", Arity: -3, Flags: ReadOnly, Keys: KeySpec{}.andCounted(1), Run: sintercard},
	)
}

// readSets looks keys up. A missing one gives an empty set.
func (c *Call) readSets(keys [][]byte) ([]*value.Set, error) {
	sets := make([]*value.Set, len(keys))
	for i, key := range keys {
		s, err := read[*value.Set](c, key)
		if err != nil {
			return nil, err
		}
		if sets[i] = s; s == nil {
			sets[i] = value.NewSet()
		}
	}
	return sets, nil
}

// commonMembers yields the members that all sets have. It reorders sets.
func commonMembers(sets []*value.Set) iter.Seq[[]byte] {
	slices.SortStableFunc(sets, func(a, b *value.Set) int { return cmp.Compare(a.Len(), b.Len()) })
	return func(yield func([]byte) bool) {
		for member := range sets[0].All() {
			lacked := slices.ContainsFunc(sets[1:], func(s *value.Set) bool { return !s.Has(member) })
			if !lacked && !yield(member) {
				return
			}
		}
	}
}

func intersectionOfSets(sets []*value.Set) *value.Set {
	result := value.NewSet()
	for member := range commonMembers(sets) {
		result.Add(member)
	}
	return result
}

func unionOfSets(sets []*value.Set) *value.Set {
	result := value.NewSet()
	for _, s := range sets {
		for member := range s.All() {
			result.Add(member)
		}
	}
	return result
}

func differenceOfSets(sets []*value.Set) *value.Set {
	first, others := sets[0], sets[1:]
	// Asking each of many small sets about each member costs more than joining them.
	total := 0
	for _, s := range others {
		total += s.Len()
	}
	if len(others) > 1 && total/len(others) < first.Len()/4 {
		others = []*value.Set{unionOfSets(others)}
	}
	result := value.NewSet()
	for member := range first.All() {
		if !slices.ContainsFunc(others, func(s *value.Set) bool { return s.Has(member) }) {
			result.Add(member)
		}
	}
	return result
}

func replyCombined(combine func([]*value.Set) *value.Set) func(*Call) error {
	return func(c *Call) error {
		sets, err := c.readSets(c.Args[1:])
		if err == nil {
			c.replySet(combine(sets))
		}
		return err
	}
}

func storeCombined(combine func([]*value.Set) *value.Set) func(*Call) error {
	return func(c *Call) error {
		sets, err := c.readSets(c.Args[2:])
		if err == nil {
			c.storeResult(c.key(), combine(sets), c.Spec.Name)
		}
		return err
	}
}

func sinter(c *Call) error {
	sets, err := c.readSets(c.Args[1:])
	if err != nil {
		return err
	}
	mark, found := c.Reply.Mark(), 0
	for member := range commonMembers(sets) {
		c.Reply.Bulk(member)
		found++
	}
	c.Reply.InsertSet(mark, found)
	return nil
}

func sintercard(c *Call) error {
	n, err := c.intAtLeast(1, 1, errNoKeys)
	if err != nil {
		return err
	}
	if n > int64(len(c.Args)-2) {
		return Error("ERR Number of keys can't be greater than number of args")
	}
	var limit, found int64
	for i := 2 + int(n); i < len(c.Args); i += 2 {
		if c.Keyword(i) != "LIMIT" || i+1 == len(c.Args) {
			return ErrSyntax
		}
		if limit, err = c.intAtLeast(i+1, 0, "ERR LIMIT can't be negative"); err != nil {
			return err
		}
	}
	sets, err := c.readSets(c.Args[2:][:n])
	if err != nil {
		return err
	}
	for range commonMembers(sets) {
		if found++; found == limit {
			break
		}
	}
	c.Reply.Int(found)
	return nil
}
