package command

import (
	"cmp"
	"iter"
	"math"
	"slices"

	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/num"
	"github.com/rdbkit/rdbkit/internal/value"
)

func init() {
	for name, op := range map[string]zsetOperation{
		"zunion": {(*combination).union, true},
		"zinter": {(*combination).intersection, true},
		"zdiff":  {(*combination).difference, false},
	} {
		register(
			Spec{Name: name, Arity: -3, Flags: ReadOnly, Keys: KeySpec{}.andCounted(1), Run: op.reply},
			Spec{Name: name + "store", Arity: -4, Flags: Write | Grows, Keys: oneKey.andCounted(2), Run: op.store},
		)
	}
	register(Spec{Name: "zintercard", Arity: -3, Flags: ReadOnly, Keys: KeySpec{}.andCounted(1), Run: zintercard})
}

// scoredInput is a sorted set, or a set whose members all score 1.
type scoredInput struct {
	value.Value
	weight float64
}

func (in scoredInput) all() iter.Seq2[[]byte, float64] {
	if z, ok := in.Value.(*value.ZSet); ok {
		return z.All()
	}
	return func(yield func([]byte, float64) bool) {
		for member := range in.Value.(*value.Set).All() {
			if !yield(member, 1) {
				return
			}
		}
	}
}

func (in scoredInput) score(member []byte) (score float64, ok bool) {
	if z, ok := in.Value.(*value.ZSet); ok {
		return z.Score(member)
	}
	return 1, in.Value.(*value.Set).Has(member)
}

// combination is the inputs and options of ZUNION and its kin.
type combination struct {
	inputs     []scoredInput
	aggregate  string
	withScores bool
	limit      int64
}

// combination parses from the number of keys, which is argument at. lastWord is
// the option that the command has besides any for weighing.
func (c *Call) combination(at int, weighs bool, lastWord string) (*combination, error) {
	n, err := c.Int(at)
	switch {
	case err != nil:
		return nil, err
	case n < 1:
		return nil, Errorf("at least 1 input key is needed for '%s' command", c.Spec.Name)
	case n >= int64(len(c.Args)-at):
		return nil, ErrSyntax
	}
	k := &combination{inputs: make([]scoredInput, n), aggregate: "SUM"}
	for i := range k.inputs {
		switch it, ok := c.DB.Lookup(c.Args[at+1+i], keyspace.Read); {
		case !ok:
			k.inputs[i] = scoredInput{value.NewZSet(), 1}
		case it.Type() == value.TypeSet || it.Type() == value.TypeZSet:
			k.inputs[i] = scoredInput{it.Object(), 1}
		default:
			return nil, errWrongType
		}
	}
	for i := at + 1 + len(k.inputs); i < len(c.Args) && err == nil; i++ {
		switch word, left := c.Keyword(i), len(c.Args)-i-1; {
		case word == "WEIGHTS" && weighs && left >= len(k.inputs):
			err = k.setWeights(c.Args[i+1:])
			i += len(k.inputs)
		case word == "AGGREGATE" && weighs && slices.Contains([]string{"SUM", "MIN", "MAX", "COUNT"}, c.Keyword(i+1)):
			i++
			k.aggregate = c.Keyword(i)
		case word == "WITHSCORES" && word == lastWord:
			k.withScores = true
		case word == "LIMIT" && word == lastWord && left > 0:
			i++
			k.limit, err = c.intAtLeast(i, 0, "ERR LIMIT can't be negative")
		default:
			err = ErrSyntax
		}
	}
	return k, err
}

func (k *combination) setWeights(args [][]byte) error {
	for i := range k.inputs {
		var ok bool
		if k.inputs[i].weight, ok = num.ParseFloat(args[i]); !ok {
			return Error("ERR weight value is not a float")
		}
	}
	return nil
}

// sortBySize also fixes the order of a sum, and so how it rounds.
func (k *combination) sortBySize() {
	slices.SortStableFunc(k.inputs, func(a, b scoredInput) int { return cmp.Compare(a.Len(), b.Len()) })
}

func (k *combination) weigh(in scoredInput, score float64) float64 {
	if k.aggregate == "COUNT" {
		return in.weight
	}
	return float64(in.weight * score) // rounded here, not fused with the sum
}

func (k *combination) fold(total, score float64) float64 {
	switch {
	case k.aggregate == "MIN" && score < total, k.aggregate == "MAX" && score > total:
		return score
	case k.aggregate == "MIN", k.aggregate == "MAX":
		return total
	}
	return zeroIfNaN(total + score)
}

func zeroIfNaN(f float64) float64 {
	if math.IsNaN(f) {
		return 0
	}
	return f
}

func (k *combination) union() *value.ZSet {
	k.sortBySize()
	result := value.NewZSet()
	for _, in := range k.inputs {
		for member, score := range in.all() {
			score = zeroIfNaN(k.weigh(in, score))
			if total, ok := result.Score(member); ok {
				score = k.fold(total, score)
			}
			result.Add(member, score)
		}
	}
	return result
}

// common yields the members that all inputs have.
func (k *combination) common(yield func(member []byte, score float64) bool) {
	k.sortBySize()
members:
	for member, score := range k.inputs[0].all() {
		total := zeroIfNaN(k.weigh(k.inputs[0], score))
		for _, in := range k.inputs[1:] {
			score, ok := in.score(member)
			if !ok {
				continue members
			}
			total = k.fold(total, k.weigh(in, score))
		}
		if !yield(member, total) {
			return
		}
	}
}

func (k *combination) intersection() *value.ZSet {
	result := value.NewZSet()
	for member, score := range k.common {
		result.Add(member, score)
	}
	return result
}

func (k *combination) difference() *value.ZSet {
	// Each input costs the smaller of its size and that of the first.
	first, taken := k.inputs[0], value.NewSet()
	for _, other := range k.inputs[1:] {
		pair := combination{inputs: []scoredInput{first, other}}
		for member := range pair.common {
			taken.Add(member)
		}
	}
	result := value.NewZSet()
	for member, score := range first.all() {
		if !taken.Has(member) {
			result.Add(member, score)
		}
	}
	return result
}

type zsetOperation struct {
	combine func(*combination) *value.ZSet
	weighs  bool
}

func (op zsetOperation) reply(c *Call) error {
	k, err := c.combination(1, op.weighs, "WITHSCORES")
	if err == nil {
		result := op.combine(k)
		c.replyMembers(result, 0, result.Len(), false, c.scoreStyle(k.withScores))
	}
	return err
}

func (op zsetOperation) store(c *Call) error {
	k, err := c.combination(2, op.weighs, "")
	if err == nil {
		c.storeZSet(c.key(), op.combine(k), c.Spec.Name)
	}
	return err
}

func zintercard(c *Call) error {
	k, err := c.combination(1, false, "LIMIT")
	if err != nil {
		return err
	}
	var found int64
	k.common(func([]byte, float64) bool {
		found++
		return found != k.limit
	})
	c.Reply.Int(found)
	return nil
}
