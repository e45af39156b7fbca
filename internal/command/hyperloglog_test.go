package command

import "testing"

func TestHyperLogLog(t *testing.T) {
	newTester(t).script(`
		PFADD h => :1
		PFADD h a b c => :1
		events => pfadd h
		PFADD h a => :0
		log =>
		PFCOUNT h => :3
		log => PFCOUNT h
		PFCOUNT h => :3
		log =>
		PFADD other c d
		PFCOUNT h other none => :4
		PFDEBUG TODENSE other => :1
		log => PFDEBUG TODENSE other
		PEXPIRE h 500
		PFMERGE h other => +OK
		PFDEBUG ENCODING h => +dense
		PFCOUNT h => :4
		PTTL h => :500`)
}

func TestDamagedHyperLogLog(t *testing.T) {
	newTester(t).script(`
		SET empty ""
		PFADD empty a => -WRONGTYPE Key is not a valid HyperLogLog string value.
		PFADD h a
		APPEND h junk
		PFCOUNT h => -INVALIDOBJ Corrupted HLL object detected
		PFMERGE out h => -INVALIDOBJ Corrupted HLL object detected
		EXISTS out => :0`)
}

func TestReadOnlyCountLeavesTheCacheAlone(t *testing.T) {
	x := newTester(t)
	x.do("PFADD h a")
	x.ReadOnly = true
	x.script(`
		PFCOUNT h => :1
		log =>`)
}
