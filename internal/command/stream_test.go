package command

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/keyspace"
)

// newQueue has the entries 1-0 to 3-0 in s, the first two pending for ann in g.
func newQueue(t *testing.T) *tester {
	x := newTester(t)
	x.script(`
		XADD s 1 a 1
		XADD s 2 a 2
		XADD s 3 a 3
		XGROUP CREATE s g 0
		XREADGROUP GROUP g ann COUNT 2 STREAMS s >`)
	return x
}

func TestStreamIDs(t *testing.T) {
	newTester(t).script(`
		XADD s NOMKSTREAM * a 1 => nil
		XADD s 0-0 a 1 => -ERR The ID specified in XADD must be greater than 0-0
		XADD s 1-2-* a 1 => -ERR Invalid stream ID specified as stream command argument
		XADD s 1 a 1 b => -ERR wrong number of arguments for 'xadd' command
		EXISTS s => :0
		XADD s 0-* a 1 => "0-1"
		log => XADD s 0-1 a 1
		XADD s 0-1 a 1 => -ERR The ID specified in XADD is equal or smaller than the target stream top item
		XADD s * a 1 => "1735689600000-0"
		XADD s MAXLEN 2 * b 2 => "1735689600000-1"
		log => XADD s MAXLEN 2 1735689600000-1 b 2
		events => xadd s; xtrim s
		XRANGE s (1735689600000-0 + => [["1735689600000-1" ["b" "2"]]]
		XREVRANGE s + - COUNT 1 => [["1735689600000-1" ["b" "2"]]]
		XRANGE s - + COUNT 0 => nil[]
		XRANGE s - (0-0 => -ERR invalid end ID for the interval
		XSETID s 5 => -ERR The ID specified in XSETID is smaller than the target stream top item
		XSETID s 18446744073709551615-18446744073709551615 => +OK
		XADD s * a 1 => -ERR The stream has exhausted the last possible ID, unable to add more items`)
}

func TestApproximateTrimIsLoggedExactly(t *testing.T) {
	x := newTester(t)
	for i := range 450 {
		x.do(fmt.Sprintf("XADD s %d a 1", i+1))
	}
	x.script(`
		XTRIM s MAXLEN 5 LIMIT 100 => -ERR syntax error, LIMIT cannot be used without the special ~ option
		XTRIM s MAXLEN ~ 351 => :0
		log =>
		XTRIM s MAXLEN ~ 0 LIMIT 199 => :100
		log => XTRIM s MAXLEN = 350 LIMIT 199
		XADD s MINID ~ 250 451 a 1 => "451-0"
		log => XADD s MINID = 201-0 451-0 a 1
		XTRIM s MINID 250 => :49`)
	x.Origin = FromMaster
	x.script(`XTRIM s MAXLEN = 1 LIMIT 5 => :201`)
}

func TestConsumerGroups(t *testing.T) {
	newQueue(t).script(`
		events => xgroup-createconsumer s
		XGROUP CREATE s g $ => -BUSYGROUP Consumer Group name already exists
		+50
		XREADGROUP GROUP g bob STREAMS s > => [["s" [["3-0" ["a" "3"]]]]]
		log => XGROUP CREATECONSUMER s g bob; XCLAIM s g bob 0 3-0 TIME 1735689600050 RETRYCOUNT 1 FORCE JUSTID LASTID 3-0; XGROUP SETID s g 3-0 ENTRIESREAD 3
		XREADGROUP GROUP g bob STREAMS s > => nil[]
		log =>
		XPENDING s g => [:3 "1-0" "3-0" [["ann" "2"] ["bob" "1"]]]
		XPENDING s g IDLE 50 (1 + 9 => [["2-0" "ann" :50 :1]]
		XCLAIM s g bob 51 1 => []
		XCLAIM s g bob 50 1 => [["1-0" ["a" "1"]]]
		XDEL s 2 9 => :1
		XREADGROUP GROUP g ann STREAMS s 0 => [["s" [["2-0" nil[]]]]]
		XAUTOCLAIM s g cy 0 - COUNT 2 JUSTID => ["3-0" ["1-0"] ["2-0"]]
		XPENDING s g - + 9 => [["1-0" "cy" :0 :2] ["3-0" "bob" :0 :1]]
		XACK s g 1 x => -ERR Invalid stream ID specified as stream command argument
		XACK s g 1 2 => :1
		XGROUP DELCONSUMER s g bob => :1
		XINFO CONSUMERS s g => [["name" "ann" "pending" :0 "idle" :0 "inactive" :50] ["name" "cy" "pending" :0 "idle" :0 "inactive" :0]]
		XINFO GROUPS s => [["name" "g" "consumers" :2 "pending" :0 "last-delivered-id" "3-0" "entries-read" :3 "lag" :0]]
		XGROUP SETID s g 1
		XINFO GROUPS s => [["name" "g" "consumers" :2 "pending" :0 "last-delivered-id" "1-0" "entries-read" nil "lag" nil]]
		XGROUP DESTROY s g => :1
		XPENDING s g => -NOGROUP No such key 's' or consumer group 'g'`)
}

