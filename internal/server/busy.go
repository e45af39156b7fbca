package server

import (
	"time"

	"github.com/rdbkit/rdbkit/internal/command"
)

const errBusy command.Error = "BUSY Redis is busy running a script. You can only call SCRIPT KILL or SHUTDOWN NOSAVE."

// A busyScript has run for longer than busy-reply-threshold, and has let go of
// the lock for a moment. While Server.script is set, nothing may touch the data.
type busyScript struct {
	client *client
	wrote  bool
	killed bool
}

// whileScriptRuns lets other clients hear that the server is busy, and reports
// whether one of them has ended the script.
func (s *Server) whileScriptRuns() (kill bool) {
	limit := time.Duration(s.config.BusyMillis) * time.Millisecond
	if limit == 0 || time.Since(s.started)-s.scriptStart < limit {
		return false
	}
	script := &busyScript{client: s.current, wrote: s.ks.Dirty() != s.dirtyAtStart}
	paused := s.execution
	s.execution = execution{script: script, lap: s.lap}
	s.unlock()
	time.Sleep(time.Microsecond) // hands the lock to whoever waits for it
	s.lock()
	s.execution = paused
	if !s.stopped() {
		return script.killed
	}
	if script.wrote {
		s.discardUnfinishedWork()
	}
	return true
}

func (s *Server) killScript(c *command.Call) error {
	if s.script.wrote {
		return command.Error("UNKILLABLE Sorry the script already executed write commands against the dataset. " +
			"You can either wait the script termination or kill the server in a hard way using the SHUTDOWN NOSAVE command.")
	}
	s.script.killed = true
	c.Reply.OK()
	return nil
}
