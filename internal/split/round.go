package split

import (
	"errors"
	"hash/maphash"
	"io"
	"math"

	"github.com/rdbkit/rdbkit/internal/vfs"
	"github.com/rdbkit/rdbkit/rdb"
)

// How many files a round has open, each with a buffer.
const (
	openParts = 32
	piles     = 16
)

// A round writes the first few parts that it meets, and deals the keys of all
// others into piles, each of which is then split by a round of its own. So the
// open files and the memory do not grow with the number of parts.
type round struct {
	*splitter
	// admit, if set, sees the label of a key whose part is not open.
	admit func(label []byte) error
	// hint is the size of the database that the keys come from.
	hint rdb.Record

	parts map[string]*partFile
	piles [piles]*pile
	seed  maphash.Seed
}

// pile is an RDB that holds all the keys of some parts.
type pile struct {
	file *vfs.Scratch
	w    *rdb.Writer
}

func newRound(s *splitter) *round {
	return &round{splitter: s, parts: make(map[string]*partFile), seed: maphash.MakeSeed()}
}

func (o *round) add(rec *rdb.Record, r *rdb.Reader) (err error) {
	o.label = o.Rule.appendLabel(o.label[:0], rec.DB, rec.Key)
	part := o.parts[string(o.label)]
	if part == nil {
		if o.admit != nil {
			if err := o.admit(o.label); err != nil {
				return err
			}
		}
		if len(o.parts) == openParts {
			return o.putAside(rec, r)
		}
		if part, err = o.open(rec.DB); err != nil {
			return err
		}
	}
	part.Keys++
	return part.w.Copy(rec, r)
}

func (o *round) open(db int) (*partFile, error) {
	part, err := o.createPart(o.label)
	if err != nil {
		return nil, err
	}
	o.parts[string(o.label)] = part
	if _, whole := o.Rule.(ByDB); whole && o.hint.Len > 0 && o.hint.DB == db {
		err = part.w.WriteRecord(&o.hint)
	}
	return part, err
}

func (o *round) putAside(rec *rdb.Record, r *rdb.Reader) error {
	p := &o.piles[maphash.Bytes(o.seed, o.label)%piles]
	if *p == nil {
		file, err := o.folder.CreateScratch()
		if err != nil {
			return err
		}
		w, err := rdb.NewWriter(file, o.opts)
		if err != nil {
			return err
		}
		*p = &pile{file, w}
	}
	return (*p).w.Copy(rec, r)
}

// finish closes all the files of this round, and then splits its piles.
func (o *round) finish() error {
	for label, part := range o.parts {
		if err := o.finishPart(part); err != nil {
			return err
		}
		delete(o.parts, label)
	}
	var files []*vfs.Scratch
	for i, p := range o.piles {
		if p == nil {
			continue
		}
		if err := p.w.Close(); err != nil {
			return err
		}
		if err := p.file.Close(); err != nil {
			return err
		}
		o.addOmitted(p.w.Omitted())
		files, o.piles[i] = append(files, p.file), nil
	}
	for _, file := range files {
		next := newRound(o.splitter)
		if err := file.Consume(next.addAll); err != nil {
			return err
		}
		if err := next.finish(); err != nil {
			return err
		}
	}
	return nil
}

func (o *round) addAll(pile io.Reader) error {
	r, err := rdb.NewReader(pile, rdb.ReaderOptions{Name: "a temporary file", MaxString: math.MaxInt64, MaxDB: math.MaxInt32})
	for err == nil {
		var rec *rdb.Record
		if rec, err = r.Next(); err == nil && rec.Kind == rdb.KindKey {
			err = o.add(rec, r)
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}
