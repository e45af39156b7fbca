package command

import (
	"bytes"
	"iter"
	"math"
	"math/big"

	"github.com/rdbkit/rdbkit/internal/num"
)

func init() {
	register(Spec{Name: "arop", Arity: -5, Flags: ReadOnly, Keys: oneKey, Run: arOp})
}

// Redis aggregates in x87 long doubles, and prints so many digits.
const (
	aggregateBits   = 64
	aggregateDigits = 17
)

func arOp(c *Call) error {
	from, to, err := c.arrayRange()
	if err != nil {
		return err
	}
	op := c.Keyword(4)
	var aggregate func(c *Call, op string, values iter.Seq2[uint64, []byte])
	switch op {
	case "SUM", "MIN", "MAX":
		aggregate = aggregateNumbers
	case "AND", "OR", "XOR":
		aggregate = aggregateBitwise
	case "MATCH", "USED":
		aggregate = aggregateCount
	default:
		return Error("ERR unknown operation")
	}
	if op == "MATCH" && len(c.Args) != 6 {
		return Error("ERR MATCH requires a value argument")
	} else if op != "MATCH" && len(c.Args) != 5 {
		return WrongArity(c.Spec.Name)
	}
	a, err := c.readArray()
	aggregate(c, op, a.Range(from, to))
	return err
}

func aggregateCount(c *Call, op string, values iter.Seq2[uint64, []byte]) {
	var n int64
	for _, v := range values {
		if op == "USED" || bytes.Equal(v, c.Args[5]) {
			n++
		}
	}
	c.Reply.Int(n)
}

// parseAggregated sets f to the number in text, if it is one.
func parseAggregated(f *big.Float, text []byte) bool {
	if n, ok := num.ParseInt(text); ok {
		f.SetInt64(n)
		return true
	}
	approximate, ok := num.ParseLongDouble(text)
	if ok {
		if _, exact := f.SetString(string(text)); !exact {
			f.SetFloat64(approximate)
		}
	}
	return ok
}

func aggregateNumbers(c *Call, op string, values iter.Seq2[uint64, []byte]) {
	var result *big.Float
	f := new(big.Float).SetPrec(aggregateBits)
	for _, v := range values {
		switch {
		case !parseAggregated(f, v):
		case result == nil || op == "MIN" && f.Cmp(result) < 0 || op == "MAX" && f.Cmp(result) > 0:
			result = new(big.Float).Set(f)
		case op == "SUM" && f.IsInf() && result.IsInf() && f.Sign() != result.Sign():
			c.Reply.BulkString("nan")
			return
		case op == "SUM":
			result.Add(result, f)
		}
	}
	switch {
	case result == nil:
		c.Reply.Null()
	case result.IsInf():
		c.Reply.Bulk(num.AppendFloat(nil, math.Inf(result.Sign())))
	default:
		c.Reply.BulkString(result.Text('g', aggregateDigits))
	}
}

// aggregateBitwise cuts fractions off, and skips what is then no 64-bit integer.
func aggregateBitwise(c *Call, op string, values iter.Seq2[uint64, []byte]) {
	var result int64
	found := false
	f := new(big.Float).SetPrec(aggregateBits)
	lowest, highest := new(big.Float).SetInt64(math.MinInt64), new(big.Float).SetInt64(math.MaxInt64)
	for _, v := range values {
		if !parseAggregated(f, v) || f.Cmp(lowest) < 0 || f.Cmp(highest) > 0 {
			continue
		}
		switch n, _ := f.Int64(); {
		case op == "OR" || !found:
			result |= n
		case op == "AND":
			result &= n
		default:
			result ^= n
		}
		found = true
	}
	if found {
		c.Reply.Int(result)
	} else {
		c.Reply.Null()
	}
}
