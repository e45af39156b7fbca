package cli

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/rdbkit/rdbkit/internal/convert"
	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/rdb"
)

// addPlanFlags defines the flags that change keys on their way, all but --on-conflict.
func addPlanFlags(cmd *cobra.Command, plan *convert.Plan) {
	addChoices(cmd, &plan.Drop, "drop", "leave this out (field-ttls keeps the fields)", convert.Features...)
	addDuration(cmd, &plan.TTL.Shift, "ttl-shift", "move every deadline by this much, such as 7d or -1h")
	cmd.Flags().BoolVar(&plan.TTL.Rebase, "ttl-rebase", false, "give each key, at --at, the time it had left when the source was saved")
	addDuration(cmd, &plan.TTL.Spread, "ttl-spread", "delay each deadline by a random time of up to this")
	cmd.Flags().Uint64Var(&plan.TTL.Seed, "seed", 1, "the seed of --ttl-spread")
	cmd.Flags().BoolVar(&plan.TTL.Strip, "ttl-strip", false, "remove every deadline")
	addFlag(cmd, "map-db", "FROM=TO", "move a database to another number (repeatable)", eachOf(func(text string) error {
		before, after, _ := strings.Cut(text, "=")
		from, fromErr := strconv.Atoi(before)
		to, toErr := strconv.Atoi(after)
		switch {
		case fromErr != nil || toErr != nil || min(from, to) < 0 || to > math.MaxInt32:
			return errors.New("write it like 3=0")
		case slices.ContainsFunc(plan.Moves, func(m convert.Move) bool { return m.From == from }):
			return fmt.Errorf("database %d is mapped twice", from)
		}
		plan.Moves = append(plan.Moves, convert.Move{From: from, To: to})
		return nil
	}))
	addFlag(cmd, "rename-prefix", "OLD=NEW", `replace the start of key names (repeatable; write an = in OLD as \=)`, func(text string) error {
		rename, ok := parseRename(text)
		switch {
		case !ok:
			return errors.New("write it like staging=prod")
		case slices.ContainsFunc(plan.Renames, func(r convert.Rename) bool { return bytes.Equal(r.Old, rename.Old) }):
			return errors.New("that prefix is renamed twice")
		}
		plan.Renames = append(plan.Renames, rename)
		return nil
	})
}

func parseRename(text string) (rename convert.Rename, ok bool) {
	for {
		before, after, found := strings.Cut(text, "=")
		before, escaped := strings.CutSuffix(before, `\`)
		if rename.Old = append(rename.Old, before...); !found || !escaped {
			rename.New = []byte(after)
			return rename, found
		}
		rename.Old, text = append(rename.Old, '='), after
	}
}

// withFlow opens the sources called names, calls use and closes them.
func (f *sourceFlags) withFlow(names []string, plan convert.Plan, use func(*convert.Flow) error) error {
	switch ttl := plan.TTL; {
	case ttl.Strip && (ttl.Rebase || ttl.Shift != 0 || ttl.Spread != 0):
		return usagef("--ttl-strip leaves no deadline for the other --ttl options to change")
	case ttl.Spread < 0:
		return usagef("--ttl-spread cannot be negative: use --ttl-shift to bring deadlines forward")
	}
	if first := slices.Index(names, source.StandardInput); first >= 0 && slices.Contains(names[first+1:], source.StandardInput) {
		return usagef("standard input can be read only once")
	}
	flow, err := convert.Open(names, f.opts, plan)
	if err == nil {
		err = use(flow)
		if closeErr := flow.Close(); err == nil {
			err = closeErr
		}
	}
	f.app.progress.clear()
	if about, ok := errors.AsType[*convert.SourceError](err); ok {
		return inSource(about.Arg, err)
	}
	if refused, ok := errors.AsType[*convert.RefusedError](err); ok {
		return withHint(err, "%s", refusalHint(refused))
	}
	return err
}

func refusalHint(refused *convert.RefusedError) string {
	var steps []string
	if lost := refused.Losses.Features(); len(lost) > 0 {
		steps = append(steps, "to accept that loss, add --drop "+strings.Join(namesOf(lost), ","))
	}
	if refused.Conflicts.Count > 0 {
		steps = append(steps, "to keep one of each, add --on-conflict first or --on-conflict last")
	}
	return strings.Join(steps, "; ")
}

// lossHint names the command's own --drop if that lists the feature among its choices.
func lossHint(cmd *cobra.Command, feature rdb.Feature) string {
	if drop := cmd.Flags().Lookup("drop"); drop != nil && strings.Contains(drop.Usage, string(feature)) {
		return fmt.Sprintf("to accept that loss, add --drop %s", feature)
	}
	return fmt.Sprintf("use rdbkit convert, with a --target that holds it or with --drop %s", feature)
}

// printChanges writes the lines of a report that tell what a plan did.
func printChanges(w io.Writer, r *convert.Report, plan *convert.Plan) {
	line := func(label string, parts ...string) {
		if parts = slices.DeleteFunc(parts, func(part string) bool { return part == "" }); len(parts) > 0 {
			printField(w, label, "%s", strings.Join(parts, ", "))
		}
	}
	some := func(n int64, noun, rest string) string {
		if n == 0 {
			return ""
		}
		return human.Plural(n, noun) + rest
	}
	line("Filtered", some(r.Filtered, "key", " left out"))
	line("Skipped", some(r.SkippedExpired, "expired key", ""), some(r.SkippedFields, "expired hash field", ""))
	line("Moved", some(r.Moved, "key", " to another database"))
	line("Renamed", some(r.Renamed, "key", ""))
	label := "Retimed"
	if plan.TTL.Strip {
		label = "Persisted"
	}
	line(label, some(r.RetimedKeys, "key", ""), some(r.RetimedFields, "hash field", ""), some(r.Capped, "deadline", " held at the latest possible"))
	for _, what := range r.Dropped.Describe() {
		line("Dropped", what)
	}
	if c := &r.Conflicts; c.Count > 0 {
		printField(w, "Conflicts", "%s, settled for the %v (%s)", human.Count(c.Count), plan.OnConflict, c.Names())
	}
}

// tellOfFlow warns of what would surprise the user when a server loads the keys.
func (f *sourceFlags) tellOfFlow(flow *convert.Flow, plan *convert.Plan, report io.Writer, forMachine bool) {
	const defaultDatabases = 16
	r, src := &flow.Report, flow.Sources()[0]
	f.tellOfExpiry(src, source.Counts{Keys: r.Keys, ExpiredKeys: r.SkippedExpired}, report, forMachine)
	if r.KeysExpired > r.Keys/2 && !plan.TTL.Rebase {
		f.app.warn("%s of %s are expired at %s, and a master will skip them; --ttl-rebase gives them back the time they had left",
			human.Count(r.KeysExpired), human.Plural(r.Keys, "key"), human.Time(src.At))
	}
	if r.HighestDB >= defaultDatabases {
		f.app.warn("there are keys in database %d, so the server needs \"databases %d\" or more", r.HighestDB, r.HighestDB+1)
	}
}
