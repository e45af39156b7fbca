package server

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"runtime"
	"runtime/metrics"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/rdbkit/rdbkit/internal/command"
)

// infoText builds the reply to INFO.
type infoText struct{ strings.Builder }

func (t *infoText) text(name, value string) { t.WriteString(name + ":" + value + "\r\n") }

func (t *infoText) number(name string, n int64) { t.text(name, strconv.FormatInt(n, 10)) }

func (t *infoText) count(name string, n int) { t.number(name, int64(n)) }

func (t *infoText) either(name string, first bool, yes, no string) {
	if !first {
		yes = no
	}
	t.text(name, yes)
}

func (t *infoText) flag(name string, set bool) { t.either(name, set, "1", "0") }

func (t *infoText) memory(name string, n int64) {
	t.number(name, n)
	size, unit := float64(n), 0
	for ; size >= 1024; unit++ {
		size /= 1024
	}
	t.either(name+"_human", unit == 0, fmt.Sprint(n, "B"), fmt.Sprintf("%.2f%c", size, "BKMGTPE"[unit]))
}

func (s *Server) info(c *command.Call) error {
	asked := map[string]bool{"DEFAULT": len(c.Args) == 1}
	for i := 1; i < len(c.Args); i++ {
		asked[c.Keyword(i)] = true
	}
	var t infoText
	for _, section := range []struct {
		name  string
		write func(*infoText)
	}{
		{"Server", s.serverInfo}, {"Clients", s.clientsInfo}, {"Memory", s.memoryInfo}, {"Persistence", s.persistenceInfo},
		{"Stats", s.statsInfo}, {"Replication", s.replicationInfo}, {"CPU", processorInfo},
		{"Commandstats", s.commandsInfo}, {"Errorstats", s.errorsInfo},
		{"Cluster", func(t *infoText) { t.flag("cluster_enabled", false) }}, {"Keyspace", s.keyspaceInfo},
	} {
		byDefault := asked["DEFAULT"] && section.name != "Commandstats"
		if byDefault || asked[strings.ToUpper(section.name)] || asked["ALL"] || asked["EVERYTHING"] {
			if t.Len() > 0 {
				t.WriteString("\r\n")
			}
			t.WriteString("# " + section.name + "\r\n")
			section.write(&t)
		}
	}
	c.Reply.Verbatim(t.String())
	return nil
}

func (s *Server) serverInfo(t *infoText) {
	t.text("redis_version", redisVersion)
	t.text("rdbkit_version", s.version)
	t.text("redis_mode", "standalone")
	t.text("os", runtime.GOOS+" "+runtime.GOARCH)
	t.count("arch_bits", strconv.IntSize)
	t.count("process_id", os.Getpid())
	t.text("run_id", s.runID)
	t.count("tcp_port", s.config.Port)
	t.number("server_time_usec", s.ks.Clock().UnixMicro())
	t.number("uptime_in_seconds", int64(s.lap/time.Second))
	t.number("uptime_in_days", int64(s.lap/(24*time.Hour)))
	t.count("hz", s.config.Hz)
	t.count("configured_hz", s.config.Hz)
	t.flag("read_only_source", s.readOnly)
}

func (s *Server) clientsInfo(t *infoText) {
	t.count("connected_clients", len(s.clients)-len(s.replicas))
	t.count("maxclients", s.config.MaxClients)
	t.count("blocked_clients", s.blocked)
	t.count("total_blocking_keys", len(s.lines))
	wakeOnDelete := 0
	for _, l := range s.lines {
		wakeOnDelete += min(l.wakeOnDelete, 1)
	}
	t.count("total_blocking_keys_on_nokey", wakeOnDelete)
}

func (s *Server) memoryInfo(t *infoText) {
	process := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	metrics.Read(process)
	s.stats.peakMemory = max(s.stats.peakMemory, s.usedMemory())
	t.memory("used_memory", s.usedMemory())
	t.memory("used_memory_rss", int64(process[0].Value.Uint64()-process[1].Value.Uint64()))
	t.memory("used_memory_peak", s.stats.peakMemory)
	t.number("used_memory_dataset", s.ks.Size())
	t.memory("maxmemory", s.config.MaxMemory)
	t.text("maxmemory_policy", s.config.Policy.String())
	t.text("mem_allocator", runtime.Version())
}

