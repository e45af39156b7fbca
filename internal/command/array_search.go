package command

import (
	"bytes"
	"math"
	"regexp"

	"github.com/rdbkit/rdbkit/internal/glob"
)

func init() {
	register(Spec{Name: "argrep", Arity: -6, Flags: ReadOnly, Keys: oneKey, Run: arGrep})
}

const (
	maxGrepPredicates = 250
	maxGrepRegexpSize = 2048
)

// arGrepRequest is ARGREP's predicates and options, parsed.
type arGrepRequest struct {
	predicates            []func([]byte) bool
	all, fold, withValues bool
	limit                 int64
}

func (r *arGrepRequest) parse(c *Call) (err error) {
	r.limit = math.MaxInt64
	var predicatesAt []int
	for i := 4; i < len(c.Args) && err == nil; i++ {
		switch word := c.Keyword(i); {
		case word == "AND" || word == "OR":
			r.all = word == "AND"
		case word == "NOCASE":
			r.fold = true
		case word == "WITHVALUES":
			r.withValues = true
		case i+1 == len(c.Args):
			err = ErrSyntax
		case word == "LIMIT":
			i++
			r.limit, err = c.arrayLimit(i)
		case word != "EXACT" && word != "MATCH" && word != "GLOB" && word != "RE":
			err = ErrSyntax
		case len(predicatesAt) == maxGrepPredicates:
			err = Errorf("too many predicates, maximum is %d", maxGrepPredicates)
		default:
			predicatesAt = append(predicatesAt, i)
			i++
		}
	}
	if err == nil && predicatesAt == nil {
		err = ErrSyntax
	}
	r.predicates = make([]func([]byte) bool, len(predicatesAt))
	for n := 0; n < len(predicatesAt) && err == nil; n++ {
		r.predicates[n], err = grepPredicate(c.Keyword(predicatesAt[n]), c.Args[predicatesAt[n]+1], r.fold)
	}
	return err
}

func grepPredicate(kind string, pattern []byte, fold bool) (func([]byte) bool, error) {
	if kind == "RE" {
		return grepRegexp(pattern, fold)
	}
	if kind == "GLOB" && fold {
		return func(v []byte) bool { return glob.MatchFold(pattern, v) }, nil
	} else if kind == "GLOB" {
		return func(v []byte) bool { return glob.Match(pattern, v) }, nil
	}
	test := bytes.Contains
	if kind == "EXACT" {
		test = bytes.Equal
	}
	if !fold {
		return func(v []byte) bool { return test(v, pattern) }, nil
	}
	var lower []byte
	pattern = appendLowerASCII(nil, pattern)
	return func(v []byte) bool {
		lower = appendLowerASCII(lower[:0], v)
		return test(lower, pattern)
	}, nil
}

func appendLowerASCII(dst, text []byte) []byte {
	for _, b := range text {
		if 'A' <= b && b <= 'Z' {
			b += 'a' - 'A'
		}
		dst = append(dst, b)
	}
	return dst
}

// grepRegexp takes Go's syntax, which covers the POSIX extended syntax that
// Redis takes, but reads text as UTF-8 where Redis reads bytes.
func grepRegexp(pattern []byte, fold bool) (func([]byte) bool, error) {
	if len(pattern) == 0 {
		return nil, Error("ERR regular expression is empty")
	}
	if len(pattern) > maxGrepRegexpSize {
		return nil, Errorf("regular expression is too long, maximum is %d bytes", maxGrepRegexpSize)
	}
	flags := "(?s)"
	if fold {
		flags = "(?is)"
	}
	re, err := regexp.Compile(flags + string(pattern))
	if err != nil {
		return nil, Errorf("invalid regular expression: %v", err)
	}
	return re.Match, nil
}

func (r *arGrepRequest) matches(v []byte) bool {
	for _, holds := range r.predicates {
		if holds(v) != r.all {
			return !r.all
		}
	}
	return r.all
}

func arGrep(c *Call) (err error) {
	var bounds [2]uint64
	for i := 0; i < len(bounds) && err == nil; i++ {
		if text := string(c.Args[2+i]); text != "-" && text != "+" {
			bounds[i], err = c.arrayIndex(2 + i)
		}
	}
	var r arGrepRequest
	if err == nil {
		err = r.parse(c)
	}
	if err != nil {
		return err
	}
	a, err := c.readArray()
	for i := range bounds {
		if string(c.Args[2+i]) == "+" {
			bounds[i] = a.Span() - 1
		}
	}
	c.replyArrayItems(a.Range(bounds[0], bounds[1]), r.matches, r.withValues, r.limit)
	return err
}
