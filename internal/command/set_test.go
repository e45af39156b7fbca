package command

import (
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
)

func TestSetMembers(t *testing.T) {
	newTester(t).script(`
		SADD s 3 1 2 1 => :3
		SADD s 1 => :0
		log =>
		SMEMBERS s => ["1" "2" "3"]
		SMISMEMBER s 1 01 => [:1 :0]
		SSCAN s 0 MATCH [12] => ["0" ["1" "2"]]
		SSCAN s -1 MATCH 1 => ["0" ["1"]]
		SSCAN s "" MATCH 1 => ["0" ["1"]]
		SSCAN s " 1" => -ERR invalid cursor
		SREM s 2 9 => :1
		SET text x
		SMOVE missing text 1 => :0
		SMOVE s text 9 => -WRONGTYPE Operation against a key holding the wrong kind of value
		SMOVE s s 1 => :1
		log =>
		SMOVE s t 9 => :0
		EXISTS t => :0
		SMOVE s t 1 => :1
		events => srem s; sadd t
		SADD t 3
		SMOVE s t 3 => :1
		events => srem s; del s
		SCARD t => :2`)
}

func TestSetAlgebra(t *testing.T) {
	newTester(t).script(`
		SADD a 1 2 3 4 5 6 7 8
		SADD b 4 3 x
		SADD c 4
		SET text x EX 10
		SINTER a b => ["3" "4"]
		SINTER a missing => []
		SINTER missing text => -WRONGTYPE Operation against a key holding the wrong kind of value
		SINTERCARD 2 a b LIMIT 1 => :1
		SINTERCARD 2 a b LIMIT 0 => :2
		SINTERCARD 3 a b => -ERR Number of keys can't be greater than number of args
		SUNION c missing b => ["3" "4" "x"]
		SDIFF a b c missing => ["1" "2" "5" "6" "7" "8"]
		SDIFF b a c => ["x"]
		SDIFF a a => []
		SINTERSTORE text a b => :2
		events => sinterstore text
		TTL text => :-1
		SUNIONSTORE c c b => :3
		SDIFFSTORE c c b => :0
		events => del c
		log => SDIFFSTORE c c b`)
}

func TestSPOPLogsWhatItTook(t *testing.T) {
	x, replica := newTester(t), newTester(t)
	add := "SADD s"
	for i := range 1500 {
		add += " " + strconv.Itoa(i)
	}
	x.do(add)
	replica.do(add)
	for _, test := range []struct {
		line     string
		commands int
	}{{"SPOP s", 1}, {"SPOP s 0", 0}, {"SPOP s 1100", 2}, {"SPOP s 399", 1}} {
		x.do(test.line)
		if len(x.log) != test.commands {
			t.Errorf("%s logged %d commands", test.line, len(x.log))
		}
		replica.script(strings.Join(x.log, "\n"))
		if x.do("SMEMBERS s") != replica.do("SMEMBERS s") {
			t.Errorf("%s: its log leaves other members", test.line)
		}
	}
	x.script(`
		SPOP s => nil
		SADD s a
		SPOP s 1 => ["a"]
		log => DEL s
		events => spop s; del s
		SADD s a
		SPOP s => "a"
		log => SREM s a
		events => spop s; del s`)
}

func TestRandomElements(t *testing.T) {
	x := newTester(t)
	x.script(`
		SRANDMEMBER s => nil
		SRANDMEMBER s -3 => []
		SADD s a
		HSET h f 1
		SRANDMEMBER s => "a"
		SRANDMEMBER s 9223372036854775807 => ["a"]
		SRANDMEMBER s -3 => ["a" "a" "a"]
		SRANDMEMBER s x y => -ERR syntax error
		SRANDMEMBER s -9223372036854775807 => -ERR value is out of range, the reply would be too large
		HRANDFIELD h -2 WITHVALUES => ["f" "1" "f" "1"]
		HRANDFIELD h -4611686018427387904 WITHVALUES => -ERR value is out of range
		HRANDFIELD h 1 WITHSCORES => -ERR syntax error`)
	x.Reply.RESP3 = true
	x.script(`
		HRANDFIELD h 5 WITHVALUES => [["f" "1"]]
		HGETALL h => %["f" "1"]
		HGETALL missing => %[]
		SMEMBERS s => ~["a"]
		SPOP missing 1 => ~[]`)
}

func TestDistinctPositionsAreFair(t *testing.T) {
	const size, picks = 64, 64_000
	rng := rand.New(rand.NewPCG(1, 2))
	for _, count := range []int{2, 32} {
		var hits [size]int
		for range picks / count {
			seen := map[int]bool{}
			for pos := range distinctPositions(rng, size, count) {
				seen[pos] = true
				hits[pos]++
			}
			if len(seen) != count {
				t.Fatalf("%d positions, want %d", len(seen), count)
			}
		}
		for pos, n := range hits {
			if n < 850 || n > 1150 {
				t.Errorf("count %d: position %d came %d times, not about 1000", count, pos, n)
			}
		}
	}
}
