package cli

import (
	"errors"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/compress"
	"github.com/rdbkit/rdbkit/internal/engine"
	"github.com/rdbkit/rdbkit/internal/repair"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/internal/vfs"
	"github.com/rdbkit/rdbkit/store"
)

type repairOptions struct {
	source            *sourceFlags
	output            outputFlags
	inPlace, dryRun   bool
	truncate, salvage bool
	maxLoss           *repair.Budget
	json              bool
}

func newRepair(a *app) *cobra.Command {
	o := &repairOptions{source: a.newSourceFlags(store.Replica)}
	cmd := &cobra.Command{
		Use:     "repair SRC (-o OUT | --in-place | --dry-run)",
		GroupID: groupChange,
		Short:   "Mend a damaged file or folder",
		Long: `Mend a damaged log or snapshot. It never prompts, and a sound source exits 0, so
it can run before every start of a server.

Without a flag it rebuilds a manifest, and cuts off a damaged tail that has no
whole command after it. Anything else exits 2 and says what each choice would
lose. The bytes that are cut out are kept in a .cut file beside the result.`,
		Example: `  rdbkit repair /var/lib/redis --in-place --max-loss 1MB
  rdbkit repair appendonlydir --dry-run
  rdbkit repair appendonly.aof --salvage -o mended.aof`,
		Args: positional("SRC"),
		RunE: func(_ *cobra.Command, args []string) error {
			switch {
			case o.inPlace && o.output.path != "", !o.inPlace && o.output.path == "" && !o.dryRun:
				return usagef("give one of -o OUT, --in-place and --dry-run")
			case o.truncate && o.salvage:
				return usagef("give either --truncate or --salvage")
			}
			return inSource(args[0], o.run(a, args[0]))
		},
	}
	o.output.add(cmd, "write the result to this file or folder")
	cmd.Flags().BoolVar(&o.inPlace, "in-place", false, "mend the source itself, and keep a backup of each file that changes")
	cmd.Flags().BoolVar(&o.dryRun, "dry-run", false, "report what would be done, and write nothing")
	cmd.Flags().BoolVar(&o.truncate, "truncate", false, "keep nothing after the first damage")
	cmd.Flags().BoolVar(&o.salvage, "salvage", false, "keep all that is sound, also after damage")
	addFlag(cmd, "max-loss", "SIZE|N%", "refuse to lose more than this", func(text string) (err error) {
		o.maxLoss, err = repair.ParseBudget(text)
		return err
	}, "0", "1MB", "1%")
	addJSON(cmd, &o.json)
	o.source.addReplay(cmd)
	o.source.addLimits(cmd)
	return cmd
}

func (o *repairOptions) planOptions(a *app) repair.Options {
	asked, limits := &o.source.opts.Replay, o.source.opts.Limits
	opts := repair.Options{
		Scope:    repair.Scope{Stop: asked.Stop(), Skip: asked.Skip},
		Limits:   aof.ReaderOptions{MaxString: limits.MaxString, MaxArgs: limits.MaxArgs, MaxDB: limits.Databases - 1},
		MaxLoss:  o.maxLoss,
		Progress: a.progress.update,
	}
	if o.truncate {
		opts.Mode = repair.Truncate
	} else if o.salvage {
		opts.Mode = repair.Salvage
	}
	return opts
}

func (o *repairOptions) run(a *app, arg string) error {
	report := repairReport{Source: source.Redact(arg), DryRun: o.dryRun}
	if holdsNothing(a, arg) && o.output.path == "" {
		report.Report = &repair.Report{Sound: true, Problems: []repair.Problem{}, Outcome: repair.Outcome{Losses: []repair.Loss{}}}
		report.Warnings = []string{arg + " holds no data yet"}
		o.print(a, &report)
		return nil
	}
	src, manifest, err := o.locate(arg)
	if err != nil {
		return err
	}
	if o.inPlace && !o.dryRun {
		if src.Path == "" {
			return usagef("--in-place needs a file or a folder")
		}
		release, err := a.lockInPlace(filepath.Dir(src.Path))
		if err != nil {
			return err
		}
		defer release()
	}
	var plan *repair.Plan
	if src.MultiPart {
		plan, err = repair.ForFolder(a.fs, filepath.Dir(src.Path), manifest, o.planOptions(a))
	} else {
		var opened io.Closer
		if plan, opened, err = o.planFile(a, arg, src); opened != nil {
			defer opened.Close() //nolint:errcheck // only read
		}
	}
	if refusal, ok := errors.AsType[*repair.Refusal](err); ok {
		report.Report, report.Refused = refusal.Report, refusal.Error()
		o.print(a, &report)
		return withHint(err, "%s", o.afterRefusal(refusal.Report))
	} else if err != nil {
		return err
	}
	defer plan.Close() //nolint:errcheck // only read
	if !o.dryRun {
		if err := o.write(a, src, plan); err != nil {
			return err
		}
		if report.Output = o.output.path; o.inPlace && plan.Changes() {
			report.Output = report.Source
		}
		a.warnOfLogFolder(arg, src, o.output)
	}
	report.Report = &plan.Report
	o.print(a, &report)
	return nil
}

