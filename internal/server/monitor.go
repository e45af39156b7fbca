package server

import (
	"fmt"
	"time"

	"github.com/rdbkit/rdbkit/internal/command"
	"github.com/rdbkit/rdbkit/internal/quote"
)

func (s *Server) monitor(c *command.Call) error {
	if !c.MayBlock {
		return command.Error("ERR MONITOR isn't allowed for DENY BLOCKING client")
	}
	if !s.current.monitoring {
		s.current.monitoring, s.monitors = true, append(s.monitors, s.current)
		c.Reply.OK()
	}
	return nil
}

func (s *Server) showMonitors(from *client, db int, args [][]byte, inScript bool) {
	now, origin := time.Now(), from.addr
	if inScript {
		origin = "lua"
	}
	line := fmt.Appendf(nil, "+%d.%06d [%d %s]", now.Unix(), now.Nanosecond()/1000, db, origin)
	for _, arg := range args {
		line = quote.Append(append(line, ' '), arg)
	}
	line = append(line, "\r\n"...)
	for _, c := range s.monitors {
		s.answer(c).Raw(line)
	}
}
