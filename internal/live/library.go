package live

import (
	"context"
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
		err := withClient(l.ctx, l.Endpoint, n.addr, func(c *client) error {
			exists, err := c.loadLibrary(l.ctx, l.asked, string(rec.Key), string(rec.Value))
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

func (c *client) loadLibrary(ctx context.Context, asked LoadOptions, name, code string) (exists bool, err error) {
	switch {
	case asked.DryRun:
		libraries, err := c.api.FunctionList(ctx, redis.FunctionListQuery{}).Result()
		return slices.ContainsFunc(libraries, func(lib redis.Library) bool { return lib.Name == name }), err
	case asked.OnConflict == Replace:
		return false, c.api.FunctionLoadReplace(ctx, code).Err()
	}
	err = c.api.FunctionLoad(ctx, code).Err()
	if reply := string(refusalOf(err)); strings.HasPrefix(reply, "ERR Library") && strings.HasSuffix(reply, "already exists") {
		return true, nil
	}
	return false, err
}
