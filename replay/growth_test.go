package replay_test

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/replay"
	"github.com/rdbkit/rdbkit/store"
)

// BenchmarkOneHugeValue grows a value and then edits it as often. The time of a
// command should hardly depend on the size. In a command, {i} counts from 1, and
// {r} takes the same numbers in random order.
func BenchmarkOneHugeValue(b *testing.B) {
	const group = "XGROUP CREATE k g 0 MKSTREAM"
	for _, c := range []struct{ name, first, grow, edit string }{
		{"list ends", "DEL k", "RPUSH k {i}; LPUSH k {i}", "LMOVE k k LEFT RIGHT; LTRIM k 1 -1"},
		{"list middle", "DEL k", "RPUSH k {i}", "LSET k -{r} a-longer-element"},
		{"hash", "DEL k", "HSET k {i} v; HPEXPIREAT k 9000000{r} FIELDS 1 {i}", "HDEL k {r}"},
		{"set", "DEL k", "SADD k {r}", "SREM k {i}"},
		{"sorted set", "DEL k", "ZADD k {r} {i}", "ZINCRBY k {i} {r}; ZPOPMIN k"},
		{"stream", "DEL k", "XADD k {i}-0 f v", "XDEL k {r}-0"},
		{"pending list", group, "XADD k {i}-0 f v; XCLAIM k g c 0 {i}-0 FORCE JUSTID", "XCLAIM k g d 0 {r}-0 JUSTID; XACK k g {r}-0"},
	} {
		for _, size := range []int{100_000, 1_000_000} {
			b.Run(fmt.Sprint(c.name, "/", size), func(b *testing.B) {
				log := of(c.first) + repeated(c.grow, size) + repeated(c.edit, size)
				for b.Loop() {
					summary, err := replay.Log(aof.NewReader(strings.NewReader(log), aof.ReaderOptions{}), newStore(store.Master), replay.Options{})
					if err != nil || summary.Failed > 0 {
						b.Fatal(err, summary.FirstFailure)
					}
					b.ReportMetric(float64(summary.Commands), "commands")
				}
			})
		}
	}
}

func repeated(commands string, n int) string {
	var log strings.Builder
	for i, r := range rand.New(rand.NewPCG(1, 2)).Perm(n) {
		text := strings.ReplaceAll(strings.ReplaceAll(commands, "{i}", strconv.Itoa(i+1)), "{r}", strconv.Itoa(r+1))
		log.WriteString(of(strings.Split(text, "; ")...))
	}
	return log.String()
}
