package server

import (
	"runtime"
	"time"

	"github.com/rdbkit/rdbkit/internal/keyspace"
)

// schedule is the state of the cron.
type schedule struct {
	wakeCron chan struct{}
	// The times of the next tick and of the next round of slower duties count from
	// the start of the server.
	nextTick, nextSecond time.Duration
	expiryPaused         bool
}

// breather is the least time that clients get between two runs of the cron.
const breather = time.Millisecond

func (s *Server) cron() {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-s.life.Done():
			return
		case <-timer.C:
		case <-s.ks.Sooner():
		case <-s.wakeCron:
			time.Sleep(breather)
		}
		s.lockIdle()
		if !s.stopped() {
			timer.Reset(max(s.runDuties(), breather))
		}
		s.unlock()
		_ = s.flushLog() // for effects that no reply followed; INFO shows a failure
	}
}

// runDuties does what is due, and returns the time until more will be.
func (s *Server) runDuties() time.Duration {
	if s.lap >= s.nextTick {
		s.nextTick = s.lap + s.ks.Period
		if s.engine != nil {
			s.engine.ApplyRules()
		}
	}
	if s.lap >= s.nextSecond {
		s.nextSecond = s.lap + time.Second
		s.measureRates()
		s.dropLingeringClients()
		s.tendReplicas()
	}
	if s.config.MaxMemory > 0 {
		s.makeRoom()
	}
	nextExpiry := keyspace.Never
	if !s.expiryPaused {
		nextExpiry = s.ks.Tick()
	}
	untilExpiry := min(nextExpiry-max(s.ks.Now(), 0), s.ks.Period.Milliseconds())
	return min(s.nextTick-time.Since(s.started), time.Duration(untilExpiry)*time.Millisecond)
}

// yield lets the clients that wait for the lock have it.
func (s *Server) yield() {
	s.unlock()
	runtime.Gosched()
	s.lockIdle()
}

func (s *Server) hurryCron() {
	select {
	case s.wakeCron <- struct{}{}:
	default:
	}
}

func (s *Server) dropLingeringClients() {
	for _, c := range s.clients {
		mayIdle := c.class() != normalClient || c.waiting != nil || c.monitoring
		switch {
		case c.outbox != nil && s.overOutputLimit(c):
			s.dropForOutput(c)
		case s.config.IdleSeconds > 0 && !mayIdle && s.lap-c.lastActive > seconds(s.config.IdleSeconds):
			s.drop(c)
		}
	}
}
