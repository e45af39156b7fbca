package traffic

import (
	"bytes"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/rdbkit/rdbkit/internal/resp"
)

// clockSlack is how far apart, in seconds, two servers may have run a command.
const clockSlack = 120

// sameReply reports whether two replies to a command agree, apart from what a
// server is free to choose and from the wording that Redis changed in 7.2.
func sameReply(command []string, a, b resp.Reply) bool {
	name := strings.ToUpper(command[0])
	if a.Kind == resp.Error && b.Kind == resp.Error {
		return errorText(name, a) == errorText(name, b)
	}
	if a.Kind != b.Kind {
		return false
	}
	switch name {
	case "TTL", "EXPIRETIME":
		return near(a.Int, b.Int, clockSlack)
	case "PTTL", "PEXPIRETIME":
		return near(a.Int, b.Int, clockSlack*1000)
	case "RANDOMKEY", "SPOP", "SRANDMEMBER", "HRANDFIELD", "ZRANDMEMBER":
		return len(a.Elems) == len(b.Elems)
	case "SCAN", "SSCAN", "HSCAN", "ZSCAN":
		if at := slices.Index(command, "10000"); at < 0 || command[at-2] != "0" {
			return true // a partial scan may return any of the elements
		}
	}
	return canonical(name, a).String() == canonical(name, b).String()
}

func near(a, b, slack int64) bool {
	return a == b || a >= 0 && b >= 0 && max(a, b)-min(a, b) <= slack
}

// rewordings gives one text to errors that Redis 7.0 and 7.2 word differently.
var rewordings = strings.NewReplacer(
	"timeout is negative", "timeout is out of range",
	"Unbalanced XREAD list of streams: for each stream key an ID or '$'", "Unbalanced list of streams",
	"Unbalanced 'xread' list of streams: for each stream key an ID or '$'", "Unbalanced list of streams",
	"Unbalanced 'xreadgroup' list of streams: for each stream key an ID or '>'", "Unbalanced list of streams",
)

func errorText(name string, r resp.Reply) string {
	if (name == "ZRANK" || name == "ZREVRANK") && bytes.HasPrefix(r.Str, []byte("ERR ")) {
		return "ERR" // 7.2 takes one more argument
	}
	return rewordings.Replace(string(r.Str))
}

func canonical(name string, r resp.Reply) resp.Reply {
	if name[0] == 'Z' || strings.HasPrefix(name, "BZ") {
		r = rewriteFloats(r)
	}
	switch name {
	case "KEYS", "SMEMBERS", "SINTER", "SUNION", "SDIFF", "HKEYS", "HVALS":
		return sorted(r, 1)
	case "HGETALL":
		return sorted(r, 2)
	case "SCAN", "SSCAN":
		return resp.Reply{Kind: r.Kind, Elems: []resp.Reply{r.Elems[0], sorted(r.Elems[1], 1)}}
	case "HSCAN", "ZSCAN":
		return resp.Reply{Kind: r.Kind, Elems: []resp.Reply{r.Elems[0], sorted(r.Elems[1], 2)}}
	case "XPENDING":
		return mapElems(r, func(entry resp.Reply) resp.Reply { return without(entry, 2) })
	case "XINFO":
		return withoutTimes(r)
	}
	return r
}

func mapElems(r resp.Reply, f func(resp.Reply) resp.Reply) resp.Reply {
	r.Elems = slices.Clone(r.Elems)
	for i, e := range r.Elems {
		r.Elems[i] = f(e)
	}
	return r
}

// rewriteFloats prints numbers one way: Redis 7.0 gives 17 digits, and 7.2 the
// fewest that are exact.
func rewriteFloats(r resp.Reply) resp.Reply {
	if f, err := strconv.ParseFloat(string(r.Str), 64); err == nil && !math.IsInf(f, 0) {
		r.Str = strconv.AppendFloat(nil, f+0, 'g', -1, 64) // adding 0 drops the sign of -0
	}
	return mapElems(r, rewriteFloats)
}

// sorted orders the elements of r in runs of the given length.
func sorted(r resp.Reply, run int) resp.Reply {
	runs := slices.SortedFunc(slices.Chunk(r.Elems, run), func(a, b []resp.Reply) int {
		return bytes.Compare(a[0].Str, b[0].Str)
	})
	r.Elems = slices.Concat(runs...)
	return r
}

// without drops element i if it is an integer: the time of a pending entry.
func without(r resp.Reply, i int) resp.Reply {
	if i < len(r.Elems) && r.Elems[i].Kind == resp.Int {
		r.Elems = slices.Delete(slices.Clone(r.Elems), i, i+1)
	}
	return r
}

// withoutTimes drops from an XINFO reply what depends on the clock or on how a
// stream is held in memory.
func withoutTimes(r resp.Reply) resp.Reply {
	var kept []resp.Reply
	for i := 0; i < len(r.Elems); i++ {
		switch string(r.Elems[i].Str) {
		case "idle", "inactive", "seen-time", "active-time", "radix-tree-keys", "radix-tree-nodes":
			i++
		case "pending":
			kept = append(kept, r.Elems[i], mapElems(r.Elems[i+1], func(entry resp.Reply) resp.Reply {
				return without(entry, len(entry.Elems)-2)
			}))
			i++
		default:
			kept = append(kept, withoutTimes(r.Elems[i]))
		}
	}
	r.Elems = kept
	return r
}
