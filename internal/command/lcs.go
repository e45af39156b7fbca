package command

import (
	"slices"

	"github.com/rdbkit/rdbkit/internal/keyspace"
)

func init() {
	register(Spec{Name: "lcs", Arity: -3, Flags: ReadOnly, Keys: twoKeys, Run: lcs})
}

type lcsOptions struct {
	length, indexes, withLengths bool
	shortest                     int64
}

func (c *Call) lcsOptions() (opts lcsOptions, err error) {
	for i := 3; i < len(c.Args); i++ {
		switch word := c.Keyword(i); {
		case word == "LEN":
			opts.length = true
		case word == "IDX":
			opts.indexes = true
		case word == "WITHMATCHLEN":
			opts.withLengths = true
		case word == "MINMATCHLEN" && i+1 < len(c.Args):
			i++
			if opts.shortest, err = c.Int(i); err != nil {
				return opts, err
			}
		default:
			return opts, ErrSyntax
		}
	}
	if opts.length && opts.indexes {
		return opts, Error("ERR If you want both the length and indexes, please just use IDX.")
	}
	return opts, nil
}

func lcs(c *Call) error {
	first, errFirst := c.lookupString(c.Args[1], keyspace.Read)
	second, errSecond := c.lookupString(c.Args[2], keyspace.Read)
	if errFirst != nil || errSecond != nil {
		return Error("ERR The specified keys must contain string values")
	}
	opts, err := c.lcsOptions()
	if err != nil {
		return err
	}
	a, b := first.Bytes(), second.Bytes()
	if 4*int64(len(a)+1)*int64(len(b)+1) > int64(c.MaxString) {
		return Error("ERR Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len")
	}
	runs := commonRuns(a, b)
	var common []byte
	for _, run := range slices.Backward(runs) {
		common = append(common, a[run.inA:][:run.length]...)
	}
	switch {
	case opts.length:
		c.Reply.Int(int64(len(common)))
	case opts.indexes:
		c.Reply.Map(2)
		c.Reply.BulkString("matches")
		replyRuns(c, slices.DeleteFunc(runs, func(run commonRun) bool { return int64(run.length) < opts.shortest }), opts.withLengths)
		c.Reply.BulkString("len")
		c.Reply.Int(int64(len(common)))
	default:
		c.Reply.Bulk(common)
	}
	return nil
}

// commonRun is a stretch of bytes that both strings have.
type commonRun struct{ inA, inB, length int }

// commonRuns returns the stretches of a longest common subsequence, last first.
func commonRuns(a, b []byte) (runs []commonRun) {
	// longest[i*width+j] is the length of the answer for a[:i] and b[:j].
	width := len(b) + 1
	longest := make([]uint32, (len(a)+1)*width)
	for i := range a {
		above, row := longest[i*width:], longest[(i+1)*width:]
		for j := range b {
			if row[j+1] = max(above[j+1], row[j]); a[i] == b[j] {
				row[j+1] = above[j] + 1
			}
		}
	}
	for i, j := len(a), len(b); i > 0 && j > 0; {
		switch {
		case a[i-1] == b[j-1]:
			length := 0
			for ; i > 0 && j > 0 && a[i-1] == b[j-1]; length++ {
				i, j = i-1, j-1
			}
			runs = append(runs, commonRun{i, j, length})
		case longest[(i-1)*width+j] > longest[i*width+j-1]:
			i--
		default:
			j--
		}
	}
	return runs
}

func replyRuns(c *Call, runs []commonRun, withLengths bool) {
	c.Reply.Array(len(runs))
	for _, run := range runs {
		if withLengths {
			c.Reply.Array(3)
		} else {
			c.Reply.Array(2)
		}
		for _, start := range [...]int{run.inA, run.inB} {
			c.Reply.Array(2)
			c.Reply.Int(int64(start))
			c.Reply.Int(int64(start + run.length - 1))
		}
		if withLengths {
			c.Reply.Int(int64(run.length))
		}
	}
}
