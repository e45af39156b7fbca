package aof

import (
	"cmp"
	"errors"
	"io"
	"maps"
	"math"

	"github.com/rdbkit/rdbkit/internal/logframe"
	"github.com/rdbkit/rdbkit/internal/rebuild"
	"github.com/rdbkit/rdbkit/internal/resp"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

// The formats of the first releases with streams, with multi-part logs, and with all that a store holds.
var (
	oldestFormat    = rdb.Format{Dialect: rdb.Redis, Version: 9}
	multiPartFormat = rdb.Format{Dialect: rdb.Redis, Version: 10}
	losslessFormat  = rdb.Format{Dialect: rdb.Redis, Version: 14}
)

// RewriteOptions adjusts Rewrite.
type RewriteOptions struct {
	// SaveOptions choose the servers that are to load the log, in either form,
	// and the time at which expired keys are left out.
	rdb.SaveOptions
	// Preamble writes a snapshot in place of commands. It is smaller and loads
	// faster, and needs Redis 4.0.
	Preamble bool
	// Timestamp puts a "#TS" annotation before the commands. It needs Redis 7.0.
	Timestamp bool
}

// RewriteResult tells what Rewrite did.
type RewriteResult struct {
	rdb.SaveResult
	// Commands is 0 for a snapshot.
	Commands int64
	Bytes    int64
}

// Rewrite writes the shortest log that rebuilds a snapshot, without its expired
// keys. A command has at most 64 items. What the format cannot hold is an error
// that wraps *rdb.LossError.
func Rewrite(dst io.Writer, snapshot *store.Snapshot, opts RewriteOptions) (RewriteResult, error) {
	out := &countingWriter{w: dst}
	opts.Format = opts.format(snapshot, oldestFormat)
	var (
		result RewriteResult
		err    error
	)
	if opts.Preamble {
		result.SaveResult, err = writePreamble(out, snapshot, opts)
	} else {
		result, err = writeCommands(out, snapshot, opts)
	}
	result.Bytes = out.n
	return result, err
}

// RewriteFolder is Rewrite for a multi-part log called name, such as
// DefaultName. It calls create for a base and an empty incremental part, both
// numbered seq, and last for the manifest. The caller syncs and closes them.
func RewriteFolder(create func(file string) (io.Writer, error), name string, seq int64, snapshot *store.Snapshot, opts RewriteOptions) (RewriteResult, error) {
	m := Manifest{Parts: []Part{NewBase(name, seq, opts.Preamble), NewIncremental(name, seq)}}
	text, err := m.MarshalText()
	if err != nil {
		return RewriteResult{}, err
	}
	base, err := create(m.Parts[0].Name)
	if err != nil {
		return RewriteResult{}, err
	}
	opts.Format = opts.format(snapshot, multiPartFormat)
	result, err := Rewrite(base, snapshot, opts)
	if err != nil {
		return result, err
	}
	if _, err := create(m.Parts[1].Name); err != nil {
		return result, err
	}
	manifest, err := create(ManifestName(name))
	if err == nil {
		_, err = manifest.Write(text)
	}
	return result, err
}

func (o *RewriteOptions) format(snapshot *store.Snapshot, floor rdb.Format) rdb.Format {
	format := cmp.Or(o.Format, o.Target.Format())
	if format == (rdb.Format{}) {
		format, _ = rdb.FormatFor(snapshot, floor)
	}
	return format
}

func writePreamble(dst io.Writer, snapshot *store.Snapshot, opts RewriteOptions) (rdb.SaveResult, error) {
	const firstWithPreamble = 8
	if opts.Format.Version < firstWithPreamble {
		return rdb.SaveResult{}, errors.New("servers of " + opts.Format.String() + " cannot read a log with a preamble")
	}
	aux := map[string]string{"aof-base": "1"}
	if opts.Format.Version < multiPartFormat.Version {
		aux = map[string]string{"aof-preamble": "1"}
	}
	maps.Copy(aux, opts.Aux)
	opts.Aux = aux
	return rdb.Save(dst, snapshot, opts.SaveOptions)
}

// writeCommands saves the snapshot on another goroutine and turns that stream into commands.
func writeCommands(dst io.Writer, snapshot *store.Snapshot, opts RewriteOptions) (result RewriteResult, err error) {
	if opts.Timestamp {
		if _, err := dst.Write(logframe.AppendMark(nil, cmp.Or(opts.Now, snapshot.Time().UnixMilli()))); err != nil {
			return result, err
		}
	}
	through := opts.SaveOptions
	through.WriterOptions = rdb.WriterOptions{Format: losslessFormat, NoCompression: true, TempDir: opts.TempDir}
	if opts.Format.Dialect == rdb.Valkey {
		through.Format = opts.Format // its field deadlines may be later than Redis allows
	}
	in, out := io.Pipe()
	saved := make(chan rdb.SaveResult)
	go func() {
		result, err := rdb.Save(out, snapshot, through)
		out.CloseWithError(err)
		saved <- result
	}()
	// The whole dataset is in memory already, so a whole stream may be too.
	enc := rebuild.NewEncoder(dst, rebuild.Options{Format: opts.Format, MaxHeld: math.MaxInt})
	err = encodeAll(enc, in)
	in.CloseWithError(err)
	result.SaveResult, result.Commands = <-saved, enc.Commands()
	if result.Format = opts.Format; err == nil && result.Commands == 0 {
		// An empty file looks like a failed copy.
		_, err = dst.Write(resp.AppendCommand(nil, "SELECT", "0"))
		result.Commands++
	}
	return result, err
}

func encodeAll(enc *rebuild.Encoder, src io.Reader) error {
	r, err := rdb.NewReader(src, rdb.ReaderOptions{MaxString: math.MaxInt64, MaxDB: math.MaxInt32})
	for err == nil {
		var rec *rdb.Record
		if rec, err = r.Next(); errors.Is(err, io.EOF) {
			return enc.Flush()
		} else if err == nil {
			err = enc.Copy(rec, r)
		}
	}
	return err
}

type countingWriter struct {
	w io.Writer
	n int64
}

func (c *countingWriter) Write(p []byte) (int, error) {
	n, err := c.w.Write(p)
	c.n += int64(n)
	return n, err
}
