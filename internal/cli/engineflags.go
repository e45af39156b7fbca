package cli

import (
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/engine"
	"github.com/rdbkit/rdbkit/store"
)

// newEngineConfig returns the defaults of the commands that own a data folder.
func (a *app) newEngineConfig() engine.Config {
	return engine.Config{
		FS:         a.fs,
		AppendOnly: true,
		Log:        aof.AppenderOptions{Timestamps: true, Buffered: true},
		Rules:      engine.Rules{RewritePercent: engine.DefaultRewritePercent, RewriteMinSize: engine.DefaultRewriteMinSize},
		Warn:       func(message string) { a.warn("%s", message) },
	}
}

// addEngineFlags defines the flags that those commands share. What cfg holds now is the default.
func addEngineFlags(cmd *cobra.Command, cfg *engine.Config) {
	cmd.Flags().StringVar(&cfg.Dir, "dir", "", "keep the data in this `DIR`, loading what it holds")
	_ = cmd.MarkFlagDirname("dir") // fails only for a flag that is not defined
	addChoice(cmd, &cfg.Store.Expiry, "expiry", "how expired keys are found, besides on access", store.Lazy, store.Periodic, store.Timer)
	addYesNo(cmd, &cfg.AppendOnly, "appendonly", "keep an append-only log")
	addChoice(cmd, &cfg.Log.Sync, "appendfsync", "when the log is synced", aof.SyncAlways, aof.SyncEverySecond, aof.SyncNever)
	var given []engine.SaveRule
	addFlag(cmd, "save", "RULES", `save dump.rdb by rules of "SECONDS CHANGES" (repeatable), and at the end`, func(text string) error {
		rules, err := engine.ParseSaveRules(text)
		given = append(given, rules...)
		cfg.Rules.Save = given
		return err
	}, "3600 1 300 100 60 10000")
	cmd.Flags().Lookup("save").DefValue = engine.FormatSaveRules(cfg.Rules.Save)
}

// addYesNo defines a flag that takes yes or no, as Redis's settings do. What *dst holds now is the default.
func addYesNo(cmd *cobra.Command, dst *bool, name, usage string) {
	addFlag(cmd, name, "yes|no", usage, func(text string) error {
		switch strings.ToLower(text) {
		case "yes", "true", "on", "1":
			*dst = true
		case "no", "false", "off", "0":
			*dst = false
		default:
			return errors.New("choose yes or no")
		}
		return nil
	}, "yes", "no")
	if *dst {
		cmd.Flags().Lookup(name).DefValue = "yes"
	}
}