// holdsNothing reports whether path is the data folder of a server that has not started yet.
func holdsNothing(a *app, path string) bool {
	names, err := a.fs.List(path)
	return err == nil && !slices.ContainsFunc(names, func(name string) bool {
		if name == engine.LogFolder {
			return !holdsNothing(a, filepath.Join(path, name))
		}
		return name != "lost+found" && !strings.HasPrefix(name, ".") && !strings.HasSuffix(name, ".conf") && !strings.HasSuffix(name, ".log")
	})
}

// locate finds the source's file or manifest. The manifest's name is empty if it is missing.
func (o *repairOptions) locate(arg string) (src *source.Source, manifest string, err error) {
	src, err = source.Locate(arg, o.source.opts)
	lost := errors.Is(err, fs.ErrNotExist) && strings.HasSuffix(arg, aof.ManifestName(""))
	switch damage, _ := errors.AsType[*source.DamageError](err); {
	case damage != nil && errors.Is(err, source.ErrNoManifest):
		return &source.Source{Path: filepath.Join(damage.Name, aof.ManifestName(aof.DefaultName)), MultiPart: true}, "", nil
	case lost:
		if _, folderErr := source.Locate(filepath.Dir(arg), o.source.opts); errors.Is(folderErr, source.ErrNoManifest) {
			return &source.Source{Path: arg, MultiPart: true}, filepath.Base(arg), nil
		}
	case err == nil:
		return src, filepath.Base(src.Path), nil
	}
	return nil, "", err
}

// planFile recognises a single file, and fills in what found does not know of it.
func (o *repairOptions) planFile(a *app, arg string, found *source.Source) (*repair.Plan, io.Closer, error) {
	opts := o.planOptions(a)
	if found.Path != "" {
		arg = found.Path
	}
	src, err := source.Open(arg, o.source.opts)
	blank := errors.Is(err, source.ErrEmpty) || errors.Is(err, source.ErrZeros)
	if headless := is[*source.ForeignError](err) && filepath.Ext(found.Path) == ".rdb"; headless || blank && found.Path != "" {
		// Only its name can tell what such a file was.
		opts.SnapshotOnly = filepath.Ext(found.Path) != ".aof"
		plan, planErr := repair.ForFile(a.fs, found.Path, opts)
		if refusal, ok := errors.AsType[*repair.Refusal](planErr); ok && headless && len(refusal.Report.Choices) == 0 {
			return nil, nil, err // it holds no keys, so it is as foreign as it looked
		}
		return plan, nil, planErr
	} else if err != nil {
		return nil, nil, err
	}
	// Damage can hide that commands follow a snapshot, so the name has a say too.
	opts.SnapshotOnly, found.Mode = src.Kind == source.RDB && filepath.Ext(found.Path) != ".aof", src.Mode
	if src.Kind != source.Records && src.Path != "" && len(src.Files) > 0 && src.Codec == compress.None {
		if err := src.Close(); err != nil {
			return nil, nil, err
		}
		plan, err := repair.ForFile(a.fs, src.Path, opts)
		return plan, nil, err
	}
	content, err := src.Content()
	if err != nil {
		return nil, src, err
	}
	found.Files = src.Files
	if src.Kind == source.Records {
		if _, err := src.Load(); err != nil {
			return nil, src, &source.MisuseError{Reason: err.Error() + "; dump records are text: mend them in an editor"}
		}
		return repair.ForSound(src.Name, content), src, nil
	}
	plan, err := repair.ForContent(a.fs, src.Name, content, opts)
	if err == nil && o.inPlace && plan.Changes() {
		return nil, src, usagef("%s must change, and --in-place needs a file that is not compressed: use -o", src.Name)
	}
	return plan, src, err
}

func (o *repairOptions) write(a *app, src *source.Source, plan *repair.Plan) error {
	if o.inPlace {
		return plan.InPlace()
	}
	for i, info := range plan.Sources() {
		if i == 0 {
			src.Mode = fs.ModePerm
		}
		src.Files, src.Mode = append(src.Files, source.File{Info: info}), src.Mode&info.Mode()
	}
	keepCut := func(err error) error {
		if info, statErr := a.fs.Stat(o.output.path); err != nil || o.output.isStdout() || statErr == nil && info.Mode()&(fs.ModeDevice|fs.ModeNamedPipe) != 0 {
			return err // the result has no place beside it
		}
		return plan.KeepCut(o.output.path, src.Mode|0o600)
	}
	if plan.MultiPart() {
		return a.writeFolder(o.output, []*source.Source{src}, repair.IsLogFile, func(folder *vfs.Folder) error {
			return keepCut(plan.WriteFolder(folder.Create))
		})
	}
	if err := a.refuseTerminal(o.output, "the result"); err != nil {
		return err
	}
	return a.writeOutput(o.output, []*source.Source{src}, func(w io.Writer) error { return keepCut(plan.WriteFile(w)) })
}

func (o *repairOptions) afterRefusal(r *repair.Report) string {
	var flags []string
	for _, choice := range r.Choices {
		flags = append(flags, "--"+string(choice.Mode))
	}
	switch {
	case len(flags) > 0:
		return "add " + orList(flags) + " to accept that loss"
	case len(r.Losses)+len(r.Missing) > 0:
		return "raise --max-loss to accept that loss"
	case slices.ContainsFunc(r.Problems, func(p repair.Problem) bool { return p.Kind == repair.TextMode }):
		return "copy the original again in binary mode"
	}
	return "nothing of it can be saved: look for another copy"
}
