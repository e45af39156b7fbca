package aof

import (
	"bytes"
	"cmp"
	"io"
	"slices"
	"strconv"

	"github.com/rdbkit/rdbkit/internal/logframe"
	"github.com/rdbkit/rdbkit/internal/resp"
	"github.com/rdbkit/rdbkit/rdb"
)

// RepairOptions adjusts Repair.
type RepairOptions struct {
	ReaderOptions
	// Start, if positive, is where the commands start. The snapshot before it
	// is neither checked nor written.
	Start int64
	// Damaged, if set, reports a command that is well framed but cannot be
	// right, such as one with an unknown name.
	Damaged func(args [][]byte) bool
	// Skip names sound commands to leave out, in any case: "flushall", "function flush".
	Skip []string
}

// Loss is a range of a file that a repair leaves out.
type Loss struct {
	Offset, Size int64
	// Commands counts those in the range. A run of bad bytes counts as one at most.
	Commands int64
	// After and Before are the timestamps around the range, in Unix
	// milliseconds, or 0 where there is none. For a range that ends the file,
	// Before is the last timestamp in it.
	After, Before int64
	// Skipped says that the range is a command that RepairOptions.Skip names.
	Skipped bool
	// Transaction says that it includes the sound commands of a broken transaction.
	Transaction bool
	// Unsure counts the commands kept between the range and the next SELECT. They
	// go to database DB, which is wrong if a SELECT was among the bad bytes.
	Unsure int64
	DB     int
}

// Repaired is a log file without its damage. It reads from the file when written.
type Repaired struct {
	src    io.ReaderAt
	first  int64 // the first byte to write
	start  int64 // where the commands start; losses and end count from there
	losses []logframe.Loss
	end    logframe.State
}

// Repair works out how to keep the most of one file of a log, in time linear
// in its size. After bad bytes it goes on at the next sound command, and it
// drops a broken transaction whole. A value that only looks like commands is
// passed over wherever the lengths around it tell where it ends.
//
// It does not mend a snapshot: damage there is an *rdb.CorruptError.
func Repair(src io.ReaderAt, size int64, opts RepairOptions) (*Repaired, error) {
	r := NewReader(io.NewSectionReader(src, 0, size), opts.ReaderOptions)
	p := &Repaired{src: src, first: opts.Start, start: opts.Start}
	if opts.Start == 0 {
		if err := r.advance(); err != nil {
			return nil, err
		}
	}
	if snapshot := r.entry.Snapshot; snapshot != nil {
		if err := rdb.Check(snapshot, nil); err != nil {
			return nil, err
		}
		p.start = snapshot.Offset()
	}
	rules := logframe.Rules{Limits: r.scan.Limits, Damaged: opts.Damaged, Skip: logframe.NewNames(opts.Skip)}
	var err error
	if p.losses, p.end, err = logframe.Survey(io.NewSectionReader(src, p.start, size-p.start), size-p.start, rules); err != nil {
		return nil, err
	}
	return p, nil
}

// Losses returns what is left out, in order. A sound file has none.
func (p *Repaired) Losses() []Loss {
	losses := make([]Loss, len(p.losses))
	for i, l := range p.losses {
		losses[i] = Loss{
			Offset: p.start + l.From.Offset, Size: l.To.Offset - l.From.Offset, Commands: l.To.Commands - l.From.Commands,
			After: l.From.Time, Before: cmp.Or(l.NextTime, p.end.Time),
			Skipped: l.Skipped, Transaction: l.Transaction, Unsure: l.Unsure, DB: int(l.To.DB),
		}
	}
	return losses
}

// Truncated returns the repair that keeps nothing after the first damage.
func (p *Repaired) Truncated() *Repaired {
	first := slices.IndexFunc(p.losses, func(l logframe.Loss) bool { return !l.Skipped })
	if first < 0 {
		return p
	}
	cut := *p
	rest := logframe.Loss{From: p.losses[first].From, To: p.end, Transaction: p.losses[first].Transaction}
	cut.losses = append(slices.Clone(p.losses[:first]), rest)
	return &cut
}

// WriteTo writes the bytes that are kept. It adds nothing, except to repeat a
// SELECT or timestamp that went with a broken transaction.
func (p *Repaired) WriteTo(w io.Writer) (written int64, err error) {
	buf := make([]byte, min(256<<10, p.start+p.end.Offset+1))
	write := func(r io.Reader) {
		if err == nil {
			var n int64
			n, err = io.CopyBuffer(struct{ io.Writer }{w}, r, buf)
			written += n
		}
	}
	keep := func(from, to int64) {
		before := written
		if write(io.NewSectionReader(p.src, from, to-from)); err == nil && written-before < to-from {
			err = io.ErrUnexpectedEOF // the file has shrunk
		}
	}
	from := p.first
	for _, l := range p.losses {
		keep(from, p.start+l.From.Offset)
		if from = p.start + l.To.Offset; l.To.Offset < p.end.Offset {
			write(bytes.NewReader(bridge(l)))
		}
	}
	keep(from, p.start+p.end.Offset)
	return written, err
}

// bridge returns the records that carry the time and database across a loss.
func bridge(l logframe.Loss) (records []byte) {
	if l.To.Time != l.From.Time {
		records = logframe.AppendMark(records, l.To.Time)
	}
	if l.To.DB != l.From.DB {
		records = resp.AppendCommand(records, "SELECT", strconv.FormatInt(l.To.DB, 10))
	}
	return records
}
