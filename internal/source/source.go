// Package source opens whatever holds a dataset, recognising it by content, and
// answers one question about it: which keys would a server hold if it started
// on this at a given instant?
//
// A tool takes the answer in one of two forms. Stream gives every kind of source
// as an RDB stream, in bounded memory if it is an RDB. Load gives it as a store.
package source

import (
	"errors"
	"io"
	"io/fs"
	"slices"

	"github.com/rdbkit/rdbkit/internal/compress"
	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/live"
	"github.com/rdbkit/rdbkit/internal/vfs"
	"github.com/rdbkit/rdbkit/rdb"
)

// Kind is the form in which a source holds its data.
type Kind uint8

// The kinds.
const (
	RDB Kind = iota + 1
	Log
	Records
)

func (k Kind) String() string { return [...]string{RDB: "rdb", Log: "log", Records: "records"}[k] }

// StandardInput is the name that stands for Options.Stdin.
const StandardInput = "-"

// Source is an open source. Its data can be read once, by Stream, Load,
// Snapshot or Log.
type Source struct {
	// Name is what messages call the source. It never holds a password.
	Name string
	// Path is the file that holds the data or, for a log in parts, the manifest.
	// It is empty for standard input and for a server.
	Path string
	Kind Kind
	// MultiPart tells a log with a manifest from one in a single file.
	MultiPart bool
	// Files lists every regular file that is read, a manifest first.
	Files []File
	// Codec is the compression around a single file.
	Codec compress.Codec
	// Mode has only the permissions that all the files grant. It is 0 for a pipe.
	Mode fs.FileMode

	// Header describes an RDB, or the base or preamble of a log. Its Format is
	// zero if there is none.
	Header Header
	// At is the instant of the question, in Unix milliseconds.
	At int64

	// Watch, if set before the data is read, follows the replay of a log.
	Watch Watcher

	opts     Options
	server   *live.Endpoint // of a URL
	inFolder bool           // the file was found in a folder, not named
	hasBase  bool           // the first part of the log is a base
	content  io.Reader      // a single file, decompressed
	flaw     error          // of a manifest that is clear, but that a server refuses
	savedAt  int64          // once SavedAt has found it
	closers  []io.Closer
	meter    meter
}

// File is one file of a source.
type File struct {
	Path string
	Info fs.FileInfo
}

// Open recognises the source called name: a path, StandardInput or a URL. The
// caller must Close it.
func Open(name string, opts Options) (*Source, error) {
	s, err := Locate(name, opts)
	if err != nil {
		return nil, err
	}
	if err := s.prepare(); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// Locate is the first half of Open, for a tool that reads the files itself. It
// sets only Name, Path and MultiPart.
func Locate(name string, opts Options) (*Source, error) {
	s := &Source{Name: Redact(name), opts: opts.withDefaults()}
	switch {
	case name == StandardInput:
		s.Name = "standard input"
		return s, nil
	case IsURL(name):
		var err error
		if s.server, err = live.ParseURL(name, *s.opts.Live); err != nil {
			return nil, err
		}
		return s, nil
	}
	info, err := vfs.OS.Stat(name)
	if err != nil {
		return nil, err
	}
	if s.Path = name; info.IsDir() {
		if s.Path, err = s.chooseIn(name); err != nil {
			return nil, err
		}
	}
	if s.MultiPart = classifyFile(s.Path) == manifestFile; !s.MultiPart {
		s.Name = s.Path
	}
	return s, nil
}

func (s *Source) prepare() (err error) {
	s.meter = meter{report: s.opts.Progress, label: s.Name}
	switch {
	case s.MultiPart:
		err = s.openManifest()
	case s.server != nil:
		err = s.openServer()
	default:
		err = s.openFile()
	}
	if err != nil {
		return err
	}
	if s.Kind != Log && s.opts.Replay.isSet() {
		return &MisuseError{s.Name + " is not a log, so --until, --until-offset and --skip have nothing to act on"}
	}
	return s.resolveInstant()
}

// Options returns the options that the source was opened with.
func (s *Source) Options() Options { return s.opts }

// Size is the bytes of all files as they are stored, or -1 for a pipe.
func (s *Source) Size() int64 { return s.meter.total }

// Snapshot returns the reader of a source of the kind RDB, with no filter. After
// io.EOF, call FinishSnapshot.
func (s *Source) Snapshot() (*rdb.Reader, error) {
	opts := s.readerOptions()
	if s.Codec == compress.None && s.Size() > 0 {
		opts.Size = s.Size()
	}
	return rdb.NewReader(s.content, opts)
}

func (s *Source) readerOptions() rdb.ReaderOptions {
	return rdb.ReaderOptions{Name: s.Name, MaxString: s.opts.Limits.MaxString, MaxDB: s.opts.Limits.Databases - 1}
}

// FinishSnapshot reads what follows the end of an RDB, so that a decompressor
// checks its own checksum and no commands are overlooked.
func (s *Source) FinishSnapshot(r *rdb.Reader) error {
	rest := r.Rest()
	head, err := io.ReadAll(io.LimitReader(rest, commandHeadSize))
	if err != nil {
		return s.named(err)
	}
	if startsCommands(head) {
		return s.foreign("commands follow the snapshot, which shows only at the end of a pipe or compressed file: save it as a plain file, and it is read as a log")
	}
	more, err := io.Copy(io.Discard, rest)
	if extra := int64(len(head)) + more; err == nil && extra > 0 {
		s.warnf("%s: ignored %s after the end of the snapshot, as a server does", s.Name, human.Plural(extra, "byte"))
	}
	return s.named(err)
}

// Close releases the source's files.
func (s *Source) Close() (err error) {
	for _, c := range slices.Backward(s.closers) {
		err = errors.Join(err, c.Close())
	}
	s.closers = nil
	return err
}
