package command

import (
	"bytes"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/keyspace"
)

func TestHashFields(t *testing.T) {
	newTester(t).script(`
		HSET h a 1 b => -ERR wrong number of arguments for 'hset' command
		HSET h a 1 b 2 a -30 => :2
		HMSET h c text => +OK
		HSETNX h a 9 => :0
		log =>
		HMGET h a x => ["-30" nil]
		HSTRLEN h a => :3
		HKEYS h => ["a" "b" "c"]
		HSCAN h 0 MATCH [ab] => ["0" ["a" "-30" "b" "2"]]
		HSCAN h 0 NOVALUES => ["0" ["a" "b" "c"]]
		HINCRBY h a 5 => :-25
		log => HINCRBY h a 5
		HINCRBY h c 1 => -ERR hash value is not an integer
		HINCRBY h b 9223372036854775807 => -ERR increment or decrement would overflow
		HINCRBYFLOAT h b 0.1 => "2.1"
		log => HSET h b 2.1
		HINCRBYFLOAT h c 1 => -ERR hash value is not a float
		HINCRBYFLOAT missing f inf => -ERR value is NaN or Infinity
		EXISTS missing => :0
		HGETDEL h FIELDS 3 a a x => ["-25" nil nil]
		log => HDEL h a
		HDEL h b c x => :2
		events => hdel h; del h`)
}

// eachHashEncoding runs a script on the hash h with the fields a, b and c.
func eachHashEncoding(t *testing.T, script string) {
	for name, first := range map[string]string{"listpack": "1", "table": strings.Repeat("1", 65)} {
		t.Run(name, func(t *testing.T) {
			newTester(t).script("HSET h a " + first + "\nHSET h a 1 b 2 c 3\n" + script)
		})
	}
}

func TestFieldIsAliveAtItsDeadlineOnly(t *testing.T) {
	for _, test := range []struct{ command, at, after string }{
		{"HGET h a", `"1"`, "nil"},
		{"HMGET h a b", `["1" "2"]`, `[nil "2"]`},
		{"HEXISTS h a", ":1", ":0"},
		{"HSTRLEN h a", ":1", ":0"},
		{"HLEN h", ":3", ":2"},
		{"HSCAN h 0 MATCH a", `["0" ["a" "1"]]`, `["0" []]`},
		{"HPTTL h FIELDS 1 a", "[:0]", "[:-2]"},
		{"HPERSIST h FIELDS 1 a", "[:1]", "[:-2]"},
		{"HEXPIRE h 5 FIELDS 1 a", "[:1]", "[:-2]"},
		{"HINCRBY h a 5", ":6", ":5"},
		{"HSETNX h a 5", ":0", ":1"},
		{"HSET h a 5", ":0", ":1"},
		{"HDEL h a", ":1", ":0"},
		{"HSETEX h FXX FIELDS 1 a 5", ":1", ":0"},
		{"HGETEX h PERSIST FIELDS 1 a", `["1"]`, "[nil]"},
		{"HGETDEL h FIELDS 1 a", `["1"]`, "[nil]"},
	} {
		eachHashEncoding(t, "HPEXPIRE h 100 FIELDS 1 a\n+100\n"+test.command+" => "+test.at)
		eachHashEncoding(t, "HPEXPIRE h 100 FIELDS 1 a\n+101\n"+test.command+" => "+test.after)
	}
	eachHashEncoding(t, `
		HPEXPIRE h 100 FIELDS 1 a
		HPEXPIRE h 200 FIELDS 2 b c
		+101
		HINCRBY h a 5
		log => HDEL h a; HINCRBY h a 5
		events => hexpired h; hincrby h
		HDEL h a
		+99
		EXISTS h => :1
		+1
		EXISTS h => :0
		events => hexpired h; del h`)
}

func TestFieldDeadlines(t *testing.T) {
	eachHashEncoding(t, `
		HPEXPIRE h 1001 FIELDS 2 a x => [:1 :-2]
		log => HPEXPIREAT h 1735689601001 FIELDS 1 a
		events => hexpire h
		HTTL h FIELDS 3 a b x => [:2 :-1 :-2]
		HEXPIRETIME h FIELDS 1 a => [:1735689602]
		HEXPIRE h 5 GT FIELDS 2 a b => [:1 :0]
		HEXPIRE h 5 LT FIELDS 2 a b => [:0 :1]
		HEXPIRE h 9 XX FIELDS 1 c => [:0]
		HEXPIRE h 9 NX FIELDS 1 a => [:0]
		log =>
		HINCRBY h a 1 => :2
		log => HSET h a 2; HPEXPIREAT h 1735689605000 FIELDS 1 a
		HINCRBYFLOAT h a 0.5 => "2.5"
		log => HSET h a 2.5; HPEXPIREAT h 1735689605000 FIELDS 1 a
		HSET h b 2
		HPERSIST h FIELDS 3 a b x => [:1 :-1 :-2]
		log => HPERSIST h FIELDS 1 a
		HEXPIRE h -1 FIELDS 1 a => -ERR invalid expire time, must be >= 0
		HPEXPIREAT h 70368744177664 FIELDS 1 a => -ERR invalid expire time in 'hpexpireat' command
		HEXPIRE h 1 NX XX FIELDS 1 a => -ERR Mandatory argument FIELDS is missing or not at the right position
		HTTL h FIELDS 0 a => -ERR Number of fields must be a positive integer
		HPEXPIRE h 0 FIELDS 2 a b => [:2 :2]
		log => HDEL h a b
		HEXPIREAT h 1 FIELDS 2 c c => [:2 :-2]
		events => hdel h; del h
		HEXPIRE h 1 FIELDS 1 a => [:-2]`)
}

