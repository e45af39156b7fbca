package server

import (
	"github.com/rdbkit/rdbkit/internal/command"
	"github.com/rdbkit/rdbkit/internal/engine"
)

const noFolder = "this server has no data folder: start it with --dir"

func (s *Server) persistenceCommands() []command.Spec {
	shutdown := command.Spec{Name: "shutdown", Arity: -1, Flags: command.Admin | command.NoScript | command.NoMulti, Run: s.shutdown}
	if s.engine != nil {
		return append(s.engine.Commands(), shutdown)
	}
	return []command.Spec{
		shutdown, unsupported("save", noFolder), unsupported("bgsave", noFolder), unsupported("bgrewriteaof", noFolder),
		{Name: "lastsave", Arity: 1, Run: func(c *command.Call) error {
			c.Reply.Int(s.started.Unix())
			return nil
		}},
	}
}

// flushLog returns when the log has every write so far. It needs no lock.
func (s *Server) flushLog() error {
	if s.engine == nil {
		return nil
	}
	return s.engine.Flush()
}

func (s *Server) closeEngine() error {
	s.lockIdle() // a busy script ends now that the server has stopped
	save := s.saveOnExit
	s.unlock()
	if s.engine == nil {
		return nil
	}
	return s.engine.Close(save)
}

func (s *Server) shutdown(c *command.Call) error {
	given := map[string]bool{}
	for i := 1; i < len(c.Args); i++ {
		switch option := c.Keyword(i); option {
		case "SAVE", "NOSAVE", "NOW", "FORCE":
			given[option] = true
		case "ABORT":
			return command.Error("ERR No shutdown in progress.")
		default:
			return command.ErrSyntax
		}
	}
	switch save := given["SAVE"] || len(s.config.Save) > 0 && !given["NOSAVE"]; {
	case given["SAVE"] && given["NOSAVE"]:
		return command.ErrSyntax
	case s.script != nil && !given["NOSAVE"]:
		return errBusy
	case !save:
	case s.engine == nil:
		return command.Error("ERR " + noFolder)
	case s.engine.Status().Saves.Running:
		s.saveOnExit = true // once that save has been abandoned
	default:
		if err := s.engine.Save(); err != nil {
			s.log.Error("cannot save before the shutdown", "error", err)
			if !given["FORCE"] {
				return command.Error("ERR Errors trying to SHUTDOWN. Check logs.")
			}
		}
	}
	s.stop()
	return nil
}

// discardUnfinishedWork keeps the writes of a script that a shutdown cut short
// from reaching the disk or a replica.
func (s *Server) discardUnfinishedWork() {
	s.log.Warn("a script is cut short: its writes are dropped, and no snapshot is saved")
	s.saveOnExit = false
	s.dropReplicas()
	if s.engine != nil {
		if err := s.engine.SetAppendOnly(false); err != nil {
			s.log.Error("cannot close the log", "error", err)
		}
	}
}

// dataReplaced starts the log afresh after a master's snapshot.
func (s *Server) dataReplaced() {
	if s.engine == nil {
		return
	}
	s.ks.AddDirty(s.ks.Len())
	if err := s.engine.Replaced(); err != nil {
		s.config.AppendOnly = false
		s.log.Error("cannot write a log of the master's data, so appendonly is now off", "error", err)
	}
}

func (s *Server) refusalAfterFailedSave() error {
	if len(s.config.Save) == 0 || !s.config.StopWritesOnSaveError || s.engine.Status().Saves.Err == nil {
		return nil
	}
	return command.Error("MISCONF Redis is configured to save RDB snapshots, but it's currently unable to persist to disk. " +
		"Commands that may modify the data set are disabled, because this instance is configured to report errors during " +
		"writes if RDB snapshotting fails (stop-writes-on-bgsave-error option). Please check the Redis logs for details about the RDB error.")
}

func (s *Server) persistenceInfo(t *infoText) {
	status := engine.Status{Changes: s.ks.Dirty(), Saves: engine.JobStatus{Succeeded: s.started.UnixMilli()}}
	if s.engine != nil {
		status = s.engine.Status()
	}
	t.flag("loading", false)
	t.number("rdb_changes_since_last_save", status.Changes)
	t.flag("rdb_bgsave_in_progress", status.Saves.Running)
	t.number("rdb_last_save_time", status.Saves.Succeeded/1000)
	t.either("rdb_last_bgsave_status", status.Saves.Err == nil, "ok", "err")
	t.number("rdb_saves", status.Saves.Count)
	t.flag("aof_enabled", status.AppendOnly)
	t.flag("aof_rewrite_in_progress", status.Rewrites.Running)
	t.flag("aof_rewrite_scheduled", false) // a rewrite never has to wait for a save
	t.either("aof_last_bgrewrite_status", status.Rewrites.Err == nil, "ok", "err")
	t.number("aof_rewrites", status.Rewrites.Count)
	t.either("aof_last_write_status", status.LogErr == nil, "ok", "err")
	if status.AppendOnly {
		t.number("aof_current_size", status.LogSize)
		t.number("aof_base_size", status.BaseSize)
	}
}
