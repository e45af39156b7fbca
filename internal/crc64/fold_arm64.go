//go:build !purego

package crc64

import (
	"runtime"

	"golang.org/x/sys/cpu"
)

// Every Apple processor has PMULL.
var hasFold64, hasFold256 = cpu.ARM64.HasPMULL || runtime.GOOS == "darwin", false

//go:noescape
func fold64(acc *[64]byte, blocks []byte, factors *[2]uint64)

func fold256(*[256]byte, []byte, *[2]uint64) { panic("crc64: no 256-byte folding on arm64") }
