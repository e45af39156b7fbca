package server

import (
	"strings"
	"time"

	"github.com/rdbkit/rdbkit/internal/command"
	"github.com/rdbkit/rdbkit/internal/keyspace"
)

// maxErrorCodes bounds INFO errorstats, since a script can invent codes.
const maxErrorCodes = 128

// stats are the counters that CONFIG RESETSTAT clears.
type stats struct {
	connections, rejectedConnections  int64
	commands                          int64
	bytesIn, bytesOut                 int64
	queryLimitDrops, outputLimitDrops int64
	fullSyncs, resumed, notResumed    int64
	failedMasterCommands              int64
	errors                            int64
	errorsByCode                      map[string]int64
	peakMemory                        int64

	// The command rate is measured from one second to the next.
	commandsPerSecond int64
	measuredCommands  int64
	measuredAt        time.Duration
}

type commandStats struct {
	calls, rejected, failed int64
	spent                   time.Duration
}

func (s *Server) countCall(info *commandInfo, took time.Duration) {
	info.calls++
	info.spent += took
	s.stats.commands++
}

func (s *Server) countRejection(args [][]byte, err error) {
	if spec, _ := s.table.Find(args); spec != nil {
		s.commands[spec].rejected++
	}
	s.countError(command.ReplyText(err))
}

func (s *Server) countError(text string) {
	s.stats.errors++
	code, _, _ := strings.Cut(text, " ")
	if s.stats.errorsByCode == nil {
		s.stats.errorsByCode = map[string]int64{}
	}
	known := s.stats.errorsByCode[code] > 0
	if known || len(s.stats.errorsByCode) < maxErrorCodes && len(code) <= 32 && isPlainWord([]byte(code)) {
		s.stats.errorsByCode[strings.Clone(code)]++
	}
}

func (s *Server) measureRates() {
	st := &s.stats
	st.commandsPerSecond = int64(float64(st.commands-st.measuredCommands) / (s.lap - st.measuredAt).Seconds())
	st.measuredCommands, st.measuredAt = st.commands, s.lap
	st.peakMemory = max(st.peakMemory, s.usedMemory())
}

func (s *Server) resetStats(c *command.Call) error {
	s.stats, s.ks.Stats = stats{measuredAt: s.stats.measuredAt}, keyspace.Stats{}
	for _, info := range s.commands {
		info.commandStats = commandStats{}
	}
	c.Reply.OK()
	return nil
}
