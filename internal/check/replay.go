package check

import (
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/replay"
	"github.com/rdbkit/rdbkit/store"
)

// replayLog checks a log up to a point in time, which only a replay can find.
func (c *checker) replayLog() error {
	c.src.ReportsCut = true
	c.src.Watch = func(_ *store.Store, opts *replay.Options) {
		opts.AfterSnapshot = func(_ string, loaded rdb.LoadResult) { c.Keys = loaded.Loaded }
		opts.Before = func(cmd *replay.Command) {
			if !cmd.Skipped {
				c.command(cmd.DB, cmd.Args)
			}
		}
	}
	data, err := c.src.Load()
	if err != nil {
		return err
	}
	if data.Log.Snapshot != nil {
		c.needs.AddSnapshot(rdb.Needs{Format: data.Log.Format})
	}
	if data.Log.FirstTime != 0 {
		c.needs.AddAnnotation()
	}
	if data.Log.Cut != nil {
		return data.Log.Cut
	}
	return nil
}
