//go:build unix

package main

import (
	"slices"
	"strings"
	"testing"
	"time"
)

func measured(r row, size int64, ours, peer sample) result {
	r.job, r.file, r.peer.label = "job", "file", "peer"
	return result{row: r, size: size, ourSample: ours, peerSample: peer}
}

func TestTargetsAreJudged(t *testing.T) {
	ours, peer := sample{time.Second, 90 * megabyte}, sample{3 * time.Second, 100 * megabyte}
	var out strings.Builder
	printResults(&out, []result{
		measured(row{speed: 3, memoryShare: 1}, 1, ours, peer),
		measured(row{speed: 4, memoryShare: 0.8}, 1, ours, peer),
		measured(row{maxMemory: 64 * megabyte}, 1, ours, peer),
	})
	const want = "| `job` file | peer | 1.00 s | 3.00 s | 3.00× | 3× | 90 MB | 100 MB | 100 MB | met |\n" +
		"| `job` file | peer | 1.00 s | 3.00 s | 3.00× | 4× | 90 MB | 100 MB | 80 MB | **missed: speed, memory** |\n" +
		"| `job` file | peer | 1.00 s | 3.00 s | 3.00× |  | 90 MB | 100 MB | 64 MB | **missed: memory** |\n"
	if !strings.HasSuffix(out.String(), want) {
		t.Errorf("got:\n%s", out.String())
	}
}

func TestGrowthIsJudged(t *testing.T) {
	for _, c := range []struct {
		streams bool
		large   sample
		want    string
	}{
		{true, sample{11 * time.Second, 20 * megabyte}, "| met |"},
		{false, sample{10 * time.Second, 100 * megabyte}, "| met |"},
		{true, sample{100 * time.Second, 100 * megabyte}, "missed: time, memory"},
	} {
		var out strings.Builder
		r := row{streams: c.streams}
		printGrowth(&out, []result{measured(r, 1e9, sample{time.Second, 10 * megabyte}, sample{})}, []result{measured(r, 1e10, c.large, sample{})})
		if !strings.Contains(out.String(), c.want) {
			t.Errorf("want %q in:\n%s", c.want, out.String())
		}
	}
}

func TestAStallCountsForEveryRequestDue(t *testing.T) {
	const half = probeInterval / 2
	if got, want := appendWait(nil, 5*half), []time.Duration{5 * half, 3 * half, half}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestAFailingCommandIsNotTimed(t *testing.T) {
	b := &bench{config: config{runs: 1}, ctx: t.Context()}
	if _, err := b.medians([2]job{b.program("true"), b.program("sh", "-c", "echo broken >&2; exit 3")}); err == nil || !strings.Contains(err.Error(), "exit status 3: broken") {
		t.Errorf("got %v", err)
	}
}
