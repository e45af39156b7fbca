//go:build !purego

package crc64

import "golang.org/x/sys/cpu"

var (
	hasFold64  = cpu.X86.HasPCLMULQDQ
	hasFold256 = cpu.X86.HasAVX512F && cpu.X86.HasAVX512VPCLMULQDQ
)

//go:noescape
func fold64(acc *[64]byte, blocks []byte, factors *[2]uint64)

//go:noescape
func fold256(acc *[256]byte, blocks []byte, factors *[2]uint64)
