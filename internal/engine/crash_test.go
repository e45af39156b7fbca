package engine

import (
	"errors"
	"fmt"
	"testing"

	"github.com/rdbkit/rdbkit/internal/vfs/vfstest"
)

// count returns how often a pair of counters was raised, which must be equally often.
func count(cfg Config) (n int, err error) {
	c, err := open(cfg)
	if err != nil {
		return 0, err
	}
	a, errA := c.do("LLEN a")
	b, errB := c.do("LLEN b")
	if _, err = fmt.Sscanf(a, ":%d", &n); a != b {
		err = fmt.Errorf("half a transaction was kept: %s and %s", a, b)
	}
	return n, errors.Join(err, errA, errB, c.Close(false))
}

// progress is what a job was told, which a crash must respect.
type progress struct{ sent, acknowledged, saved int }

// work writes between every kind of persistence step, and goes on after failures.
func (p *progress) work(cfg Config) error {
	*p = progress{}
	c, err := open(cfg)
	if err != nil {
		return err
	}
	step := func(line string) error {
		_, err := c.do("%s", line)
		return errors.Join(err, c.Wait())
	}
	var failures []error
	for _, between := range []string{"PING", "BGSAVE", "BGREWRITEAOF", "SAVE", "BGREWRITEAOF", "PING"} {
		before := c.ks.Dirty()
		var err error
		for _, line := range []string{"MULTI", "RPUSH a x", "RPUSH b x", "EXEC"} {
			_, err = c.do("%s", line)
		}
		if c.ks.Dirty() > before {
			p.sent++
		}
		if err == nil {
			p.acknowledged = p.sent
		}
		saves := c.Status().Saves.Count
		if failures = append(failures, err, step(between)); c.Status().Saves.Count > saves {
			p.saved = p.sent
		}
	}
	return errors.Join(append(failures, c.Close(false))...)
}

func TestEveryFailureAndCrashKeepsAcknowledgedWrites(t *testing.T) {
	var p progress
	vfstest.EachCrash(t, vfstest.New(), func(disk *vfstest.FS) error {
		return p.work(configOn(disk, new(clock)))
	}, func(after *vfstest.FS, _ error) error {
		cfg := configOn(after.Crash(vfstest.LoseNothing), new(clock))
		if n, err := count(cfg); err != nil || n < p.acknowledged || n > p.sent {
			return errors.Join(err, fmt.Errorf("the log has %d writes after %+v", n, p))
		}
		cfg.FS, cfg.AppendOnly = after, false
		if n, err := count(cfg); err != nil || n < p.saved || n > p.sent {
			return errors.Join(err, fmt.Errorf("the snapshot has %d writes after %+v", n, p))
		}
		return nil
	})
}
