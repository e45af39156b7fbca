package logframe

import (
	"bytes"
	"strings"
)

// Names is a set of commands, each a name and perhaps a subcommand.
type Names [][][]byte

// NewNames reads names such as "flushall", "FUNCTION FLUSH" or "function|flush".
func NewNames(names []string) Names {
	var set Names
	for _, name := range names {
		if words := bytes.Fields([]byte(strings.ReplaceAll(name, "|", " "))); len(words) > 0 {
			set = append(set, words)
		}
	}
	return set
}

// Has reports whether args call one of the commands.
func (set Names) Has(args [][]byte) bool {
	for _, words := range set {
		n := 0
		for n < len(words) && n < len(args) && bytes.EqualFold(words[n], args[n]) {
			n++
		}
		if n == len(words) {
			return true
		}
	}
	return false
}
