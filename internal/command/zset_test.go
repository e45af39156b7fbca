package command

import (
	"errors"
	"testing"

	"github.com/rdbkit/rdbkit/internal/value"
)

func TestZAdd(t *testing.T) {
	newTester(t).script(`
		ZADD z XX 1 a => :0
		EXISTS z => :0
		ZADD z 1 a x b => -ERR value is not a valid float
		EXISTS z => :0
		ZADD z 1 a 2 b 0.1 c => :3
		events => zadd z
		ZADD z 1 a => :0
		log =>
		ZADD z GT CH 0 a 3 b 4 d => :2
		ZADD z NX INCR 1 a => nil
		ZINCRBY z 0.2 c => "0.30000000000000004"
		events => zincr z
		ZADD z inf a
		ZINCRBY z -inf a => -ERR resulting score is not a number (NaN)
		ZADD z NX GT 1 a => -ERR GT, LT, and/or NX options at the same time are not compatible
		ZINCRBY z -0 zero => "-0"
		ZMSCORE z zero none => ["0" nil]
		ZREVRANK z b WITHSCORE => [:2 "3"]
		ZRANK z none WITHSCORE => nil[]
		ZSCAN z 0 MATCH [ab] => ["0" ["b" "3" "a" "inf"]]
		ZREM z a b c d zero => :5
		events => zrem z; del z
	`)
}

func TestZSetRanges(t *testing.T) {
	newTester(t).script(`
		ZADD z 1 a 2 b 3 c 4 d
		ZRANGE z -3 2 REV => ["c" "b"]
		ZRANGE z +inf (1 BYSCORE REV LIMIT 1 5 WITHSCORES => ["c" "3" "b" "2"]
		ZRANGEBYSCORE z -inf inf LIMIT -1 1 => []
		ZRANGE z 0 1 LIMIT 0 1 => -ERR syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX
		ZCOUNT z (1 3 => :2
		ZLEXCOUNT z a c => -ERR min or max not valid string range item
		ZRANGESTORE out z (a [c BYLEX => :2
		events => zrangestore out
		ZRANGESTORE out z 9 9 => :0
		events => del out
		ZREMRANGEBYLEX z - (b => :1
		ZREMRANGEBYSCORE z 4 4 => :1
		ZREMRANGEBYRANK z 0 -1 => :2
		events => zremrangebyrank z; del z
	`)
}

func TestZSetAlgebra(t *testing.T) {
	newTester(t).script(`
		ZADD z 2 a inf b
		SADD s a c
		ZUNION 2 z s WEIGHTS 0 3 WITHSCORES => ["b" "0" "a" "3" "c" "3"]
		ZUNION 3 z s none AGGREGATE COUNT WITHSCORES => ["b" "1" "c" "1" "a" "2"]
		ZINTER 2 z s WEIGHTS 5 2 AGGREGATE COUNT WITHSCORES => ["a" "7"]
		ZINTERSTORE z 2 z s AGGREGATE MIN => :1
		ZSCORE z a => "1"
		ZDIFF 2 s z WITHSCORES => ["c" "1"]
		ZINTERCARD 2 s s LIMIT 1 => :1
		ZUNION 0 z => -ERR at least 1 input key is needed for 'zunion' command
	`)
}

func TestZSetPops(t *testing.T) {
	x := newTester(t)
	x.script(`
		ZADD z 1 a 2 b 3 c 4 d 5 e 6 f
		BZPOPMAX none z 0 => ["z" "f" "6"]
		log => ZPOPMAX z
		ZMPOP 1 z MIN COUNT 2 => ["z" [["a" "1"] ["b" "2"]]]
		log => ZPOPMIN z 2
	`)
	x.Reply.RESP3 = true
	x.script(`
		ZPOPMIN z => ["c" ,3]
		ZRANDMEMBER z 2 WITHSCORES => [["d" ,4] ["e" ,5]]
		ZPOPMAX z 9 => [["e" ,5] ["d" ,4]]
		events => zpopmax z; del z
	`)
	x.MayBlock = true
	err := x.Do([][]byte{[]byte("BZPOPMIN"), []byte("z"), []byte("0.5")})
	if blocked, ok := errors.AsType[*Blocked](err); !ok || blocked.Type != value.TypeZSet || blocked.Deadline != testStart+500 {
		t.Errorf("BZPOPMIN gave %#v", err)
	}
}

func TestZAddDoesNotAllocate(t *testing.T) {
	x := newTester(t)
	s := NewSession(Data, x.Keyspace, FromLog)
	x.Keyspace.Detach(x)
	args := [][]byte{[]byte("ZADD"), []byte("z"), []byte("XX"), []byte("1.5"), []byte("member")}
	x.do("ZADD z 1.5 member")
	if allocs := testing.AllocsPerRun(100, func() { _ = s.Do(args) }); allocs != 0 {
		t.Errorf("%v allocations", allocs)
	}
}
