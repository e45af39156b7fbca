package logframe

import (
	"bytes"
	"io"
	"strconv"

	"github.com/rdbkit/rdbkit/internal/num"
)

// State is what the records up to some offset have established.
type State struct {
	Offset   int64
	Commands int64 // a damaged one counts too
	DB       int64
	Time     int64 // the latest timestamp, or 0
}

// Loss is a range of a log that must go for the rest to be sound.
type Loss struct {
	From, To State
	// NextTime is the first timestamp after the range, or 0.
	NextTime int64
	// Skipped says that the range is only commands that were asked to go.
	Skipped bool
	// Transaction says that it includes the sound commands of a broken transaction.
	Transaction bool
	// Unsure counts the commands after it that come before any SELECT. If one
	// was among the damaged bytes, they belong in another database.
	Unsure int64
}

// Rules say which well-framed commands cannot stay.
type Rules struct {
	Limits Limits
	// Damaged, if set, reports a command that no server would have logged.
	Damaged func(args [][]byte) bool
	Skip    Names
}

// Survey reads the commands in the first size bytes of src, and returns the
// ranges that cannot be kept, in order, and the state at the end.
func Survey(src io.ReaderAt, size int64, rules Rules) ([]Loss, State, error) {
	filled, err := zeroFillStart(src, size)
	if err != nil {
		return nil, State{}, err
	}
	v := &survey{src: src, rules: rules, lastArg: -1, suspect: -1, doubted: -1, unsure: -1}
	v.scan.Limits = rules.Limits
	v.scan.Reset(io.NewSectionReader(src, 0, filled), 0)
	for !v.scan.AtEnd() {
		if v.scan.Next() {
			v.record()
		} else {
			v.fault()
		}
	}
	from := v.now
	v.now.Offset = size
	switch {
	case v.open:
		v.lose(v.multi).Transaction = true
	case v.stillOpen:
		v.lose(v.losses[v.suspect].From).Transaction = true
	case filled < size:
		v.lose(from)
	}
	return v.losses, v.now, v.scan.Err()
}

// zeroFillStart returns where the zeros at the end of a file start.
func zeroFillStart(src io.ReaderAt, size int64) (int64, error) {
	buf := make([]byte, min(size, 64<<10))
	for size > 0 {
		block := buf[:min(size, int64(len(buf)))]
		size -= int64(len(block))
		if n, err := src.ReadAt(block, size); n < len(block) {
			return 0, err
		}
		if n := len(bytes.TrimRight(block, "\x00")); n > 0 {
			return size + int64(n), nil
		}
	}
	return 0, nil
}

// survey is a Survey under way. A loss can grow backwards, when later bytes
// show that commands which seemed sound were not.
type survey struct {
	src    io.ReaderAt
	scan   Scanner
	rules  Rules
	losses []Loss
	timed  int // the losses before this index have their NextTime
	unsure int // the loss that no SELECT has followed yet, or -1

	now, previous State // after the last record, and before it
	lastArg       int64 // the size of that record's last argument, or -1

	open  bool  // a transaction with no damage so far
	multi State // before its MULTI
	// suspect is the loss from which an EXEC with no MULTI reaches back, or -1.
	// It is known to start a transaction if wasOpen, whose EXEC cannot have been
	// lost if stillOpen.
	suspect            int
	wasOpen, stillOpen bool

	// doubted is the last loss that may have ended inside a value, or -1.
	doubted int
	claim   claim
	lied    bool // a length has been found to run past the end wrongly
}

// The sizes of the commands that bracket a transaction.
const (
	multiSize = int64(len("*1\r\n$5\r\nMULTI\r\n"))
	execSize  = int64(len("*1\r\n$4\r\nEXEC\r\n"))
)

func (v *survey) record() {
	args := v.scan.Args
	v.previous = v.now
	v.now.Offset = v.scan.Offset()
	if v.lastArg = -1; len(args) == 0 {
		if ms, ok := Mark(v.scan.Raw); ok {
			for v.now.Time = ms; v.timed < len(v.losses); v.timed++ {
				v.losses[v.timed].NextTime = ms
			}
		}
		return
	}
	v.now.Commands++
	v.lastArg = int64(len(args[len(args)-1]))
	switch name := args[0]; {
	case v.rules.Skip.Has(args):
		v.losses = append(v.losses, Loss{From: v.previous, To: v.now, Skipped: true})
	case !IsName(name) || v.rules.Damaged != nil && v.rules.Damaged(args):
		v.damage(v.previous, true)
	case len(args) == 2 && Is(name, "select"):
		if db, ok := num.ParseInt(args[1]); ok && db >= 0 {
			v.now.DB, v.unsure = db, -1
		}
		v.trustLast()
	case Is(name, "multi"):
		if !v.open {
			v.open, v.multi = true, v.previous
		}
		v.suspect, v.wasOpen, v.stillOpen = -1, false, false
		v.trustLast()
	case Is(name, "exec"):
		if v.suspect >= 0 {
			v.lose(v.losses[v.suspect].From).Transaction = true
		}
		v.open, v.suspect, v.wasOpen, v.stillOpen = false, -1, false, false
		v.trustLast()
	case v.unsure >= 0:
		v.losses[v.unsure].Unsure++
	}
}

