package prefix

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/glob"
)

func TestPatterns(t *testing.T) {
	const uuid = "550e8400-e29b-41d4-a716-446655440000"
	for key, want := range map[string]string{
		"":                                       "",
		"config":                                 "config",
		"user:1234:cart":                         "user:*:cart",
		"user:":                                  "user:",
		"{user:7}:cart":                          "{user:*}:cart",
		"api:v2:oauth2:user123":                  "api:v2:oauth2:user*",
		"order:" + uuid + ":items":               "order:*:items",
		"celery-task-meta-" + uuid:               "celery-task-meta-*",
		uuid + "_lock":                           "*_lock",
		"page:356a192b7913b04c54574d18c28d":      "page:*",
		"sess:Xq3ZbT9kLm2PwR7aYc1N":              "sess:*",
		"job:01ARZ3NDEKTSV4RRFFQ69G5FAV":         "job:*",
		"view:ShoppingCartSummary:facade":        "view:ShoppingCartSummary:facade",
		"rate_limit:10.0.0.17":                   "rate_limit:*",
		"stats/2025-01-31/hits":                  "stats/*/hits",
		"cache.item.17":                          "cache.item.*",
		"blob:\x00\x01":                          "blob:*",
		"blob:\xff":                              "blob:*",
		"clé:été":                                "clé:été",
		"query:" + strings.Repeat("select ", 20): "query:*",
		"a:b:c:d:e:f:g":                          "a:b:c:d:e:*",
	} {
		if got := (Rules{}).Append(nil, []byte(key)); string(got) != want {
			t.Errorf("%q: got %q, want %q", key, got, want)
		}
	}
	rules := Rules{Separators: [][]byte{[]byte("::")}, Depth: 2}
	if got := rules.Append(nil, []byte("a:b::7::c")); string(got) != "a:b::*::*" {
		t.Errorf("got %q", got)
	}
}

// leaves checks that children add up to their parent, and lists the groups that have none.
func leaves(t *testing.T, g Group) map[string]int64 {
	t.Helper()
	var classes, children Count
	for _, count := range g.Classes {
		classes.Add(count)
	}
	found := map[string]int64{}
	for _, child := range g.Children {
		children.Add(child.Count)
		for pattern, n := range leaves(t, child) {
			found[pattern] += n
		}
	}
	if len(g.Children) == 0 {
		children, found[g.Pattern] = g.Count, g.N
	}
	if classes != g.Count || children != g.Count {
		t.Fatalf("%s has %v, its classes %v and its children %v", g.Pattern, g.Count, classes, children)
	}
	return found
}

func name(rng *rand.Rand, letters int) string {
	b := make([]byte, letters)
	for i := range b {
		b[i] = byte('g' + rng.IntN(20))
	}
	return string(b)
}

func TestNamesThatAreDataFold(t *testing.T) {
	for _, users := range []int64{100, 20_000} {
		rng, tree := rand.New(rand.NewPCG(1, 2)), NewTree(Rules{}, 2)
		for i := range users {
			user := name(rng, 9)
			tree.Add([]byte("user:"+user+":cart"), 100, 0)
			tree.Add([]byte("user:"+user+":name"), 50, 1)
			tree.Add(fmt.Appendf(nil, "user:index:%d", i), 10, 0)
		}
		tree.Add([]byte("config"), 1, 0)
		want := map[string]int64{"user:*:cart": users, "user:*:name": users, "user:index:*": users, "config": 1}
		if got := leaves(t, tree.Groups(50)); !reflect.DeepEqual(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}

func TestLatePrefixIsFoundAndMarked(t *testing.T) {
	rng, tree := rand.New(rand.NewPCG(3, 4)), NewTree(Rules{}, 1)
	for i := range 30_000 {
		tree.Add([]byte(name(rng, 9)), 100, 0)
		if i >= 20_000 && i%10 == 0 {
			tree.Add(fmt.Appendf(nil, "late:%d", i), 100, 0)
		}
	}
	groups := tree.Groups(50).Children
	if len(groups) != 2 || groups[1].Pattern != "late:*" || groups[1].N < 990 || !groups[1].Partial {
		t.Fatalf("got %+v", groups)
	}
}

func TestMemoryIsBounded(t *testing.T) {
	for kind, key := range map[string]func(*rand.Rand) string{
		"many names at every level": func(rng *rand.Rand) string {
			return name(rng, 2) + ":" + name(rng, 2) + ":" + name(rng, 2) + ":" + name(rng, 2)
		},
		"nothing but separators": func(rng *rand.Rand) (key string) {
			for range 20 {
				key += "1" + string("._-# "[rng.IntN(5)])
			}
			return key
		},
	} {
		rng, tree := rand.New(rand.NewPCG(5, 6)), NewTree(Rules{Depth: MaxDepth}, 1)
		const keys = 25_000
		for range keys {
			if tree.Add([]byte(key(rng)), 100, 0); tree.nodes > maxNodes+2*MaxDepth {
				t.Fatalf("%s: %d nodes", kind, tree.nodes)
			}
		}
		if counted := 1 + tree.root.descendants(); counted != tree.nodes {
			t.Errorf("%s: %d nodes, counted as %d", kind, counted, tree.nodes)
		}
		root := tree.Groups(50)
		if leaves(t, root); root.N != keys {
			t.Errorf("%s: %d keys", kind, root.N)
		}
	}
}

func TestKnownPatternDoesNotAllocate(t *testing.T) {
	tree, key := NewTree(Rules{}, 1), []byte("session:17:a3f9c2d1e0")
	if n := testing.AllocsPerRun(10, func() { tree.Add(key, 1, 0) }); n != 0 {
		t.Fatalf("%v allocations", n)
	}
}

func FuzzPatternMatchesItsKey(f *testing.F) {
	f.Add([]byte("user:550e8400-e29b-41d4-a716-446655440000:cart12"), uint8(3))
	f.Fuzz(func(t *testing.T, key []byte, depth uint8) {
		pattern := Rules{Depth: int(depth % MaxDepth)}.Append(nil, key)
		if !strings.ContainsAny(string(key), `[\`) && !glob.Match(pattern, key) {
			t.Errorf("%q does not match %q", pattern, key)
		}
	})
}
