package command

import (
	"bytes"
	"errors"
	"testing"
)

func TestBits(t *testing.T) {
	newTester(t).script(`
		SETBIT b 9 0 => :0
		log => SETBIT b 9 0
		SETBIT b 9 0 => :0
		log =>
		SETBIT b 1 2 => -ERR bit is not an integer or out of range
		SETBIT b 4294967296 1 => -ERR bit offset is not an integer or out of range
		SET b "\xff\xf0\x00"
		GETBIT b 11 => :1
		BITCOUNT b => :12
		BITCOUNT b 5 -15 BIT => :5
		BITCOUNT b -7 -9 => :0
		BITCOUNT b 0 => -ERR syntax error
		BITPOS b 0 => :12
		BITPOS b 1 2 => :-1
		BITPOS b 0 0 0 => :-1
		BITPOS none 0 => :0
		SET ones "\xff"
		BITPOS ones 0 0 => :8`)
}

func TestBitOp(t *testing.T) {
	newTester(t).script(`
		MSET x "\x0f\x01" y "\x33" z "\x55"
		SET out old EX 100
		BITOP AND out x y => :2
		events => set out
		TTL out => :-1
		GET out => "\x03\x00"
		BITOP DIFF out x y z
		GET out => "\b\x01"
		BITOP DIFF1 out x y z
		GET out => "p\x00"
		BITOP ANDOR out x y z
		GET out => "\a\x00"
		BITOP ONE x x y z
		GET x => "h\x01"
		BITOP DIFF out x => -ERR BITOP DIFF must be called with at least two source keys.
		BITOP NOT out none => :0
		events => del out`)
}

func TestBitField(t *testing.T) {
	newTester(t).script(`
		BITFIELD b GET u8 0 => [:0]
		EXISTS b => :0
		BITFIELD b SET i8 #1 -2 INCRBY u4 8 3 OVERFLOW SAT INCRBY i8 8 200 OVERFLOW FAIL SET u2 0 4 => [:0 :2 :127 nil]
		events => setbit b
		BITFIELD_RO b GET i64 8 => [:9151314442816847872]
		BITFIELD_RO b SET u1 0 1 => -ERR BITFIELD_RO only supports the GET subcommand
		BITFIELD b OVERFLOW FAIL SET u2 99 4 => [nil]
		log => BITFIELD b OVERFLOW FAIL SET u2 99 4
		STRLEN b => :13
		BITFIELD b OVERFLOW SAT SET i8 0 -999 SET i8 0 -9223372036854775807 SET u8 0 -1 GET u8 0 => [:0 :-128 :127 :255]`)
}

func TestLoggedBitWritesKeepToTheStringLimit(t *testing.T) {
	x := newTester(t)
	x.Origin, x.MaxString = FromLog, 8
	for _, command := range []string{"SETBIT b 64 1", "BITFIELD b SET u8 57 1", "SETBIT b 4000000000000000000 1"} {
		if _, ok := errors.AsType[*LimitError](x.Do(bytes.Fields([]byte(command)))); !ok || x.DB.Len() != 0 {
			t.Errorf("%s passed the limit", command)
		}
	}
}
