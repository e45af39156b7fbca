package repair

import (
	"fmt"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/rdb"
)

// rebuild works out a manifest from the parts on disk and from start, the lines
// of the old one that could be read, if any. A part that must once have been
// there is listed too, so that it is reported as missing.
func (f *folder) rebuild(start *aof.Manifest) *aof.Manifest {
	var parts []aof.Part
	incrs := f.incrs
	if start != nil {
		parts, incrs = start.Live(), f.incrsAfter(start)
	} else {
		parts = []aof.Part{f.chooseBase()}
	}
	if len(parts) == 1 && parts[0].Type == aof.Base {
		incrs = f.incrsOf(parts[0], incrs)
		if len(incrs) == 0 {
			f.notes = append(f.notes, "no incremental part follows the base, so any writes since then are not here")
		}
	}
	for _, p := range incrs {
		if last := parts[len(parts)-1]; last.Type == aof.Incremental && p.Seq > last.Seq+1 {
			parts = append(parts, aof.NewIncremental(f.name, last.Seq+1))
		}
		parts = append(parts, p)
	}
	for _, p := range slices.Concat(f.bases, f.incrs) {
		if !slices.ContainsFunc(parts, func(kept aof.Part) bool { return kept.Name == p.Name }) {
			f.leftOut = append(f.leftOut, LeftOut{p.Name, "stale: " + quote.Text([]byte(parts[0].Name)) + " takes its place"})
		}
	}
	return &aof.Manifest{Parts: parts}
}

// chooseBase returns the latest base, unless that is damaged and the log can
// still be had from the one before.
func (f *folder) chooseBase() aof.Part {
	if len(f.bases) == 0 {
		seq := int64(1)
		if len(f.incrs) > 0 {
			seq = f.incrs[0].Seq
		}
		return aof.NewBase(f.name, seq, true)
	}
	latest := f.bases[len(f.bases)-1]
	if len(f.bases) == 1 {
		return latest
	}
	older := f.bases[len(f.bases)-2]
	if hasOwnIncr := slices.ContainsFunc(f.incrs, func(p aof.Part) bool { return p.Seq == older.Seq }); hasOwnIncr && !f.isSound(latest) && f.isSound(older) {
		f.bases = f.bases[:len(f.bases)-1]
		f.leftOut = append(f.leftOut, LeftOut{latest.Name, "damaged, and the parts before it hold the same data"})
		return older
	}
	return latest
}

// incrsOf returns those of incrs that come after base.
//
// The two kinds are numbered apart. Each rewrite that succeeds adds one of each,
// so a lower number than the base's is stale, and the highest is current. But a
// rewrite that fails adds only an incremental part, so for those in between
// only their time can tell. A rewrite with the log turned off adds only a base.
func (f *folder) incrsOf(base aof.Part, incrs []aof.Part) []aof.Part {
	if len(incrs) == 0 {
		return nil
	}
	// A part that a rewrite opens can have a timestamp from just before the base's.
	const slack = 1000
	written, _ := f.times(base, false)
	endsBefore := func(p aof.Part) bool {
		_, last := f.times(p, true)
		return last != 0 && last < written-slack
	}
	latest := incrs[len(incrs)-1]
	if latest.Seq < base.Seq {
		if len(f.bases) > 1 || endsBefore(latest) {
			return nil
		}
		return incrs[len(incrs)-1:]
	}
	for incrs[0].Seq < base.Seq {
		incrs = incrs[1:]
	}
	// If even the current part seems older than the base, the clocks cannot be trusted.
	if len(incrs) > 1 && !endsBefore(latest) {
		for len(incrs) > 1 && endsBefore(incrs[0]) {
			incrs = incrs[1:]
		}
	}
	if first, _ := f.times(incrs[0], false); len(incrs) > 1 && base.Seq > 1 && (first == 0 || written == 0) {
		f.notes = append(f.notes, fmt.Sprintf("only its number says that %s comes after %s; if it is older, its commands are applied twice",
			quote.Text([]byte(incrs[0].Name)), quote.Text([]byte(base.Name))))
	}
	return incrs
}

// read calls use with a reader of one part. What cannot be read tells nothing here,
// and is reported when the part itself is checked.
func (f *folder) read(p aof.Part, use func(*aof.Reader)) {
	if file, err := f.fsys.Open(filepath.Join(f.dir, p.Name)); err == nil {
		use(aof.NewReader(file, aof.ReaderOptions{}))
		_ = file.Close()
	}
}

func (f *folder) isSound(p aof.Part) (sound bool) {
	f.read(p, func(r *aof.Reader) {
		_, err := Check(r, Scope{})
		sound = err == nil && f.size(p) > 0
	})
	return sound
}

// times returns when a part starts, by its snapshot or a timestamp at its top.
// With toEnd it also returns its last timestamp or, failing that, the time of
// the file's last change, which copying can only have made later. Unknown is 0.
func (f *folder) times(p aof.Part, toEnd bool) (first, last int64) {
	f.read(p, func(r *aof.Reader) {
		e, err := r.Next()
		if err != nil {
			return
		}
		if first = e.Time; e.Kind == aof.Snapshot {
			first = savedAt(e.Snapshot)
		}
		for ; toEnd && err == nil; e, err = r.Next() {
			last = e.Time
		}
	})
	if info, err := f.fsys.Stat(filepath.Join(f.dir, p.Name)); err == nil && toEnd && last == 0 {
		last = max(0, info.ModTime().UnixMilli())
	}
	return first, last
}

func savedAt(r *rdb.Reader) int64 {
	for {
		rec, err := r.Next()
		if err != nil || rec.Kind != rdb.KindAux {
			return 0
		}
		if seconds, err := strconv.ParseInt(string(rec.Value), 10, 40); err == nil && string(rec.Key) == "ctime" {
			return seconds * 1000
		}
	}
}
