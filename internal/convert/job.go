package convert

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math/bits"
	"strconv"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/rebuild"
	"github.com/rdbkit/rdbkit/internal/resp"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/internal/spool"
	"github.com/rdbkit/rdbkit/rdb"
)

// The RDB versions of the first releases with aux fields, with a preamble and with a manifest.
const (
	withAux      = 7
	withPreamble = 8
	withManifest = 10
)

// Form is the kind of output.
type Form uint8

// The forms.
const (
	RDB Form = iota
	Log
	LogFolder
)

func (f Form) String() string { return [...]string{"rdb", "aof", "aof-dir"}[f] }

// Job writes a Flow as an RDB or a log.
type Job struct {
	Flow *Flow
	Form Form
	// Target is the release that is to load the output. Without one, the output
	// has the format of the flow.
	Target rdb.Target
	// Preamble makes a log hold its keys as a snapshot, not as commands.
	Preamble bool
	// Version is rdbkit's own, which a snapshot records.
	Version string
}

// Result tells what was written.
type Result struct {
	Format rdb.Format
	Bytes  int64
	// Commands is 0 for a snapshot.
	Commands int64
	Omitted  rdb.Omitted
	// LostPending is that of rebuild.Encoder.
	LostPending int64
}

// Validate returns an error if the target does not read the form.
func (j *Job) Validate() error {
	switch version := j.Target.Format().Version; {
	case j.Target == rdb.Target{}:
	case j.Form == LogFolder && version < withManifest:
		return fmt.Errorf("%v does not read a log in parts, which came with Redis 7.0: use --to aof", j.Target)
	case j.Preamble && version < withPreamble:
		return fmt.Errorf("%v does not read a log with a preamble, which came with Redis 4.0", j.Target)
	}
	return nil
}

// Start starts the flow, and returns how a snapshot of it is to be written.
func (j *Job) Start() (rdb.WriterOptions, error) {
	if err := j.Flow.Start(); err != nil {
		return rdb.WriterOptions{}, err
	}
	return rdb.WriterOptions{Format: cmp.Or(j.Target.Format(), j.Flow.Format), Target: j.Target}, nil
}

// Aux returns the fields with which a snapshot of the flow begins.
func (j *Job) Aux(format rdb.Format) (fields []rdb.Record) {
	if format.Version < withAux {
		return nil
	}
	add := func(name, value string) {
		fields = append(fields, rdb.Record{Kind: rdb.KindAux, Key: []byte(name), Value: []byte(value)})
	}
	add("redis-bits", strconv.Itoa(bits.UintSize))
	add(source.WriterAux, j.Version)
	if saved := j.Flow.SavedAt(); saved > 0 {
		add("ctime", strconv.FormatInt(saved/1000, 10))
	}
	switch {
	case j.Form == RDB:
	case format.Version < withManifest:
		add("aof-preamble", "1")
	default:
		add("aof-base", "1")
	}
	return fields
}

// WriteFile writes an RDB, or a log that is one file.
func (j *Job) WriteFile(dst io.Writer) (result Result, err error) {
	opts, err := j.Start()
	if err != nil {
		return result, err
	}
	spooled := spool.NewWriter(dst)
	out := &gate{Writer: spooled, flow: j.Flow}
	if j.Form == RDB || j.Preamble {
		result, err = j.writeSnapshot(out, opts)
	} else {
		result, err = j.writeCommands(out, opts.Format)
	}
	result.Format, result.Bytes = opts.Format, out.passed
	return result, cmp.Or(spooled.Close(), err) // a failed write is not the fault of a source
}

// WriteFolder writes a log in parts, calling create for each file, the manifest last.
func (j *Job) WriteFolder(create func(name string) (io.Writer, error)) (Result, error) {
	base, incremental := aof.NewBase(aof.DefaultName, 1, j.Preamble), aof.NewIncremental(aof.DefaultName, 1)
	manifest, err := (&aof.Manifest{Parts: []aof.Part{base, incremental}}).MarshalText()
	if err != nil {
		return Result{}, err
	}
	w, err := create(base.Name)
	if err != nil {
		return Result{}, err
	}
	result, err := j.WriteFile(w)
	if err == nil {
		_, err = create(incremental.Name)
	}
	if err == nil {
		w, err = create(aof.ManifestName(aof.DefaultName))
	}
	if err == nil {
		_, err = w.Write(manifest)
	}
	return result, err
}

func (j *Job) writeSnapshot(dst io.Writer, opts rdb.WriterOptions) (Result, error) {
	w, err := rdb.NewWriter(dst, opts)
	if err != nil {
		return Result{}, err
	}
	for _, field := range j.Aux(opts.Format) {
		err = errors.Join(err, w.WriteRecord(&field))
	}
	if err == nil {
		err = j.Flow.Run(Destination{Name: j.Target.String(), Format: opts.Format}, w.Copy)
	}
	if err == nil {
		err = w.Close()
	}
	return Result{Omitted: w.Omitted()}, err
}

func (j *Job) writeCommands(dst io.Writer, format rdb.Format) (Result, error) {
	encoder := rebuild.NewEncoder(dst, rebuild.Options{Format: format})
	name := "a log of commands for " + cmp.Or(j.Target.String(), "servers of "+format.String())
	if err := j.Flow.Run(Destination{Name: name, Format: format, Commands: true}, encoder.Copy); err != nil {
		return Result{}, err
	}
	result := Result{Commands: encoder.Commands(), Omitted: encoder.Omitted(), LostPending: encoder.LostPending()}
	if result.Commands == 0 { // an empty file looks like a failed copy
		result.Commands++
		_, err := dst.Write(resp.AppendCommand(nil, "SELECT", "0"))
		return result, err
	}
	return result, encoder.Flush()
}

// gate counts what is written, and stops writing once the output is doomed.
type gate struct {
	io.Writer
	flow   *Flow
	passed int64
}

func (g *gate) Write(p []byte) (int, error) {
	if g.flow.Refused() {
		return len(p), nil
	}
	g.passed += int64(len(p))
	return g.Writer.Write(p)
}
