package command

import (
	"strings"
	"testing"
)

func TestArrayWrites(t *testing.T) {
	newTester(t).script(`
		ARSET a 5 x y => :2
		events => arset a
		ARMSET a 6 Y 1000 z => :1
		ARMSET a 1 x -1 y => -ERR invalid array index
		ARSET a 18446744073709551614 x y => -ERR array index overflow
		TYPE a => +array
		ARLEN a => :1001
		ARCOUNT a => :3
		ARMGET a 6 7 => ["Y" nil]
		ARGETRANGE a 6 4 => ["Y" "x" nil]
		ARGETRANGE a 0 1000000 => -ERR range exceeds maximum of 1000000 items
		ARSCAN a 5000 0 LIMIT 2 => [[:1000 "z"] [:6 "Y"]]
		ARDEL a 5 5 9 => :1
		ARDELRANGE a 0 1 2 => -ERR wrong number of arguments for 'ardelrange' command
		ARDELRANGE a 2000 0 => :2
		events => ardelrange a; del a
		ARGET a 6 => nil
		SET s x
		ARGET s 0 => -WRONGTYPE Operation against a key holding the wrong kind of value`)
}

func TestArrayCursor(t *testing.T) {
	x := newTester(t)
	x.script(`
		ARSEEK a 3 => :0
		ARINSERT a x y => :1
		ARSEEK a 7 => :1
		ARINSERT a z => :7
		ARNEXT a => :8
		ARLASTITEMS a 2 => [nil "z"]
		ARRING r 3 a b c d => :0
		ARLASTITEMS r 9 REV => ["d" "c" "b"]
		ARRING r 5 e => :3
		ARGETRANGE r 0 4 => ["b" "c" "d" "e" nil]
		ARRING r 2 f => :0
		ARGETRANGE r 0 2 => ["f" "e" nil]
		ARRING r 0 x => -ERR size must be positive
		ARSEEK a 18446744073709551615 => :1
		ARNEXT a => nil
		ARINSERT a x => -ERR insert index overflow
		ARSEEK a 18446744073709551614`)
	x.Reply.Reset()
	_ = x.Do([][]byte{[]byte("ARINSERT"), []byte("a"), []byte("last")})
	if got := strings.TrimSpace(string(x.Reply.Bytes())); got != ":18446744073709551614" {
		t.Errorf("the last index is given as %q", got)
	}
}

func TestArraySearch(t *testing.T) {
	newTester(t).script(`
		ARSET a 0 Apple 12 banana 0.1 -2.5 6
		ARGREP a - + MATCH an EXACT apple NOCASE => [:0 :2]
		ARGREP a + - GLOB *a RE ^b AND WITHVALUES => [[:2 "banana"]]
		ARGREP a 5 0 RE [0-9] LIMIT 2 => [:5 :4]
		ARGREP a - + NOCASE AND => -ERR syntax error
		AROP a 0 9 SUM => "15.6"
		AROP a 0 9 MIN => "-2.5"
		AROP a 0 9 MAX => "12"
		AROP a 0 9 XOR => :-12
		AROP a 4 5 AND => :6
		AROP a 0 0 OR => nil
		AROP a 0 9 MATCH 12 => :1
		AROP a 4 9 USED => :2
		AROP none 0 9 SUM => nil`)
}
