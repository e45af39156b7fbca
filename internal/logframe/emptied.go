package logframe

import "strings"

// Emptied reports whether a part is named as a snapshot but has no bytes. A
// server takes it for a log without commands, and starts without its keys.
func Emptied(part string, size int64) bool {
	return size == 0 && strings.HasSuffix(part, ".base.rdb")
}

// EmptiedDetail says why such a part counts as missing.
const EmptiedDetail = "only an empty file has its name"
