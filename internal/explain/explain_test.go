package explain

import (
	"fmt"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/internal/source/sourcetest"
	"github.com/rdbkit/rdbkit/store"
)

func tell(t *testing.T, path, key string, at int64, dbs ...int) *Story {
	t.Helper()
	story, err := Tell(sourcetest.Open(t, path, source.Options{At: source.Instant{Millis: at}, Role: store.Replica}), []byte(key), dbs)
	if err != nil {
		t.Fatal(err)
	}
	return story
}

func (s *Story) effects() string {
	var steps []string
	for _, step := range s.Steps {
		steps = append(steps, fmt.Sprintf("%d %s", step.DB, step.Effect))
	}
	return strings.Join(steps, "; ")
}

func (s *Story) fates() string {
	var fates []string
	for _, v := range s.Verdicts {
		fate := fmt.Sprintf("%d %s", v.DB, v.State)
		if v.By != nil {
			fate += " " + v.By.Command
		}
		fates = append(fates, strings.TrimSpace(fate+" "+string(v.Expiry)))
	}
	return strings.Join(fates, "; ")
}

func TestStories(t *testing.T) {
	for _, c := range []struct{ script, effects, fates string }{
		{"SET other k | FLUSHALL | SWAPDB 0 1", "", ""},
		{"DEL other k", "0 not there", ""},
		{"SET k 1 PXAT 9000 | INCR k | PEXPIREAT k 20000 | PEXPIREAT k 10000", "0 created; 0 changed; 0 deadline extended; 0 deadline shortened", "0 alive PEXPIREAT"},
		{"SET k 1 PXAT 9999", "0 created", "0 expired SET"},
		{"SET k 1 PXAT 9000 | MSET a 1 k 2 | INCR k", "0 created; 0 replaced, deadline cleared; 0 changed", "0 persistent MSET"},
		{"SET k 1 | LPUSH k x | SET k 2 NX", "0 created; 0 failed: wrong type; 0 unchanged", "0 persistent"},
		{"SET a 1 | RENAME a k | RENAME k b", "0 renamed from a; 0 renamed to b", "0 moved RENAME"},
		{"SET k 1 | MOVE k 2", "0 created; 0 moved to db 2; 2 moved from db 0", "0 moved MOVE; 2 persistent"},
		{"SET a 1 | COPY a k DB 3", "3 copied here", "3 persistent"},
		{"SET k 1 | COPY k k DB 3", "0 created; 0 unchanged; 3 copied here", "0 persistent; 3 persistent"},
		{"SET k 1 | SWAPDB 1 0", "0 created; 0 swapped into db 1; 1 swapped in from db 0", "0 moved SWAPDB; 1 persistent"},
		{"SET k 1 | SELECT 1 | SET a 1 | FLUSHDB | FLUSHALL | DEL k", "0 created; 0 flushed; 1 not there", "0 deleted FLUSHALL"},
		{"SADD a x | SUNIONSTORE k a | SUNIONSTORE b k | SINTERSTORE k none", "0 created; 0 unchanged; 0 deleted", "0 deleted SINTERSTORE"},
		{"RPUSH k x | LMOVE k b LEFT LEFT | DEL k", "0 created; 0 emptied; 0 not there", "0 deleted LMOVE"},
		{"RPUSH a 1 | SORT a STORE k", "0 created", "0 persistent"},
		{`EVAL "redis.call('select',5) redis.call('set','k',1)" 0`, "5 created", "5 persistent"},
		{"SET k 1 | MULTI | DEL k", "0 created", "0 persistent"},
		{"XADD k 1-1 f v | XGROUP CREATE k g 0 | XCLAIM k g c 0 1-1 FORCE | XACK k g 1-1", "0 created; 0 changed; 0 changed; 0 changed", "0 persistent"},
		{"HSET k f v | HPEXPIREAT k 9999 FIELDS 1 f", "0 created; 0 field deadlines set", "0 expired"},
		{"SET k 1 PXAT 4999 | #TS:5 | DEL k", "0 created; 0 deleted", "0 deleted DEL certain"},
		{"SET k 1 PXAT 5999 | #TS:5 | DEL k", "0 created; 0 deleted", "0 deleted DEL possible"},
		{"SET k 1 PXAT 6000 | #TS:5 | DEL k", "0 created; 0 deleted", "0 deleted DEL"},
		{"SET k 1 PXAT 6000 | UNLINK k", "0 created; 0 deleted", "0 deleted UNLINK possible"},
		{"#TS:50 | SET k 1 EX 5 | DEL k", "0 created; 0 deleted", "0 deleted DEL possible"},
	} {
		story := tell(t, sourcetest.Log(t, c.script), "k", 10000)
		if story.effects() != c.effects || story.fates() != c.fates {
			t.Errorf("%s\n got: %s => %s\nwant: %s => %s", c.script, story.effects(), story.fates(), c.effects, c.fates)
		}
	}
}

func TestOneDatabase(t *testing.T) {
	story := tell(t, sourcetest.Log(t, "SET k 1 | SWAPDB 0 2 | SET k 2"), "k", 0, 2)
	if story.effects() != "2 swapped in from db 0" || story.fates() != "2 persistent" {
		t.Errorf("%s => %s", story.effects(), story.fates())
	}
}

// The three sources hold the same keys, so each must give the same verdict on every one.
func TestEveryKindOfSourceAgrees(t *testing.T) {
	for _, key := range []string{"session:3", "page:/", "user:1"} {
		var verdicts []string
		for _, name := range []string{"shop.rdb", "shop.jsonl", "shop-log"} {
			story := tell(t, "../../fixtures/"+name, key, 1797834000000)
			if len(story.Verdicts) != 1 {
				t.Fatalf("%s in %s: %+v", key, name, story)
			}
			v := story.Verdicts[0]
			verdicts = append(verdicts, fmt.Sprint(v.DB, v.State, v.Type, v.Elements))
		}
		if verdicts[0] != verdicts[1] || verdicts[0] != verdicts[2] {
			t.Errorf("%s: %q", key, verdicts)
		}
	}
}

func TestLongCommandKeepsTheKeyInView(t *testing.T) {
	script := "del " + strings.Repeat("other ", 50) + `"k\xff" ` + strings.Repeat("é", 99)
	want := "DEL" + strings.Repeat(" other", 9) + ` … "k\xff" …`
	if got := tell(t, sourcetest.Log(t, script), "k\xff", 0).Steps[0].Text; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
