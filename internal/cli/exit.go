package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/compress"
	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/replay"
)

// The exit codes.
const (
	exitFine    = 0
	exitProblem = 1   // the data has a problem
	exitFailure = 2   // rdbkit could not do the job
	exitSignal  = 128 // plus the signal's number
)

// errReported exits 1 with no message, for a command whose result already says
// what is wrong with the data.
var errReported = errors.New("the data has a problem")

// interruption is the cause with which a signal ends a command's context.
type interruption struct{ signal syscall.Signal }

func (interruption) Error() string { return "interrupted" }

// hintedError carries the next step for the user, in place of the one that explain knows.
type hintedError struct {
	error
	hint string
}

func (e hintedError) Unwrap() error { return e.error }

func withHint(err error, format string, args ...any) error {
	return hintedError{err, fmt.Sprintf(format, args...)}
}

// sourceError remembers which argument an error is about.
type sourceError struct {
	error
	arg string
}

func (e sourceError) Unwrap() error { return e.error }

func inSource(arg string, err error) error {
	if err == nil || is[sourceError](err) {
		return err
	}
	return sourceError{err, arg}
}

func is[E error](err error) bool {
	_, ok := errors.AsType[E](err)
	return ok
}

// finish reports how a command ended and returns the exit code.
func (a *app) finish(cmd *cobra.Command, err error) int {
	a.progress.clear()
	if err == nil || errors.Is(err, errReported) && !errors.Is(a.stdout.err, errClosedPipe) && a.stdout.err != nil {
		err = a.stdout.err
	}
	switch {
	case err == nil, errors.Is(err, errClosedPipe):
		return exitFine
	case errors.Is(err, errReported):
		return exitProblem
	}
	code, hint := explain(err)
	if loss, ok := errors.AsType[*rdb.LossError](err); ok && hint == "" {
		hint = lossHint(cmd, loss.Feature)
	}
	if is[usageError](err) || !cmd.HasParent() {
		hint = fmt.Sprintf("see %s --help", cmd.CommandPath())
	}
	message := a.hidePasswords(err.Error())
	if cmd.HasParent() {
		a.say("%s", message)
	} else { // cobra's suggestions take several lines
		a.say("%s", strings.Join(strings.Fields(message), " "))
	}
	if hint != "" {
		fmt.Fprintln(a.stderr, "  next:", printable(hint))
	}
	return code
}

// hidePasswords catches a URL from the command line that a message echoes.
func (a *app) hidePasswords(message string) string {
	for _, arg := range a.args {
		if _, rest, isURL := strings.Cut(arg, "://"); isURL {
			message = strings.ReplaceAll(message, "://"+rest, source.Redact("://"+rest))
		}
	}
	return message
}

// limitFlags names the flag that raises each limit.
var limitFlags = []struct {
	flag   string
	causes []error
}{
	{"--max-string", []error{rdb.ErrStringLimit, record.ErrTooLong}},
	{"--max-args", []error{aof.ErrArgumentLimit}},
	{"--max-databases", []error{rdb.ErrDatabaseLimit, record.ErrDatabase}},
	{"--max-window", []error{compress.ErrWindow}},
}

// explain returns the exit code for an error, and what to do next.
func explain(err error) (code int, hint string) {
	src := "SRC"
	if about, ok := errors.AsType[sourceError](err); ok && about.arg != source.StandardInput {
		src = shellWord(about.arg)
	}
	if code, hint = exitFailure, hintForFailure(err); hint == "" {
		code, hint = explainDamage(err, src)
	}
	if stop, ok := errors.AsType[interruption](err); ok {
		code = exitSignal + int(stop.signal)
	}
	if hinted, ok := errors.AsType[hintedError](err); ok {
		hint = hinted.hint
	}
	return code, hint
}

func hintForFailure(err error) (hint string) {
	for _, limit := range limitFlags {
		if slices.ContainsFunc(limit.causes, func(cause error) bool { return errors.Is(err, cause) }) {
			return "if the data really is so large, raise " + limit.flag
		}
	}
	if hint = explainServer(err); hint != "" {
		return hint
	}
	failed, _ := errors.AsType[*replay.CommandError](err)
	switch {
	case errors.Is(err, replay.ErrNoTimestamps):
		hint = "find the place with rdbkit aof cat, and stop there with --until-offset"
	case errors.Is(err, replay.ErrBeforeBase):
		hint = "an earlier state is only in an older backup"
	case errors.Is(err, replay.ErrNoSuchPart):
		hint = "write it as --until-offset FILE:N"
	case failed != nil:
		hint = "to go on without such commands, add --skip " + shellWord(failed.Name)
	case errors.Is(err, fs.ErrExist):
		hint = "add --force to replace it"
	case errors.Is(err, os.ErrPermission):
		hint = "check the permissions: a server's files often belong to its own user"
	}
	return hint
}

// explainDamage gives exitFailure and no hint for an error that is not damage.
func explainDamage(err error, src string) (code int, hint string) {
	repair := func(flag, outcome string) (int, string) {
		return exitProblem, fmt.Sprintf("rdbkit repair %s%s -o OUT  (%s)", src, flag, outcome)
	}
	logDamage, _ := errors.AsType[*aof.CorruptError](err)
	switch {
	case is[*compress.DamageError](err):
		return exitProblem, "fetch the file again, or decompress what is left and run rdbkit repair on that"
	case errors.Is(err, source.ErrEmpty), errors.Is(err, source.ErrZeros):
		return exitProblem, "look for another copy, and at why this one was left so (a full disk, a failed transfer)"
	case errors.Is(err, rdb.ErrTextMode):
		return exitProblem, ""
	case errors.Is(err, aof.ErrTextMode):
		return exitProblem, "copy the original again in binary mode"
	case errors.Is(err, source.ErrNoManifest), errors.Is(err, aof.ErrManifest):
		return repair("", "rebuilds the manifest from the parts")
	case errors.Is(err, aof.ErrMissingPart):
		return repair(" --salvage", "goes on without that part")
	case logDamage != nil && (logDamage.PartsFollow || errors.Is(err, aof.ErrDamaged)):
		return repair(" --salvage", "keeps the commands after the damage; --truncate cuts there instead")
	case logDamage != nil:
		return repair("", fmt.Sprintf("cuts the log back to offset %d", logDamage.LastGood))
	case is[*rdb.CorruptError](err):
		return repair(" --salvage", "keeps every key that can still be read")
	case is[*record.Error](err):
		return exitProblem, "mend or remove that record"
	}
	return exitFailure, ""
}
