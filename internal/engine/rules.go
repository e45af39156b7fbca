package engine

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/keyspace"
)

// Rules say when to save and to rewrite unasked. The zero value is never.
type Rules struct {
	Save []SaveRule
	// The log is rewritten when it has grown by RewritePercent, if that is not 0,
	// since the last rewrite, and has at least RewriteMinSize bytes.
	RewritePercent, RewriteMinSize int64
}

// The defaults of Redis for rewriting by growth.
const (
	DefaultRewritePercent = 100
	DefaultRewriteMinSize = 64 << 20
)

// SaveRule saves once Seconds have passed since the last save, with at least
// Changes changes since.
type SaveRule struct {
	Seconds, Changes int64
}

// ParseSaveRules reads Redis's form: "3600 1 300 100", or "" for none.
func ParseSaveRules(text string) ([]SaveRule, error) {
	var rules []SaveRule
	for words := strings.Fields(text); len(words) > 0; words = words[2:] {
		if len(words) == 1 {
			return nil, errors.New(`a save rule is two numbers, seconds and changes, as in "300 100"`)
		}
		seconds, errSeconds := strconv.ParseInt(words[0], 10, 32)
		changes, errChanges := strconv.ParseInt(words[1], 10, 64)
		if errSeconds != nil || errChanges != nil || seconds < 1 || changes < 0 {
			return nil, fmt.Errorf("%q %q is no save rule: want seconds from 1 and changes from 0", words[0], words[1])
		}
		rules = append(rules, SaveRule{seconds, changes})
	}
	return rules, nil
}

// FormatSaveRules is the reverse of ParseSaveRules.
func FormatSaveRules(rules []SaveRule) string {
	pairs := make([]string, len(rules))
	for i, rule := range rules {
		pairs[i] = fmt.Sprint(rule.Seconds, rule.Changes)
	}
	return strings.Join(pairs, " ")
}

// retryMillis is the least time between a failed save or rewrite and the next
// that a rule starts.
const retryMillis = 5000

// ApplyRules starts a save or a rewrite if one is due, outside any unit of work.
func (e *Engine) ApplyRules() {
	// Neither can fail to start: one that is running is not due.
	if e.saveDue() <= e.ks.Now() {
		_ = e.BackgroundSave()
	}
	if e.rewriteDue() <= e.ks.Now() {
		_ = e.BackgroundRewrite()
	}
}

// RulesDue returns when ApplyRules will next have work, unless the data changes.
func (e *Engine) RulesDue() int64 { return min(e.saveDue(), e.rewriteDue()) }

func (e *Engine) saveDue() int64 {
	due := keyspace.Never
	for _, rule := range e.Rules.Save {
		if e.ks.Dirty()-e.savedDirty >= max(rule.Changes, 1) {
			due = min(due, e.saves.Succeeded+rule.Seconds*1000)
		}
	}
	return e.saves.notBefore(due)
}

func (e *Engine) rewriteDue() int64 {
	s := e.Status()
	grown := e.Rules.RewritePercent > 0 && s.LogSize >= e.Rules.RewriteMinSize &&
		(s.LogSize-s.BaseSize)*100/max(s.BaseSize, 1) >= e.Rules.RewritePercent
	// After a failed sync only new files can make the data durable again.
	if grown || errors.Is(s.LogErr, aof.ErrSyncFailed) {
		return e.rewrites.notBefore(e.ks.Now())
	}
	return keyspace.Never
}

func (j *job) notBefore(due int64) int64 {
	switch {
	case j.Running:
		return keyspace.Never
	case j.Err != nil:
		return max(due, j.Started+retryMillis)
	}
	return due
}
