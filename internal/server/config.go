package server

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/command"
	"github.com/rdbkit/rdbkit/internal/engine"
	"github.com/rdbkit/rdbkit/internal/glob"
	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/resp"
)

// Config holds a server's parameters. Method parameters gives each one's name
// in redis.conf, by which Get and Set know it.
type Config struct {
	Port          int
	Bind          []string
	UnixSocket    string
	Password      string
	ProtectedMode bool
	Databases     int
	Hz            int
	Events        notifications

	Dir                            string
	AppendOnly                     bool
	Fsync                          aof.SyncPolicy
	Timestamps                     bool
	Save                           []engine.SaveRule
	StopWritesOnSaveError          bool
	RewritePercent, RewriteMinSize int64

	MaxMemory       int64
	Policy          keyspace.Policy
	EvictionSamples int

	ReplicaOf                  string
	MasterUser, MasterPassword string
	ServeStale                 bool
	BacklogSize                int64
	ReplTimeout, PingSeconds   int
	MinReplicas, MaxLagSeconds int

	MaxClients              int
	IdleSeconds             int
	MaxBulk, MaxQueryBuffer int64
	OutputLimits            outputLimits
	BusyMillis              int
	SlowlogMicros           int64
	SlowlogLength           int

	inert map[string]string
}

// DefaultConfig returns the parameters of a server that keeps nothing on disk.
// They are Redis's, but for the address and a limit on a normal client's output.
func DefaultConfig() Config {
	return Config{
		Port: 6379, Bind: []string{"127.0.0.1"}, ProtectedMode: true, Databases: keyspace.DefaultDatabases, Hz: 10,
		StopWritesOnSaveError: true, RewritePercent: engine.DefaultRewritePercent, RewriteMinSize: engine.DefaultRewriteMinSize,
		Policy: keyspace.NoEviction, EvictionSamples: 5,
		ServeStale: true, BacklogSize: 1 << 20, ReplTimeout: 60, PingSeconds: 10, MaxLagSeconds: 10,
		MaxClients: 10000, MaxBulk: resp.DefaultMaxBulk, MaxQueryBuffer: 1 << 30,
		OutputLimits: outputLimits{
			normalClient: {Hard: 1 << 30}, replicaClient: {256 << 20, 64 << 20, 60}, pubsubClient: {32 << 20, 8 << 20, 60},
		},
		BusyMillis: 5000, SlowlogMicros: 10000, SlowlogLength: 128,
		// These tune how Redis holds values and frees memory, which no reply shows.
		// They are only remembered, so that tools which set them work.
		inert: map[string]string{
			"hash-max-listpack-entries": "128", "hash-max-listpack-value": "64",
			"zset-max-listpack-entries": "128", "zset-max-listpack-value": "64",
			"set-max-listpack-entries": "128", "set-max-listpack-value": "64", "set-max-intset-entries": "512",
			"list-max-listpack-size": "-2", "list-compress-depth": "0",
			"lazyfree-lazy-eviction": "no", "lazyfree-lazy-expire": "no", "lazyfree-lazy-server-del": "no",
			"lazyfree-lazy-user-del": "no", "sanitize-dump-payload": "yes",
		},
	}
}

