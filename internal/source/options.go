package source

import (
	"cmp"
	"fmt"
	"io"

	"github.com/rdbkit/rdbkit/internal/compress"
	"github.com/rdbkit/rdbkit/internal/filter"
	"github.com/rdbkit/rdbkit/internal/live"
	"github.com/rdbkit/rdbkit/internal/logframe"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

// Options put the question to a source.
type Options struct {
	At Instant
	// Role is Master, the zero value, to drop what is expired at At.
	Role   store.Role
	Filter filter.Filter
	Replay Replay
	Limits Limits
	// Live, if set, says how to reach a server.
	Live *live.Options

	Stdin io.Reader
	// Warn, if set, hears what the user should know although the work goes on.
	Warn func(message string)
	// Progress, if set, hears how many bytes are read. A total of -1 is unknown.
	Progress func(label string, done, total int64)
}

// Replay says how much of a log counts.
type Replay struct {
	// Until is the time of the last mark to replay, in Unix milliseconds.
	Until *int64
	// UntilOffset is the byte to stop before, in the part UntilFile.
	UntilOffset *int64
	UntilFile   string
	// Skip names commands to leave out.
	Skip []string
}

// Stops reports whether replay may end before the log does.
func (r *Replay) Stops() bool { return r.Until != nil || r.UntilOffset != nil }

func (r *Replay) isSet() bool { return r.Stops() || len(r.Skip) > 0 }

// Limits bound what a source may ask for. Zero stands for the default.
type Limits struct {
	MaxString int64
	MaxArgs   int
	Databases int
	MaxWindow int64
}

// DefaultLimits lie above what servers write.
var DefaultLimits = Limits{
	MaxString: rdb.DefaultMaxString,
	MaxArgs:   logframe.DefaultMaxArgs,
	Databases: rdb.DefaultMaxDB + 1,
	MaxWindow: compress.DefaultMaxWindow,
}

func (o Options) withDefaults() Options {
	o.Live = cmp.Or(o.Live, new(live.Options))
	l, d := o.Limits, DefaultLimits
	o.Limits = Limits{cmp.Or(l.MaxString, d.MaxString), cmp.Or(l.MaxArgs, d.MaxArgs), cmp.Or(l.Databases, d.Databases), cmp.Or(l.MaxWindow, d.MaxWindow)}
	return o
}

func (s *Source) warnf(format string, args ...any) {
	if s.opts.Warn != nil {
		s.opts.Warn(fmt.Sprintf(format, args...))
	}
}
