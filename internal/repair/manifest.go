package repair

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/vfs"
)

// serverTemp starts the names of a server's unfinished files.
const serverTemp = "temp-"

var partName = regexp.MustCompile(`(?s)^(.+)\.([1-9]\d{0,17})\.(base\.rdb|base\.aof|incr\.aof)$`)

// IsLogFile reports whether name is that of a manifest or a part.
func IsLogFile(name string) bool {
	return partName.MatchString(name) || strings.HasSuffix(name, aof.ManifestName("")) || name == aof.DefaultName
}

// LeftOut is a file that a rebuilt manifest does not list.
type LeftOut struct {
	File   string `json:"file"`
	Reason string `json:"reason"`
}

// folder is what a multi-part log's folder holds.
type folder struct {
	fsys vfs.FS
	dir  string
	name string // of the log, such as "appendonly.aof"
	// bases and incrs are the parts on disk, by rising seq.
	bases, incrs []aof.Part
	leftOut      []LeftOut
	notes        []string
}

// scanFolder lists the parts of the log called name, or of the only log there is.
func scanFolder(fsys vfs.FS, dir, name string) (*folder, error) {
	names, err := fsys.List(dir)
	if err != nil {
		return nil, err
	}
	f := &folder{fsys: fsys, dir: dir, name: name}
	if name == "" {
		if f.name, err = logName(dir, names); err != nil {
			return nil, err
		}
	}
	for _, file := range names {
		match := partName.FindStringSubmatch(file)
		switch {
		case match != nil && match[1] == f.name:
			seq, _ := strconv.ParseInt(match[2], 10, 64) // the pattern admits only numbers that fit
			if match[3] == "incr.aof" {
				f.incrs = append(f.incrs, aof.Part{Name: file, Seq: seq, Type: aof.Incremental})
			} else {
				f.bases = append(f.bases, aof.Part{Name: file, Seq: seq, Type: aof.Base})
			}
		case file == f.name: // a server that upgrades a single file makes it the first base
			f.bases = slices.Insert(f.bases, 0, aof.Part{Name: file, Seq: 1, Type: aof.Base})
		case strings.HasPrefix(file, serverTemp), strings.HasPrefix(file, vfs.TempPrefix):
			f.leftOut = append(f.leftOut, LeftOut{file, "temporary"})
		}
	}
	bySeq := func(a, b aof.Part) int { return cmp.Compare(a.Seq, b.Seq) }
	slices.SortStableFunc(f.bases, bySeq)
	slices.SortStableFunc(f.incrs, bySeq)
	return f, nil
}

func logName(dir string, files []string) (string, error) {
	var names []string
	for _, file := range files {
		if match := partName.FindStringSubmatch(file); match != nil && !strings.HasPrefix(file, serverTemp) && !slices.Contains(names, match[1]) {
			names = append(names, match[1])
		}
	}
	switch {
	case len(names) == 1:
		return names[0], nil
	case len(names) == 0, slices.Contains(names, aof.DefaultName):
		return aof.DefaultName, nil
	}
	return "", fmt.Errorf("%s holds the parts of several logs (%s): create an empty NAME.manifest for the one to mend", dir, strings.Join(names, ", "))
}

// CheckManifest returns what is wrong with a manifest that can be read: text
// that a server refuses, or later parts that it lost by being cut at a line end.
func CheckManifest(fsys vfs.FS, path string) error {
	dir, file := filepath.Split(path)
	f, err := scanFolder(fsys, filepath.Clean(dir), strings.TrimSuffix(file, aof.ManifestName("")))
	if err != nil {
		return err
	}
	_, damage, err := f.manifest(path)
	return cmp.Or(err, damage)
}

// unlistedError is the damage of a manifest that was cut at a line end.
type unlistedError struct{ error }

func (e unlistedError) Unwrap() error { return e.error }

// CheckListed returns the damage of a manifest that looks whole to a server but
// has lost its last parts. Whatever else is wrong shows when the log is read.
func CheckListed(fsys vfs.FS, path string) error {
	if damage, ok := errors.AsType[unlistedError](CheckManifest(fsys, path)); ok {
		return damage
	}
	return nil
}

// manifest returns the manifest at path or, with its damage, one to take its place.
func (f *folder) manifest(path string) (m *aof.Manifest, damage, err error) {
	text, err := vfs.ReadFile(f.fsys, path)
	if errors.Is(err, fs.ErrNotExist) {
		return f.rebuild(nil), &aof.CorruptError{File: path, Err: aof.ErrManifest, Detail: "it is missing"}, nil
	} else if err != nil {
		return nil, nil, err
	}
	if m, damage = aof.ReadManifest(bytes.NewReader(text), path); damage != nil {
		// The lines before the damage still say which parts are current.
		var start *aof.Manifest
		if corrupt, ok := errors.AsType[*aof.CorruptError](damage); ok && corrupt.LastGood <= int64(len(text)) {
			start, _ = aof.ReadManifest(bytes.NewReader(text[:corrupt.LastGood]), path)
		}
		return f.rebuild(start), damage, nil
	}
	if lost := f.unlisted(m); len(lost) > 0 {
		m.Parts = append(m.Parts, lost...)
		detail := "it ends without listing " + quote.Text([]byte(lost[0].Name)) + ", which holds later commands"
		end := int64(len(text))
		return m, unlistedError{&aof.CorruptError{File: path, Offset: end, LastGood: end, Err: aof.ErrManifest, Detail: detail}}, nil
	}
	return m, m.Flaw, nil
}

// unlisted returns the parts that carry on where a manifest ends. A server
// lists a part before it writes to it, so only an empty one may be left over.
func (f *folder) unlisted(m *aof.Manifest) (lost []aof.Part) {
	live := m.Live()
	last := live[len(live)-1]
	later := f.incrsAfter(m)
	if last.Type == aof.Base {
		later = f.incrsOf(last, later)
	}
	for _, p := range later {
		if p.Seq < last.Seq || last.Type == aof.Incremental && p.Seq != last.Seq+1 {
			break
		}
		lost, last = append(lost, p), p
	}
	if slices.ContainsFunc(lost, func(p aof.Part) bool { return f.size(p) > 0 }) {
		return lost
	}
	return nil
}

// incrsAfter returns the incremental parts on disk that come after all that m lists.
func (f *folder) incrsAfter(m *aof.Manifest) []aof.Part {
	later := f.incrs
	for _, listed := range m.Parts {
		isIncr := listed.Type == aof.Incremental || strings.HasSuffix(listed.Name, ".incr.aof")
		for isIncr && len(later) > 0 && later[0].Seq <= listed.Seq {
			later = later[1:]
		}
	}
	return later
}

func (f *folder) size(p aof.Part) int64 {
	info, err := f.fsys.Stat(filepath.Join(f.dir, p.Name))
	if err != nil {
		return 0 // opening it reports the failure
	}
	return info.Size()
}
