package command

import (
	"errors"
	"testing"

	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/value"
)

func TestListEditing(t *testing.T) {
	newTester(t).script(`
		RPUSHX l a => :0
		EXISTS l => :0
		RPUSH l c 1 c => :3
		LPUSHX l b a => :5
		events => lpush l
		LRANGE l 0 -1 => ["a" "b" "c" "1" "c"]
		LRANGE l -100 1 => ["a" "b"]
		LRANGE l 0 -100 => []
		LRANGE l 3 9223372036854775807 => ["1" "c"]
		LINDEX l -2 => "1"
		LINDEX l 5 => nil
		LINDEX missing x => nil
		LINDEX l x => -ERR value is not an integer or out of range
		LINSERT l after 1 2 => :6
		LINSERT l BEFORE a c => :7
		LINSERT l BEFORE 01 x => :-1
		log =>
		LINSERT missing BEFORE a x => :0
		LSET l -1 c => +OK
		LSET l 7 z => -ERR index out of range
		LSET missing x z => -ERR no such key
		LREM l -2 c => :2
		LRANGE l 0 -1 => ["c" "a" "b" "1" "2"]
		LREM l -9223372036854775808 c => :1
		LTRIM l 0 -1 => +OK
		events => ltrim l
		log =>
		LTRIM l 1 -2 => +OK
		LRANGE l 0 -1 => ["b" "1"]
		LTRIM l 5 1 => +OK
		events => ltrim l; del l
		log => LTRIM l 5 1
		LLEN l => :0`)
}

func TestListPositions(t *testing.T) {
	newTester(t).script(`
		RPUSH l a b c 1 c c
		LPOS l c => :2
		LPOS l c RANK -1 => :5
		LPOS l c RANK 2 COUNT 0 => [:4 :5]
		LPOS l c RANK -2 COUNT 1 => [:4]
		LPOS l c COUNT 0 MAXLEN 3 => [:2]
		LPOS l c RANK 4 => nil
		LPOS missing c COUNT 1 => []
		LPOS l c COUNT -1 => -ERR COUNT can't be negative
		LPOS l c RANK => -ERR syntax error`)
}

func TestListPops(t *testing.T) {
	newTester(t).script(`
		LPOP l => nil
		LPOP l 1 => nil[]
		LPOP l -1 => -ERR value is out of range, must be positive
		LPOP l 1 2 => -ERR wrong number of arguments for 'lpop' command
		RPUSH l a b c d e f g
		LPOP l 0 => []
		log =>
		RPOP l 2 => ["g" "f"]
		BLPOP missing l 0 => ["l" "a"]
		log => LPOP l
		LMPOP 2 missing l RIGHT => ["l" ["e"]]
		log => RPOP l 1
		LMPOP 9223372036854775807 l LEFT => -ERR syntax error
		LMPOP 1 l LEFT COUNT 1 COUNT 1 => -ERR syntax error
		BLMPOP -1 1 l LEFT COUNT 0 => -ERR count should be greater than 0
		BLMPOP 0 1 l LEFT COUNT 9 => ["l" ["b" "c" "d"]]
		log => LPOP l 3
		events => lpop l; del l
		BRPOP l 0 => nil[]`)
}

func TestListMoves(t *testing.T) {
	newTester(t).script(`
		RPUSH l a 2 c
		SET s x
		LMOVE l s LEFT LEFT => -WRONGTYPE Operation against a key holding the wrong kind of value
		RPOPLPUSH missing s => nil
		RPOPLPUSH l l => "c"
		LMOVE l l RIGHT RIGHT => "2"
		LRANGE l 0 -1 => ["c" "a" "2"]
		BLMOVE l m left right 0 => "c"
		log => LMOVE l m left right
		BRPOPLPUSH l m 0 => "2"
		log => RPOPLPUSH l m
		PEXPIRE l 100
		LMOVE l l LEFT RIGHT => "a"
		PTTL l => :100
		LMOVE l m LEFT RIGHT => "a"
		events => rpush m; lpop l; del l
		LRANGE m 0 -1 => ["2" "c" "a"]
		BLMOVE l m LEFT LEFT 0 => nil`)
}

func TestListCommandsThatWait(t *testing.T) {
	x := newTester(t)
	x.MayBlock = true
	for line, keys := range map[string]int{
		"BLPOP a b 1.5": 2, "BLMPOP 1.5 2 a b LEFT": 2, "BLMOVE a b LEFT LEFT 1.5": 1, "BRPOPLPUSH a b 1.5": 1,
	} {
		args, _ := quote.Split([]byte(line))
		blocked, ok := errors.AsType[*Blocked](x.Do(args))
		if !ok || len(blocked.Keys) != keys || blocked.Type != value.TypeList || blocked.Deadline != testStart+1500 {
			t.Errorf("%s: %#v", line, blocked)
		}
	}
	x.script(`
		LMPOP 1 a LEFT => nil[]
		RPOPLPUSH a b => nil`)
}
