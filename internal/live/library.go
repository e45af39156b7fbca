package live

import (
	"slices"
	"strings"

	"github.com/redis/go-redis/v9"

	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/rdb"
)

// putLibrary loads a function library into every master.
func (l *Loader) putLibrary(rec *rdb.Record) error {
	what, existed := "function library "+quote.Text(rec.Key), false
	for _, n := range l.nodes {
		err := l.with(l.ctx, n.addr, func(c *client) error {
			exists, err := l.loadLibrary(c, string(rec.Key), string(rec.Value))
			existed = existed || exists
			return failed(n.addr, "load the "+what, err)
		})
		if err != nil {
			return err
		}
	}
	if !existed || l.asked.OnConflict == Replace {
		l.result.Libraries++
		return nil
	}
	if l.result.ExistingLibraries++; l.asked.OnConflict == Refuse {
		l.tally.clash(func() string { return what })
	}
	return nil
}

func (l *Loader) loadLibrary(c *client, name, code string) (exists bool, err error) {
	switch {
	case l.asked.DryRun:
		libraries, err := c.FunctionList(l.ctx, redis.FunctionListQuery{}).Result()
		return slices.ContainsFunc(libraries, func(lib redis.Library) bool { return lib.Name == name }), err
	case l.asked.OnConflict == Replace:
		return false, c.FunctionLoadReplace(l.ctx, code).Err()
	}
	err = c.FunctionLoad(l.ctx, code).Err()
	if reply := string(refusalOf(err)); strings.HasPrefix(reply, "ERR Library") && strings.HasSuffix(reply, "already exists") {
		return true, nil
	}
	return false, err
}
