package cli

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/rdb"
)

// flagFunc is a flag whose value is parsed as it is given, so that a mistake
// is reported before any work starts.
type flagFunc struct {
	placeholder string
	text        string
	set         func(string) error
}

func (f *flagFunc) String() string { return f.text }
func (f *flagFunc) Type() string   { return f.placeholder }

func (f *flagFunc) Set(text string) error {
	f.text = text
	return f.set(text)
}

// addFlag defines a flag that calls set for each use. The shell completes its
// value from suggestions.
func addFlag(cmd *cobra.Command, name, placeholder, usage string, set func(string) error, suggestions ...string) {
	cmd.Flags().Var(&flagFunc{placeholder: placeholder, set: set}, name, usage)
	suggest(cmd, name, suggestions...)
}

// suggest makes the shell complete a flag's value from these, and not from file names.
func suggest(cmd *cobra.Command, name string, suggestions ...string) {
	complete := cobra.FixedCompletions(suggestions, cobra.ShellCompDirectiveNoFileComp)
	_ = cmd.RegisterFlagCompletionFunc(name, complete) // fails only for a flag that is not defined
}

// addChoice defines a flag that takes one of choices, named as they print.
// What *dst holds now is the default.
func addChoice[T any](cmd *cobra.Command, dst *T, name, usage string, choices ...T) {
	names := namesOf(choices)
	addFlag(cmd, name, "NAME", usage+": "+orList(names), func(text string) (err error) {
		*dst, err = choose(text, choices)
		return err
	}, names...)
	cmd.Flags().Lookup(name).DefValue = fmt.Sprint(*dst)
}

// addChoices defines a flag that may be repeated or take a comma-separated list.
func addChoices[T any](cmd *cobra.Command, dst *[]T, name, usage string, choices ...T) {
	names := namesOf(choices)
	addFlag(cmd, name, "NAME", usage+": "+orList(names), eachOf(func(text string) error {
		choice, err := choose(text, choices)
		*dst = append(*dst, choice)
		return err
	}), names...)
}

// addSize defines a flag such as --max-string 1GB. What *dst holds now is the default.
func addSize(cmd *cobra.Command, dst *int64, name, usage string) {
	addFlag(cmd, name, "SIZE", usage, func(text string) (err error) {
		if *dst, err = human.ParseBytes(text); err == nil && *dst == 0 {
			return errors.New("the size must be above zero")
		}
		return err
	})
	if *dst > 0 {
		cmd.Flags().Lookup(name).DefValue = strings.Replace(human.Bytes(*dst), ".0 ", "", 1)
	}
}

// addCount defines a flag that takes a number above zero. What *dst holds now is the default.
func addCount(cmd *cobra.Command, dst *int, name, usage string) {
	addFlag(cmd, name, "N", usage, func(text string) (err error) {
		if *dst, err = strconv.Atoi(text); err != nil || *dst < 1 {
			return errors.New("it must be a whole number above zero")
		}
		return nil
	})
	cmd.Flags().Lookup(name).DefValue = strconv.Itoa(*dst)
}

// addDuration defines a flag such as --max-ttl 30d.
func addDuration(cmd *cobra.Command, dst *time.Duration, name, usage string) {
	addFlag(cmd, name, "DURATION", usage, func(text string) (err error) {
		*dst, err = human.ParseDuration(text)
		return err
	}, "1m", "1h", "1d", "30d")
}

// addTarget defines --target.
func addTarget(cmd *cobra.Command, dst *rdb.Target, usage string) {
	addFlag(cmd, "target", "RELEASE", usage, func(text string) (err error) {
		*dst, err = rdb.ParseTarget(text)
		return err
	}, namesOf(rdb.Targets())...)
}

// addGlobs defines a repeatable flag that takes a key pattern. Commas are part of the pattern.
func addGlobs(cmd *cobra.Command, dst *[][]byte, name, usage string) {
	addFlag(cmd, name, "GLOB", usage, func(text string) error {
		*dst = append(*dst, []byte(text))
		return nil
	})
}

// eachOf makes set take a comma-separated list.
func eachOf(set func(string) error) func(string) error {
	return func(list string) error {
		for item := range strings.SplitSeq(list, ",") {
			if err := set(strings.TrimSpace(item)); err != nil {
				return err
			}
		}
		return nil
	}
}

func choose[T any](text string, choices []T) (choice T, err error) {
	names := namesOf(choices)
	for i, name := range names {
		if strings.EqualFold(name, text) {
			return choices[i], nil
		}
	}
	return choice, errors.New("choose " + orList(names))
}

func namesOf[T any](choices []T) []string {
	names := make([]string, len(choices))
	for i, choice := range choices {
		names[i] = fmt.Sprint(choice)
	}
	return names
}

// orList returns "a, b or c".
func orList(names []string) string {
	last := len(names) - 1
	if last < 1 {
		return strings.Join(names, "")
	}
	return strings.Join(names[:last], ", ") + " or " + names[last]
}
