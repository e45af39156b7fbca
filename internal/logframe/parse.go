// Package logframe finds the records in the bytes of an append-only log: where
// each command and annotation ends, what is wrong where one does not, and where
// sound records start again. It knows no command's meaning.
package logframe

import (
	"bytes"
	"strconv"
)

// maxAnnotation is the longest annotation that a server reads as one line.
const maxAnnotation = 1023

// maxDigits keeps a count or length, and sums of them, within an int64.
const maxDigits = 18

// Limits bound one command.
type Limits struct {
	String int64 // bytes of an argument
	Args   int
}

// DefaultMaxArgs is far above what clients send, and bounds the memory for one command.
const DefaultMaxArgs = 1 << 26

// Status says why bytes are not a record.
type Status uint8

// The statuses.
const (
	Short      Status = iota + 1 // sound so far, but the bytes end
	Malformed                    // the byte at Fault.At cannot be there
	LongString                   // an argument's length is over the limit
	ManyArgs                     // the count is over the limit
)

// Fault describes a record that could not be parsed. Positions count from the
// record's first byte.
type Fault struct {
	Status Status
	// At is the first wrong byte or, if Short, the least length the record has.
	At int
	// Want names what belongs at At.
	Want string
	// Arg is the '$' of the argument that failed. The arguments before it ended
	// where their lengths said. It is 0 if the record failed earlier.
	Arg int
	// Value is where that argument's bytes start, and Length how many it
	// claims. Value is 0 if the length could not be read.
	Value  int
	Length int64
}

// parse reads the record that starts b and returns its size, or 0 after
// filling f. A command's arguments are appended to args and point into b.
func parse(b []byte, args [][]byte, lim Limits, f *Fault) ([][]byte, int) {
	if len(b) == 0 || b[0] != '*' {
		return args, annotation(b, f)
	}
	count, p := shortNumber(b, 0, '*')
	if p == 0 {
		count, p = number(b, 1)
	}
	switch {
	case p == 0:
		*f = numberFault(b, 1, "a count of arguments")
		return args, 0
	case count == 0:
		*f = Fault{Status: Malformed, At: 1, Want: "a count above 0"}
		return args, 0
	case count > int64(lim.Args):
		*f = Fault{Status: ManyArgs, At: 1, Arg: p, Length: count}
		return args, 0
	}
	for ; count > 0; count-- {
		length, value := shortNumber(b, p, '$')
		if value == 0 {
			if length, value = anyLength(b, p, f); value == 0 {
				return args, 0
			}
		}
		if length > lim.String || length > int64(len(b)-value-2) || !isCRLF(b[value+int(length):]) {
			*f = valueFault(b, value, length, lim)
			f.Arg, f.Value, f.Length = p, value, length
			return args, 0
		}
		end := value + int(length)
		args = append(args, b[value:end:end])
		p = end + 2
	}
	return args, p
}

// anyLength reads the head of an argument at p, as number does, or fills f.
func anyLength(b []byte, p int, f *Fault) (n int64, next int) {
	if p >= len(b) || b[p] != '$' {
		*f = faultAt(b, p, "'$'")
	} else if n, next = number(b, p+1); next > 0 {
		return n, next
	} else {
		*f = numberFault(b, p+1, "a length")
	}
	f.Arg = p
	return 0, 0
}

// shortNumber is a quick way through the usual case: lead, one or two digits and
// CRLF at p. For anything else it returns 0 as the position.
func shortNumber(b []byte, p int, lead byte) (n int64, next int) {
	if b = b[p:]; len(b) > 4 && b[0] == lead && b[1]-'0' <= 9 {
		if string(b[2:4]) == "\r\n" {
			return int64(b[1] - '0'), p + 4
		}
		if b[2]-'0' <= 9 && string(b[3:5]) == "\r\n" {
			return int64(b[1]&15*10 + b[2]&15), p + 5
		}
	}
	return 0, 0
}

// number reads digits and CRLF at p. It returns the position after them, or 0.
func number(b []byte, p int) (n int64, next int) {
	i := p
	for ; i < len(b) && b[i]-'0' <= 9 && i-p < maxDigits; i++ {
		n = n*10 + int64(b[i]-'0')
	}
	if i == p || !isCRLF(b[i:]) {
		return 0, 0
	}
	return n, i + 2
}

func isCRLF(b []byte) bool { return len(b) >= 2 && string(b[:2]) == "\r\n" }

func faultAt(b []byte, p int, want string) Fault {
	if p >= len(b) {
		return Fault{Status: Short, At: p + 1, Want: want}
	}
	return Fault{Status: Malformed, At: p, Want: want}
}

func numberFault(b []byte, p int, want string) Fault {
	i := p
	for i < len(b) && b[i]-'0' <= 9 && i-p < maxDigits {
		i++
	}
	if i == p {
		return faultAt(b, p, want)
	}
	return lineEndFault(b, i)
}

func lineEndFault(b []byte, p int) Fault {
	if p < len(b) && b[p] == '\r' {
		p++
	}
	return faultAt(b, p, "CRLF")
}

func valueFault(b []byte, value int, length int64, lim Limits) Fault {
	if length > lim.String {
		return Fault{Status: LongString, At: value}
	}
	return lineEndFault(b, value+int(length))
}

// annotation reads "#text\n". Control bytes are refused, which tells zero fill
// and most garbage from text.
func annotation(b []byte, f *Fault) int {
	if len(b) == 0 || b[0] != '#' {
		*f = faultAt(b, 0, "'*' or '#'")
		return 0
	}
	for i, c := range b {
		switch {
		case c == '\n' && i < maxAnnotation:
			return i + 1
		case i >= maxAnnotation, c < ' ' && c != '\r' && c != '\t':
			*f = faultAt(b, i, "the end of an annotation")
			return 0
		}
	}
	*f = faultAt(b, len(b), "the end of an annotation")
	return 0
}

// Mark returns the time, in Unix milliseconds, of a "#TS:seconds" annotation.
func Mark(record []byte) (ms int64, ok bool) {
	text, ok := bytes.CutPrefix(record, []byte("#TS:"))
	if !ok {
		return 0, false
	}
	const maxSeconds = 1 << 50
	seconds, next := number(text, 0)
	return seconds * 1000, next > 0 && seconds > 0 && seconds < maxSeconds
}

// AppendMark appends the annotation for a time in Unix milliseconds.
func AppendMark(dst []byte, ms int64) []byte {
	return append(strconv.AppendInt(append(dst, "#TS:"...), ms/1000, 10), '\r', '\n')
}

// IsName reports whether b could be the name of a command, known or not.
func IsName(b []byte) bool {
	const longest = 64
	for i, c := range b {
		letter := (c|0x20)-'a' < 26 || c == '_'
		if !letter && (i == 0 || c-'0' > 9 && c != '.' && c != '-' && c != ':') {
			return false
		}
	}
	return len(b) > 0 && len(b) <= longest
}

// Is reports whether name is word, which must be lower-case letters, in any case.
func Is(name []byte, word string) bool {
	if len(name) != len(word) {
		return false
	}
	for i := range len(word) {
		if name[i]|0x20 != word[i] {
			return false
		}
	}
	return true
}
