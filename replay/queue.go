package replay

import "github.com/rdbkit/rdbkit/aof"

const queueChunk = 256 << 10

// queue holds commands that were read and are not yet applied, in reused memory.
type queue struct {
	commands []Command
	whole    int // how many are not part of an unfinished transaction
	args     [][]byte
	text     []byte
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
	if !e.InTransaction {
		q.whole = len(q.commands)
	}
}

func (q *queue) reset() { *q = queue{commands: q.commands[:0], args: q.args[:0], text: q.text[:0]} }
