package cli

import (
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/rdbkit/rdbkit/internal/compress"
	"github.com/rdbkit/rdbkit/internal/engine"
	"github.com/rdbkit/rdbkit/internal/repair"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/internal/vfs"
)

func newAOF(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "aof",
		GroupID: groupChange,
		Short:   "Print a log's commands (aof cat), or compact it (aof rewrite)",
		Example: `  rdbkit aof cat appendonlydir
  rdbkit aof rewrite appendonlydir -o compact`,
		Args: cobra.ArbitraryArgs,
		RunE: func(_ *cobra.Command, args []string) error {
			if len(args) == 0 {
				return usagef("choose cat or rewrite")
			}
			return usagef("unknown command %s: choose cat or rewrite", shellWord(args[0]))
		},
	}
	for _, sub := range []*cobra.Command{newAOFCat(a), newAOFRewrite(a)} {
		sub.Flags().SortFlags = false
		cmd.AddCommand(sub)
	}
	return cmd
}

// lockInPlace keeps a running rdbkit away from the files in dir, or fails if one is there.
func (a *app) lockInPlace(dir string) (release func(), err error) {
	release, err = vfs.LockFiles(a.fs, dir, engine.LogFolder)
	if err != nil {
		return nil, withHint(err, "stop that process first, or write the result elsewhere with -o")
	}
	return release, nil
}

// writeLogFolder is writeOutput for a log in parts. The folder appears only if write succeeds.
func (a *app) writeLogFolder(o outputFlags, src *source.Source, write func(create func(string) (io.Writer, error)) error) error {
	if o.isStdout() || compress.ForName(o.path) != compress.None {
		return usagef("a log in parts is written as a folder, which %s cannot be", o.path)
	}
	existing, _ := a.fs.Stat(o.path) // creating it reports any failure
	if own, err := a.fs.Stat(filepath.Dir(src.Path)); err == nil && existing != nil && os.SameFile(own, existing) {
		return usagef("the output %s is the source itself: use --in-place, or choose another path", o.path)
	}
	opts, err := a.vfsOptions(o, src)
	if err != nil {
		return err
	}
	if existing != nil && existing.IsDir() {
		release, err := a.lockInPlace(o.path)
		if err != nil {
			return err
		}
		defer release()
	}
	folder, err := vfs.CreateFolder(a.fs, o.path, opts, repair.IsLogFile)
	if err != nil {
		return err
	}
	defer folder.Abort()
	if err := write(folder.Create); err != nil {
		return err
	}
	return folder.Commit()
}
