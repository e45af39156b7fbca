package rdb

import (
	"testing"

	"github.com/rdbkit/rdbkit/internal/listpack"
)

func TestAStreamOfRedis86(t *testing.T) {
	m := decode(t, fixture(t, "releases/redis-8.6-stream.rdb"))[0]
	producers := m.Info.Idempotency.Producers
	if len(m.Entries) != 3 || len(m.Info.Groups[0].Pending) != 1 || len(producers) != 2 {
		t.Fatalf("got %s", m.describe())
	}
	if last := producers[1].Messages[1]; string(producers[1].Name) != "till1" || string(last.Name) != "sale3" || last.ID != m.Entries[2].ID {
		t.Errorf("got %+v", producers[1])
	}
}

func TestTheBackLengthOfRedis88(t *testing.T) {
	r := open(t, fixture(t, "releases/redis-8.8-back-length.rdb"))
	must(t, Check(r, nil))
	if widths := r.Needs().widths; !widths[listpack.Narrow] || widths[listpack.Wide] {
		t.Errorf("got the widths %v", widths)
	}
}
