package dump

import (
	"errors"
	"io"

	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/internal/spool"
)

// recordFormatter writes lines that stand alone, whatever came before them.
type recordFormatter struct {
	*record.Writer
	out *spool.Writer
}

func (f recordFormatter) Flush() error { return f.out.Flush() }

func writeRecords(job *Job, out *spool.Writer) error {
	var writers []*record.Writer
	err := formatInLanes(job.Keys, out, func(w io.Writer) formatter {
		buffered := spool.Direct(w)
		writers = append(writers, record.NewWriter(buffered))
		return recordFormatter{writers[len(writers)-1], buffered}
	})
	for _, w := range writers {
		err = errors.Join(err, w.Close())
	}
	return err
}
