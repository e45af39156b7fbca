// Package aof reads and writes the append-only logs of Redis and Valkey.
//
// A Reader gives a log's entries one at a time, whether it is one file or a
// folder of parts. Package replay applies them to a store, and Rewrite writes
// a store as the shortest log that rebuilds it.
//
// # Format
//
//	file       = [snapshot] { command | annotation }
//	command    = "*" count CRLF { "$" length CRLF bytes CRLF }
//	annotation = "#" text CRLF
//
// The snapshot, or preamble, is a whole RDB file (Redis 4.0 and later). Each
// file starts in database 0, and SELECT changes that. Commands between MULTI
// and EXEC count only if the EXEC is there. The annotation "#TS:seconds"
// (Redis 7.0 and later) gives the time of the commands after it.
//
// From Redis 7.0 a log is a folder. Its manifest has a line for each file:
//
//	file appendonly.aof.2.base.rdb seq 2 type b
//	file appendonly.aof.2.incr.aof seq 2 type i
//
// The base is loaded first, then the incremental parts in order. A server
// forgives a cut tail in the last part and nothing else.
//
// Commands have no checksum. Damage shows only where it breaks the framing.
package aof
