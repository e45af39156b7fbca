package server

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/redistest"
	"github.com/rdbkit/rdbkit/internal/traffic"
)

// eventsSince returns what a subscriber has heard, up to a ping of its own.
func eventsSince(subscriber conn) (events []string) {
	for message := subscriber.Try("PING"); len(message.Elems) == 4; message = subscriber.Receive() {
		events = append(events, fmt.Sprintf("%s %q", message.Elems[2].Str, message.Elems[3].Str))
	}
	return events
}

// The flags -traffic.seed, -traffic.n and -traffic.match choose other commands.
func TestSameRepliesEventsAndKeysAsRedis(t *testing.T) {
	for _, protocol := range []int{2, 3} {
		t.Run(fmt.Sprint("RESP", protocol), func(t *testing.T) {
			t.Parallel()
			ours, judge := start(t), redistest.Start(t, redistest.Options{})
			subscribers := []conn{ours.connect(), dial(t, judge.Addr)}
			for i, c := range []*redistest.Conn{ours.Conn, judge.Conn} {
				c.Do("HELLO", protocol)
				c.Do("DEBUG", "SET-ACTIVE-EXPIRE", 0)
				c.Do("CONFIG", "SET", "notify-keyspace-events", "KEAn")
				subscribers[i].Do("PSUBSCRIBE", "*")
			}
			opts := traffic.FromFlags(2000)
			opts.Seed += uint64(protocol - 2)
			(&traffic.Comparison{
				Ours: traffic.Over(ours.Conn), Judge: traffic.Over(judge.Conn),
				AfterEach: func([]string) string {
					if a, b := eventsSince(subscribers[0]), eventsSince(subscribers[1]); !slices.Equal(a, b) {
						return fmt.Sprintf("our events: %s\n    Redis's:    %s", strings.Join(a, ", "), strings.Join(b, ", "))
					}
					return ""
				},
			}).Run(t, opts)
		})
	}
}

