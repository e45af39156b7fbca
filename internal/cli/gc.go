package cli

import (
	"os"
	"runtime/debug"
)

// collectOften keeps garbage to a small share of a dataset in memory until restore
// is called, unless GOGC is set. A store holds few pointers, so this costs little.
func collectOften() (restore func()) {
	const percent = 15
	if os.Getenv("GOGC") != "" {
		return func() {}
	}
	before := debug.SetGCPercent(percent)
	return func() { debug.SetGCPercent(before) }
}
