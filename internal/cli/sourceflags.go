package cli

import (
	"errors"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/rdbkit/rdbkit/internal/filter"
	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/store"
)

// sourceFlags are the shared flags that put the question to a source. A command
// adds all of them with addAll, or the groups that it needs.
type sourceFlags struct {
	app  *app
	opts source.Options
	// atGiven tells "--at now" from its default.
	atGiven bool
}

// newSourceFlags starts with role as the default: Master for a command that
// acts as a server, Replica for one that shows or copies a source.
func (a *app) newSourceFlags(role store.Role) *sourceFlags {
	return &sourceFlags{app: a, opts: source.Options{
		At:       source.Instant{Millis: a.now},
		Role:     role,
		Limits:   source.DefaultLimits,
		Live:     &a.live,
		Stdin:    a.stdin,
		Warn:     func(message string) { a.warn("%s", message) },
		Progress: a.progress.update,
	}}
}

func (f *sourceFlags) addAll(cmd *cobra.Command) {
	f.addAt(cmd)
	f.addRole(cmd)
	f.addReplay(cmd)
	f.addFilters(cmd)
	f.addLimits(cmd)
}

func (f *sourceFlags) addAt(cmd *cobra.Command) {
	addFlag(cmd, "at", "TIME", "judge expiry at this instant: now (default), saved, a date, Unix time, +2h, -3d", func(text string) (err error) {
		f.opts.At, err = source.ParseInstant(text, f.app.now)
		f.atGiven = true
		return err
	}, "now", "saved", "+1h", "-1d")
}

func (f *sourceFlags) addRole(cmd *cobra.Command) {
	addChoice(cmd, &f.opts.Role, "role", "drop what is expired, or keep it", store.Master, store.Replica)
}

func (f *sourceFlags) addReplay(cmd *cobra.Command) {
	replay := &f.opts.Replay
	addFlag(cmd, "until", "TIME", "replay a log only while its time marks are at or before this", func(text string) error {
		until, err := human.ParseTime(text, f.app.now)
		replay.Until = &until
		return err
	})
	addFlag(cmd, "until-offset", "[FILE:]N", "stop replaying a log before this byte", func(text string) error {
		if colon := strings.LastIndexByte(text, ':'); colon >= 0 {
			replay.UntilFile, text = text[:colon], text[colon+1:]
		}
		offset, err := strconv.ParseInt(text, 10, 64)
		if replay.UntilOffset = &offset; err != nil || offset < 0 {
			return errors.New("write it like 4096 or appendonly.aof.2.incr.aof:4096")
		}
		return nil
	})
	addFlag(cmd, "skip", "CMD", "leave this command out of a log (repeatable)", eachOf(func(name string) error {
		if replay.Skip = append(replay.Skip, name); name == "" {
			return errors.New("name a command, such as FLUSHALL")
		}
		return nil
	}), "FLUSHALL", "FLUSHDB", "SWAPDB", "DEL", "UNLINK")
}

func (f *sourceFlags) addFilters(cmd *cobra.Command) {
	keys := &f.opts.Filter
	addFlag(cmd, "db", "N", "only keys in this database (repeatable, as are the next four)", eachOf(func(text string) error {
		db, err := strconv.Atoi(text)
		if keys.DBs = append(keys.DBs, db); err != nil || db < 0 {
			return errors.New("a database is a number from 0 up")
		}
		return nil
	}))
	addGlobs(cmd, &keys.Match, "match", "only keys that match this pattern")
	addGlobs(cmd, &keys.Exclude, "exclude", "no keys that match this pattern")
	addChoices(cmd, &keys.Types, "type", "only keys of this type",
		store.String, store.List, store.Set, store.ZSet, store.Hash, store.Stream, store.Array, store.Module)
	addChoices(cmd, &keys.States, "state", "only keys in this state", filter.Persistent, filter.Alive, filter.Expired)
}

func (f *sourceFlags) addLimits(cmd *cobra.Command) {
	limits := &f.opts.Limits
	addSize(cmd, &limits.MaxString, "max-string", "refuse a longer string")
	addCount(cmd, &limits.MaxArgs, "max-args", "refuse a command with more arguments")
	addFlag(cmd, "max-databases", "N", "refuse a database number from this one up", func(text string) (err error) {
		// The readers take a highest number of 0 to mean their default.
		if limits.Databases, err = strconv.Atoi(text); err != nil || limits.Databases < 2 {
			return errors.New("it must be a whole number from 2 up")
		}
		return nil
	})
	cmd.Flags().Lookup("max-databases").DefValue = strconv.Itoa(limits.Databases)
	addSize(cmd, &limits.MaxWindow, "max-window", "refuse a zstd file that needs more memory to decompress")
}

// with opens the source called name, calls use and closes the source. It gives
// the hints for an error the source to speak of.
func (f *sourceFlags) with(name string, use func(*source.Source) error) error {
	src, err := source.Open(name, f.opts)
	if err == nil {
		err = src.Rejudge(use(src))
		if closeErr := src.Close(); err == nil {
			err = closeErr
		}
	}
	f.app.progress.clear()
	return inSource(name, err)
}