// trustLast keeps later damage from being blamed on what was just read, such as
// a command whose arguments are fixed.
func (v *survey) trustLast() { v.previous, v.lastArg = v.now, -1 }

func (v *survey) fault() {
	from, f := v.now, v.scan.Fault
	if f.Status == Short && !v.lengthLies(f) {
		v.scan.Skip(int64(len(v.scan.Peek(0))))
		v.now.Offset = v.scan.Offset()
		v.now.Commands++
		v.damage(from, true)
		return
	}
	g := v.scan.resync()
	v.now.Offset = g.end
	switch {
	case v.endsValue(g):
		from, g.single = v.losses[v.doubted].From, false
	case g.strayArg || v.lastLengthWrong(g):
		from, g.single = v.previous, false
		if v.lastArg >= 0 {
			g.claim = &claim{value: g.start - 2 - v.lastArg, digits: strconv.AppendInt(nil, v.lastArg, 10), length: -1}
		}
	case g.first == '*' || g.single:
		v.now.Commands++
	}
	v.damage(from, g.single)
	v.trustLast()
	last := len(v.losses) - 1
	switch {
	case g.claim != nil:
		v.doubted, v.claim = last, *g.claim
	case !g.single && (v.doubted < 0 || v.claim.digits == nil):
		v.doubted, v.claim = last, claim{value: g.end, length: -1}
	}
}

// lengthLies asks the question once, since it reads to the end of the file. If
// one length lied, the file ends in sound commands, and so does any other such lie.
func (v *survey) lengthLies(f Fault) bool {
	if f.Value == 0 {
		return false
	}
	b := v.scan.Peek(0)
	if !v.lied || len(b) <= bufferSize/64 {
		v.lied = lengthLies(b, f, v.scan.Limits)
	}
	return v.lied
}

// endsValue reports whether g is the end of a value in which the last resync
// went on, so that the commands since then were only text.
func (v *survey) endsValue(g gap) bool {
	// Further away, only a length that fits is evidence enough.
	const near = 64 << 10
	c := v.claim
	switch {
	case v.doubted < 0:
		return false
	case g.afterLine && oneDigitOff(c.digits, g.token-2-c.value):
		return true
	case g.start <= c.value+c.length && c.value+c.length < g.end:
		return true // the length was right, and this damage covers the value's end
	}
	text := g.first != '*' && g.first != 0 && g.afterLine && g.token == g.end
	return g.start-c.value <= near && (g.strayEnd || text && c.digits != nil)
}

// lastLengthWrong reports whether the command before g only seemed sound,
// because a wrong last length happened to lead to a CRLF. Its value then holds
// a line end, and with one digit changed it ends before a command.
func (v *survey) lastLengthWrong(g gap) bool {
	const longest = 1 << 20
	if v.lastArg < 2 || v.lastArg > longest || g.first == '*' || g.first == 0 {
		return false
	}
	value, start := make([]byte, v.lastArg), g.start-2-v.lastArg
	if n, _ := v.src.ReadAt(value, start); n < len(value) || !bytes.Contains(value, []byte("\r\n")) {
		return false
	}
	digits := strconv.AppendInt(nil, v.lastArg, 10)
	for i := range len(value) - 2 {
		if isCRLF(value[i:]) && value[i+2] == '*' && oneDigitOff(digits, int64(i)) && !g.single {
			return true
		}
	}
	return g.afterLine && !g.single && oneDigitOff(digits, g.token-2-start)
}

// damage loses the bytes since from, and works out what that does to transactions.
func (v *survey) damage(from State, single bool) {
	size := v.now.Offset - from.Offset
	if v.open && v.multi.Offset < from.Offset {
		from = v.multi
	}
	loss := v.lose(from)
	last := len(v.losses) - 1
	switch {
	case v.open:
		loss.Transaction = true
		v.open, v.suspect, v.wasOpen, v.stillOpen = false, last, true, true
	case !v.wasOpen && (!single || size == multiSize):
		v.suspect = last
	}
	v.stillOpen = v.stillOpen && single && size != execSize
	v.unsure = last
}

// lose makes everything since from one loss, merged with those that it touches.
func (v *survey) lose(from State) *Loss {
	loss, n := Loss{From: from, To: v.now}, len(v.losses)
	for ; n > 0; n-- {
		before := v.losses[n-1]
		if before.To.Offset < loss.From.Offset || before.Skipped && before.To.Offset == loss.From.Offset {
			break
		}
		if before.From.Offset < loss.From.Offset {
			loss.From = before.From
		}
		loss.Transaction = loss.Transaction || before.Transaction
	}
	v.losses = append(v.losses[:n], loss)
	v.timed, v.unsure = min(v.timed, n), min(v.unsure, n)
	v.suspect, v.doubted = min(v.suspect, n), min(v.doubted, n)
	return &v.losses[n]
}
