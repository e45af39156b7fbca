package command

import "testing"

func TestDeadlinesReduceToOneForm(t *testing.T) {
	newTester(t).script(`
		SET k v EX 10 NX GET => nil
		log => SET k v PXAT 1735689610000
		events => set k; expire k
		EXPIRE k 5 GT => :0
		log =>
		EXPIREAT k 1735689620 XX GT => :1
		log => PEXPIREAT k 1735689620000
		+499
		TTL k => :20
		PTTL k => :19501
		EXPIRETIME k => :1735689620
		GETEX k PX 1 => "v"
		log => PEXPIREAT k 1735689600500
		+1
		INCRBYFLOAT n 1.5 => "1.5"
		log => SET n 1.5 KEEPTTL
		GET k => "v"
		+1
		INCR k => :1
		log => DEL k; INCR k
		events => expired k; incrby k
		PEXPIRE k 0 => :1
		log => DEL k
		EXPIRE n 9223372036854775807 => -ERR invalid expire time in 'expire' command
	`)
}

func TestConditionalWritesOfNewerServers(t *testing.T) {
	newTester(t).script(`
		SET k a IFEQ a => nil
		SET k a IFNE b => +OK
		SET k b IFEQ a PX 5 => +OK
		DIGEST k => "575a0b1c44d8843f"
		SET k c IFDNE 575a0b1c44d8843f => nil
		SET k c IFDEQ 575A0B1C44D8843F KEEPTTL => +OK
		PTTL k => :5
		SET k d NX IFEQ c => -ERR syntax error
		DELEX k IFNE c => :0
		DELIFEQ k c => :1
		log => DEL k
		MSETEX 2 a 1 b 2 NX PX 7 => :1
		log => SET a 1 PXAT 1735689600007; SET b 2 PXAT 1735689600007
		MSETEX 2 a 1 c 3 XX => :0
		MSETEX 3 a 1 c 3 => -ERR wrong number of key-value pairs
	`)
}

func TestSlotFlushes(t *testing.T) {
	newTester(t).script(`
		MSET foo 1 {foo}x 2 bar 3
		SFLUSH 12182 12182 SYNC
		KEYS * => ["bar"]
		TRIMSLOTS RANGES 1 0 16383
		DBSIZE => :0
	`)
}

func TestWatchedExpiryAbortsATransaction(t *testing.T) {
	newTester(t).script(`
		SET k v PX 10
		WATCH k
		+11
		MULTI
		SET other 1 => +QUEUED
		EXEC => nil[]
		WATCH k
		MULTI
		INCR n
		EXEC => [:1]
	`)
}

func TestStringLimit(t *testing.T) {
	x := newTester(t)
	x.MaxString = 8
	x.script(`
		SETRANGE k 7 x => :8
		APPEND k y => -ERR string exceeds maximum allowed size (proto-max-bulk-len)
		SETRANGE other 9223372036854775807 x => -ERR string exceeds maximum allowed size (proto-max-bulk-len)
		DBSIZE => :1
	`)
}