// parameters returns the settings that CONFIG SET may change, and those that
// only the command line may.
func (c *Config) parameters() (live, fixed map[string]setting) {
	const most = math.MaxInt32
	live = map[string]setting{
		"requirepass":            textSetting(&c.Password),
		"protected-mode":         boolSetting(&c.ProtectedMode),
		"hz":                     intSetting(&c.Hz, 1, 500),
		"notify-keyspace-events": {c.Events.text, c.Events.parse},

		"appendonly":  boolSetting(&c.AppendOnly),
		"appendfsync": enumSetting(&c.Fsync, aof.SyncEverySecond, aof.SyncAlways, aof.SyncNever),
		"save": {
			func() string { return engine.FormatSaveRules(c.Save) },
			func(text string) (err error) { c.Save, err = engine.ParseSaveRules(text); return err },
		},
		"stop-writes-on-bgsave-error": boolSetting(&c.StopWritesOnSaveError),
		"auto-aof-rewrite-percentage": intSetting(&c.RewritePercent, 0, most),
		"auto-aof-rewrite-min-size":   memorySetting(&c.RewriteMinSize, 0),

		"maxmemory":         memorySetting(&c.MaxMemory, 0),
		"maxmemory-policy":  enumSetting(&c.Policy, keyspace.Policies...),
		"maxmemory-samples": intSetting(&c.EvictionSamples, 1, 64),

		"masteruser":               textSetting(&c.MasterUser),
		"masterauth":               textSetting(&c.MasterPassword),
		"replica-serve-stale-data": boolSetting(&c.ServeStale),
		"replica-read-only":        constantSetting("yes"),
		"repl-backlog-size":        memorySetting(&c.BacklogSize, 1),
		"repl-timeout":             intSetting(&c.ReplTimeout, 1, most),
		"repl-ping-replica-period": intSetting(&c.PingSeconds, 1, most),
		"min-replicas-to-write":    intSetting(&c.MinReplicas, 0, most),
		"min-replicas-max-lag":     intSetting(&c.MaxLagSeconds, 0, most),

		"maxclients":                 intSetting(&c.MaxClients, 1, most),
		"timeout":                    intSetting(&c.IdleSeconds, 0, most),
		"proto-max-bulk-len":         memorySetting(&c.MaxBulk, 1<<20),
		"client-query-buffer-limit":  memorySetting(&c.MaxQueryBuffer, 1<<20),
		"client-output-buffer-limit": {c.OutputLimits.text, c.OutputLimits.parse},
		"busy-reply-threshold":       intSetting(&c.BusyMillis, 0, most),
		"slowlog-log-slower-than":    intSetting(&c.SlowlogMicros, -1, math.MaxInt64),
		"slowlog-max-len":            intSetting(&c.SlowlogLength, 0, most),
	}
	for name := range c.inert {
		live[name] = setting{
			func() string { return c.inert[name] },
			func(text string) error { c.inert[name] = text; return nil },
		}
	}
	return live, map[string]setting{
		"port": intSetting(&c.Port, 0, math.MaxUint16),
		"bind": {
			func() string { return strings.Join(c.Bind, " ") },
			func(text string) error { c.Bind = strings.Fields(strings.ReplaceAll(text, ",", " ")); return nil },
		},
		"unixsocket":            textSetting(&c.UnixSocket),
		"databases":             intSetting(&c.Databases, 1, maxDatabases),
		"replicaof":             addressSetting(&c.ReplicaOf),
		"aof-timestamp-enabled": boolSetting(&c.Timestamps),
		"dir":                   textSetting(&c.Dir),
		"dbfilename":            constantSetting(engine.SnapshotName),
		"appenddirname":         constantSetting(engine.LogFolder),
		"appendfilename":        constantSetting(aof.DefaultName),
		"cluster-enabled":       constantSetting("no"),
	}
}

func (c *Config) allParameters() map[string]setting {
	all, fixed := c.parameters()
	maps.Copy(all, fixed)
	return all
}

// currentName returns the name of a parameter that may be given by an older one.
func currentName(name string) string {
	return strings.NewReplacer("slave", "replica", "ziplist", "listpack", "lua-time-limit", "busy-reply-threshold").Replace(strings.ToLower(name))
}

// Get returns a parameter, which must exist, as CONFIG GET does.
func (c *Config) Get(name string) string { return c.allParameters()[name].get() }

// Set changes any parameter before the server starts.
func (c *Config) Set(name, value string) error {
	p, ok := c.allParameters()[currentName(name)]
	if !ok {
		return fmt.Errorf("no parameter is named %q", name)
	}
	return p.set(value)
}

