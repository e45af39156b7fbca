package compat

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/rdbkit/rdbkit/rdb"
)

// What a file's layout asks, and commands that later releases gave more arguments.
var (
	manifest     = &feature{"a log with a manifest", shared(700)}
	annotations  = &feature{"time marks", shared(700)}
	preamble     = &feature{"an RDB preamble", shared(400)}
	envelope     = &feature{"Valkey's compressed envelope", since{never, 902}}
	severalPairs = &feature{"HSET with several fields", shared(400)}
	popCount     = &feature{"LPOP or RPOP with a count", shared(602)}
)

// Log gathers what a log asks of the server that starts on it. The zero value
// asks nothing.
type Log struct {
	features []*feature
	snapshot *rdb.Needs
	payloads []rdb.Format
}

func (l *Log) need(f *feature) {
	if f != nil && !slices.Contains(l.features, f) {
		l.features = append(l.features, f)
	}
}

// AddManifest notes that the log is in parts.
func (l *Log) AddManifest() { l.need(manifest) }

// AddAnnotation notes a time mark or another annotation.
func (l *Log) AddAnnotation() { l.need(annotations) }

// AddSnapshot notes a preamble or base.
func (l *Log) AddSnapshot(needs rdb.Needs) {
	l.need(preamble)
	l.snapshot = &needs
}

// longestWord is above the length of any command or option in the table.
const longestWord = 16

// lower returns word in lower case, or nil if it is too long to be in the table.
func lower(room *[longestWord]byte, word []byte) []byte {
	if len(word) > len(room) {
		return nil
	}
	for i, c := range word {
		if room[i] = c; 'A' <= c && c <= 'Z' {
			room[i] += 'a' - 'A'
		}
	}
	return room[:len(word)]
}

// AddCommand notes a command.
func (l *Log) AddCommand(args [][]byte) {
	var room [longestWord]byte
	name := lower(&room, args[0])
	options := len(args)
	switch string(name) {
	case "hset":
		if len(args) > 4 {
			l.need(severalPairs)
		}
	case "lpop", "rpop":
		if len(args) > 2 {
			l.need(popCount)
		}
	case "restore", "restore-asking":
		if len(args) > 3 {
			l.addPayload(args[3])
		}
	case "zadd", "xadd":
		options = endOfLeadingOptions(args)
	case "bitop":
		options = min(2, len(args))
	}
	known := commands[string(name)]
	if known == nil {
		return
	}
	l.need(known.command)
	for i := known.from; i > 0 && i < options; i++ {
		l.need(known.options[string(lower(&room, args[i]))])
	}
}

// endOfLeadingOptions finds where a command's options give way to a score or an
// ID, so that members and fields are not taken for options.
func endOfLeadingOptions(args [][]byte) int {
	for i := 2; i < len(args); i++ {
		if len(args[i]) == 0 || args[i][0]|0x20 < 'a' || args[i][0]|0x20 == 'i' && len(args[i]) == len("inf") {
			return i
		}
	}
	return len(args)
}

func (l *Log) addPayload(payload []byte) {
	const footer, firstValkey = 10, 80
	if len(payload) < footer {
		return
	}
	format := rdb.Format{Version: int(binary.LittleEndian.Uint16(payload[len(payload)-footer:]))}
	if format.Version >= firstValkey {
		format.Dialect = rdb.Valkey
	}
	if !slices.Contains(l.payloads, format) {
		l.payloads = append(l.payloads, format)
	}
}

// Loads returns nil if the release replays the log as it was meant, and
// otherwise the reason.
func (l *Log) Loads(t rdb.Target) error {
	if l.snapshot != nil {
		if err := t.Loads(*l.snapshot); err != nil {
			return err
		}
	}
	for _, f := range l.features {
		if !f.includes(t) {
			return f.unknownTo(t)
		}
	}
	for _, format := range l.payloads {
		if t.Loads(rdb.Needs{Format: format}) != nil {
			return fmt.Errorf("%v would lose the keys that RESTORE gives in %v", t, format)
		}
	}
	return nil
}

// SnapshotLoads is Target.Loads for an RDB that may be in Valkey's compressed envelope.
func SnapshotLoads(t rdb.Target, needs rdb.Needs, enveloped bool) error {
	if enveloped && !envelope.includes(t) {
		return envelope.unknownTo(t)
	}
	return t.Loads(needs)
}

// Releases returns the releases for which loads returns nil.
func Releases(loads func(rdb.Target) error) []rdb.Target {
	return slices.DeleteFunc(rdb.Targets(), func(t rdb.Target) bool { return loads(t) != nil })
}
