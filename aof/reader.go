package aof

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"

	"github.com/rdbkit/rdbkit/internal/logframe"
	"github.com/rdbkit/rdbkit/internal/num"
	"github.com/rdbkit/rdbkit/rdb"
)

// Kind is what an Entry holds.
type Kind uint8

// The kinds of entry.
const (
	Command    Kind = iota + 1
	Timestamp       // a "#TS" annotation
	Annotation      // any other annotation
	Snapshot        // an RDB preamble or base
)

// Entry is one item of a log. It and its slices are valid until the next call of Next.
type Entry struct {
	Kind Kind
	// File is ReaderOptions.Name, or that of a part.
	File   string
	Offset int64
	// DB is the database that a command acts on, or that a SELECT chooses.
	DB int
	// Time is the latest timestamp in this file, in Unix milliseconds, or 0 before the first.
	Time int64
	// InTransaction is set from a MULTI up to, but not on, its EXEC. Such a
	// command counts only once that EXEC has been read.
	InTransaction bool
	// Args are a command's name, in the case it was logged in, and its arguments.
	Args [][]byte
	// Raw is the bytes of a command or annotation.
	Raw []byte
	// Snapshot reads the keys of a snapshot. Next checks and skips what is left unread.
	Snapshot *rdb.Reader
}

// ReaderOptions adjusts a Reader. The zero value suits any log that a server
// with default settings wrote.
type ReaderOptions struct {
	// Name is the file name that entries and errors give. Open uses the parts' names instead.
	Name string
	// MaxString is the size of the longest argument or string. Zero means rdb.DefaultMaxString.
	MaxString int64
	// MaxArgs is the most arguments of a command. Zero means 2²⁶.
	MaxArgs int
	// MaxDB is the highest database number. Zero means rdb.DefaultMaxDB.
	MaxDB int
}

// Reader reads the entries of a log. It allocates nothing for a command.
type Reader struct {
	opts  ReaderOptions
	fsys  fs.FS     // nil for a single file
	src   io.Reader // the file being read
	files []string
	next  int // index in files of the next one to start

	scan       logframe.Scanner
	entry      Entry
	reading    bool  // scan is in a file
	sawCommand bool  // in this file
	multiAt    int64 // offset of the open MULTI
	err        error
}

// NewReader reads a log that is a single file. It does its own buffering.
func NewReader(src io.Reader, opts ReaderOptions) *Reader {
	r := newReader(opts)
	r.src, r.files = src, []string{opts.Name}
	return r
}

func newReader(opts ReaderOptions) *Reader {
	opts.MaxString = cmp.Or(opts.MaxString, rdb.DefaultMaxString)
	opts.MaxArgs = cmp.Or(opts.MaxArgs, logframe.DefaultMaxArgs)
	opts.MaxDB = cmp.Or(opts.MaxDB, rdb.DefaultMaxDB)
	r := &Reader{opts: opts}
	r.scan.Limits = logframe.Limits{String: opts.MaxString, Args: opts.MaxArgs}
	return r
}

// Options returns the options in force, with the defaults filled in.
func (r *Reader) Options() ReaderOptions { return r.opts }

// Open reads the multi-part log that has the named manifest at the top of
// fsys. It fails at once if a part is missing. Close the Reader after use.
func Open(fsys fs.FS, manifest string, opts ReaderOptions) (*Reader, error) {
	f, err := fsys.Open(manifest)
	if err != nil {
		return nil, err
	}
	m, err := ReadManifest(f, manifest)
	if err = errors.Join(err, f.Close()); err != nil {
		return nil, err
	}
	r := newReader(opts)
	r.fsys = fsys
	for _, p := range m.Live() {
		switch info, err := fs.Stat(fsys, p.Name); {
		case errors.Is(err, fs.ErrNotExist):
			return nil, &CorruptError{File: p.Name, Err: ErrMissingPart}
		case err != nil:
			return nil, err
		case logframe.Emptied(p.Name, info.Size()):
			return nil, &CorruptError{File: p.Name, Err: ErrMissingPart, Detail: logframe.EmptiedDetail}
		}
		r.files = append(r.files, p.Name)
	}
	return r, nil
}

// Files returns the names of the log's files, in the order they are read.
func (r *Reader) Files() []string { return append([]string(nil), r.files...) }

// Close closes the part being read. It does not close what was given to NewReader.
func (r *Reader) Close() error {
	if r.err == nil {
		r.err = fs.ErrClosed
	}
	return r.closePart()
}

func (r *Reader) closePart() error {
	f, open := r.src.(fs.File)
	if r.fsys == nil || !open {
		return nil
	}
	r.src = nil
	return f.Close()
}

