package cli

import (
	"fmt"
	"io"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/compact"
	"github.com/rdbkit/rdbkit/internal/compress"
	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/repair"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/internal/vfs"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

type aofRewriteOptions struct {
	source        *sourceFlags
	output        outputFlags
	inPlace       bool
	preamble      bool
	preambleGiven bool
	target        rdb.Target
	json          bool
}

// rewriteReport is what --json prints.
type rewriteReport struct {
	At             int64         `json:"at"`
	Role           string        `json:"role"`
	BytesBefore    int64         `json:"bytes_before"`
	BytesAfter     int64         `json:"bytes_after"`
	CommandsBefore int64         `json:"commands_before"`
	CommandsAfter  int64         `json:"commands_after"`
	Keys           int64         `json:"keys"`
	DroppedExpired int64         `json:"dropped_expired"`
	DroppedFields  int64         `json:"dropped_expired_fields"`
	Filtered       int64         `json:"filtered"`
	Preamble       bool          `json:"preamble"`
	Format         string        `json:"format"`
	Replay         *replayResult `json:"replay,omitempty"`
	Output         string        `json:"output"`
	Backup         string        `json:"backup,omitempty"`
	Omitted        string        `json:"omitted,omitempty"`
}

func newAOFRewrite(a *app) *cobra.Command {
	o := &aofRewriteOptions{source: a.newSourceFlags(store.Master)}
	cmd := &cobra.Command{
		Use:   "rewrite SRC (-o OUT | --in-place)",
		Short: "Compact a log, dropping expired keys",
		Long: `Replay a log and write the shortest one that gives the same keys, without those
that are expired at --at. The result has the layout of the source: one file, or
a folder with a manifest.

Stop a Redis or Valkey server before rewriting its log in place.`,
		Example: `  rdbkit aof rewrite appendonly.aof -o compact.aof
  rdbkit aof rewrite appendonlydir --in-place --preamble=false
  rdbkit aof rewrite appendonlydir --skip FLUSHALL -o recovered`,
		Args: positional("SRC"),
		RunE: func(cmd *cobra.Command, args []string) error {
			if o.preambleGiven = cmd.Flags().Changed("preamble"); o.inPlace == (o.output.path != "") {
				return usagef("give either -o OUT or --in-place")
			}
			if o.inPlace {
				release, err := o.lock(a, args[0])
				if err != nil {
					return inSource(args[0], err)
				}
				defer release()
			} else if err := a.refuseTerminal(o.output, "a log"); err != nil {
				return err
			}
			return o.source.with(args[0], func(src *source.Source) error {
				err := o.run(a, src)
				if err == nil {
					a.warnOfLogFolder(args[0], src, o.output)
				}
				return err
			})
		},
	}
	o.output.add(cmd, "write the new log to this file or folder")
	cmd.Flags().BoolVar(&o.inPlace, "in-place", false, "replace the source, and keep it as a backup")
	cmd.Flags().BoolVar(&o.preamble, "preamble", false, "write the keys as a snapshot; --preamble=false writes commands (default: as the source does)")
	addTarget(cmd, &o.target, "write for this release, such as redis-7.0 or valkey-8.0 (default: that of the source)")
	addJSON(cmd, &o.json)
	o.source.addAll(cmd)
	return cmd
}

func (o *aofRewriteOptions) lock(a *app, arg string) (release func(), err error) {
	found, err := source.Locate(arg, o.source.opts)
	if err != nil {
		return nil, err
	}
	if found.Path == "" {
		return nil, usagef("--in-place needs a file or a folder")
	}
	return a.lockInPlace(filepath.Dir(found.Path))
}

func (o *aofRewriteOptions) run(a *app, src *source.Source) error {
	if o.inPlace && (src.Kind != source.Log || src.Codec != compress.None) {
		return usagef("--in-place needs a log that is not compressed, and %s is none: use -o", src.Name)
	}
	var (
		data   *source.Dataset
		result compact.Result
	)
	defer collectOften()()
	// rewrite loads the source only once the output is known to be possible.
	rewrite := func(write func(*store.Snapshot, aof.RewriteOptions) error) (err error) {
		if data, err = src.Load(); err != nil {
			return err
		}
		snapshot := data.Store.Snapshot()
		defer snapshot.Release()
		return write(snapshot, o.rewriteOptions(src, data))
	}
	var err error
	switch {
	case o.inPlace:
		if src.MultiPart { // a new base would make a part that the manifest lost look stale
			if err := repair.CheckListed(a.fs, src.Path); err != nil {
				return err
			}
		}
		err = rewrite(func(snapshot *store.Snapshot, opts aof.RewriteOptions) (err error) {
			result, err = rewriteInPlace(a, src, snapshot, opts)
			return err
		})
	case src.MultiPart && !o.output.isStdout():
		err = a.writeFolder(o.output, []*source.Source{src}, repair.IsLogFile, func(folder *vfs.Folder) error {
			return rewrite(func(snapshot *store.Snapshot, opts aof.RewriteOptions) error {
				name, _, seq, err := compact.Successor(a.fs, src.Path)
				if err == nil {
					result.RewriteResult, err = aof.RewriteFolder(folder.Create, name, seq, snapshot, opts)
				}
				return err
			})
		})
	default:
		err = a.writeOutput(o.output, []*source.Source{src}, func(w io.Writer) error {
			return rewrite(func(snapshot *store.Snapshot, opts aof.RewriteOptions) (err error) {
				result.RewriteResult, err = aof.Rewrite(w, snapshot, opts)
				return err
			})
		})
	}
	if is[*rdb.LossError](err) {
		return withHint(err, "try --preamble=true or a later --target, or leave a key out with --exclude")
	} else if err != nil {
		return err
	}
	o.report(a, src, data, result)
	return nil
}

func (o *aofRewriteOptions) rewriteOptions(src *source.Source, data *source.Dataset) aof.RewriteOptions {
	if !o.preambleGiven {
		o.preamble = src.Kind == source.Log && src.Header.Format != rdb.Format{}
	}
	opts := aof.RewriteOptions{Preamble: o.preamble}
	if opts.Target = o.target; o.target == (rdb.Target{}) {
		opts.Format = data.Format()
	}
	const firstWithMarks = 10
	opts.Timestamp = data.Log != nil && data.Log.LastTime != 0 && max(opts.Format.Version, o.target.Format().Version) >= firstWithMarks
	opts.Aux = map[string]string{source.WriterAux: buildVersion()}
	return opts
}

func rewriteInPlace(a *app, src *source.Source, snapshot *store.Snapshot, opts aof.RewriteOptions) (compact.Result, error) {
	job := compact.Job{FS: a.fs, Snapshot: snapshot, Options: opts, Unchanged: func() error {
		for _, file := range src.Files {
			if err := vfs.Unchanged(a.fs, file.Path, file.Info); err != nil {
				return err
			}
		}
		return src.Close() // Windows does not replace an open file
	}}
	if src.MultiPart {
		return job.Folder(src.Path)
	}
	return job.File(src.Path)
}

func (o *aofRewriteOptions) report(a *app, src *source.Source, data *source.Dataset, result compact.Result) {
	r := rewriteReport{
		At: src.At, Role: o.source.opts.Role.String(), BytesAfter: result.Bytes, CommandsAfter: result.Commands,
		Keys: result.Saved, DroppedExpired: data.ExpiredKeys, DroppedFields: data.ExpiredFields, Filtered: data.Filtered,
		Preamble: o.preamble, Format: result.Format.String(), Replay: newReplayResult(data.Log),
		Output: o.output.path, Backup: result.Backup, Omitted: describeOmitted(result.Omitted),
	}
	if o.inPlace {
		r.Output = src.Name
	}
	if r.BytesBefore = max(0, src.Size()); data.Log != nil {
		r.CommandsBefore = data.Log.Commands
		if src.MultiPart {
			r.BytesBefore -= src.Files[0].Info.Size() // neither side counts its manifest
		} else if src.Size() < 0 || src.Codec != compress.None {
			r.BytesBefore = data.Log.Parts[0].Size
		}
	}
	w := a.reportTo(o.output)
	if o.json {
		printJSON(w, r)
	} else {
		r.print(w, src)
	}
	o.source.tellOfExpiry(src, data.Counts, w, o.json)
}

func (r *rewriteReport) print(w io.Writer, src *source.Source) {
	printField(w, "Source", "%s", describeSource(src))
	printField(w, "Before", "%s, %s", human.Bytes(r.BytesBefore), human.Plural(r.CommandsBefore, "command"))
	form := human.Plural(r.CommandsAfter, "command")
	if r.Preamble {
		form = "a snapshot in " + r.Format
	}
	printField(w, "After", "%s, %s, %s", human.Bytes(r.BytesAfter), form, human.Plural(r.Keys, "key"))
	dropped := human.Plural(r.DroppedExpired, "expired key")
	if r.DroppedFields > 0 {
		dropped += " and " + human.Plural(r.DroppedFields, "expired hash field")
	}
	if r.Filtered > 0 {
		dropped += fmt.Sprintf("; the filters left out %s", human.Plural(r.Filtered, "key"))
	}
	printField(w, "Dropped", "%s", dropped)
	if r.Replay != nil && r.Replay.StoppedAt != nil {
		printField(w, "Stopped", "at offset %d of %s", r.Replay.StoppedAt.Offset, r.Replay.StoppedAt.File)
	}
	if r.Omitted != "" {
		printField(w, "Omitted", "%s: the format has no place for that", r.Omitted)
	}
	printField(w, "Wrote", "%s", r.Output)
	if r.Backup != "" {
		printField(w, "Backup", "%s", r.Backup)
	}
}
