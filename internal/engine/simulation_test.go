package engine

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/rdbkit/rdbkit/internal/vfs/vfstest"
	"github.com/rdbkit/rdbkit/store"
)

// The model holds counters, so that a write that is lost or applied twice shows.
// A counter is a key, or a field of the hash "h".
type (
	name struct {
		db      int
		id      int
		isField bool
	}
	counter struct{ n, deadline int64 }
	model   map[name]counter
)

const (
	simulatedIDs = 12
	forEver      = math.MaxInt64
)

func (m model) dropExpired(now int64) {
	maps.DeleteFunc(m, func(_ name, c counter) bool { return now > c.deadline })
}

type simulation struct {
	*testing.T
	*client
	rng   *rand.Rand
	cfg   Config
	disk  *vfstest.FS
	now   clock
	model model
	saved model // what dump.rdb should hold, or nil
}

func TestSimulationAgainstAPlainModel(t *testing.T) {
	for seed := range uint64(24) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			s := &simulation{T: t, rng: rand.New(rand.NewPCG(seed, 0)), disk: vfstest.New(), model: model{}}
			s.now.Store(1_735_689_600_000)
			s.cfg = configOn(s.disk, &s.now)
			s.cfg.Store.Expiry = store.Strategy(seed % 3)
			s.client = mustOpen(t, s.cfg)
			for range 1200 {
				s.step()
			}
			s.restart()
			must(t, s.Close(false))
		})
	}
}

func (s *simulation) step() {
	n := name{s.rng.IntN(2), s.rng.IntN(simulatedIDs), s.rng.IntN(3) == 0}
	s.want(s.T, fmt.Sprint("SELECT ", n.db), "+OK")
	switch op := s.rng.IntN(100); {
	case op < 65:
		s.write(n)
	case op < 75:
		s.check(s.client, s.model, n)
	case op < 93:
		s.model.dropExpired(s.now.Add([]int64{1, 1, 2, 100}[s.rng.IntN(4)]))
		must(s.T, s.locked(func() error { s.ks.Tick(); return nil }))
	case op < 95:
		if s.locked(s.BackgroundSave) == nil {
			s.saved = maps.Clone(s.model)
		}
	case op < 98:
		_ = s.locked(s.BackgroundRewrite) // one may be running
	default:
		s.restart()
	}
}

// pick returns the form of a command for a key or for a field.
func (n name) pick(forKey, forField string) string {
	if n.isField {
		return fmt.Sprintf(forField, n.id)
	}
	return fmt.Sprintf(forKey, n.id)
}

func (s *simulation) write(n name) {
	c, exists := s.model[n]
	var line string
	switch ttl, op := 1+s.rng.Int64N(3)*s.rng.Int64N(80), s.rng.IntN(10); {
	case op < 5:
		if line = n.pick("INCR %d", "HINCRBY h %d 1"); !exists {
			c.deadline = forEver
		}
		c.n, exists = c.n+1, true
	case op < 8:
		line = n.pick(fmt.Sprintf("PEXPIRE %%d %d", ttl), fmt.Sprintf("HPEXPIRE h %d FIELDS 1 %%d", ttl))
		c.deadline = s.now.Load() + ttl
	case op < 9:
		line, c.deadline = n.pick("PERSIST %d", "HPERSIST h FIELDS 1 %d"), forEver
	default:
		line, exists = n.pick("DEL %d", "HDEL h %d"), false
	}
	_, err := s.do("%s", line)
	must(s.T, err)
	if s.model[n] = c; !exists {
		delete(s.model, n)
	}
}

func (s *simulation) check(c *client, m model, n name) {
	s.Helper()
	value, deadline := "nil", int64(-2)
	if want, exists := m[n]; exists {
		if value, deadline = fmt.Sprintf(`"%d"`, want.n), want.deadline; deadline == forEver {
			deadline = -1
		}
	}
	c.want(s.T, n.pick("GET %d", "HGET h %d"), value)
	if n.isField {
		c.want(s.T, fmt.Sprint("HPEXPIRETIME h FIELDS 1 ", n.id), fmt.Sprintf("[:%d]", deadline))
	} else {
		c.want(s.T, fmt.Sprint("PEXPIRETIME ", n.id), fmt.Sprint(":", deadline))
	}
}

func (s *simulation) checkAll(c *client, m model) {
	s.Helper()
	for db := range 2 {
		c.want(s.T, fmt.Sprint("SELECT ", db), "+OK")
		for id := range 2 * simulatedIDs {
			s.check(c, m, name{db, id / 2, id%2 == 0})
		}
	}
}

// restart pulls the plug, whatever is running, and starts again in either role.
func (s *simulation) restart() {
	crashed := s.disk.Crash(vfstest.Losses[s.rng.IntN(len(vfstest.Losses))])
	must(s.T, s.Wait())
	must(s.T, s.Close(false))
	if s.saved != nil {
		cfg := s.cfg
		cfg.AppendOnly = false
		s.saved.dropExpired(s.now.Load())
		fromSnapshot := mustOpen(s.T, cfg)
		s.checkAll(fromSnapshot, s.saved)
		must(s.T, fromSnapshot.Close(false))
	}

	s.disk, s.cfg.FS, s.saved = crashed, crashed, nil
	for _, role := range []store.Role{store.Replica, store.Master} {
		s.cfg.Store.Role = role
		s.client = mustOpen(s.T, s.cfg)
		if role == store.Replica || s.rng.IntN(2) == 0 {
			s.checkAll(s.client, s.model)
		}
		if role == store.Replica {
			must(s.T, s.Close(false))
		}
	}
}