// Next returns the next entry, or io.EOF after the last. Damage is a
// *CorruptError, and to name its cause Next may read the rest of the file.
// After an error, every call returns it again.
func (r *Reader) Next() (*Entry, error) {
	for r.err == nil {
		switch {
		case !r.reading:
			if r.err = r.advance(); r.err == nil && r.entry.Snapshot != nil {
				return &r.entry, nil
			}
		case r.scan.Next():
			if r.describe(); r.entry.DB <= r.opts.MaxDB {
				return &r.entry, nil
			}
			r.err = &LimitError{File: r.entry.File, Offset: r.entry.Offset, Err: rdb.ErrDatabaseLimit,
				Detail: fmt.Sprintf("database %d, where the limit is %d", r.entry.DB, r.opts.MaxDB)}
		default:
			r.reading, r.err = false, r.endOfFile()
		}
	}
	return nil, r.err
}

// describe fills the entry from the record just scanned.
func (r *Reader) describe() {
	e := &r.entry
	e.Args, e.Raw = r.scan.Args, r.scan.Raw
	e.Offset = r.scan.Offset() - int64(len(e.Raw))
	if len(e.Args) == 0 {
		e.Kind = Annotation
		if ms, ok := logframe.Mark(e.Raw); ok {
			e.Kind, e.Time = Timestamp, ms
		}
		return
	}
	e.Kind, r.sawCommand = Command, true
	switch name := e.Args[0]; {
	case len(e.Args) > 2:
	case len(e.Args) == 2 && logframe.Is(name, "select"):
		if db, ok := num.ParseInt(e.Args[1]); ok && db >= 0 && db <= math.MaxInt32 {
			e.DB = int(db)
		}
	case logframe.Is(name, "multi") && !e.InTransaction:
		e.InTransaction, r.multiAt = true, e.Offset
	case logframe.Is(name, "exec"):
		e.InTransaction = false
	}
}

// advance moves from a snapshot to the commands after it, or else to the next file.
func (r *Reader) advance() error {
	if r.entry.Snapshot != nil {
		return r.finishSnapshot()
	}
	if err := r.closePart(); err != nil {
		return err
	}
	if r.next == len(r.files) {
		return io.EOF
	}
	name := r.files[r.next]
	r.next++
	if r.fsys != nil {
		f, err := r.fsys.Open(name)
		if err != nil {
			return err
		}
		r.src = f
	}
	r.entry, r.sawCommand = Entry{File: name}, false
	r.scan.Reset(r.src, 0)
	if r.reading = !startsSnapshot(r.scan.Peek(len("VALKEY"))); !r.reading {
		return r.startSnapshot()
	}
	return nil
}

// startsSnapshot also accepts a file that is cut inside the magic word.
func startsSnapshot(head []byte) bool {
	for _, magic := range []string{"REDIS", "VALKEY"} {
		if n := min(len(head), len(magic)); n > 0 && string(head[:n]) == magic[:n] {
			return true
		}
	}
	return false
}

func (r *Reader) startSnapshot() (err error) {
	opts := rdb.ReaderOptions{Name: r.entry.File, MaxString: r.opts.MaxString, MaxDB: r.opts.MaxDB, Embedded: true}
	if f, ok := r.src.(fs.File); ok {
		if info, err := f.Stat(); err == nil && info.Mode().IsRegular() {
			opts.Size = info.Size()
		}
	}
	r.entry.Kind = Snapshot
	r.entry.Snapshot, err = rdb.NewReader(r.scan.Rest(), opts)
	return err
}

func (r *Reader) finishSnapshot() error {
	snapshot := r.entry.Snapshot
	for {
		if _, err := snapshot.Next(); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
	}
	r.scan.Reset(snapshot.Rest(), snapshot.Offset())
	r.entry.Snapshot, r.reading = nil, true
	return nil
}

var causes = [...]error{
	logframe.Cut:        ErrTruncated,
	logframe.ZeroFilled: ErrZeroFilled,
	logframe.Garbage:    ErrGarbage,
	logframe.Middle:     ErrDamaged,
	logframe.TextMode:   ErrTextMode,
}

// endOfFile explains why the scanner stopped. It returns nil for a clean end.
func (r *Reader) endOfFile() error {
	e := &CorruptError{File: r.entry.File, Offset: r.scan.Offset(), PartsFollow: r.next < len(r.files)}
	e.LastGood = e.Offset
	if r.entry.InTransaction {
		e.LastGood = r.multiAt
	}
	var verdict logframe.Verdict
	if !r.scan.AtEnd() {
		verdict, e.Detail = r.scan.Diagnose(!r.sawCommand)
	}
	switch {
	case r.scan.Err() != nil:
		return r.scan.Err()
	case verdict == logframe.OverLimit && r.scan.Fault.Status == logframe.ManyArgs:
		return &LimitError{File: e.File, Offset: e.Offset, Err: ErrArgumentLimit, Detail: e.Detail}
	case verdict == logframe.OverLimit:
		return &LimitError{File: e.File, Offset: e.Offset, Err: rdb.ErrStringLimit, Detail: e.Detail}
	case verdict != 0:
		e.Err = causes[verdict]
	case r.entry.InTransaction:
		e.Offset, e.Err = r.multiAt, ErrOpenTransaction
	default:
		return nil
	}
	return e
}
