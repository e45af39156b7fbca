package repair

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/logframe"
	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/salvage"
	"github.com/rdbkit/rdbkit/internal/vfs"
	"github.com/rdbkit/rdbkit/rdb"
)

// file is one file of a source, and what is known of it.
type file struct {
	name string      // as reports give it
	path string      // empty if it is not on disk as it is read
	info fs.FileInfo // likewise
	part aof.Part    // in a multi-part log
	src  io.ReaderAt // nil if it is missing
	size int64
	// end is where the Scope stops, and unwanted says that it stops in an earlier file.
	end      int64
	unwanted bool

	problem error // the first, or nil
	// snapshot is what can be saved of a damaged snapshot, and commands of what follows it.
	// Both are nil for a file that is kept as it is, or that nothing can mend.
	snapshot *salvage.Result
	commands *aof.Repaired
	// whyMissing is set for a part that counts as missing although a file has its name.
	whyMissing string
}

func (f *file) kind() Kind { return KindOf(f.problem) }

func (f *file) section(from, to int64) *io.SectionReader {
	return io.NewSectionReader(f.src, from, to-from)
}

func (f *file) readerOptions(opts *Options) aof.ReaderOptions {
	limits := opts.Limits
	limits.Name = f.name
	return limits
}

// examine checks the file and, if anything must go, finds all that can stay.
func (f *file) examine(opts *Options, first, last bool) (warnings []string, err error) {
	if f.src == nil {
		f.problem = &aof.CorruptError{File: f.name, Err: aof.ErrMissingPart, Detail: f.whyMissing}
		return nil, nil
	}
	var found Findings
	if opts.SnapshotOnly {
		f.problem = f.checkSnapshot(opts)
	} else {
		found, f.problem = Check(aof.NewReader(opts.metered(f), f.readerOptions(opts)), Scope{Skip: opts.Skip})
	}
	f.problem = salvage.Rejudge(f.problem, f.section(0, f.end))
	if damage, ok := errors.AsType[*aof.CorruptError](f.problem); ok {
		damage.PartsFollow = !last
		if first && damage.Offset == 0 && f.kind() != TextMode && f.hadSnapshot() {
			f.problem = &rdb.CorruptError{Position: rdb.Position{File: f.name}, Err: errors.New("the header of the snapshot is damaged")}
		}
	}
	start := int64(0)
	switch kind := f.kind(); {
	case kind == "" && f.problem != nil:
		return nil, f.problem
	case kind == "" && found.Skipped == 0, kind == TextMode:
		return found.Warnings, nil
	case kind.inSnapshot():
		if f.snapshot, err = salvage.Snapshot(f.section(0, f.end), f.snapshotOptions(opts)); err != nil || f.snapshot == nil {
			return nil, err
		}
		start = f.snapshot.End
	}
	f.commands, err = aof.Repair(f.src, f.end, aof.RepairOptions{ReaderOptions: f.readerOptions(opts), Start: start, Damaged: isDamaged, Skip: opts.Skip})
	return found.Warnings, err
}

// hadSnapshot reports whether a file whose first bytes make no sense started with a snapshot.
func (f *file) hadSnapshot() bool {
	head, _ := io.ReadAll(f.section(0, 64<<10)) // a failure shows in the next read
	switch {
	case f.kind() == CutTail || f.kind() == OpenTransaction:
		return false
	case strings.HasSuffix(f.name, ".rdb"), f.kind() == GarbageTail && !bytes.HasPrefix(head, []byte("*")):
		return true
	}
	// A log's own framing is text, and its first command is near.
	text, _, found := bytes.Cut(head, []byte("\r\n$"))
	return f.kind() == DamagedMiddle && (!found && len(bytes.Trim(head, "\x00")) > 0 || endsAsSnapshot(text) || bytes.Contains(text, []byte("\x0aredis-bits")))
}

// endsAsSnapshot reports whether text, which stops in the first command, has the end of an RDB before that.
func endsAsSnapshot(text []byte) bool {
	const trailer = 9 // the end opcode and the checksum
	at := bytes.LastIndexByte(text, '*')
	if mark := bytes.LastIndex(text, []byte("#TS:")); mark >= 0 && mark > at-32 {
		at = mark
	}
	return at >= trailer && text[at-trailer] == 0xff
}

// rest returns the loss of everything from offset on.
func (f *file) rest(offset int64, opts *Options) (Loss, error) {
	l := Loss{File: f.name, Offset: offset, Bytes: f.size - offset, from: f}
	if l.Bytes == 0 {
		return l, nil
	}
	limits := aof.NewReader(nil, opts.Limits).Options()
	rules := logframe.Rules{Limits: logframe.Limits{String: limits.MaxString, Args: limits.MaxArgs}}
	_, end, err := logframe.Survey(f.section(offset, f.size), l.Bytes, rules)
	l.Commands, l.Before = end.Commands, end.Time
	return l, err
}

// result is what becomes of one file.
type result struct {
	*file
	dropped  bool
	commands *aof.Repaired // nil to keep the bytes up to end
}

func (r *result) changed() bool { return r.commands != nil || r.end < r.size }

func (r *result) writeTo(w io.Writer) error {
	if r.commands == nil {
		return r.copyTo(w, 0, r.end)
	}
	if r.snapshot != nil {
		if err := r.snapshot.Write(w); err != nil {
			return err
		}
	}
	_, err := r.commands.WriteTo(w)
	return err
}

func (f *file) copyTo(w io.Writer, offset, size int64) error {
	n, err := io.CopyBuffer(struct{ io.Writer }{w}, f.section(offset, offset+size), make([]byte, min(size+1, 256<<10)))
	if err == nil && n < size {
		return fmt.Errorf("%s: %w", f.name, vfs.ErrChanged)
	}
	return err
}

// addLosses adds what the result lacks to o, and returns any doubts about it.
func (r *result) addLosses(o *Outcome) (warnings []string) {
	if r.snapshot != nil {
		r.addSnapshotLosses(o)
		warnings = append(warnings, r.snapshot.Warnings...)
	}
	var unsure int64
	var example aof.Loss
	for _, l := range r.commands.Losses() {
		o.lose(Loss{File: r.name, Offset: l.Offset, Bytes: l.Size, Commands: l.Commands, After: l.After, Before: l.Before,
			Requested: l.Skipped, Transaction: l.Transaction, from: r.file})
		if unsure == 0 {
			example = l
		}
		unsure += l.Unsure
	}
	if unsure > 0 {
		warnings = append(warnings, fmt.Sprintf("%s: the database number is uncertain for %s, the first at offset %d: it is taken to be %d, which is wrong if a SELECT was among the damaged bytes",
			quote.Text([]byte(r.name)), human.Plural(unsure, "command"), example.Offset+example.Size, example.DB))
	}
	return warnings
}