func TestGroupChangesBreakNoWatch(t *testing.T) {
	newQueue(t).script(`
		WATCH s
		XACK s g 1
		XREADGROUP GROUP g bob STREAMS s >
		MULTI
		EXEC => []`)
}

func TestStreamRepliesInRESP3(t *testing.T) {
	x := newQueue(t)
	x.Reply.RESP3 = true
	x.script(`
		XREAD STREAMS s none + + => %["s" [["3-0" ["a" "3"]]]]
		XINFO STREAM s FULL COUNT 1 => %["length" :3 "radix-tree-keys" :1 "radix-tree-nodes" :2 "last-generated-id" "3-0" ` +
		`"max-deleted-entry-id" "0-0" "entries-added" :3 "recorded-first-entry-id" "1-0" "entries" [["1-0" ["a" "1"]]] ` +
		`"groups" [%["name" "g" "last-delivered-id" "2-0" "entries-read" :2 "lag" :1 "pel-count" :2 "pending" [["1-0" "ann" :1735689600000 :1]] ` +
		`"consumers" [%["name" "ann" "seen-time" :1735689600000 "active-time" :1735689600000 "pel-count" :2 "pending" [["1-0" :1735689600000 :1]]]]]]]`)
}

func TestStreamReadsBlock(t *testing.T) {
	x := newQueue(t)
	x.script(`XREAD BLOCK 0 STREAMS s $ => nil[]`)
	x.MayBlock = true
	for command, want := range map[string]string{
		"XREAD BLOCK 5 STREAMS s none $ $":                  "[s none] 1735689600005 false [XREAD BLOCK 5 STREAMS s none 3-0 0-0]",
		"XREADGROUP GROUP late STREAMS BLOCK 0 STREAMS s >": "[s] 0 true [XREADGROUP GROUP late STREAMS BLOCK 0 STREAMS s >]",
	} {
		x.do("XGROUP CREATE s late $")
		args := bytes.Fields([]byte(command))
		b, ok := errors.AsType[*Blocked](x.Do(args))
		if !ok {
			t.Fatalf("%s did not block", command)
		}
		got := fmt.Sprintf("%s %d %v %s", b.Keys, b.Deadline, b.WakeOnDelete, b.Args)
		if keys := fmt.Sprintf("%s", xreadKeys(args)); got != want || !strings.HasPrefix(want, keys) {
			t.Errorf("%s on %s\n got: %s\nwant: %s", command, keys, got, want)
		}
	}
}

func TestLoggedClaimsOfDeletedEntries(t *testing.T) {
	x := newQueue(t)
	x.do("XDEL s 1 2")
	x.Origin = FromMaster
	// Redis 7 logs the first when it drops such an entry, Redis 6 the second when it hands one over.
	x.script(`
		XCLAIM s g ann 0 1-0 TIME 1735689600000 RETRYCOUNT 1 FORCE JUSTID LASTID 2-0
		XCLAIM s g bob 0 2-0 TIME 1735689600000 RETRYCOUNT 2 FORCE JUSTID LASTID 2-0
		XPENDING s g - + 9 => [["2-0" "bob" :0 :2]]`)
}

