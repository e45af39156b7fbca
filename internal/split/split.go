// Package split divides a dataset into RDB files, by database, prefix or cluster
// slot. Each part also gets the function libraries and module data, so that it
// loads alone and a merge of all parts gives the dataset back.
package split

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/rdbkit/rdbkit/internal/convert"
	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/internal/seen"
	"github.com/rdbkit/rdbkit/internal/vfs"
	"github.com/rdbkit/rdbkit/rdb"
)

// DefaultMaxParts keeps a rule that gives every key a file from filling a disk with them.
const DefaultMaxParts = 20_000

// ErrTooManyParts means that a rule gives more parts than Job.MaxParts.
var ErrTooManyParts = errors.New("too many parts")

// Part is one file of a split.
type Part struct {
	File  string `json:"file"`
	Keys  int64  `json:"keys"`
	Bytes int64  `json:"bytes"`
	// Prefix includes its separator, and is cut after a kilobyte.
	Prefix record.Bytes `json:"prefix,omitzero"`
	// Slots lists the first and last slot of each range.
	Slots   [][2]int `json:"slots,omitempty"`
	Node    string   `json:"node,omitempty"`
	Address string   `json:"address,omitempty"`
}

// Job is a split.
type Job struct {
	// Convert gives the keys, and the form of each part.
	Convert  convert.Job
	Rule     Rule
	MaxParts int
}

// Result tells what was written. Its Bytes are those of all parts.
type Result struct {
	convert.Result
	Parts []Part
}

// splitter holds what the rounds of one split share.
type splitter struct {
	Result
	*Job
	folder *vfs.Folder
	opts   rdb.WriterOptions
	// Every part starts with head and ends with tail.
	head, tail []rdb.Record
	// labels knows the parts that have keys, and count is their number.
	labels seen.Set
	count  int
	label  []byte
}

// Run writes the parts into folder, which the caller commits.
func (j *Job) Run(folder *vfs.Folder) (Result, error) {
	opts, err := j.Convert.Start()
	if err != nil {
		return Result{}, err
	}
	s := &splitter{Job: j, folder: folder, opts: opts, head: j.Convert.Aux(opts.Format)}
	s.Format = opts.Format
	if err := s.run(); err != nil {
		return Result{}, err
	}
	slices.SortFunc(s.Parts, func(a, b Part) int {
		if len(a.Slots) > 0 && len(b.Slots) > 0 {
			return cmp.Compare(a.Slots[0][0], b.Slots[0][0])
		}
		if _, byDB := j.Rule.(ByDB); byDB && len(a.File) != len(b.File) {
			return cmp.Compare(len(a.File), len(b.File))
		}
		return cmp.Compare(a.File, b.File)
	})
	return s.Result, nil
}

func (s *splitter) run() error {
	// judge tells whether the format holds a record, without a part to write it to.
	judge, err := rdb.NewWriter(io.Discard, s.opts)
	if err != nil {
		return err
	}
	flow, first := s.Convert.Flow, newRound(s)
	first.admit = s.admit
	err = flow.Run(convert.Destination{Name: s.Convert.Target.String(), Format: s.Format}, func(rec *rdb.Record, r *rdb.Reader) error {
		switch {
		case flow.Refused():
			return judge.Copy(rec, r)
		case rec.Kind == rdb.KindKey:
			return first.add(rec, r)
		case rec.Kind == rdb.KindSizeHint:
			first.hint = *rec
			return nil
		}
		return s.addGlobal(rec, judge)
	})
	if err == nil {
		err = first.finish()
	}
	if err != nil {
		return err
	}
	s.Omitted.Aux = judge.Omitted().Aux // each part counted them again
	return s.writeEmptyParts()
}

func (s *splitter) addGlobal(rec *rdb.Record, judge *rdb.Writer) error {
	if rec.Kind == rdb.KindSlotImport { // it is the business of one node
		s.Omitted.SlotImports++
		return nil
	}
	if err := judge.WriteRecord(rec); err != nil {
		return err
	}
	if s.count == 0 && !rec.AfterKeys {
		s.head = append(s.head, *rec)
	} else {
		s.tail = append(s.tail, *rec)
	}
	return nil
}

// admit counts the part that a key is for, if it is the first.
func (s *splitter) admit(label []byte) error {
	if !s.labels.Add(seen.Of(0, label)) {
		return nil
	}
	if s.count++; s.count > s.MaxParts {
		return fmt.Errorf("%w: the keys fall into more than %s", ErrTooManyParts, human.Plural(int64(s.MaxParts), "file"))
	}
	return nil
}

// writeEmptyParts writes those that the rule requires, and at least one part,
// so that what is not a key has a place.
func (s *splitter) writeEmptyParts() error {
	labels := s.Rule.required()
	if len(labels) == 0 && s.count == 0 {
		labels = append(labels, s.Rule.appendLabel(nil, 0, nil))
	}
	for _, label := range labels {
		if !s.labels.Add(seen.Of(0, label)) {
			continue
		}
		part, err := s.createPart(label)
		if err == nil {
			err = s.finishPart(part)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// partFile is a part that is being written.
type partFile struct {
	Part
	file io.WriteCloser
	w    *rdb.Writer
}

func (p *partFile) Write(b []byte) (int, error) {
	p.Bytes += int64(len(b))
	return p.file.Write(b)
}

func (p *partFile) writeRecords(records []rdb.Record) error {
	for i := range records {
		if err := p.w.WriteRecord(&records[i]); err != nil {
			return err
		}
	}
	return nil
}

func (s *splitter) createPart(label []byte) (p *partFile, err error) {
	p = &partFile{Part: s.Rule.describe(label)}
	if p.file, err = s.folder.CreateAndClose(p.File); err != nil {
		return nil, err
	}
	if p.w, err = rdb.NewWriter(p, s.opts); err != nil {
		return nil, err
	}
	return p, p.writeRecords(s.head)
}

func (s *splitter) finishPart(p *partFile) error {
	if err := p.writeRecords(s.tail); err != nil {
		return err
	}
	if err := p.w.Close(); err != nil {
		return err
	}
	s.addOmitted(p.w.Omitted())
	s.Parts, s.Bytes = append(s.Parts, p.Part), s.Bytes+p.Bytes
	return p.file.Close()
}

func (s *splitter) addOmitted(more rdb.Omitted) {
	s.Omitted.Usage += more.Usage
	s.Omitted.StreamCounters += more.StreamCounters
	s.Omitted.ConsumerTimes += more.ConsumerTimes
	s.Omitted.Idempotency += more.Idempotency
	s.Omitted.Released += more.Released
}
