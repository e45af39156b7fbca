package server

import (
	"time"

	"github.com/rdbkit/rdbkit/internal/command"
)

const (
	// evictionBudget bounds the evictions before one command. The cron goes on
	// with what is left, so that lowering maxmemory pauses nobody.
	evictionBudget     = 500 * time.Microsecond
	evictionsPerGlance = 16
)

// usedMemory is what maxmemory limits: the data, and the clients' read buffers.
// Output is left out, or each eviction's DEL would call for another.
func (s *Server) usedMemory() int64 { return s.ks.Size() + readBufferSize*int64(len(s.clients)) }

// makeRoom evicts keys while memory is over the limit. It reports false if the
// policy has nothing left to evict.
func (s *Server) makeRoom() bool {
	if s.ks.Replica || s.readOnly { // a replica holds whatever its master holds
		return true
	}
	for evicted := 1; s.usedMemory() > s.config.MaxMemory; evicted++ {
		if !s.evictor.Evict(s.ks, s.config.Policy, s.config.EvictionSamples) {
			return false
		}
		if evicted%evictionsPerGlance == 0 && time.Since(s.started)-s.lap > evictionBudget {
			s.hurryCron()
			break
		}
	}
	return true
}

// refusedForMemory tells which commands fail while memory is over the limit.
func (s *Server) refusedForMemory(session *command.Session, spec *command.Spec) bool {
	switch {
	case session.InScript && s.ks.Dirty() != s.dirtyAtStart:
		return false // a script that has started to write may not be left half done
	case session.InTransaction() && spec.Flags&command.Immediate == 0:
		return true // the queue takes memory too
	}
	return session.FlagsOf(spec)&command.Grows != 0
}
