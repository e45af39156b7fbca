//go:build purego || !(amd64 || arm64)

package crc64

var hasFold64, hasFold256 = false, false

func fold64(*[64]byte, []byte, *[2]uint64)   { panic("crc64: no folding in this build") }
func fold256(*[256]byte, []byte, *[2]uint64) { panic("crc64: no folding in this build") }
