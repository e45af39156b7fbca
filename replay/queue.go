package replay

import "github.com/rdbkit/rdbkit/aof"

const queueChunk = 256 << 10

// queue holds what was read of one part and is not yet applied, in reused memory.
type queue struct {
	part     int
	commands []Command
	whole    int // how many are not part of an unfinished transaction
	size     int // of the commands in the log
	args     [][]byte
	text     []byte
	snapshot *aof.Entry // comes after the commands

	// These are set by applying it.
	ctime string
	err   error
}

// add appends the command of e. Without keep, it is valid only as long as e is.
func (q *queue) add(e *aof.Entry, keep bool) {
	args, open := e.Args, q.whole < len(q.commands)
	if keep {
		first := len(q.args)
		if len(e.Raw) > cap(q.text)-len(q.text) {
			q.text = make([]byte, 0, max(queueChunk, len(e.Raw))) // earlier arguments keep the old one alive
		}
		for _, arg := range args {
			start := len(q.text)
			q.text = append(q.text, arg...)
			q.args = append(q.args, q.text[start:len(q.text):len(q.text)])
		}
		args = q.args[first:]
	}
	q.commands = append(q.commands, Command{
		Position: Position{e.File, e.Offset}, DB: e.DB, Time: e.Time, InTransaction: e.InTransaction,
		Args: args, bracket: open != e.InTransaction,
	})
	if q.size += len(e.Raw); !e.InTransaction {
		q.whole = len(q.commands)
	}
}

// reset empties the queue, and keeps what applying it set.
func (q *queue) reset(part int) {
	*q = queue{part: part, commands: q.commands[:0], args: q.args[:0], text: q.text[:0], ctime: q.ctime, err: q.err}
}
