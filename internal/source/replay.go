package source

import (
	"errors"
	"path/filepath"
	"strings"

	"github.com/rdbkit/rdbkit/internal/command"
	"github.com/rdbkit/rdbkit/internal/compress"
	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/logframe"
	"github.com/rdbkit/rdbkit/internal/logwalk"
	"github.com/rdbkit/rdbkit/replay"
	"github.com/rdbkit/rdbkit/store"
)

// Watcher lets a tool follow a replay. It is called before one starts, with the
// store that is to be filled, and may set the hooks in opts.
type Watcher func(s *store.Store, opts *replay.Options)

func (d *Dataset) replay() error {
	s := d.source
	r, err := s.Log()
	if err != nil {
		return err
	}
	asked := &s.opts.Replay
	opts := replay.Options{Skip: asked.Skip, KeepExpired: true}
	if asked.Until != nil {
		opts.Until, opts.HasUntil = *asked.Until, true
	}
	if asked.UntilOffset != nil {
		opts.UntilOffset = &replay.Position{File: asked.UntilFile, Offset: *asked.UntilOffset}
	}
	if s.Watch != nil {
		s.Watch(d.Store, &opts)
	}
	if s.Header.Format.Version == 0 {
		d.gatherEvidence(&opts)
	}
	var flush lastFlush
	if opts.HasUntil {
		addBefore(&opts, flush.note)
	}
	summary, err := replay.Log(r, d.Store, opts)
	if _, ok := errors.AsType[*compress.DamageError](err); ok {
		return s.named(err)
	} else if err != nil {
		return err
	}
	d.Log = &summary
	d.evidence.redis7 = d.evidence.redis7 || s.MultiPart || summary.FirstTime != 0
	s.warnOfReplay(&summary)
	if flush.name != "" && flush.time == summary.LastTime {
		s.warnf("time marks are whole seconds, and the last second replayed holds a %s; to stop before it use --until-offset %s:%d",
			flush.name, filepath.Base(flush.File), flush.Offset)
	}
	return nil
}

func (d *Dataset) gatherEvidence(opts *replay.Options) {
	var base string
	if d.source.hasBase {
		base = filepath.Base(d.source.Files[1].Path)
	}
	addBefore(opts, func(c *replay.Command) { d.evidence.note(c.Args, c.File == base) })
}

// addBefore adds a hook to any that opts has.
func addBefore(opts *replay.Options, hook func(*replay.Command)) {
	earlier := opts.Before
	if opts.Before = hook; earlier != nil {
		opts.Before = func(c *replay.Command) {
			earlier(c)
			hook(c)
		}
	}
}

// lastFlush finds the flush that a recovery by time was probably meant to undo.
type lastFlush struct {
	replay.Position
	name string
	time int64
}

func (f *lastFlush) note(c *replay.Command) {
	if name := c.Args[0]; !c.Skipped && (logframe.Is(name, "flushall") || logframe.Is(name, "flushdb")) {
		*f = lastFlush{c.Position, strings.ToUpper(string(name)), c.Time}
	}
}

func (s *Source) warnOfReplay(summary *replay.Summary) {
	if cut := summary.Cut; cut != nil {
		s.warnf("%v; read up to offset %d, as a server would", cut, cut.LastGood)
	}
	if summary.Failed > 0 {
		remark := ", as on a server"
		if errors.Is(summary.FirstFailure, command.ErrSyntax) { // which no server logs
			remark = ", perhaps for an option that is newer than this rdbkit"
		}
		s.warnf("%s failed and had no effect%s; the first: %v", human.Plural(summary.Failed, "command"), remark, summary.FirstFailure)
	}
	if summary.StoppedAtFlush {
		s.warnf("%v: %s", summary.Stopped, logwalk.FlushWarning)
	}
	asked := &s.opts.Replay
	if asked.Stops() && summary.Stopped == nil {
		s.warnf("the log ends before the point to stop at, so all of it was replayed")
	}
	if len(asked.Skip) > 0 && summary.Skipped == 0 {
		s.warnf("--skip left out nothing: no such command was replayed")
	}
}
