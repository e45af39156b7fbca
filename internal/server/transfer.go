package server

import (
	"fmt"
	"io"
	"net"
	"strconv"
	"time"

	"github.com/rdbkit/rdbkit/internal/feed"
	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/replsync"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

// streamDBAux tells a replica which database the stream after a snapshot is in.
const streamDBAux = "repl-stream-db"

// A replicaFeed is the journal that makes a master's replication stream. A
// replica passes its master's stream on as it is, so there it records nothing.
type replicaFeed struct {
	server  *Server
	encoder feed.Encoder
	encoded []byte
	db      int // where the stream stands
}

func (f *replicaFeed) Append(db int, args [][]byte) {
	if f.server.master == nil {
		f.db = db
		f.encoder.Append(db, args)
	}
}

func (f *replicaFeed) Commit(now int64) {
	if f.encoded = f.encoder.Commit(f.encoded[:0], now); len(f.encoded) > 0 {
		f.server.replicate(f.encoded)
	}
	if cap(f.encoded) > keptBufferSize {
		f.encoded = nil
	}
}

func (*replicaFeed) Err() error { return nil }

// A transfer sends a snapshot to a replica, straight from memory.
type transfer struct {
	conn     net.Conn
	timeout  time.Duration
	snapshot *store.Snapshot
	start    replsync.Position
	streamDB int
	replica  replica
}

// startTransfer sends the data as it is now. The client's outbox is held, and
// collects the commands that follow.
func (s *Server) startTransfer(c *client) {
	snapshot := s.ks.Snapshot()
	t := &transfer{c.conn, seconds(s.config.ReplTimeout), (*store.Snapshot)(snapshot.Handle()), s.history, s.feed.db, c.replica}
	s.feed.encoder.Reselect()
	s.tasks.Go(func() {
		err := t.send()
		snapshot.Release()
		s.lock()
		defer s.unlock()
		switch r := &c.replica; {
		case c.gone:
		case err != nil:
			s.dropFor(c, "its snapshot could not be sent: "+err.Error())
		case r.snapshotOnly:
			s.drop(c)
		case r.takesMark && r.acked < 0:
			r.state, c.lastActive = loadingSnapshot, s.lap
		default:
			s.putOnline(c)
		}
	})
}

func (s *Server) putOnline(c *client) {
	c.replica.state, c.lastActive = online, s.lap
	s.log.Info("a replica is online", "addr", c.addr)
	if c.outbox.release() {
		s.tasks.Go(c.outbox.drain)
	}
}

func (t *transfer) Write(p []byte) (int, error) {
	if err := t.conn.SetWriteDeadline(time.Now().Add(t.timeout)); err != nil {
		return 0, err
	}
	n, err := t.conn.Write(p)
	if err == nil {
		err = t.conn.SetWriteDeadline(time.Time{})
	}
	return n, err
}

func (t *transfer) send() error {
	if t.replica.sendsAcks {
		if _, err := fmt.Fprintf(t, "+FULLRESYNC %s %d\r\n", t.start.ID, t.start.Offset); err != nil {
			return err
		}
	}
	opts := rdb.SaveOptions{Aux: map[string]string{"redis-ver": redisVersion, streamDBAux: strconv.Itoa(t.streamDB)}}
	opts.Format = replicaFormat(t.snapshot)
	var mark, header string
	if t.replica.takesMark {
		mark = randomID()
		header = "$EOF:" + mark + "\r\n"
	} else {
		// Saving twice finds the length with no file and no buffer.
		size := &sizer{keepAlive: t, spoke: time.Now()}
		if _, err := rdb.Save(size, t.snapshot, opts); err != nil {
			return err
		}
		header = fmt.Sprintf("$%d\r\n", size.bytes)
	}
	if _, err := io.WriteString(t, header); err != nil {
		return err
	}
	if _, err := rdb.Save(t, t.snapshot, opts); err != nil {
		return err
	}
	_, err := io.WriteString(t, mark)
	return err
}

// replicaFormat is the oldest format that holds the data, since a replica does not
// say what it can load. It goes up to Redis 7.0's for the counters of streams.
func replicaFormat(snapshot *store.Snapshot) rdb.Format {
	const redis70 = 10
	data, exact := rdb.FormatFor(snapshot, rdb.Format{})
	data.Version = max(data.Version, min(exact.Version, redis70))
	return data
}

// A sizer counts bytes, and meanwhile shows the replica that its master lives.
type sizer struct {
	bytes     int64
	keepAlive io.Writer
	spoke     time.Time
}

func (z *sizer) Write(p []byte) (n int, err error) {
	if z.bytes += int64(len(p)); time.Since(z.spoke) >= time.Second {
		z.spoke = time.Now()
		_, err = io.WriteString(z.keepAlive, "\n")
	}
	return len(p), err
}

// masterData is a master's snapshot, loaded beside the data that it will replace.
type masterData struct {
	keys     *keyspace.Keyspace
	streamDB int
	valkey   bool
}

// receiveData loads a master's snapshot while clients go on reading the old
// data, which stays if the link breaks.
func (s *Server) receiveData(m *masterLink, link *replsync.Link) (*masterData, error) {
	s.lock()
	m.loading = true
	s.unlock()
	r, err := rdb.NewReader(link.Snapshot, rdb.ReaderOptions{
		Size: max(link.SnapshotSize, 0), MaxString: int64(maxMasterString), MaxDB: maxDatabases - 1,
	})
	if err != nil {
		return nil, err
	}
	keys := keyspace.New(keyspace.Options{Replica: true})
	loaded, err := rdb.Load(r, (*store.Store)(keys.Handle()), rdb.LoadOptions{Role: store.Replica})
	if err != nil {
		return nil, err
	}
	if _, err := io.Copy(io.Discard, link.Snapshot); err != nil { // passes the mark
		return nil, err
	}
	db, _ := strconv.Atoi(loaded.Aux[streamDBAux])
	return &masterData{keys, min(max(db, 0), maxDatabases-1), loaded.Aux["valkey-ver"] != ""}, nil
}