func (s *Server) configCommand() command.Spec {
	const flags = command.Admin | command.NoScript
	return command.Spec{Name: "config", Arity: -2, Subcommands: []command.Spec{
		{Name: "get", Arity: -3, Flags: flags, Run: s.configGet},
		{Name: "set", Arity: -4, Flags: flags, Run: s.configSet},
		{Name: "resetstat", Arity: 2, Flags: flags, Run: s.resetStats},
		unsupported("rewrite", "The server is running without a config file"),
		command.Help("config", "GET <pattern> [<pattern> ...]", "SET <parameter> <value> [<parameter> <value> ...]", "RESETSTAT"),
	}}
}

func (s *Server) configGet(c *command.Call) error {
	all, found := s.config.allParameters(), map[string]string{}
	for _, pattern := range c.Args[2:] {
		if p, ok := all[currentName(string(pattern))]; ok {
			found[string(pattern)] = p.get()
			continue
		}
		for name, p := range all {
			if glob.MatchFold(pattern, []byte(name)) {
				found[name] = p.get()
			}
		}
	}
	c.Reply.Map(len(found))
	for _, name := range slices.Sorted(maps.Keys(found)) {
		c.Reply.BulkString(name)
		c.Reply.BulkString(found[name])
	}
	return nil
}

// configSet changes all the parameters that it is given, or none.
func (s *Server) configSet(c *command.Call) error {
	if len(c.Args)%2 != 0 {
		return command.ErrSyntax
	}
	next := s.config
	next.inert = maps.Clone(next.inert)
	live, fixed := next.parameters()
	failed := func(name string, err error) error {
		return command.Errorf("CONFIG SET failed (possibly related to argument '%s') - %v", name, err)
	}
	seen := map[string]bool{}
	for pair := range slices.Chunk(argStrings(c.Args[2:]), 2) {
		var err error
		switch name := currentName(pair[0]); {
		case fixed[name].set != nil:
			err = errors.New("can't set immutable config")
		case live[name].set == nil:
			return command.Errorf("Unknown option or number of arguments for CONFIG SET - '%.128s'", pair[0])
		case seen[name]:
			err = errors.New("duplicate parameter")
		default:
			seen[name], err = true, live[name].set(pair[1])
		}
		if err != nil {
			return failed(pair[0], err)
		}
	}
	if name, err := s.prepareFor(&next, c.InTransaction()); err != nil {
		return failed(name, err)
	}
	s.config = next
	s.applyConfig()
	c.Reply.OK()
	return nil
}

// prepareFor does the part of a change that can fail, and names the parameter at fault.
func (s *Server) prepareFor(next *Config, inTransaction bool) (name string, err error) {
	for _, l := range s.listeners {
		if next.exposes(l.Addr()) {
			return "requirepass", ErrExposed
		}
	}
	switch {
	case s.engine == nil && len(next.Save) > 0:
		return "save", errors.New(noFolder)
	case next.AppendOnly == s.config.AppendOnly:
	case s.engine == nil:
		err = errors.New(noFolder)
	case inTransaction:
		err = errors.New("the log cannot be switched inside a transaction")
	default:
		err = s.engine.SetAppendOnly(next.AppendOnly)
		s.config.AppendOnly = s.engine.Status().AppendOnly
	}
	return "appendonly", err
}

func (s *Server) applyConfig() {
	c := &s.config
	s.ks.Period, s.ks.TrackFrequency = time.Second/time.Duration(c.Hz), c.Policy.UsesFrequency()
	s.outOfMemory = s.outOfMemory && c.MaxMemory > 0
	s.listenForEvents()
	if s.backlog != nil {
		s.backlog.resize(int(c.BacklogSize))
	}
	if s.engine != nil {
		s.engine.Rules = engine.Rules{Save: c.Save, RewritePercent: c.RewritePercent, RewriteMinSize: c.RewriteMinSize}
		s.engine.SetSyncPolicy(c.Fsync)
	}
	s.hurryCron()
}