// Each script runs on a real server too, which shows that its replies are right.
func TestConnectionCommandsAnswerAsRedis(t *testing.T) {
	scripts := map[string]string{
		"lookup": `
			nosuch a b => -ERR unknown command 'nosuch', with args beginning with: 'a' 'b' …
			GET => -ERR wrong number of arguments for 'get' command
			CLIENT NOSUCH => -ERR unknown subcommand 'NOSUCH'. Try CLIENT HELP.
			CLUSTER INFO => -ERR This instance has cluster support disabled
			COMMAND GETKEYS MSET a 1 b 2 => ["a" "b"]
			COMMAND GETKEYS EVAL x 1 k v => ["k"]
			COMMAND GETKEYS PING x => -ERR The command has no key arguments
			COMMAND INFO nosuch => [nil]
			COMMAND INFO get => [["get" :2 [+readonly…
			COMMAND INFO config|get => [["config|get" :-3 …
			COMMAND LIST FILTERBY PATTERN lastsa* => ["lastsave"]`,
		"auth": `
			AUTH pw => -ERR AUTH <password> called without any password configured…
			CONFIG SET requirepass pw => +OK
			RESET => +RESET
			GET k => -NOAUTH Authentication required.
			HELLO 3 => -NOAUTH HELLO must be called with the client already authenticated…
			AUTH wrong => -WRONGPASS invalid username-password pair or user is disabled.
			AUTH ann pw => -WRONGPASS…
			HELLO 4 => -NOPROTO unsupported protocol version
			HELLO 3 AUTH default pw SETNAME me => %["server" "redis" "version" …
			CLIENT GETNAME => "me"
			CONFIG GET requirepass => %["requirepass" "pw"]
			CONFIG SET requirepass "" => +OK`,
		"config": `
			CONFIG SET maxmemory 1gb hz 20 => +OK
			CONFIG GET maxmemory => ["maxmemory" "1073741824"]
			CONFIG SET maxmemory 0 timeout x => -ERR CONFIG SET failed (possibly related to argument 'timeout') - argument couldn't be parsed into an integer
			CONFIG GET maxmemor? => ["maxmemory" "1073741824"]
			CONFIG SET hz 1 hz 2 => -ERR CONFIG SET failed (possibly related to argument 'hz') - duplicate parameter
			CONFIG SET nosuch 1 => -ERR Unknown option or number of arguments for CONFIG SET - 'nosuch'
			CONFIG SET databases 3 => -ERR CONFIG SET failed (possibly related to argument 'databases') - can't set immutable config
			CONFIG SET dir /tmp => -ERR CONFIG SET failed (possibly related to argument 'dir') - can't set …
			CONFIG SET dbfilename x => -ERR CONFIG SET failed (possibly related to argument 'dbfilename') - can't set …
			CONFIG SET notify-keyspace-events Elg => +OK
			CONFIG GET notify-keyspace-events => ["notify-keyspace-events" "glE"]
			CONFIG SET notify-keyspace-events "" => +OK
			CONFIG SET client-output-buffer-limit "normal 0 0 0 pubsub 1mb 1k 5" => +OK
			CONFIG GET client-output-buffer-limit => ["client-output-buffer-limit" "normal 0 0 0 slave 268435456 67108864 60 pubsub 1048576 1000 5"]
			CONFIG GET slave-serve-stale-data => ["slave-serve-stale-data" "yes"]`,
		"client": `
			CLIENT SETNAME "a b" => -ERR Client names cannot contain spaces, newlines or special characters.
			CLIENT GETNAME => nil
			CLIENT REPLY SKIP
			ECHO skipped
			CLIENT REPLY OFF
			ECHO silent
			CLIENT REPLY ON => +OK
			CLIENT KILL 127.0.0.1:1 => -ERR No such client
			CLIENT KILL TYPE nosuch => -ERR Unknown client type 'nosuch'
			CLIENT LIST TYPE master => ""
			CLIENT UNBLOCK 9999 => :0
			WAIT 0 0 => :0
			WAIT 1 1 => :0`,
		"pubsub": `
			SUBSCRIBE a b => ["subscribe" "a" :1]
			=> ["subscribe" "b" :2]
			PSUBSCRIBE a* => ["psubscribe" "a*" :3]
			SSUBSCRIBE s => ["ssubscribe" "s" :1]
			GET k => -ERR Can't execute 'get': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context
			PING => ["pong" ""]
			RESET => +RESET
			UNSUBSCRIBE => ["unsubscribe" nil :0]
			HELLO 3 => %…
			SUBSCRIBE a => >["subscribe" "a" :1]
			PUBSUB CHANNELS => ["a"]
			PUBSUB NUMSUB a b => ["a" :1 "b" :0]
			UNSUBSCRIBE => >["unsubscribe" "a" :0]`,
		"slowlog": `
			CONFIG SET slowlog-log-slower-than 0 slowlog-max-len 2 => +OK
			PING => +PONG
			PING => +PONG
			SLOWLOG LEN => :2
			SLOWLOG GET -2 => -ERR count should be greater than or equal to -1
			CONFIG SET slowlog-log-slower-than -1 => +OK
			SLOWLOG RESET => +OK
			SLOWLOG GET => []`,
		"out of memory": `
			SET k v => +OK
			CONFIG SET maxmemory 1 => +OK
			SET k v => -OOM command not allowed when used memory > 'maxmemory'.
			EVAL "return redis.call('set', 'k', 'v')" 0 => -OOM …
			GET k => "v"
			EVAL "redis.call('del', 'k') return redis.call('set', 'k', 'w')" 0 => +OK
			DEL k => :1
			CONFIG SET maxmemory 0 => +OK`,
		"too few replicas": `
			CONFIG SET min-replicas-to-write 1 => +OK
			SET k v => -NOREPLICAS Not enough good replicas to write.
			CONFIG SET min-replicas-to-write 0 => +OK`,
	}
	for name, addr := range map[string]func(*testing.T) string{
		"rdbkit": func(t *testing.T) string { return start(t).addr },
		"redis":  func(t *testing.T) string { return redistest.Start(t, redistest.Options{}).Addr },
	} {
		t.Run(name, func(t *testing.T) {
			addr := addr(t)
			for name, script := range scripts {
				t.Run(name, func(t *testing.T) { dial(t, addr).script(script) })
			}
		})
	}
}
