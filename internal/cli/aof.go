package cli

import (
	"github.com/spf13/cobra"

	"github.com/rdbkit/rdbkit/internal/engine"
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
