package cli

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/engine"
	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/server"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/store"
)

// passwordVariable gives a password without showing it in the list of processes.
const passwordVariable = "RDBKIT_REQUIREPASS"

type serveOptions struct {
	source     *sourceFlags
	config     server.Config
	engine     engine.Config
	staleReads bool
}

func newServe(a *app) *cobra.Command {
	o := &serveOptions{source: a.newSourceFlags(store.Master), config: server.DefaultConfig(), engine: a.newEngineConfig()}
	o.engine.AppendOnly = false
	o.engine.Rules.Save = []engine.SaveRule{{Seconds: 3600, Changes: 1}, {Seconds: 300, Changes: 100}, {Seconds: 60, Changes: 10000}}
	cmd := &cobra.Command{
		Use:     "serve [SRC]",
		GroupID: groupEngine,
		Short:   "Serve a source read-only, or run a Redis server on a data folder",
		Long: `Answer Redis clients, as Redis 7.2 does.

With SRC, serve that source read-only, and write nothing to disk. With --at the
clock stands still at that instant, so no key expires while you look.

With --dir, be a persistent server on that data folder. With neither, keep the
data in memory only. CONFIG SET reaches the parameters that have no flag.`,
		Example: `  rdbkit serve backup.rdb.gz --at saved --port 6380
  rdbkit serve appendonlydir --until '2025-01-31 14:30' --at saved
  rdbkit serve --dir data --appendonly yes --appendfsync always
  rdbkit serve --dir data --replicaof 127.0.0.1:6379 --port 6380`,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return nil
			}
			return positional("SRC")(cmd, args)
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := o.settle(cmd.Flags(), len(args) > 0); err != nil {
				return err
			}
			return o.run(cmd.Context(), a, args)
		},
	}
	addEngineFlags(cmd, &o.engine)
	cmd.Flags().Lookup("appendonly").DefValue = "yes if DIR has a log"
	addYesNo(cmd, &o.engine.Log.Timestamps, "aof-timestamp-enabled", "write the time marks that --until needs")
	o.addParameters(cmd)
	cmd.Flags().BoolVar(&o.staleReads, "stale-reads", false, "as a replica, return an expired key until the master deletes it")
	o.source.addAll(cmd)
	return cmd
}

func (o *serveOptions) addParameters(cmd *cobra.Command) {
	choices := map[string][]string{"protected-mode": {"yes", "no"}, "maxmemory-policy": namesOf(keyspace.Policies)}
	for _, p := range []struct{ name, placeholder, usage string }{
		{"port", "N", "listen on this TCP port; 0 for none"},
		{"bind", "ADDR", "listen on these addresses, separated by commas"},
		{"unixsocket", "PATH", "listen on this Unix socket too"},
		{"requirepass", "PASSWORD", "require this password (or set " + passwordVariable + ")"},
		{"protected-mode", "yes|no", "refuse to listen beyond loopback without a password"},
		{"databases", "N", "how many databases there are"},
		{"replicaof", "HOST:PORT", "be a replica of this master"},
		{"masteruser", "NAME", "log in to the master as this user"},
		{"masterauth", "PASSWORD", "log in to the master with this password"},
		{"maxmemory", "SIZE", "limit the data to this size, such as 100mb"},
		{"maxmemory-policy", "NAME", "what to evict at the limit, such as allkeys-lru"},
		{"maxclients", "N", "refuse more connections than this"},
		{"timeout", "SECONDS", "drop a client that is idle for this long"},
		{"notify-keyspace-events", "CLASSES", "publish these events, such as Ex or KEA"},
		{"hz", "N", "ticks a second"},
	} {
		addFlag(cmd, p.name, p.placeholder, p.usage, func(text string) error { return o.config.Set(p.name, text) }, choices[p.name]...)
		cmd.Flags().Lookup(p.name).DefValue = o.config.Get(p.name)
	}
}

