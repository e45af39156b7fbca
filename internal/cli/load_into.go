package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/rdbkit/rdbkit/internal/convert"
	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/live"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/rdb"
)

// intoOptions are load's --into and the flags that go with it.
type intoOptions struct {
	url   string
	load  live.LoadOptions
	plan  convert.Plan
	flags []*pflag.Flag
}

// intoResult is what load --into --json prints, after a failure too.
type intoResult struct {
	At       int64  `json:"at"`
	Role     string `json:"role"`
	Into     string `json:"into"`
	Release  string `json:"release"`
	Cluster  bool   `json:"cluster"`
	Masters  int    `json:"masters"`
	DryRun   bool   `json:"dry_run"`
	Complete bool   `json:"complete"`
	live.Result
	SkippedExpired int64          `json:"skipped_expired"`
	SkippedFields  int64          `json:"skipped_expired_fields"`
	Filtered       int64          `json:"filtered"`
	Dropped        convert.Losses `json:"dropped"`
	Omitted        string         `json:"omitted,omitempty"`
	Error          string         `json:"error,omitempty"`
}

func (o *intoOptions) add(cmd *cobra.Command) {
	addFlag(cmd, "into", "URL", "send the keys to this server or cluster", func(url string) error {
		if o.url = url; url == "" { // an unset shell variable must not mean "no server"
			return errors.New("the URL is empty")
		}
		return nil
	})
	earlier := map[*pflag.Flag]bool{}
	cmd.Flags().VisitAll(func(f *pflag.Flag) { earlier[f] = true })
	addChoice(cmd, &o.load.OnConflict, "on-conflict", "what to do about a key that the server has", live.Refuse, live.Skip, live.Replace)
	addFlag(cmd, "rate", "N|SIZE", "send at most so many keys, or bytes such as 20MB, a second", func(text string) (err error) {
		o.load.Rate, err = live.ParseRate(text)
		return err
	})
	cmd.Flags().BoolVar(&o.load.DryRun, "dry-run", false, "say what would be sent and what exists, and change nothing")
	addTarget(cmd, &o.load.Target, "the server's release, if it does not say or says wrong")
	addPlanFlags(cmd, &o.plan)
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		if !earlier[f] {
			o.flags = append(o.flags, f)
		}
	})
}

// refuseStrays reports a flag that does nothing without --into.
func (o *intoOptions) refuseStrays() error {
	for _, f := range o.flags {
		if f.Changed {
			return usagef("--%s goes with --into; rdbkit convert changes keys on their way to a file", f.Name)
		}
	}
	return nil
}

func (o *loadOptions) runInto(ctx context.Context, a *app, arg string) error {
	if o.output.path != "" {
		return usagef("choose one of -o and --into")
	}
	server, err := live.ParseURL(o.into.url, a.live)
	if err != nil {
		return usagef("--into: %w", err)
	}
	if !server.Secure() && a.live.TLS != (live.TLSOptions{}) && !source.IsURL(arg) {
		return usagef("the TLS flags go with a rediss:// URL, and this one would send the keys in the clear")
	}
	loader, err := server.NewLoader(ctx, o.into.load)
	if err != nil {
		return withIntoHint(err, nil)
	}
	var result *intoResult
	err = o.source.withFlow([]string{arg}, o.into.plan, func(flow *convert.Flow) error {
		if o.needsRehearsal(flow.Sources()[0], loader.Server()) {
			if err := o.rehearse(ctx, server, arg); err != nil {
				return err
			}
		}
		if err := flow.Start(); err != nil {
			return err
		}
		a.stopsItself.Store(true)
		loaded, err := send(flow, loader)
		result = o.newIntoResult(flow, loader.Server(), loaded, err)
		o.reportInto(a, flow, result)
		return err
	})
	if err != nil && result == nil && !o.into.load.DryRun {
		a.say("nothing was sent to %s", source.Redact(o.into.url))
	}
	return withIntoHint(err, result)
}

// send hands the keys of a flow that has started to a loader, and finishes that.
func send(flow *convert.Flow, loader *live.Loader) (live.Result, error) {
	release := loader.Server().Release
	to := convert.Destination{Name: release.String(), Format: release.Format(), Commands: true}
	return loader.Finish(flow.Run(to, func(rec *rdb.Record, r *rdb.Reader) error {
		if flow.Refused() {
			return loader.Vet(rec, r)
		}
		return loader.Put(rec, r)
	}))
}

// needsRehearsal reports whether a load may well be refused half way, and its
// source can be read twice.
func (o *loadOptions) needsRehearsal(src *source.Source, server live.Server) bool {
	if o.into.load.DryRun || src.Path == "" || len(src.Files) == 0 {
		return false
	}
	format := src.Header.Format
	mayLose := format == rdb.Format{} || server.Release.Loads(rdb.Needs{Format: format}) != nil
	return mayLose || server.OneDB || !server.Empty && o.into.load.OnConflict == live.Refuse
}

