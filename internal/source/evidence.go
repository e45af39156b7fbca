package source

import (
	"slices"

	"github.com/rdbkit/rdbkit/internal/logframe"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

// evidence is what a log without a snapshot shows of the server that wrote it.
type evidence struct {
	// redis7 is set by anything that came with Redis 7.0: a manifest, a time
	// mark, a stream's counters.
	redis7 bool
	valkey bool
}

// floor is the oldest format that the writer can have had.
func (e *evidence) floor() rdb.Format {
	if e.redis7 {
		return rdb.Format{Dialect: rdb.Redis, Version: 10}
	}
	return rdb.Format{Dialect: rdb.Redis, Version: 9}
}

// note looks at a command, which is from a rewritten base if inBase.
func (e *evidence) note(args [][]byte, inBase bool) {
	if len(args[0]) < len("xgroup") {
		return
	}
	switch name := args[0]; {
	case logframe.Is(name, "xgroup"), logframe.Is(name, "xsetid"):
		e.redis7 = e.redis7 || slices.ContainsFunc(args[min(3, len(args)):], func(arg []byte) bool {
			return logframe.Is(arg, "entriesread") || logframe.Is(arg, "entriesadded")
		})
	case logframe.Is(name, "delifeq"), logframe.Is(name, "hgetdel"), inBase && logframe.Is(name, "hsetex"):
		// Redis lacks the first, logs the second as HDEL and rewrites without the third.
		e.valkey = true
	}
}

// inValkeyDialect returns a format that Valkey loads, given the Redis format that holds the data.
func inValkeyDialect(snapshot *store.Snapshot, format rdb.Format) rdb.Format {
	const lastShared = 11
	if format.Dialect == rdb.Redis && format.Version > lastShared {
		format, _ = rdb.FormatFor(snapshot, rdb.Format{Dialect: rdb.Valkey, Version: 80})
	}
	return format
}
