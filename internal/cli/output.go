package cli

import (
	"errors"
	"io"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"github.com/rdbkit/rdbkit/internal/compress"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/internal/vfs"
)

// outputFlags are -o and --force.
type outputFlags struct {
	path  string
	force bool
}

func (o *outputFlags) add(cmd *cobra.Command, usage string) {
	cmd.Flags().VarP(&flagFunc{placeholder: "PATH", set: func(path string) error {
		if o.path = path; path == "" { // an unset shell variable must not mean "no output"
			return errors.New("the path is empty")
		}
		return nil
	}}, "output", "o", usage)
	cmd.Flags().BoolVar(&o.force, "force", false, "replace an output that exists")
}

// isStdout reports whether the path names standard output. A report about such
// an output belongs on standard error.
func (o *outputFlags) isStdout() bool {
	switch o.path {
	case "-", "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1":
		return true
	}
	return false
}

func addJSON(cmd *cobra.Command, dst *bool) {
	cmd.Flags().BoolVar(dst, "json", false, "print the result as JSON")
}

// reportTo returns where the report about an output goes.
func (a *app) reportTo(o outputFlags) io.Writer {
	if a.progress.clear(); o.isStdout() {
		return a.stderr
	}
	return a.stdout
}

// vfsOptions refuses an output that is a file of one of the sources, and keeps
// it no more readable than any of them.
func (a *app) vfsOptions(o outputFlags, sources ...*source.Source) (vfs.Options, error) {
	opts := vfs.Options{Force: o.force}
	existing, _ := a.fs.Stat(o.path) // creating it reports any failure
	for _, src := range sources {
		for _, file := range src.Files {
			if existing != nil && os.SameFile(existing, file.Info) {
				return opts, usagef("the output %s is the source itself: choose another path", o.path)
			}
		}
		mode := src.Mode
		if mode == 0 { // nothing tells who may read what came down a pipe
			mode = 0o600
		}
		if opts.Mode == 0 {
			opts.Mode = fs.ModePerm
		}
		opts.Mode = opts.Mode&mode | 0o600
	}
	return opts, nil
}

// writeOutput calls write with the output, compressed as its name asks. A file
// appears only if write succeeds. Without a path, it is standard output.
// Writes are not buffered. Call it before any long work, so that an output
// which cannot be made is refused at once.
func (a *app) writeOutput(o outputFlags, sources []*source.Source, write func(io.Writer) error) error {
	if o.path == "" || o.isStdout() {
		return write(a.stdout)
	}
	opts, err := a.vfsOptions(o, sources...)
	if err != nil {
		return err
	}
	file, err := vfs.CreateOutput(a.fs, o.path, opts)
	if err != nil {
		return err
	}
	defer file.Abort()
	w, err := compress.NewWriter(file, compress.ForName(o.path))
	if err != nil {
		return err
	}
	err = write(w)
	if closeErr := w.Close(); err == nil {
		err = closeErr
	}
	if err != nil {
		return err
	}
	return file.Commit()
}

// refuseTerminal keeps raw bytes, which could drive a terminal, away from one.
func (a *app) refuseTerminal(o outputFlags, what string) error {
	if (o.path == "" || o.isStdout()) && isTerminal(a.stdout.w) {
		return usagef("%s is binary and is not written to a terminal: use -o FILE or a pipe", what)
	}
	return nil
}
