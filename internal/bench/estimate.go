//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"math"
)

// estimateTolerance is how far report's estimate may be from a server's memory.
const estimateTolerance = 0.1

var estimateHeadings = []string{"Memory of", "report's estimate", "Growth of used_memory", "Difference", "Target", "Result"}

func (b *bench) measureEstimates() (table [][]string) {
	for _, file := range snapshots {
		name := "estimate " + file
		if !b.selected(name) {
			continue
		}
		estimate, used, err := b.estimate(b.path(file))
		if b.failed(name, err) {
			continue
		}
		var missed []string
		off := float64(estimate-used) / float64(used)
		if math.Abs(off) > estimateTolerance {
			missed = []string{"estimate"}
		}
		table = append(table, []string{file, megabytes(estimate), megabytes(used), fmt.Sprintf("%+.1f%%", 100*off),
			fmt.Sprintf("±%.0f%%", 100*estimateTolerance), verdict(missed)})
	}
	return table
}

// estimate asks as a master, since the server skips expired keys too.
func (b *bench) estimate(path string) (estimate, used int64, err error) {
	output, err := b.command(b.rdbkit, "report", path, "--role", "master", "--json").Output()
	if err != nil {
		return 0, 0, err
	}
	var report struct {
		Memory int64 `json:"estimated_memory"`
	}
	if err := json.Unmarshal(output, &report); err != nil {
		return 0, 0, err
	}
	empty, err := b.usedMemory("")
	if err != nil {
		return 0, 0, err
	}
	full, err := b.usedMemory(path)
	return report.Memory, full - empty, err
}

func (b *bench) usedMemory(path string) (used int64, err error) {
	_, err = b.withServer(redisServer, path, nil, func(s *server) (err error) {
		used, err = s.info("memory", "used_memory")
		return err
	})
	return used, err
}
