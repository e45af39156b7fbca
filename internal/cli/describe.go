package cli

import (
	"fmt"
	"slices"
	"strings"

	"github.com/rdbkit/rdbkit/internal/compress"
	"github.com/rdbkit/rdbkit/internal/filter"
	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/rdb"
)

// describeSource returns text such as "dump.rdb.gz (RDB 11, gzip, 1.2 MB)".
func describeSource(src *source.Source) string {
	facts := []string{describeForm(src)}
	if src.Codec != compress.None {
		facts = append(facts, string(src.Codec))
	}
	if src.Header.Enveloped {
		facts = append(facts, "in Valkey's compressed envelope")
	}
	if src.Size() >= 0 {
		facts = append(facts, human.Bytes(src.Size()))
	}
	return fmt.Sprintf("%s (%s)", src.Name, strings.Join(facts, ", "))
}

func describeForm(src *source.Source) string {
	format := src.Header.Format
	hasSnapshot := format != rdb.Format{}
	switch {
	case src.Kind == source.Records:
		return "dump records"
	case src.Kind == source.RDB && hasSnapshot:
		return format.String()
	case src.Kind == source.RDB:
		return "RDB"
	case src.MultiPart && hasSnapshot:
		return fmt.Sprintf("log in %s, base in %v", human.Plural(int64(len(src.Files)-1), "part"), format)
	case src.MultiPart:
		return "log in " + human.Plural(int64(len(src.Files)-1), "part")
	case hasSnapshot:
		return fmt.Sprintf("log, preamble in %v", format)
	}
	return "log"
}

// describeTally returns text such as "34: 18 persistent, 13 alive, 3 expired (8.8%)".
func describeTally(t filter.Tally) string {
	if t.Total == 0 {
		return "none"
	}
	text := fmt.Sprintf("%s: %s persistent, %s alive, %s expired",
		human.Count(t.Total), human.Count(t.Persistent), human.Count(t.Alive), human.Count(t.Expired))
	if t.Expired > 0 {
		text += " (" + human.Percent(t.Expired, t.Total) + ")"
	}
	return text
}

// describeReleases returns text such as "Redis 7.0 to 8.10, Valkey 7.2 to 9.2".
func describeReleases(targets []rdb.Target) string {
	all := rdb.Targets()
	split := func(t rdb.Target) (family, version string) {
		family, version, _ = strings.Cut(t.String(), "-")
		return strings.ToUpper(family[:1]) + family[1:], version
	}
	var runs []string
	for first := 0; first < len(targets); {
		family, from := split(targets[first])
		last := first
		for ; last+1 < len(targets); last++ {
			next, _ := split(targets[last+1])
			if next != family || slices.Index(all, targets[last+1]) != slices.Index(all, targets[last])+1 {
				break
			}
		}
		run := family + " " + from
		if _, to := split(targets[last]); last > first {
			run += " to " + to
		}
		runs, first = append(runs, run), last+1
	}
	if len(runs) == 0 {
		return "no known release"
	}
	return strings.Join(runs, ", ")
}

// describeOmitted lists the bookkeeping that an output's format had no place for.
func describeOmitted(o rdb.Omitted) string {
	var parts []string
	for _, item := range []struct {
		count      int64
		what, noun string
	}{
		{o.Usage, "the idle time or use counter of ", "key"},
		{o.StreamCounters, "the counters of ", "stream"},
		{o.ConsumerTimes, "the consumers' active times in ", "stream"},
		{o.Idempotency, "the producers' message ids in ", "stream"},
		{o.Released, "the released state of pending entries in ", "stream"},
		{o.SlotImports, "", "unfinished slot migration"},
	} {
		if item.count > 0 {
			parts = append(parts, item.what+human.Plural(item.count, item.noun))
		}
	}
	return strings.Join(parts, ", ")
}
