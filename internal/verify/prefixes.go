package verify

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/prefix"
	"github.com/rdbkit/rdbkit/internal/quote"
)

const (
	// Persistent keys are strays if they are at most one in strayShare of their family.
	strayShare    = 20
	strayExamples = 5
	// maxFamilies bounds the memory.
	maxFamilies = 1 << 13
	dbBytes     = 4
)

// family counts the keys of one database that share a pattern.
type family struct {
	expiring, persistent int64
	// missed bounds the keys that came before the family was last forgotten.
	missed   int64
	examples []Example
}

func (f *family) most() int64 { return f.expiring + f.persistent + f.missed }

// prefixCheck finds the few keys without a deadline among many that have one.
// When its table is full it forgets the smaller half.
type prefixCheck struct {
	families map[string]*family // by database and pattern
	missed   int64
	name     []byte
}

// appendFamily appends user:*:cart for user:7:cart, and session:* for session:7
// and session:alice alike. It reports false for a key that has no prefix.
func appendFamily(dst, key []byte) ([]byte, bool) {
	start := len(dst)
	dst = prefix.Rules{}.Append(dst, key)
	pattern := dst[start:]
	wildcard, last := bytes.IndexByte(pattern, '*'), len(pattern)-1
	for last >= 0 && pattern[last] != ':' && pattern[last] != '/' && pattern[last] != '|' {
		last--
	}
	if last >= 0 && (wildcard < 0 || wildcard > last) {
		return append(dst[:start+last+1], '*'), true
	}
	return dst, wildcard >= 0 && len(pattern) > 1
}

func (c *prefixCheck) see(s *subject) {
	var ok bool
	if c.name, ok = appendFamily(binary.BigEndian.AppendUint32(c.name[:0], uint32(s.db)), s.key); !ok {
		return
	}
	f := c.families[string(c.name)]
	if f == nil {
		f = c.add(string(c.name))
	}
	if s.hasDeadline {
		f.expiring++
	} else if f.persistent++; len(f.examples) < strayExamples {
		f.examples = append(f.examples, s.example(""))
	}
}

func (c *prefixCheck) add(name string) *family {
	if c.families == nil {
		c.families = map[string]*family{}
	}
	if len(c.families) == maxFamilies {
		sizes := make([]int64, 0, maxFamilies)
		for _, f := range c.families {
			sizes = append(sizes, f.most())
		}
		slices.Sort(sizes)
		c.missed = sizes[maxFamilies/2]
		maps.DeleteFunc(c.families, func(_ string, f *family) bool { return f.most() <= c.missed })
	}
	f := &family{missed: c.missed}
	c.families[name] = f
	return f
}

// strays takes every key that it may have missed for a persistent one, so that
// forgetting raises no false alarm.
func (c *prefixCheck) strays() (all offenders) {
	var names []string
	for name, f := range c.families {
		if f.persistent > 0 && (f.persistent+f.missed)*strayShare <= f.most() {
			names = append(names, name)
		}
	}
	slices.SortFunc(names, func(a, b string) int {
		return cmp.Or(cmp.Compare(c.families[b].persistent, c.families[a].persistent), cmp.Compare(a, b))
	})
	for _, name := range names {
		f := c.families[name]
		all.keys += f.persistent
		for _, e := range f.examples[:min(len(f.examples), max(1, maxExamples/len(names)), maxExamples-len(all.examples))] {
			e.Detail = fmt.Sprintf("%s of %s in %s have one",
				human.Count(f.expiring), human.Plural(f.expiring+f.persistent, "key"), quote.Text([]byte(name[dbBytes:])))
			all.examples = append(all.examples, e)
		}
	}
	return all
}

// lossFindings joins the deadlines that a log was seen to clear with those that seem to be missing.
func lossFindings(cleared, strays offenders) []Finding {
	var parts []string
	if cleared.count() > 0 {
		parts = append(parts, cleared.String()+" left persistent by a write that cleared the deadline")
	}
	if strays.count() > 0 {
		parts = append(parts, strays.String()+" without a deadline in a prefix where nearly all have one")
	}
	cleared.merge(strays)
	return cleared.findings(TTLLost, Warning, strings.Join(parts, "; "),
		"Give them a deadline again, and have the write keep it (KEEPTTL) or set it in the same command or transaction.")
}