// settle refuses flags that do not suit the way of serving, and fills in the
// defaults that depend on it.
func (o *serveOptions) settle(flags *pflag.FlagSet, hasSource bool) (err error) {
	c, e := &o.config, &o.engine
	for _, rule := range []struct {
		applies bool
		names   []string
		reason  string
	}{
		{hasSource, []string{"dir", "appendonly", "appendfsync", "aof-timestamp-enabled", "save", "replicaof", "maxmemory"},
			"does not go with SRC, which is served read-only"},
		{!hasSource, []string{"at", "role", "until", "until-offset", "skip", "db", "match", "exclude", "type", "state"},
			"needs a SRC to apply to"},
	} {
		for _, name := range rule.names {
			if rule.applies && flags.Changed(name) {
				return usagef("--%s %s", name, rule.reason)
			}
		}
	}
	if !flags.Changed("requirepass") {
		c.Password = os.Getenv(passwordVariable)
	}
	if e.Dir == "" {
		if e.AppendOnly || flags.Changed("save") && len(e.Rules.Save) > 0 || flags.Changed("dir") {
			return usagef("to keep the data on disk, name a folder with --dir")
		}
		return nil
	}
	if !flags.Changed("appendonly") {
		e.AppendOnly = exists(filepath.Join(e.Dir, engine.LogFolder)) || exists(filepath.Join(e.Dir, aof.DefaultName))
	}
	c.AppendOnly, c.Fsync, c.Timestamps, c.Save = e.AppendOnly, e.Log.Sync, e.Log.Timestamps, e.Rules.Save
	c.Dir, err = filepath.Abs(e.Dir)
	return err
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func (o *serveOptions) run(ctx context.Context, a *app, args []string) error {
	// A port that is taken should not come to light only after a long load.
	listeners, err := server.Listen(o.config)
	if errors.Is(err, server.ErrExposed) {
		return withHint(err, "add --requirepass, or --protected-mode no if the network is trusted")
	} else if err != nil {
		return withHint(err, "choose another with --port, --bind or --unixsocket")
	}
	opts := server.Options{
		Config: o.config, ReadOnly: len(args) > 0, Version: buildVersion(),
		Log: slog.New(slog.NewTextHandler(a.stderr, nil)),
	}
	if err := o.open(a, &opts, args); err != nil {
		for _, l := range listeners {
			_ = l.Close()
		}
		return err
	}
	opts.Keyspace.StaleReads = o.staleReads
	a.stopsItself.Store(true)
	opts.Log.Info("ready to accept connections", "on", addresses(listeners), "keys", opts.Keyspace.Len(), "read_only", opts.ReadOnly)
	return server.New(opts, listeners).Serve(ctx)
}

func addresses(listeners []net.Listener) []net.Addr {
	all := make([]net.Addr, len(listeners))
	for i, l := range listeners {
		all[i] = l.Addr()
	}
	return all
}

// open gives opts its data.
func (o *serveOptions) open(a *app, opts *server.Options, args []string) (err error) {
	c, limits := &o.config, o.source.opts.Limits
	shape := store.Options{Databases: c.Databases, Role: o.source.opts.Role, Expiry: o.engine.Store.Expiry, Seed: uint64(time.Now().UnixNano())}
	if c.ReplicaOf != "" {
		shape.Role = store.Replica
	}
	switch {
	case len(args) > 0:
		return o.source.with(args[0], func(src *source.Source) error {
			data, err := src.Load()
			if err != nil {
				return err
			}
			if at := time.UnixMilli(src.At); o.source.atGiven {
				shape.Clock = func() time.Time { return at }
			}
			opts.Keyspace = keyspace.Of(store.New(shape))
			opts.Keyspace.Adopt(keyspace.Of(data.Store))
			o.source.tellOfExpiry(src, data.Counts, a.stderr, true)
			return nil
		})
	case c.Dir == "":
		opts.Log.Warn("there is no --dir, so the data is lost when the server stops")
		opts.Keyspace = keyspace.Of(store.New(shape))
		return nil
	}
	o.engine.Store, o.engine.Warn = shape, func(message string) { opts.Log.Warn(message) }
	o.engine.Limits = aof.ReaderOptions{MaxString: limits.MaxString, MaxArgs: limits.MaxArgs, MaxDB: limits.Databases - 1}
	if opts.Engine, err = engine.Open(o.engine); err != nil {
		return inSource(o.engine.Dir, err)
	}
	opts.Keyspace = opts.Engine.Keyspace()
	return nil
}
