package live

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/rdbkit/rdbkit/rdb"
)

// A node is what one server says about itself.
type node struct {
	addr string
	// family is "redis" or "valkey". It and version are empty if the server does not say.
	family, version string
	mode            string // "standalone", "cluster" or "sentinel"
	replica         bool
	// dbs lists the databases that have keys, if knowsDBs.
	dbs       []int
	knowsDBs  bool
	evicted   int64
	clockLead time.Duration
}

func (c *client) describe(ctx context.Context) (n *node, err error) {
	n = &node{addr: c.addr}
	if n.clockLead, err = c.clockLead(ctx); err != nil {
		return nil, err
	}
	info, err := c.api.Info(ctx).Result()
	if err == nil {
		n.readInfo(info)
	} else if err = c.unlessForbidden("INFO", err); err == nil {
		err = c.askHello(ctx, n)
	}
	if err == nil && n.mode == "sentinel" {
		err = failed(c.addr, "INFO", errors.New("it is a Sentinel, which holds no keys: name the master"))
	}
	return n, err
}

func (n *node) readInfo(info string) {
	n.knowsDBs = strings.Contains(info, "# Keyspace")
	for line := range strings.Lines(info) {
		switch name, value, _ := strings.Cut(strings.TrimSpace(line), ":"); name {
		case "valkey_version": // its redis_version stays at 7.2.4
			n.family, n.version = "valkey", value
		case "redis_version":
			if n.family == "" {
				n.family, n.version = "redis", value
			}
		case "redis_mode", "server_mode":
			n.mode = value
		case "role":
			n.replica = value == "slave" || value == "replica"
		case "evicted_keys":
			n.evicted, _ = strconv.ParseInt(value, 10, 64)
		default:
			if db, err := strconv.Atoi(strings.TrimPrefix(name, "db")); err == nil && db >= 0 {
				n.dbs = append(n.dbs, db)
			}
		}
	}
}

// askHello learns what it can without INFO. No ACL rule can forbid HELLO.
func (c *client) askHello(ctx context.Context, n *node) error {
	fields, err := c.api.Do(ctx, "HELLO", 2).Slice()
	for ; len(fields) >= 2; fields = fields[2:] {
		switch value := fmt.Sprint(fields[1]); fields[0] {
		case "server":
			n.family = value
		case "version":
			n.version = value
		case "mode":
			n.mode = value
		case "role":
			n.replica = value != "master"
		}
	}
	return c.unlessForbidden("HELLO", err)
}

// A release is a major and a minor version.
type release [2]int

// The releases that brought what is used here.
var (
	withReplace   = release{3, 0} // of RESTORE
	withUnlink    = release{4, 0}
	withAbsTTL    = release{5, 0} // of RESTORE, as are IDLETIME and FREQ
	withUsers     = release{6, 0}
	withPXAT      = release{6, 2} // of SET
	withFunctions = release{7, 0}
)

func parseRelease(version string) (r release) {
	_, _ = fmt.Sscanf(version, "%d.%d", &r[0], &r[1]) // what is missing stays zero
	return r
}

func releaseOf(t rdb.Target) (family string, r release) {
	family, version, _ := strings.Cut(t.String(), "-")
	return family, parseRelease(version)
}

func (r release) since(other release) bool { return slices.Compare(r[:], other[:]) >= 0 }

// target returns the latest known release that is not later than the node's, or
// the zero Target.
func (n *node) target() (found rdb.Target) {
	for _, t := range rdb.Targets() {
		if family, r := releaseOf(t); family == n.family && parseRelease(n.version).since(r) {
			found = t
		}
	}
	return found
}

// compareTargets orders releases by age. Valkey's numbers go on from those of Redis.
func compareTargets(a, b rdb.Target) int {
	_, ra := releaseOf(a)
	_, rb := releaseOf(b)
	return cmp.Or(cmp.Compare(a.Format().Version, b.Format().Version), slices.Compare(ra[:], rb[:]))
}

func (n *node) now() time.Time { return time.Now().Add(n.clockLead) }