func (s *Server) statsInfo(t *infoText) {
	st, keys := &s.stats, &s.ks.Stats
	t.number("total_connections_received", st.connections)
	t.number("total_commands_processed", st.commands)
	t.number("instantaneous_ops_per_sec", st.commandsPerSecond)
	t.number("total_net_input_bytes", st.bytesIn)
	t.number("total_net_output_bytes", st.bytesOut)
	t.number("rejected_connections", st.rejectedConnections)
	t.number("sync_full", st.fullSyncs)
	t.number("sync_partial_ok", st.resumed)
	t.number("sync_partial_err", st.notResumed)
	t.number("expired_keys", keys.ExpiredKeys)
	t.number("expired_subkeys", keys.ExpiredFields)
	t.number("expired_time_cap_reached_count", keys.CyclesOutOfTime)
	t.number("evicted_keys", keys.EvictedKeys)
	t.number("keyspace_hits", keys.Hits)
	t.number("keyspace_misses", keys.Misses)
	t.count("pubsub_channels", len(s.subscribers[toChannel]))
	t.count("pubsub_patterns", len(s.subscribers[toPattern]))
	t.count("pubsubshard_channels", len(s.subscribers[toShardChannel]))
	t.number("unexpected_error_replies", st.failedMasterCommands)
	t.number("total_error_replies", st.errors)
	t.number("client_query_buffer_limit_disconnections", st.queryLimitDrops)
	t.number("client_output_buffer_limit_disconnections", st.outputLimitDrops)
}

func (s *Server) replicationInfo(t *infoText) {
	t.either("role", s.master == nil, "master", "slave")
	if m := s.master; m != nil {
		t.text("master_host", m.host)
		t.number("master_port", m.port)
		t.either("master_link_status", m.client != nil, "up", "down")
		if m.client != nil {
			t.count("master_last_io_seconds_ago", s.secondsSince(m.client.lastActive))
		} else {
			t.count("master_last_io_seconds_ago", -1)
			t.count("master_link_down_since_seconds", s.secondsSince(m.downSince))
		}
		t.flag("master_sync_in_progress", m.state() == "sync")
		t.number("slave_repl_offset", s.history.Offset)
		t.flag("slave_read_only", true)
	}
	t.count("connected_slaves", len(s.replicas))
	for i, c := range s.replicas {
		r := &c.replica
		state := [...]string{receivingSnapshot: "send_bulk", loadingSnapshot: "send_bulk", online: "online"}[r.state]
		t.text(fmt.Sprint("slave", i), fmt.Sprintf("ip=%s,port=%d,state=%s,offset=%d,lag=%d",
			r.host, r.port, state, max(r.acked, 0), s.secondsSince(r.ackedAt)))
	}
	t.text("master_replid", s.history.ID)
	t.text("master_replid2", cmp.Or(s.formerHistory.ID, strings.Repeat("0", len(s.history.ID))))
	t.number("master_repl_offset", s.history.Offset)
	t.either("second_repl_offset", s.formerHistory.ID == "", "-1", fmt.Sprint(s.formerHistory.Offset+1))
	t.flag("repl_backlog_active", s.backlog != nil)
	t.number("repl_backlog_size", s.config.BacklogSize)
	var first, kept int64
	if s.backlog != nil {
		kept = int64(len(s.backlog.ring))
		first = s.history.Offset - kept + 1
	}
	t.number("repl_backlog_first_byte_offset", first)
	t.number("repl_backlog_histlen", kept)
}

func processorInfo(t *infoText) {
	if user, system, ok := processorTime(); ok {
		t.text("used_cpu_sys", fmt.Sprintf("%.6f", system.Seconds()))
		t.text("used_cpu_user", fmt.Sprintf("%.6f", user.Seconds()))
	}
}

func (s *Server) commandsInfo(t *infoText) {
	byName := func(a, b *command.Spec) int { return strings.Compare(a.Name, b.Name) }
	for _, spec := range slices.SortedFunc(maps.Keys(s.commands), byName) {
		if st := s.commands[spec]; st.calls+st.rejected > 0 {
			micros := st.spent.Microseconds()
			t.text("cmdstat_"+strings.ReplaceAll(spec.Name, ":", "_"),
				fmt.Sprintf("calls=%d,usec=%d,usec_per_call=%.2f,rejected_calls=%d,failed_calls=%d",
					st.calls, micros, float64(micros)/float64(max(st.calls, 1)), st.rejected, st.failed))
		}
	}
}

func (s *Server) errorsInfo(t *infoText) {
	for _, code := range slices.Sorted(maps.Keys(s.stats.errorsByCode)) {
		t.text("errorstat_"+code, fmt.Sprint("count=", s.stats.errorsByCode[code]))
	}
}

func (s *Server) keyspaceInfo(t *infoText) {
	for db := range s.ks.Used() {
		t.text(fmt.Sprint("db", db.Index()), fmt.Sprintf("keys=%d,expires=%d,avg_ttl=%d", db.Len(), db.Volatile(), db.AverageTTL()))
	}
}
