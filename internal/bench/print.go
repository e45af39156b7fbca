//go:build unix

package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strings"
	"time"

	"github.com/rdbkit/rdbkit/internal/human"
)

// Between two scales, time per byte and a streaming job's memory count as flat
// within these, which leave room for caches and for buffers that fill up.
const (
	flatTimeFactor = 1.5
	flatMemory     = 16 * megabyte
)

func printMachine(ctx context.Context, out io.Writer, c config) error {
	ours, err := exec.CommandContext(ctx, c.rdbkit, "--version").Output()
	if err != nil {
		return fmt.Errorf("%s: %w", c.rdbkit, err)
	}
	theirs, err := exec.CommandContext(ctx, "redis-server", "--version").Output()
	if err != nil {
		return err
	}
	processor := runtime.GOARCH
	cpuinfo, _ := os.ReadFile("/proc/cpuinfo") // only Linux has it
	if m := regexp.MustCompile(`model name\s*: (.*\S)`).FindSubmatch(cpuinfo); m != nil {
		processor = string(m[1])
	}
	server, _, _ := strings.Cut(string(theirs), " sha=")
	fmt.Fprintf(out, "%s beside %s, on %s of %s (%s/%s). Each figure is the median of %s.\n",
		strings.TrimSpace(string(ours)), strings.TrimSpace(server), human.Plural(int64(runtime.NumCPU()), "core"), processor,
		runtime.GOOS, runtime.GOARCH, human.Plural(int64(c.runs), "run"))
	return nil
}

func printTable(out io.Writer, headings []string, rows [][]string) {
	if len(rows) == 0 {
		return
	}
	fmt.Fprintf(out, "\n| %s |\n|%s\n", strings.Join(headings, " | "), strings.Repeat("---|", len(headings)))
	for _, cells := range rows {
		fmt.Fprintf(out, "| %s |\n", strings.Join(cells, " | "))
	}
}

func seconds(d time.Duration) string { return fmt.Sprintf("%.2f s", d.Seconds()) }

func megabytes(n int64) string { return fmt.Sprintf("%.0f MB", float64(n)/megabyte) }

func verdict(missed []string) string {
	if len(missed) == 0 {
		return "met"
	}
	return "**missed: " + strings.Join(missed, ", ") + "**"
}

func (r *result) label() string { return strings.TrimSpace("`" + r.job + "` " + r.file) }

func printResults(out io.Writer, results []result) {
	var rows [][]string
	for _, r := range results {
		if r.failed {
			rows = append(rows, []string{r.label(), r.peer.label, "", "", "", "", "", "", "", "**failed**"})
			continue
		}
		var speed, limit string
		if r.speed > 0 {
			speed = fmt.Sprintf("%v×", r.speed)
		}
		if r.memoryLimit() > 0 {
			limit = megabytes(r.memoryLimit())
		}
		rows = append(rows, []string{r.label(), r.peer.label, seconds(r.ourSample.time), seconds(r.peerSample.time),
			fmt.Sprintf("%.2f×", r.ratio()), speed, megabytes(r.ourSample.memory), megabytes(r.peerSample.memory), limit, verdict(r.misses())})
	}
	printTable(out, []string{"Job", "Peer", "Time", "Peer's", "Speed", "Target", "Peak memory", "Peer's", "Limit", "Result"}, rows)
}

// printGrowth compares the same rows at two scales.
func printGrowth(out io.Writer, small, large []result) {
	var rows [][]string
	for i, a := range small {
		z := large[i]
		if a.failed || z.failed || a.size == 0 {
			continue
		}
		before, after := float64(a.ourSample.time)/float64(a.size), float64(z.ourSample.time)/float64(z.size)
		var missed []string
		if after > flatTimeFactor*before {
			missed = append(missed, "time")
		}
		if a.streams && z.ourSample.memory > a.ourSample.memory+flatMemory {
			missed = append(missed, "memory")
		}
		target := fmt.Sprintf("≤ %v× the time", flatTimeFactor)
		if a.streams {
			target += ", ≤ " + megabytes(flatMemory) + " more"
		}
		rows = append(rows, []string{a.label(), fmt.Sprintf("%.2f → %.2f", before, after),
			megabytes(a.ourSample.memory) + " → " + megabytes(z.ourSample.memory), target, verdict(missed)})
	}
	printTable(out, []string{"Job", "Nanoseconds a byte", "Peak memory", "Target", "Result"}, rows)
}