func TestSettingAndGettingWithDeadlines(t *testing.T) {
	eachHashEncoding(t, `
		HSETEX h FNX EX 1 FIELDS 2 d 4 a 5 => :0
		HSETEX h NX FIELDS 1 d 4 => :0
		HSETEX missing FXX FIELDS 1 d 4 => :0
		EXISTS missing => :0
		HSETEX h XX FXX EX 1 FIELDS 1 a 5 => :1
		log => HSET h a 5; HPEXPIREAT h 1735689601000 FIELDS 1 a
		events => hset h; hexpire h
		HSETEX h FIELDS 2 a 6 d 7 KEEPTTL => :1
		log => HSET h a 6 d 7; HPEXPIREAT h 1735689601000 FIELDS 1 a
		HSETEX h FIELDS 1 a 8 => :1
		HPTTL h FIELDS 1 a => [:-1]
		HSETEX h EX 1 KEEPTTL FIELDS 1 a 1 => -ERR Only one of EX, PX, EXAT, PXAT or KEEPTTL arguments can be specified
		HSETEX h FIELDS 2 a 1 b => -ERR wrong number of arguments
		HSETEX gone PXAT 1 FIELDS 1 a 1 => :1
		EXISTS gone => :0
		HGETEX h PX 50 FIELDS 2 b x => ["2" nil]
		log => HPEXPIREAT h 1735689600050 FIELDS 1 b
		HGETEX h FIELDS 1 b => ["2"]
		log =>
		HGETEX h PERSIST FIELDS 2 b c => ["2" "3"]
		log => HPERSIST h FIELDS 1 b
		HGETEX h EXAT 1 FIELDS 1 c => ["3"]
		log => HDEL h c`)
}

func TestReplayOfFieldsPastTheirDeadline(t *testing.T) {
	for _, test := range []struct {
		name   string
		origin Origin
		valkey bool
		sum    string
	}{
		{"Redis log", FromLog, false, "5"},
		{"Valkey log", FromLog, true, "6"},
		{"master", FromMaster, false, "6"},
	} {
		t.Run(test.name, func(t *testing.T) {
			x := newTester(t)
			x.Origin, x.Valkey = test.origin, test.valkey
			x.script(`
				HSETEX h PXAT 1735689599999 FIELDS 3 past 1 gone 1 kept 1 => :1
				HSETEX h PXAT 1735689600000 FIELDS 1 due 1 => :1
				HLEN h => :4
				HINCRBY h due 5 => :6
				HINCRBY h past 5 => :` + test.sum + `
				HPEXPIREAT h 1735689700000 XX FIELDS 1 past GT => [:1]
				HPERSIST h FIELDS 1 kept => [:1]`)
			x.Origin = FromClient
			x.script(`HMGET h past gone kept due => ["` + test.sum + `" nil "1" "6"]`)
		})
	}
}

func TestReplicaHidesExpiredFields(t *testing.T) {
	x := newTester(t)
	x.script("HSET h a 1 b 2\nHPEXPIRE h 100 FIELDS 1 a")
	x.Keyspace.Replica = true
	x.script(`
		+100
		HGET h a => "1"
		+1
		HMGET h a b => [nil "2"]
		HPTTL h FIELDS 1 a => [:-2]
		HGETALL h => ["b" "2"]
		log =>`)
	x.Keyspace.StaleReads = true
	x.script(`HGET h a => "1"`)
}

func TestCollectionCommandsDoNotAllocate(t *testing.T) {
	session := NewSession(Data, keyspace.New(keyspace.Options{}), FromClient)
	for _, lines := range []string{
		"RPUSH l a b c;LTRIM l 0 2", "SADD s a b", "HSET h a 1",
		"RPUSH l 7;LPOP l", "LPUSH l x;RPOP l 1", "RPUSH l x;LTRIM l 1 -1", "LRANGE l 0 -1", "RPUSH l y;LREM l -1 y",
		"SADD s c;SREM s c", "SISMEMBER s a",
		"HSET h b x;HDEL h b", "HINCRBY h a 1", "HGET h a", "HEXPIRE h 10 FIELDS 1 a",
	} {
		var commands [][][]byte
		for line := range bytes.SplitSeq([]byte(lines), []byte(";")) {
			commands = append(commands, bytes.Fields(line))
		}
		allocs := testing.AllocsPerRun(50, func() {
			for _, args := range commands {
				session.Reply.Reset()
				if err := session.Do(args); err != nil {
					t.Fatal(err)
				}
			}
		})
		if allocs != 0 {
			t.Errorf("%s: %v allocations", lines, allocs)
		}
	}
}
