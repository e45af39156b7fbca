// Package compat tells which releases of Redis and Valkey can start on a log.
// It adds commands and layout to what rdb.Target.Loads knows of a snapshot.
package compat

import (
	"fmt"
	"strings"

	"github.com/rdbkit/rdbkit/rdb"
)

// version is a release's number: 702 is 7.2.
type version int

// never is later than every release.
const never version = 1 << 20

// since gives the first release of each family that has something.
type since struct{ redis, valkey version }

// fork is the last Redis release that Valkey inherits.
const fork version = 702

// shared is for what Redis added in v. Valkey has it if that was before the fork.
func shared(v version) since {
	if v > fork {
		return since{v, never}
	}
	return since{v, fork}
}

func (s since) includes(t rdb.Target) bool {
	family, number, _ := strings.Cut(t.String(), "-")
	var major, minor version
	_, _ = fmt.Sscanf(number, "%d.%d", &major, &minor) // every target is named so
	if family == "valkey" {
		return major*100+minor >= s.valkey
	}
	return major*100+minor >= s.redis
}

// arrivals lists the commands, and the options after a "+", that Redis 2.8 lacks.
var arrivals = map[since]string{
	shared(300): "restore-asking restore+replace zadd+nx zadd+xx zadd+ch zadd+incr",
	shared(302): "bitfield geoadd georadius georadiusbymember",
	shared(400): "unlink swapdb flushall+async flushdb+async",
	shared(500): "zpopmin zpopmax bzpopmin bzpopmax xadd xdel xtrim xsetid xgroup xreadgroup xack xclaim restore+absttl",
	shared(600): "set+keepttl",
	shared(602): "copy getdel getex lmove blmove zdiffstore zrangestore geosearchstore xautoclaim xgroup+createconsumer " +
		"set+pxat set+exat set+get zadd+gt zadd+lt xadd+minid xadd+nomkstream xtrim+minid flushall+sync flushdb+sync",
	shared(700): "lmpop blmpop zmpop bzmpop fcall function xgroup+entriesread xsetid+entriesadded xsetid+maxdeletedid " +
		"pexpireat+nx pexpireat+xx pexpireat+gt pexpireat+lt",
	{704, 900}:   "hexpire hpexpire hexpireat hpexpireat hpersist",
	{800, 900}:   "hsetex hgetex",
	{800, 901}:   "hgetdel",
	shared(800):  "sflush",
	{802, 902}:   "xackdel",
	shared(802):  "xdelex xadd+keepref xadd+delref xadd+acked xtrim+keepref xtrim+delref xtrim+acked bitop+diff bitop+diff1 bitop+andor bitop+one",
	{804, 801}:   "set+ifeq",
	{804, 901}:   "msetex",
	{804, 902}:   "delex",
	shared(804):  "trimslots set+ifne set+ifdeq set+ifdne",
	shared(806):  "xcfgset xidmprecord xadd+idmp xadd+idmpauto",
	{808, 902}:   "increx",
	shared(808):  "xnack arset armset arinsert arring arseek ardel ardelrange",
	{never, 900}: "delifeq geosearchstore+bypolygon",
}

// optionsFrom gives the argument at which a command's options can start.
var optionsFrom = map[string]int{
	"set": 3, "restore": 4, "zadd": 2, "xadd": 2, "xtrim": 2, "xgroup": 1, "xsetid": 3,
	"pexpireat": 3, "bitop": 1, "flushall": 1, "flushdb": 1, "geosearchstore": 3,
}

// feature is a command or an option that some releases lack.
type feature struct {
	name string
	since
}

func (f *feature) unknownTo(t rdb.Target) error { return fmt.Errorf("%v does not know %s", t, f.name) }

// commandFeatures is a command's own feature, if it has one, and its options'.
type commandFeatures struct {
	command *feature
	options map[string]*feature
	from    int
}

var commands = func() map[string]*commandFeatures {
	table := make(map[string]*commandFeatures)
	for arrived, names := range arrivals {
		for name := range strings.FieldsSeq(names) {
			command, option, isOption := strings.Cut(name, "+")
			if table[command] == nil {
				table[command] = &commandFeatures{options: make(map[string]*feature), from: optionsFrom[command]}
			}
			if name := strings.ToUpper(command); isOption {
				table[command].options[option] = &feature{name + " with " + strings.ToUpper(option), arrived}
			} else {
				table[command].command = &feature{name, arrived}
			}
		}
	}
	return table
}()
