package redistest

import (
	"strconv"
	"testing"

	"github.com/rdbkit/rdbkit/internal/slot"
)

// StartCluster starts a cluster of masters and waits until all agree on it.
// Master i holds the slots from i*slot.Count/masters up to the next one's.
// opts.Dir must be empty, and TLS works only for a single master.
func StartCluster(t testing.TB, masters int, opts Options) []*Server {
	t.Helper()
	nodes := make([]*Server, masters)
	for i := range nodes {
		node, err := start(t, opts, true)
		if err != nil {
			t.Fatal(err)
		}
		node.Do("CLUSTER", "ADDSLOTSRANGE", i*slot.Count/masters, (i+1)*slot.Count/masters-1)
		node.Do("CLUSTER", "SET-CONFIG-EPOCH", i+1)
		for _, other := range nodes[:i] {
			node.Do("CLUSTER", "MEET", "127.0.0.1", other.Port, other.busPort)
		}
		nodes[i] = node
	}
	for _, node := range nodes {
		WaitFor(t, "the cluster to form", func() bool {
			info := node.Do("CLUSTER", "INFO").Str
			return infoField(info, "cluster_state") == "ok" && infoField(info, "cluster_known_nodes") == strconv.Itoa(masters)
		})
	}
	return nodes
}
