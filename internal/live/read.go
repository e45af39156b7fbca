package live

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/replsync"
	"github.com/rdbkit/rdbkit/internal/seen"
	"github.com/rdbkit/rdbkit/rdb"
)

// Method is a way to get the keys of a server.
type Method uint8

// The methods.
const (
	// Auto is Sync, or Scan where the server forbids that.
	Auto Method = iota
	// Sync asks for a snapshot, as a replica does.
	Sync
	// Scan takes the keys one by one, with SCAN and DUMP.
	Scan
)

func (m Method) String() string { return [...]string{Auto: "auto", Sync: "sync", Scan: "scan"}[m] }

// A reading is one pass over the keys of a server or cluster.
type reading struct {
	*Endpoint
	*layout
	warn func(message string)

	// These are for a stream that is put together here.
	out       *rdb.Writer
	keys      seen.Set
	libraries map[string]string // code by name
	warned    map[string]bool
}

// Read returns the keys of the server, or of all masters of its cluster, as one
// RDB file. If the URL names a database, it has the keys of that one alone.
//
// A transfer that breaks ends with a *ServerError, never with io.EOF. warn may
// be called from another goroutine until the reader is closed.
func (e *Endpoint) Read(ctx context.Context, warn func(message string)) (io.ReadCloser, error) {
	l, err := e.discover(ctx, !e.opts.NodeOnly)
	if err != nil {
		return nil, err
	}
	r := &reading{Endpoint: e, layout: l, warn: warn, libraries: map[string]string{}, warned: map[string]bool{}}
	if len(l.nodes) > 1 {
		r.warnOnce("the %d masters of the cluster are read one after another, so the keys are not of one instant", len(l.nodes))
	}
	if l.resharding {
		r.warnOnce("the cluster is moving slots, and a key that moves meanwhile may be missed")
	}
	if n := l.unassigned(); n > 0 {
		r.warnOnce("the cluster has no master for %s", human.Plural(n, "slot"))
	}
	return startRelay(ctx, relayPatience, r.writeTo), nil
}

func (r *reading) warnOnce(format string, args ...any) {
	if !r.warned[format] {
		r.warned[format] = true
		r.warn(fmt.Sprintf(format, args...))
	}
}

func (r *reading) writeTo(ctx context.Context, w io.Writer) error {
	for _, n := range r.nodes {
		if err := r.readNode(ctx, n, w); err != nil {
			return err
		}
	}
	if r.out == nil {
		return nil
	}
	return r.out.Close()
}

func (r *reading) readNode(ctx context.Context, n *node, w io.Writer) error {
	link, err := r.askForSnapshot(ctx, n)
	if err != nil {
		return err
	}
	if link == nil {
		if err := r.startFile(w); err != nil {
			return err
		}
		return withClient(ctx, r.Endpoint, n.addr, func(c *client) error { return c.scanInto(ctx, r, n) })
	}
	defer func() { _ = link.Close() }() // nothing is left to send
	snapshot := snapshotReader{link.Snapshot, n.addr}
	if len(r.nodes) == 1 && r.db == allDBs {
		_, err := io.CopyBuffer(w, snapshot, make([]byte, relayChunk))
		return err
	}
	if err := r.startFile(w); err != nil {
		return err
	}
	return r.merge(snapshot)
}

// askForSnapshot returns nil if the node is to be scanned.
func (r *reading) askForSnapshot(ctx context.Context, n *node) (*replsync.Link, error) {
	const caveat = "this is no snapshot: a key that changes meanwhile may be old, new or missing"
	if r.opts.Via == Scan {
		r.warnOnce("the keys are read by SCAN and DUMP, and " + caveat)
		return nil, nil
	}
	link, err := replsync.Dial(ctx, replsync.Options{
		Addr: n.addr, TLS: r.tlsFor(n.addr), Timeout: r.opts.Timeout, SnapshotOnly: true,
		User: r.userFor(n), Password: r.opts.Password,
	})
	if refusal := refusalOf(err); refusal.forbids() && r.opts.Via == Auto {
		r.warnOnce("%s gives no snapshot (%v), so its keys are read by SCAN and DUMP, and "+caveat, n.addr, refusal)
		return nil, nil
	}
	return link, failed(n.addr, AskingForSnapshot, err)
}

// userFor names the default user where it can, because only then does a server
// that needs no password accept one, as it does from go-redis.
func (e *Endpoint) userFor(n *node) string {
	if e.opts.User == "" && e.opts.Password != "" && parseRelease(n.version).since(withUsers) {
		return "default"
	}
	return e.opts.User
}

type snapshotReader struct {
	io.Reader
	addr string
}

func (s snapshotReader) Read(p []byte) (int, error) {
	n, err := s.Reader.Read(p)
	if !errors.Is(err, io.EOF) {
		err = failed(s.addr, "receive the snapshot", err)
	}
	return n, err
}

// unknownFormat is for a server that does not say its release. It holds the data of any.
var unknownFormat = rdb.Format{Dialect: rdb.Redis, Version: 14}

// startFile begins the stream, once, in the format of the latest node.
func (r *reading) startFile(w io.Writer) (err error) {
	if r.out != nil {
		return nil
	}
	latest := slices.MaxFunc(r.nodes, func(a, b *node) int { return compareTargets(a.target(), b.target()) })
	opts := rdb.WriterOptions{Target: latest.target(), NoCompression: true}
	aux := [][2]string{{latest.family + "-ver", latest.version}, {"ctime", strconv.FormatInt(latest.now().Unix(), 10)}}
	if opts.Target == (rdb.Target{}) {
		opts.Format, aux = unknownFormat, aux[1:]
	}
	r.out, err = rdb.NewWriter(w, opts)
	for i := 0; i < len(aux) && err == nil; i++ {
		err = r.out.WriteRecord(&rdb.Record{Kind: rdb.KindAux, Key: []byte(aux[i][0]), Value: []byte(aux[i][1])})
	}
	return err
}

// merge adds the records of one node's snapshot to the stream.
func (r *reading) merge(snapshot snapshotReader) error {
	// The limits are those of whoever reads the stream.
	in, err := rdb.NewReader(snapshot, rdb.ReaderOptions{Name: snapshot.addr, MaxString: math.MaxInt64, MaxDB: math.MaxInt32})
	for err == nil {
		var rec *rdb.Record
		if rec, err = in.Next(); errors.Is(err, io.EOF) {
			return nil
		} else if err == nil && r.wants(rec) {
			err = r.out.Copy(rec, in)
		}
	}
	return err
}

func (r *reading) wants(rec *rdb.Record) bool {
	inDB := r.db == allDBs || rec.DB == r.db
	switch rec.Kind {
	case rdb.KindKey:
		// A key that moves between two masters may be in both their snapshots.
		return inDB && (len(r.nodes) == 1 || r.keys.Add(seen.Of(rec.DB, rec.Key)))
	case rdb.KindSizeHint:
		return inDB && len(r.nodes) == 1
	case rdb.KindFunction:
		return r.isNewLibrary(string(rec.Key), string(rec.Value))
	case rdb.KindAux:
		return string(rec.Key) == "lua" // a cached script; the others describe one node's file
	}
	return true
}

// isNewLibrary passes one copy of a library, which every master has.
func (r *reading) isNewLibrary(name, code string) bool {
	first, known := r.libraries[name]
	if !known {
		r.libraries[name] = code
	} else if code != first {
		r.warn("the masters have different code for the function library " + quote.Text([]byte(name)) + ", and the first is kept")
	}
	return !known
}
