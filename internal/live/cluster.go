package live

import (
	"context"
	"errors"
	"net"
	"slices"
	"strings"

	"github.com/rdbkit/rdbkit/internal/slot"
	"github.com/rdbkit/rdbkit/rdb"
)

// A layout lists the servers that hold the keys.
type layout struct {
	nodes []*node
	// owners gives the address of each slot's master, or "". It is nil unless
	// the nodes are the masters of a cluster.
	owners []string
	// resharding is set if the first node asked knows of slots on the move.
	resharding bool
}

// discover asks the server in the URL and, if whole is set and that is part of
// a cluster, every master.
func (e *Endpoint) discover(ctx context.Context, whole bool) (*layout, error) {
	l := new(layout)
	var masters []string
	err := withClient(ctx, e, e.addr(), func(c *client) error {
		seed, err := c.describe(ctx)
		if err != nil || !whole || seed.mode != "cluster" {
			l.nodes = []*node{seed}
			return err
		}
		masters, err = c.readCluster(ctx, l)
		return err
	})
	for i := 0; i < len(masters) && err == nil; i++ {
		err = withClient(ctx, e, masters[i], func(c *client) error {
			n, err := c.describe(ctx)
			l.nodes = append(l.nodes, n)
			return err
		})
	}
	return l, err
}

// readCluster fills in the owners and returns the addresses of the masters.
func (c *client) readCluster(ctx context.Context, l *layout) (masters []string, err error) {
	ranges, err := c.api.ClusterSlots(ctx).Result() //nolint:staticcheck // CLUSTER SHARDS came only with Redis 7.0
	if err != nil {
		return nil, failed(c.addr, "CLUSTER SLOTS", err)
	}
	l.owners = make([]string, slot.Count)
	for _, r := range ranges {
		if len(r.Nodes) == 0 {
			continue
		}
		addr := resolve(r.Nodes[0].Addr, c.addr)
		for s := max(r.Start, 0); s <= min(r.End, slot.Count-1); s++ {
			l.owners[s] = addr
		}
		masters = append(masters, addr)
	}
	if len(masters) == 0 {
		return nil, failed(c.addr, "CLUSTER SLOTS", errors.New("the cluster has no slots assigned"))
	}
	// A master that is importing its first slot has keys, but no range yet.
	table, err := c.api.ClusterNodes(ctx).Result()
	for line := range strings.Lines(table) {
		const addrColumn, flagsColumn, slotsColumn = 1, 2, 8
		fields := strings.Fields(line)
		if len(fields) < slotsColumn {
			continue
		}
		flags, slots := strings.Split(fields[flagsColumn], ","), fields[slotsColumn:]
		l.resharding = l.resharding || strings.Contains(strings.Join(slots, ""), "[")
		slotless := len(slots) == 0 || slots[0][0] == '['
		if slotless && slices.Contains(flags, "master") && !slices.ContainsFunc(flags, isUnreachable) {
			addr, _, _ := strings.Cut(fields[addrColumn], "@")
			masters = append(masters, resolve(addr, c.addr))
		}
	}
	slices.Sort(masters)
	return slices.Compact(masters), c.unlessForbidden("CLUSTER NODES", err)
}

func isUnreachable(flag string) bool {
	return flag == "fail" || flag == "fail?" || flag == "noaddr" || flag == "handshake"
}

// resolve completes an address that the node at from gave. Without a host it
// means the host of that node.
func resolve(addr, from string) string {
	colon := strings.LastIndexByte(addr, ':')
	host, port := strings.Trim(addr[:max(colon, 0)], "[]"), addr[colon+1:]
	if host == "" || host == "?" {
		host, _, _ = net.SplitHostPort(from)
	}
	return net.JoinHostPort(host, port)
}

// unassigned counts the slots that no master has.
func (l *layout) unassigned() (n int64) {
	for _, addr := range l.owners {
		if addr == "" {
			n++
		}
	}
	return n
}

// targets returns the release of each node.
func (l *layout) targets() []rdb.Target {
	targets := make([]rdb.Target, len(l.nodes))
	for i, n := range l.nodes {
		targets[i] = n.target()
	}
	return targets
}
