//go:build unix

// Bench times rdbkit beside Redis's own tools, on files that a real server
// wrote, and prints the results as Markdown. Run it with make bench.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
)

// The files of one scale.
const (
	cacheRDB   = "cache.rdb"
	mixedRDB   = "mixed.rdb"
	bigkeyRDB  = "bigkey.rdb"
	trafficAOF = "traffic.aof"
)

var snapshots = []string{cacheRDB, mixedRDB, bigkeyRDB}

type config struct {
	rdbkit, dir, generator string
	scales                 []float64
	runs                   int
	rows                   *regexp.Regexp
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	c, err := parseFlags(os.Args[1:])
	if err == nil {
		err = run(ctx, c, os.Stdout)
	}
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func parseFlags(args []string) (c config, err error) {
	flags := flag.NewFlagSet("bench", flag.ExitOnError)
	flags.StringVar(&c.rdbkit, "rdbkit", "bin/rdbkit", "the binary to measure")
	flags.StringVar(&c.dir, "dir", filepath.Join(os.TempDir(), "rdbkit-bench"), "where the files of each scale are kept, in folders such as s1")
	flags.StringVar(&c.generator, "generator", "../shared/tools/make-bench-files", "the program that makes missing files")
	flags.IntVar(&c.runs, "runs", 3, "take the median of so many runs")
	scales := flags.String("scale", "1", "the size of the files; a list such as 0.3,1,3 also checks growth")
	rows := flags.String("rows", "", "a regular expression that selects rows, such as '^check|latency'")
	if err := flags.Parse(args); err != nil {
		return c, err
	}
	for text := range strings.SplitSeq(*scales, ",") {
		scale, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
		if err != nil || !(scale >= 0.001 && scale <= 1000) {
			return c, fmt.Errorf("the scale %q is not a number from 0.001 to 1000", text)
		}
		c.scales = append(c.scales, scale)
	}
	if c.runs < 1 {
		return c, errors.New("-runs must be at least 1")
	}
	c.rows, err = regexp.Compile(*rows)
	return c, err
}

// A bench measures at one scale.
type bench struct {
	config
	ctx   context.Context
	scale float64
	files string // holds the inputs
	work  string // holds outputs and servers' folders

	measured int
	failures []error
}

// run prints the tables. A missed target is a result; a job that fails is an error.
func run(ctx context.Context, c config, out io.Writer) error {
	work, err := os.MkdirTemp("", "rdbkit-bench-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(work) }()
	if err := printMachine(ctx, out, c); err != nil {
		return err
	}
	var failures []error
	var byScale [][]result
	for _, scale := range c.scales {
		b := &bench{config: c, ctx: ctx, scale: scale, work: work}
		b.files = filepath.Join(c.dir, "s"+strconv.FormatFloat(scale, 'f', -1, 64))
		if err := b.makeFiles(); err != nil {
			return err
		}
		fmt.Fprintf(out, "\n## Scale %v\n", scale)
		results := b.measureRows()
		printResults(out, results)
		printTable(out, estimateHeadings, b.measureEstimates())
		printTable(out, latencyHeadings, b.measureLatencies())
		if ctx.Err() != nil {
			return errors.New("interrupted")
		}
		if b.measured == 0 {
			return fmt.Errorf("no row matches %q", c.rows)
		}
		byScale, failures = append(byScale, results), append(failures, b.failures...)
	}
	if len(byScale) > 1 {
		fmt.Fprintf(out, "\n## Growth from scale %v to %v\n", c.scales[0], c.scales[len(c.scales)-1])
		printGrowth(out, byScale[0], byScale[len(byScale)-1])
	}
	return errors.Join(failures...)
}

// selected reports whether a row is to be measured, and announces it.
func (b *bench) selected(name string) bool {
	if !b.rows.MatchString(name) || b.ctx.Err() != nil {
		return false
	}
	b.measured++
	fmt.Fprintln(os.Stderr, "bench:", name)
	return true
}

// failed keeps a row's error for the end, so that the other rows still run.
func (b *bench) failed(name string, err error) bool {
	if err != nil {
		b.failures = append(b.failures, fmt.Errorf("%s at scale %v: %w", name, b.scale, err))
	}
	return err != nil
}

func (b *bench) path(file string) string { return filepath.Join(b.files, file) }

// makeFiles reuses the files if the one that is written last is there.
func (b *bench) makeFiles() error {
	if _, err := os.Stat(b.path(trafficAOF)); err == nil {
		return nil
	}
	fmt.Fprintln(os.Stderr, "bench: making the files in", b.files)
	cmd := exec.CommandContext(b.ctx, b.generator, b.files, fmt.Sprint(b.scale))
	cmd.Cancel = func() error { return cmd.Process.Signal(os.Interrupt) } // so that it stops its server
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w: %s", b.generator, err, output)
	}
	return nil
}