func TestDeletionPolicies(t *testing.T) {
	newQueue(t).script(`
		XDELEX s ACKED IDS 2 1 3 => [:2 :2]
		log =>
		XDELEX s IDS 2 1 => -ERR The ` + "`numids`" + ` parameter must match the number of arguments
		XDELEX none IDS 1 1 => [:-1]
		XGROUP CREATE s other 0
		XREADGROUP GROUP other bob STREAMS s >
		XACKDEL s g ACKED IDS 2 1 3 => [:2 :-1]
		log => XACKDEL s g ACKED IDS 2 1 3
		XACKDEL s other IDS 1 1 ACKED => [:1]
		events => xdel s
		XDELEX s KEEPREF IDS 1 2 => [:1]
		XDELEX s DELREF IDS 1 2 => [:-1]
		log => XDELEX s DELREF IDS 1 2
		XPENDING s g => [:0 nil nil nil[]]
		XPENDING s other => [:1 "3-0" "3-0" [["bob" "1"]]]`)
	newQueue(t).script(`
		XACK s g 2
		XTRIM s MAXLEN 0 ACKED => :1
		XADD s DELREF MAXLEN 2 4 a 4
		XRANGE s - + => [["3-0" ["a" "3"]] ["4-0" ["a" "4"]]]
		XPENDING s g => [:0 nil nil nil[]]`)
}

func TestXNack(t *testing.T) {
	newQueue(t).script(`
		XNACK s g LOUD IDS 1 1 => -ERR mode must be SILENT, FAIL, or FATAL
		XNACK s g SILENT IDS 2 1 3 => :1
		XNACK s g FATAL IDS 1 2 => :1
		XNACK s g FAIL IDS 2 3 4 RETRYCOUNT 7 FORCE => :1
		XPENDING s g - + 9 => [["1-0" "" :-1 :0] ["2-0" "" :-1 :9223372036854775807] ["3-0" "" :-1 :7]]
		XPENDING s g => [:3 "1-0" "3-0" []]
		XCLAIM s g bob 9999999999999 1 => [["1-0" ["a" "1"]]]
		XPENDING s g - + 9 bob => [["1-0" "bob" :0 :1]]`)
}

func TestIdempotentAdds(t *testing.T) {
	x := newTester(t)
	x.script(`
		XADD s IDMP p one 5 a 1 => -ERR syntax error, IDMP/IDMPAUTO can be used only with auto-generated IDs
		XADD s IDMP p one * a 1 => "1735689600000-0"
		log => XADD s IDMP p one 1735689600000-0 a 1
		XADD s IDMP p one * a 2 => "1735689600000-0"
		XADD s IDMPAUTO p * a 1 b 2 => "1735689600000-1"
		XADD s IDMPAUTO p * b 2 a 1 => "1735689600000-1"
		XIDMPRECORD s p one 1735689600000-1 => -ERR IID already exists for this producer with a different stream ID
		XCFGSET s IDMP-DURATION 0 => -ERR IDMP-DURATION must be between 1 and 86400 seconds
		XCFGSET s IDMP-DURATION 100 => +OK
		log =>
		XCFGSET s IDMP-DURATION 1 IDMP-MAXSIZE 5 => +OK
		XIDMPRECORD s p one 1735689600000-1 => +OK
		+999
		XADD s IDMP p one * a 1 => "1735689600000-1"
		+1
		XADD s IDMP p one * a 1 => "1735689601000-0"`)
	x.Origin = FromMaster
	x.script(`
		+9000
		XADD s IDMP p one * a 1 => "1735689601000-0"
		XADD s IDMP p one 1735689605000-0 a 1 => "1735689605000-0"`)
}

func TestReplayOfAWorkQueueDoesNotAllocate(t *testing.T) {
	s := NewSession(Data, keyspace.New(keyspace.Options{}), FromLog)
	var commands [][][]byte
	for i := 1; i <= 1001; i++ {
		for _, format := range []string{
			"XADD s MAXLEN = 500 %[1]d-0 job resize size 640",
			"XCLAIM s g ann 0 %[1]d-0 TIME 5 RETRYCOUNT 1 FORCE JUSTID LASTID %[1]d-0",
			"XGROUP SETID s g %[1]d-0 ENTRIESREAD %[1]d",
			"XACK s g %[1]d-0",
		} {
			commands = append(commands, bytes.Fields(fmt.Appendf(nil, format, i)))
		}
	}
	run := func(commands ...[][]byte) {
		for _, args := range commands {
			if err := s.Do(args); err != nil {
				t.Fatal(err)
			}
		}
	}
	run(bytes.Fields([]byte("XGROUP CREATE s g 0 MKSTREAM")))
	if n := testing.AllocsPerRun(1000, func() { run(commands[:4]...); commands = commands[4:] }); n != 0 {
		t.Errorf("%v allocations an entry", n)
	}
}
