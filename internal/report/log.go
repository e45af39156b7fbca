package report

import (
	"cmp"
	"slices"

	"github.com/rdbkit/rdbkit/internal/prefix"
	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/replay"
	"github.com/rdbkit/rdbkit/store"
)

// Log tells what fills the logs among the sources.
type Log struct {
	// Size is that of all parts, uncompressed, as far as they were replayed.
	Size int64 `json:"size"`
	// Rewritten is the size of the same data as a snapshot, expired keys left
	// out. It is absent where a filter has left out other keys too.
	Rewritten *int64 `json:"rewritten_size,omitempty"`
	// Traffic covers every command that was replayed.
	Traffic
	Commands []Command `json:"by_command"`
	// Prefixes count a command under its first key.
	Prefixes []LogPrefix `json:"by_prefix"`
	// Writes covers the commands that follow a time mark, in periods of Period ms.
	Writes []Writes `json:"over_time"`
	Period int64    `json:"period,omitempty"`
}

// Traffic is a number of commands and their size in the log.
type Traffic struct {
	Count int64 `json:"commands"`
	Bytes int64 `json:"bytes"`
}

func (t *Traffic) add(other Traffic) {
	t.Count += other.Count
	t.Bytes += other.Bytes
}

// Command is the share of one command.
type Command struct {
	Name string `json:"command"`
	Traffic
}

// LogPrefix is the share of the commands on keys that match a pattern.
type LogPrefix struct {
	Pattern record.Bytes `json:"prefix"`
	Traffic
}

type logTally struct {
	log      Log
	commands map[string]*Traffic
	prefixes *prefix.Tree
	timeline timeline
}

func newLogTally(rules prefix.Rules) *logTally {
	return &logTally{commands: map[string]*Traffic{}, prefixes: prefix.NewTree(rules, 1)}
}

func (l *logTally) watch(src *source.Source) {
	src.Watch = func(_ *store.Store, opts *replay.Options) { opts.Before = l.add }
}

func (l *logTally) add(c *replay.Command) {
	if c.Skipped {
		return
	}
	traffic := Traffic{1, framedSize(c.Args)}
	l.log.add(traffic)
	name := c.Name()
	command := l.commands[name]
	if command == nil {
		command = new(Traffic)
		l.commands[name] = command
	}
	command.add(traffic)
	for key := range c.Keys() {
		l.prefixes.Add(key, traffic.Bytes, 0)
		break
	}
	if c.Time != 0 {
		l.timeline.add(c.Time, traffic)
	}
}

// framedSize returns the bytes that a command takes in a log.
func framedSize(args [][]byte) int64 {
	header := func(n int) int {
		size := len("$0\r\n")
		for ; n >= 10; n /= 10 {
			size++
		}
		return size
	}
	size := header(len(args))
	for _, arg := range args {
		size += header(len(arg)) + len(arg) + len("\r\n")
	}
	return int64(size)
}

type byteCounter struct{ n *int64 }

func (c byteCounter) Write(p []byte) (int, error) {
	*c.n += int64(len(p))
	return len(p), nil
}

// endSource learns what a rewrite would save by doing one.
func (l *logTally) endSource(src *source.Source, keys *source.Stream) error {
	for _, part := range keys.Dataset.Log.Parts {
		l.log.Size += part.Size
	}
	if filter := src.Options().Filter; !filter.PassesAll() {
		return nil
	}
	if l.log.Rewritten == nil {
		l.log.Rewritten = new(int64)
	}
	snapshot := keys.Dataset.Store.Snapshot()
	defer snapshot.Release()
	_, err := rdb.Save(byteCounter{l.log.Rewritten}, snapshot, rdb.SaveOptions{WriterOptions: rdb.WriterOptions{Format: keys.Format}})
	return err
}

func (l *logTally) result() *Log {
	log := &l.log
	log.Commands, log.Prefixes = []Command{}, []LogPrefix{}
	for name, traffic := range l.commands {
		log.Commands = append(log.Commands, Command{name, *traffic})
	}
	slices.SortFunc(log.Commands, func(a, b Command) int { return cmp.Or(cmp.Compare(b.Bytes, a.Bytes), cmp.Compare(a.Name, b.Name)) })
	log.addLeaves(l.prefixes.Groups(prefixWidth))
	slices.SortStableFunc(log.Prefixes, func(a, b LogPrefix) int { return cmp.Compare(b.Bytes, a.Bytes) })
	log.Writes, log.Period = l.timeline.result()
	return log
}

func (l *Log) addLeaves(g prefix.Group) {
	if len(g.Children) == 0 && g.N > 0 {
		l.Prefixes = append(l.Prefixes, LogPrefix{record.Bytes(g.Pattern), Traffic{g.N, g.Bytes}})
	}
	for _, child := range g.Children {
		l.addLeaves(child)
	}
}
