package live

import (
	"context"
	"errors"
	"fmt"

	"github.com/redis/go-redis/v9"

	"github.com/rdbkit/rdbkit/internal/seen"
	"github.com/rdbkit/rdbkit/rdb"
)

const (
	// A page of keys is as long as keeps its values near scanBytes, within these bounds.
	firstPage, longestPage = 16, 1000
	scanBytes              = 4 << 20
	// maxProbedDB ends the search for databases on a server that accepts any number.
	maxProbedDB = 1<<16 - 1
)

// A scanner reads one node by SCAN and DUMP.
type scanner struct {
	*reading
	*client
	node *node
	// selected is the database that the connection is in.
	selected int
	page     int
	// absolute is set while PEXPIRETIME works, and clock while TIME does.
	absolute, clock bool
}

func (c *client) scanInto(ctx context.Context, r *reading, n *node) error {
	s := &scanner{reading: r, client: c, node: n, page: firstPage, absolute: true, clock: true}
	if n.mode == "cluster" && n.replica {
		if err := c.api.ReadOnly(ctx).Err(); err != nil {
			return failed(n.addr, "READONLY", err)
		}
	}
	if err := s.copyLibraries(ctx); err != nil {
		return err
	}
	dbs := n.dbs
	if r.db != allDBs {
		dbs = []int{r.db}
	} else if !n.knowsDBs {
		return s.probeDBs(ctx)
	}
	for _, db := range dbs {
		if err := s.selectDB(ctx, db); err != nil {
			return err
		}
		if err := s.copyDB(ctx); err != nil {
			return err
		}
	}
	return nil
}

// probeDBs reads every database that can be selected.
func (s *scanner) probeDBs(ctx context.Context) error {
	for db := 0; db <= maxProbedDB; db++ {
		err := s.selectDB(ctx, db)
		switch refusal := refusalOf(err); {
		case refusal.Code() == "NOPERM":
			s.warnOnce("%s allows neither INFO nor SELECT, so no database from %d up is read", s.node.addr, db)
			return nil
		case refusal.forbids():
			return nil
		case err == nil:
			err = s.copyDB(ctx)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *scanner) selectDB(ctx context.Context, db int) error {
	if db == s.selected {
		return nil
	}
	s.selected = db
	return failed(s.node.addr, fmt.Sprintf("select db %d", db), s.api.Do(ctx, "SELECT", db).Err())
}

func (s *scanner) copyLibraries(ctx context.Context) error {
	libraries, err := s.api.FunctionList(ctx, redis.FunctionListQuery{WithCode: true}).Result()
	if refusal := refusalOf(err); refusal.forbids() {
		if parseRelease(s.node.version).since(withFunctions) {
			s.warnOnce("%s does not list its function libraries (%v), so any that it has are left out", s.node.addr, refusal)
		}
		return nil
	}
	err = failed(s.node.addr, "FUNCTION LIST", err)
	for i := 0; i < len(libraries) && err == nil; i++ {
		if lib := libraries[i]; s.isNewLibrary(lib.Name, lib.Code) {
			err = s.out.WriteRecord(&rdb.Record{Kind: rdb.KindFunction, Key: []byte(lib.Name), Value: []byte(lib.Code)})
		}
	}
	return err
}

func (s *scanner) copyDB(ctx context.Context) error {
	for cursor := uint64(0); ; {
		keys, next, err := s.api.Scan(ctx, cursor, "", int64(s.page)).Result()
		if err != nil {
			return failed(s.node.addr, "SCAN", err)
		}
		if err := s.copyKeys(ctx, keys); err != nil || next == 0 {
			return err
		}
		cursor = next
	}
}

// A fetch is the commands that read one key.
type fetch struct {
	key     string
	payload *redis.StringCmd
	ttl     *redis.Cmd
	time    *redis.TimeCmd // of a relative ttl
}

func (s *scanner) copyKeys(ctx context.Context, keys []string) error {
	if len(keys) == 0 {
		return nil
	}
	fetches := s.fetch(ctx, keys)
	size := 0
	for _, f := range fetches {
		size += len(f.payload.Val())
		if err := s.copyKey(f); err != nil {
			return err
		}
	}
	s.page = max(1, min(2*s.page, longestPage, scanBytes/(size/len(keys)+1)))
	return nil
}

// fetch asks for keys, and asks again in a plainer way if the server lacks a command.
func (s *scanner) fetch(ctx context.Context, keys []string) []fetch {
	fetches, pipe := make([]fetch, len(keys)), s.api.Pipeline()
	for i, key := range keys {
		f := fetch{key: key, payload: pipe.Dump(ctx, key)}
		if s.absolute {
			f.ttl = pipe.Do(ctx, "PEXPIRETIME", key)
		} else if f.ttl = pipe.Do(ctx, "PTTL", key); s.clock {
			f.time = pipe.Time(ctx)
		}
		fetches[i] = f
	}
	_, _ = pipe.Exec(ctx) // each command has its own error
	switch first := fetches[0]; {
	case s.absolute && refusalOf(first.ttl.Err()).forbids():
		s.absolute = false
	case first.time != nil && refusalOf(first.time.Err()).forbids():
		s.clock = false
	default:
		return fetches
	}
	return s.fetch(ctx, keys)
}

func (s *scanner) copyKey(f fetch) error {
	const persistent, gone = -1, -2
	key := []byte(f.key)
	payload, err := f.payload.Bytes()
	if errors.Is(err, redis.Nil) {
		return nil
	}
	deadline, ttlErr := f.ttl.Int64()
	if err == nil {
		err = ttlErr
	}
	if err == nil && f.time != nil {
		err = f.time.Err()
	}
	if err != nil {
		return failed(s.node.addr, "read "+describeKey(s.selected, key), err)
	}
	// SCAN may return a key more than once.
	if deadline == gone || !s.keys.Add(seen.Of(s.selected, key)) {
		return nil
	}
	value, rec, err := rdb.NewPayloadReader(payload)
	if err == nil {
		rec.DB, rec.Key = s.selected, key
		if rec.HasDeadline = deadline != persistent; rec.HasDeadline {
			rec.Deadline = deadline + s.origin(f)
		}
		err = s.out.Copy(rec, value)
	}
	if err != nil {
		return fmt.Errorf("%s: %s: %w", s.node.addr, describeKey(s.selected, key), err)
	}
	return nil
}

// origin returns the instant that the ttl of f counts from.
func (s *scanner) origin(f fetch) int64 {
	switch {
	case s.absolute:
		return 0
	case f.time != nil:
		s.warnOnce("%s does not run PEXPIRETIME, so a deadline may be off by a millisecond or so", s.node.addr)
		return f.time.Val().UnixMilli()
	}
	s.warnOnce("%s runs neither PEXPIRETIME nor TIME, so deadlines are counted from this machine's clock", s.node.addr)
	return s.node.now().UnixMilli()
}
