package dump

import (
	"errors"
	"slices"

	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/rebuild"
	"github.com/rdbkit/rdbkit/internal/spool"
	"github.com/rdbkit/rdbkit/rdb"
)

// writeCommands writes the commands that rebuild the keys on a server of the source's kind.
func writeCommands(job *Job, out *spool.Writer) error {
	encoder := rebuild.NewEncoder(out, rebuild.Options{Format: job.Keys.Format, Replace: job.Replace})
	var dropped int64
	err := job.Keys.Each(func(rec *rdb.Record, r *rdb.Reader) error {
		err := encoder.Copy(rec, r)
		if err == nil {
			return nil
		}
		if loss, ok := errors.AsType[*rdb.LossError](err); ok && slices.Contains(job.Drop, loss.Feature) {
			dropped++
			return nil
		}
		return err
	})
	if err != nil {
		return err
	}
	if dropped > 0 {
		job.Warn("dropped " + human.Plural(dropped, "record") + " that no command can rebuild")
	}
	if lost := encoder.LostPending(); lost > 0 {
		job.Warn("left out " + human.Plural(lost, "pending entry") + " whose stream entry is deleted, as a server's rewrite does")
	}
	return encoder.Flush()
}
