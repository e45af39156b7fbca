package dump

import (
	"errors"
	"io"
	"slices"

	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/rebuild"
	"github.com/rdbkit/rdbkit/internal/spool"
	"github.com/rdbkit/rdbkit/rdb"
)

// commandFormatter leaves out the records that would lose only what may be dropped.
type commandFormatter struct {
	*rebuild.Encoder
	drop    []rdb.Feature
	dropped int64
}

func (f *commandFormatter) Write(rec *rdb.Record, r *rdb.Reader) error {
	err := f.Copy(rec, r)
	if err == nil {
		return nil
	}
	if loss, ok := errors.AsType[*rdb.LossError](err); ok && slices.Contains(f.drop, loss.Feature) {
		f.dropped++
		return nil
	}
	f.Discard() // the last command may be unfinished
	return err
}

// writeCommands writes the commands that rebuild the keys on a server of the source's kind.
func writeCommands(job *Job, out *spool.Writer) error {
	var formatters []*commandFormatter
	err := formatInLanes(job.Keys, out, func(w io.Writer) formatter {
		f := &commandFormatter{Encoder: rebuild.NewEncoder(w, rebuild.Options{Format: job.Keys.Format, Replace: job.Replace}), drop: job.Drop}
		formatters = append(formatters, f)
		return f
	})
	if err != nil {
		return err
	}
	var dropped, lost int64
	for _, f := range formatters {
		dropped, lost = dropped+f.dropped, lost+f.LostPending()
	}
	if dropped > 0 {
		job.Warn("dropped " + human.Plural(dropped, "record") + " that no command can rebuild")
	}
	if lost > 0 {
		job.Warn("left out " + human.Plural(lost, "pending entry") + " whose stream entry is deleted, as a server's rewrite does")
	}
	return nil
}