// rehearse makes a dry run in silence, so that a refusal comes before the first write.
func (o *loadOptions) rehearse(ctx context.Context, server *live.Endpoint, arg string) error {
	quiet, opts := *o.source, o.into.load
	quiet.opts.Warn, opts.DryRun = nil, true
	return quiet.withFlow([]string{arg}, o.into.plan, func(flow *convert.Flow) error {
		if err := flow.Start(); err != nil {
			return err
		}
		loader, err := server.NewLoader(ctx, opts)
		if err == nil {
			_, err = send(flow, loader)
		}
		return err
	})
}

func (o *loadOptions) newIntoResult(flow *convert.Flow, server live.Server, loaded live.Result, err error) *intoResult {
	r := &intoResult{
		At: flow.Sources()[0].At, Role: o.source.opts.Role.String(), Into: source.Redact(o.into.url),
		Release: server.Release.String(), Cluster: server.Cluster, Masters: server.Masters,
		DryRun: o.into.load.DryRun, Complete: err == nil, Result: loaded, Omitted: describeOmitted(loaded.Omitted),
		SkippedExpired: flow.Report.SkippedExpired, SkippedFields: flow.Report.SkippedFields,
		Filtered: flow.Report.Filtered, Dropped: flow.Report.Dropped,
	}
	if err != nil {
		r.Error = err.Error()
	}
	return r
}

func (o *loadOptions) reportInto(a *app, flow *convert.Flow, r *intoResult) {
	w, src := a.reportTo(o.output), flow.Sources()[0]
	if o.json {
		printJSON(w, r)
	} else {
		printField(w, "Source", "%s", describeSource(src))
		r.print(w)
		printChanges(w, &flow.Report, &o.into.plan)
	}
	if r.Complete {
		o.source.tellOfExpiry(src, source.Counts{Keys: flow.Report.Keys, ExpiredKeys: r.SkippedExpired}, w, o.json)
	}
	if r.Expired > r.Loaded+r.Existing {
		a.warn("%s had expired by the server's clock; --ttl-rebase gives them back the time they had left", human.Plural(r.Expired, "key"))
	}
	if r.LostPending > 0 {
		a.warn("large streams lost %s of deleted entries, which no command can recreate", human.Plural(r.LostPending, "pending reference"))
	}
	if r.Evicted > 0 {
		a.warn("the server evicted %s meanwhile: its maxmemory is too low for all", human.Plural(r.Evicted, "key"))
	}
}

func (r *intoResult) print(w io.Writer) {
	about := r.Release
	if r.Cluster {
		about += ", a cluster of " + human.Plural(int64(r.Masters), "master")
	}
	printField(w, "Into", "%s (%s)", r.Into, about)
	switch loaded := keysAndLibraries(r.Loaded, r.Libraries); {
	case r.DryRun:
		printField(w, "Dry run", "%s would be loaded; nothing was changed", loaded)
	case r.Complete:
		printField(w, "Loaded", "%s", loaded)
	default:
		printField(w, "Arrived", "%s before the load stopped, each whole", loaded)
	}
	if r.Unconfirmed > 0 {
		printField(w, "In doubt", "%s sent and not confirmed, each whole or absent", human.Plural(r.Unconfirmed, "key"))
	}
	if r.Existing+r.ExistingLibraries > 0 {
		printField(w, "Existing", "%s left as the server has them", keysAndLibraries(r.Existing, r.ExistingLibraries))
	}
	if r.Expired > 0 {
		printField(w, "Expired", "%s by the server's clock", human.Plural(r.Expired, "key"))
	}
	if r.Omitted != "" {
		printField(w, "Omitted", "%s: the server cannot be given that", r.Omitted)
	}
}

func keysAndLibraries(keys, libraries int64) string {
	if libraries == 0 {
		return human.Plural(keys, "key")
	}
	return fmt.Sprintf("%s and %s", human.Plural(keys, "key"), human.Plural(libraries, "function library"))
}

// withIntoHint says how to go on. result is nil if no key was sent.
func withIntoHint(err error, result *intoResult) error {
	if err == nil {
		return nil
	}
	_, hint := explain(err)
	database, _ := errors.AsType[*live.DatabaseError](err)
	switch refusal, _ := errors.AsType[live.Refusal](err); {
	case is[*live.ConflictError](err):
		return withHint(err, "add --on-conflict skip to keep what the server has, or --on-conflict replace to overwrite it")
	case errors.Is(err, live.ErrUnknownRelease):
		hint = "name it with --target, such as --target redis-7.0"
	case errors.Is(err, live.ErrSeveralDBs):
		hint = "pick one with --db, or leave the database out of the URL so that each keeps its number"
	case database != nil:
		hint = fmt.Sprintf("move its keys with --map-db %d=0, or leave them out with --db", database.DB)
	case refusal.Code() == "OOM":
		hint = "raise the server's maxmemory"
	case strings.HasSuffix(string(refusal), "Bad data format"):
		hint = "if that is a module's value, load the module into the server or add --drop modules"
	}
	if result != nil && !result.DryRun && result.Loaded+result.Unconfirmed+result.Libraries > 0 {
		hint = strings.TrimPrefix(hint+"; to send the rest, run it again with --on-conflict skip (or replace, if it had that)", "; ")
	}
	return withHint(err, "%s", hint)
}
