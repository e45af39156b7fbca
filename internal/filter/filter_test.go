package filter

import (
	"testing"

	"github.com/rdbkit/rdbkit/store"
)

func TestAKeyIsAliveAtItsDeadline(t *testing.T) {
	for _, c := range []struct {
		deadline, at int64
		expires      bool
		want         State
	}{{0, 5, false, Persistent}, {5, 5, true, Alive}, {5, 6, true, Expired}, {0, 1, true, Expired}, {-1, 0, true, Expired}} {
		if got := StateAt(c.deadline, c.expires, c.at); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

func TestPasses(t *testing.T) {
	user, cart := []byte("user:*"), []byte("cart:*")
	for name, c := range map[string]struct {
		filter Filter
		want   bool
	}{
		"no condition":        {Filter{}, true},
		"one of two patterns": {Filter{Match: [][]byte{cart, user}}, true},
		"no pattern":          {Filter{Match: [][]byte{cart}}, false},
		"exclude wins":        {Filter{Match: [][]byte{user}, Exclude: [][]byte{user}}, false},
		"every list is met":   {Filter{DBs: []int{0, 3}, Types: []store.Type{store.Hash}, States: []State{Alive}}, true},
		"another database":    {Filter{DBs: []int{0}, Types: []store.Type{store.Hash}}, false},
		"another type":        {Filter{Types: []store.Type{store.Set}}, false},
		"another state":       {Filter{States: []State{Expired, Persistent}}, false},
	} {
		if got := c.filter.Passes(3, []byte("user:7"), store.Hash, Alive); got != c.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}
