package resp

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"testing"
)

func writeEveryKind(w *Writer) {
	outer := w.Mark()
	w.OK()
	w.Error("ERR a\r\nb")
	w.Int(-120)
	w.Bool(true)
	w.Bulk([]byte("a\x00"))
	w.BulkInt(42)
	w.Float(math.Inf(-1))
	w.Null()
	w.NullArray()
	w.Verbatim("hi")
	w.Set(0)
	pairs := w.Mark()
	w.BulkString("k")
	w.Float(1.5)
	w.InsertMap(pairs, 1)
	w.InsertArray(outer, 12)
}

func TestRepliesReadBackInBothVersions(t *testing.T) {
	for resp3, want := range map[bool]string{
		false: `[+OK -ERR a  b :-120 :1 "a\x00" "42" "-inf" nil nil[] "hi" [] ["k" "1.5"]]`,
		true:  `[+OK -ERR a  b :-120 :1 "a\x00" "42" ,-inf nil nil =hi ~[] %["k" ,1.5]]`,
	} {
		w := Writer{RESP3: resp3}
		writeEveryKind(&w)
		got, n, err := ParseReply(w.Bytes())
		if err != nil || n != w.Len() || got.String() != want {
			t.Errorf("RESP3=%v: got %v, %d of %d bytes, %v\nwant %s", resp3, got, n, w.Len(), err, want)
		}
		for cut := range w.Len() {
			if _, _, err := ParseReply(w.Bytes()[:cut]); !errors.Is(err, io.ErrUnexpectedEOF) {
				t.Fatalf("cut at %d: %v", cut, err)
			}
		}
	}
}

func TestDiscardWritesNothing(t *testing.T) {
	w := Writer{Discard: true, RESP3: true}
	writeEveryKind(&w)
	if w.Len() != 0 {
		t.Errorf("wrote %q", w.Bytes())
	}
}

// parseInSteps feeds input to p step bytes at a time, moving it in memory each time.
func parseInSteps(p Parser, input string, step int) (requests []string, err error) {
	var buf []byte
	for piece := range slices.Chunk([]byte(input), step) {
		moved := slices.Concat(buf, piece)
		clear(buf)
		for buf = moved; ; {
			args, n, err := p.Parse(buf)
			if err != nil {
				return requests, err
			}
			if n == 0 {
				break
			}
			if buf = buf[n:]; len(args) > 0 {
				requests = append(requests, fmt.Sprintf("%q", args))
			}
		}
	}
	return requests, nil
}

func TestRequestsMayArriveInPieces(t *testing.T) {
	long := strings.Repeat("x", 120)
	input := string(AppendCommand(nil, "SET", "", long, "0123456789")) + "*0\r\n*-1\r\n\r\nGET \"a b\"\nPING\r\n"
	want := []string{`["SET" "" "` + long + `" "0123456789"]`, `["GET" "a b"]`, `["PING"]`}
	for step := 1; step <= len(input); step++ {
		if got, err := parseInSteps(Parser{}, input, step); err != nil || !slices.Equal(got, want) {
			t.Fatalf("in steps of %d: %v, %v", step, got, err)
		}
	}
}

func TestProtocolErrors(t *testing.T) {
	endless := strings.Repeat("1", maxLine+1)
	for _, tc := range []struct {
		parser      Parser
		input, want string
	}{
		{Parser{}, "*3000000000\r\n", "invalid multibulk length"},
		{Parser{}, "*x\r\n", "invalid multibulk length"},
		{Parser{}, "*1\r\nfoo\r\n", "expected '$', got 'f'"},
		{Parser{}, "*1\r\n$-10\r\n", "invalid bulk length"},
		{Parser{}, "*1\r\n$2000000000\r\n", "invalid bulk length"},
		{Parser{MaxBulk: 5}, "*1\r\n$6\r\n", "invalid bulk length"},
		{Parser{}, "SET \"a\r\n", "unbalanced quotes in request"},
		{Parser{}, endless, "too big inline request"},
		{Parser{}, "*" + endless, "too big mbulk count string"},
		{Parser{}, "*1\r\n$" + endless, "too big bulk count string"},
		{Parser{Unauthenticated: true}, "*11\r\n", "unauthenticated multibulk length"},
		{Parser{Unauthenticated: true}, "*1\r\n$16385\r\n", "unauthenticated bulk length"},
	} {
		_, err := parseInSteps(tc.parser, tc.input, len(tc.input))
		if err == nil || err.Error() != "Protocol error: "+tc.want {
			t.Errorf("%.30q: got %v, want %s", tc.input, err, tc.want)
		}
	}
}

func TestRequestAndReplyDoNotAllocate(t *testing.T) {
	request := AppendCommand(nil, "SET", "key", strings.Repeat("v", 200))
	var p Parser
	var w Writer
	allocs := testing.AllocsPerRun(100, func() {
		args, _, _ := p.Parse(request)
		w.Reset()
		w.Bulk(args[2])
		w.Float(0.25)
		w.InsertArray(0, 2)
	})
	if allocs != 0 {
		t.Errorf("%v allocations a request", allocs)
	}
}

func FuzzParser(f *testing.F) {
	f.Add("*2\r\n$3\r\nGET\r\n$1\r\nk\r\nPING 'a b'\r\n", uint8(3))
	f.Add("*2147483647\r\n$536870912\r\n", uint8(0))
	f.Fuzz(func(t *testing.T, input string, step uint8) {
		if len(input) > maxLine {
			t.Skip("whether a line is too long depends on how much of it has arrived")
		}
		whole, wholeErr := parseInSteps(Parser{}, input, len(input)+1)
		pieces, piecesErr := parseInSteps(Parser{}, input, int(step)+1)
		if !slices.Equal(whole, pieces) || !errors.Is(wholeErr, piecesErr) {
			t.Errorf("whole: %v, %v; in pieces: %v, %v", whole, wholeErr, pieces, piecesErr)
		}
	})
}

func FuzzReply(f *testing.F) {
	w := Writer{RESP3: true}
	writeEveryKind(&w)
	f.Add(w.Bytes())
	f.Add([]byte("*9999999999\r\n$9999999999\r\n"))
	f.Fuzz(func(t *testing.T, input []byte) {
		parsed, _, parseErr := ParseReply(input)
		read, readErr := ReadReply(bufio.NewReader(bytes.NewReader(input)))
		if (parseErr == nil) != (readErr == nil) || parseErr == nil && parsed.String() != read.String() {
			t.Errorf("from a slice: %v, %v; from a stream: %v, %v", parsed, parseErr, read, readErr)
		}
	})
}
