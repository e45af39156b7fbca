package cli

import (
	"errors"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/resp"
)

const fixtures = "../../fixtures"

var update = flag.Bool("update", false, "rewrite the files that scripts compare with cmp")

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){
		"rdbkit": func() { os.Exit(Main(os.Args[1:], os.Stdin, os.Stdout, os.Stderr)) },
	})
}

// TestScripts runs testdata/script. Besides testscript's own commands, a script has:
//
//	exits N PROGRAM ARG...   like exec, but the exit code must be N
//	fixture PATH...          copy files or folders from fixtures/ to the work folder
//	mklog FILE...            turn each line, in redis-cli's quoting, into a logged command; # starts an annotation
//	cut FILE N               keep the first N bytes or, if N is negative, drop the last
//	poke FILE N TEXT         overwrite the bytes from offset N
//	perm FILE MODE           the file must have these permissions, in octal
func TestScripts(t *testing.T) {
	root, err := filepath.Abs(fixtures)
	if err != nil {
		t.Fatal(err)
	}
	testscript.Run(t, testscript.Params{
		Dir:           "testdata/script",
		UpdateScripts: *update,
		Setup: func(env *testscript.Env) error {
			env.Setenv("FIXTURES", root)
			env.Setenv("TZ", "UTC")
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": exits, "fixture": fixture, "mklog": mklog, "cut": cutFile, "poke": poke, "perm": perm,
		},
	})
}

func number(ts *testscript.TestScript, text string) int {
	n, err := strconv.Atoi(text)
	ts.Check(err)
	return n
}

func exits(ts *testscript.TestScript, _ bool, args []string) {
	code := 0
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		code, err = exit.ExitCode(), nil
	}
	if ts.Check(err); code != number(ts, args[0]) {
		ts.Fatalf("exit code %d, want %s", code, args[0])
	}
}

func fixture(ts *testscript.TestScript, _ bool, paths []string) {
	for _, path := range paths {
		from, to := filepath.Join(ts.Getenv("FIXTURES"), path), ts.MkAbs(filepath.Base(path))
		if content, err := os.ReadFile(from); err == nil {
			ts.Check(os.WriteFile(to, content, 0o644))
		} else {
			ts.Check(os.CopyFS(to, os.DirFS(from)))
		}
	}
}

func editFile(ts *testscript.TestScript, name string, edit func(content []byte) []byte) {
	ts.Check(os.WriteFile(ts.MkAbs(name), edit([]byte(ts.ReadFile(name))), 0o644))
}

func mklog(ts *testscript.TestScript, _ bool, names []string) {
	for _, name := range names {
		editFile(ts, name, func(lines []byte) (log []byte) {
			for line := range strings.Lines(string(lines)) {
				args, err := quote.Split([]byte(line))
				if ts.Check(err); line[0] == '#' {
					log = append(log, strings.TrimSpace(line)+"\r\n"...)
				} else if len(args) > 0 {
					log = resp.AppendCommand(log, args...)
				}
			}
			return log
		})
	}
}

func cutFile(ts *testscript.TestScript, _ bool, args []string) {
	editFile(ts, args[0], func(content []byte) []byte {
		n := number(ts, args[1])
		if n < 0 {
			n += len(content)
		}
		return content[:n]
	})
}

func poke(ts *testscript.TestScript, _ bool, args []string) {
	editFile(ts, args[0], func(content []byte) []byte {
		copy(content[number(ts, args[1]):], args[2])
		return content
	})
}

func perm(ts *testscript.TestScript, _ bool, args []string) {
	info, err := os.Stat(ts.MkAbs(args[0]))
	if ts.Check(err); strconv.FormatUint(uint64(info.Mode().Perm()), 8) != args[1] {
		ts.Fatalf("%s has the mode %o, want %s", args[0], info.Mode().Perm(), args[1])
	}
}
