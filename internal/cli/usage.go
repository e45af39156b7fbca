package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"
)

// usageError is a mistake in the command line.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// positional requires one argument for each name. A last name that ends in
// "..." stands for one or more.
func positional(names ...string) cobra.PositionalArgs {
	return func(_ *cobra.Command, args []string) error {
		switch {
		case len(args) < len(names):
			return usagef("%s is missing", strings.TrimSuffix(names[len(args)], "..."))
		case len(args) > len(names) && (len(names) == 0 || !strings.HasSuffix(names[len(names)-1], "...")):
			return usagef("unexpected argument %s (put a pattern in quotes, so that the shell leaves it alone)", shellWord(args[len(names)]))
		}
		return nil
	}
}

// wrappedUsage returns cobra's usage template with the flags' help wrapped for a narrow terminal.
func wrappedUsage(cmd *cobra.Command) string {
	return strings.ReplaceAll(cmd.UsageTemplate(), ".FlagUsages ", ".FlagUsagesWrapped 100 ")
}
