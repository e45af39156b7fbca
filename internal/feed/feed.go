// Package feed turns a keyspace's effects into the bytes that a log holds and a
// replica receives.
package feed

import (
	"strconv"

	"github.com/rdbkit/rdbkit/internal/resp"
)

// keptBytes is the most buffer that an Encoder keeps between groups.
const keptBytes = 1 << 20

// Encoder adds SELECT where the database changes, MULTI and EXEC around a group
// of several commands, and time marks. The zero value is ready for use.
type Encoder struct {
	// Timestamps puts a #TS mark before the first group of each second.
	Timestamps bool

	selected int // the database plus one, or 0 where the reader's is not known
	marked   bool
	second   int64
	group    []byte
	lead     int // the length of a SELECT that starts the group
	commands int
}

// Reselect makes the next group start with SELECT, for a reader that joins now.
func (e *Encoder) Reselect() { e.selected = 0 }

// Append adds a command to the group.
func (e *Encoder) Append(db int, args [][]byte) {
	if e.selected != db+1 {
		e.selected = db + 1
		e.group = resp.AppendCommand(e.group, "SELECT", strconv.Itoa(db))
		if e.commands == 0 {
			e.lead = len(e.group)
		}
	}
	e.group = resp.AppendCommand(e.group, args...)
	e.commands++
}

// Commit appends the group to dst and starts a new one. now is in Unix milliseconds.
func (e *Encoder) Commit(dst []byte, now int64) []byte {
	if e.Timestamps && (!e.marked || now/1000 != e.second) {
		e.marked, e.second = true, now/1000
		dst = append(strconv.AppendInt(append(dst, "#TS:"...), e.second, 10), "\r\n"...)
	}
	if e.commands > 1 {
		dst = resp.AppendCommand(append(dst, e.group[:e.lead]...), "MULTI")
		dst = resp.AppendCommand(append(dst, e.group[e.lead:]...), "EXEC")
	} else {
		dst = append(dst, e.group...)
	}
	if e.group, e.lead, e.commands = e.group[:0], 0, 0; cap(e.group) > keptBytes {
		e.group = nil
	}
	return dst
}
